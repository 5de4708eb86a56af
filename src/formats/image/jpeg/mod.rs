//! Decoding cameras' JPEG frames with libjpeg-turbo, to the YUV that they hold.

mod structure;

use turbojpeg::{Colorspace, DecompressHeader, Decompressor, Image, Subsamp, YuvImage};

use structure::Picture;

use crate::error::{Error, Result, bail};
use crate::frame::{
    ColorSpace, Frame, FramePool, FrameSpec, FrameView, PixelFormat, Plane, PooledFrame,
};
use crate::size::Size;

/// A progressive picture with endless scans would stall its camera.
const MAX_SCANS: u32 = 100;
/// Many webcams leave a few bytes over before a marker. A lost packet leaves hundreds.
const MAX_SPARE_BYTES: usize = 32;
/// What the library makes of blocks for which there is no data.
const NO_DATA_LEVEL: u8 = 128;

#[derive(Default)]
pub(crate) struct JpegDecoder {
    /// For pictures whose planes the library pads beyond ours.
    padded: Vec<u8>,
}

/// The size that a picture claims, without decoding it.
pub(crate) fn size(bytes: &[u8]) -> Result<Size> {
    let (_, header) = read_header(&Picture::of(bytes)?.bytes)?;
    if matches!(header.colorspace, Colorspace::CMYK | Colorspace::YCCK) {
        bail!("the JPEG picture is in printers' colours");
    }
    Ok(Size::new(header.width, header.height))
}

impl JpegDecoder {
    /// Gives planar YUV or gray; RGB for the rare samplings that have no such format.
    pub fn decode(&mut self, bytes: &[u8], pool: &FramePool) -> Result<PooledFrame> {
        let picture = Picture::of(bytes)?;
        let bytes = &*picture.bytes;
        let (mut library, header) = read_header(bytes)?;
        let DecompressHeader { width, height, subsamp, .. } = header;
        let format = match (header.colorspace, subsamp) {
            (Colorspace::Gray, Subsamp::Gray) => PixelFormat::Gray8,
            (Colorspace::YCbCr, Subsamp::Sub2x2) => PixelFormat::I420,
            (Colorspace::YCbCr, Subsamp::Sub2x1) => PixelFormat::I422,
            (Colorspace::YCbCr, Subsamp::None) => PixelFormat::I444,
            _ => PixelFormat::Rgb8,
        };
        let spec = FrameSpec::new(format, Size::new(width, height)).with_color(ColorSpace::JPEG);
        let mut frame = pool.take(spec)?;
        if format == PixelFormat::Rgb8 {
            let (pitch, format) = (frame.view().planes()[0].stride, turbojpeg::PixelFormat::RGB);
            let image = Image { pixels: frame.bytes_mut(), width, pitch, height, format };
            forgive(&picture, library.decompress(bytes, image))?;
            return Ok(frame);
        }

        let align = Frame::ROW_ALIGNMENT;
        let mut decode_into = |pixels: &mut [u8]| {
            forgive(
                &picture,
                library
                    .decompress_to_yuv(bytes, YuvImage { pixels, width, align, height, subsamp }),
            )
        };
        let shape = YuvImage { pixels: (), width, align, height, subsamp };
        let has_warned = if shape.y_height() == height {
            // The library's layout is then the frame's own.
            decode_into(frame.bytes_mut())?
        } else {
            let luma_len = shape.y_width() * shape.y_height();
            let chroma_len = shape.uv_width() * shape.uv_height();
            self.padded.resize(luma_len + 2 * chroma_len, 0);
            let has_warned = decode_into(&mut self.padded)?;
            let planes = [
                (0, shape.y_width()),
                (luma_len, shape.uv_width()),
                (luma_len + chroma_len, shape.uv_width()),
            ]
            .map(|(start, stride)| Plane { data: &self.padded[start..], stride });
            frame.view_mut().copy_from(&FrameView::new(spec, planes)?);
            has_warned
        };
        if has_warned {
            check_gray_intervals(&picture, &frame.view())?;
        }
        Ok(frame)
    }
}

/// Each picture gets a fresh decompressor. A used one would lend its Huffman tables to a picture
/// that means the standard ones, and stay stuck after a damaged header.
fn read_header(bytes: &[u8]) -> Result<(Decompressor, DecompressHeader)> {
    let mut library = Decompressor::new().map_err(damaged)?;
    library.set_scan_limit(MAX_SCANS).map_err(damaged)?;
    let header = library.read_header(bytes).map_err(damaged)?;
    Ok((library, header))
}

/// True if the library has warned of something harmless. It tells only its first warning.
fn forgive(picture: &Picture, outcome: turbojpeg::Result<()>) -> Result<bool> {
    let Err(cause) = outcome else { return Ok(false) };
    let text = cause.to_string();
    let spare = text
        .split_once(" extraneous bytes")
        .and_then(|(before, _)| before.rsplit(' ').next()?.parse::<usize>().ok());
    match spare {
        Some(count) if count < MAX_SPARE_BYTES + picture.padding_bytes => Ok(true),
        _ => Err(damaged(cause)),
    }
}

/// A restart interval whose data ran short ends in plain gray. Each that does is decoded alone, so
/// that no harmless warning hides the one about it.
fn check_gray_intervals(picture: &Picture, frame: &FrameView) -> Result<()> {
    let Plane { data, stride } = frame.planes()[0];
    for (index, [columns, rows]) in picture.interval_ends().enumerate() {
        let is_gray =
            |y: usize| data[y * stride..][columns.clone()].iter().all(|&it| it == NO_DATA_LEVEL);
        if rows.clone().all(is_gray)
            && let Some(alone) = picture.interval_alone(index)
        {
            let (mut library, DecompressHeader { width, height, .. }) = read_header(&alone)?;
            let (mut pixels, format) = (vec![0; width * height], turbojpeg::PixelFormat::GRAY);
            let image = Image { pixels: &mut pixels[..], width, pitch: width, height, format };
            forgive(picture, library.decompress(&alone, image))?;
        }
    }
    Ok(())
}

fn damaged(cause: turbojpeg::Error) -> Error {
    Error::invalid(format!("the JPEG picture cannot be decoded: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A picture of one colour, whose Y, U and V are 124, 86 and 182.
    fn picture(width: usize, height: usize, subsamp: Subsamp) -> Vec<u8> {
        let (pixels, format) = ([200, 100, 50].repeat(width * height), turbojpeg::PixelFormat::RGB);
        let image = Image { pixels: &pixels[..], width, pitch: 3 * width, height, format };
        turbojpeg::compress(image, 100, subsamp).unwrap().to_vec()
    }

    fn decode(bytes: &[u8]) -> Result<PooledFrame> {
        JpegDecoder::default().decode(bytes, &FramePool::default())
    }

    #[test]
    fn every_sampling_decodes_at_even_and_odd_sizes() {
        for (subsamp, format, color) in [
            (Subsamp::Sub2x2, PixelFormat::I420, [124, 86, 182]),
            (Subsamp::Sub2x1, PixelFormat::I422, [124, 86, 182]),
            (Subsamp::None, PixelFormat::I444, [124, 86, 182]),
            (Subsamp::Gray, PixelFormat::Gray8, [124; 3]),
            (Subsamp::Sub4x1, PixelFormat::Rgb8, [200, 100, 50]),
            (Subsamp::Sub1x2, PixelFormat::Rgb8, [200, 100, 50]),
        ] {
            for (width, height) in [(128, 16), (129, 18), (63, 35), (1, 1)] {
                let bytes = picture(width, height, subsamp);
                let frame = decode(&bytes).unwrap();
                assert_eq!(
                    frame.spec(),
                    FrameSpec::new(format, size(&bytes).unwrap()).with_color(ColorSpace::JPEG)
                );
                for (component, value) in format.components().iter().zip(color) {
                    let grid = component.size(Size::new(width, height));
                    let sample = |i| frame.view().sample(component, i % grid.width, i / grid.width);
                    assert!(
                        (0..grid.area()).all(|i| sample(i).abs_diff(value) <= 1),
                        "{}",
                        frame.spec()
                    );
                }
            }
        }
    }

    #[test]
    fn padding_is_forgiven_but_a_short_picture_is_not() {
        let whole = picture(64, 64, Subsamp::Sub2x1);
        let end = whole.len() - 2;
        for at in [2, end, whole.len()] {
            let padded = [&whole[..at], &[0; 99], &whole[at..]].concat();
            assert!(
                decode(&padded).unwrap().view().sample(&PixelFormat::I422.components()[0], 63, 63)
                    == 124
            );
        }
        assert!((0..whole.len()).all(|len| decode(&whole[..len]).is_err()));
        assert!(decode(&[&whole[..end - 40], &whole[end..]].concat()).is_err());
    }

    /// Noise, with a restart marker after each row of blocks.
    fn noise_with_restarts(is_gray_below: bool) -> Vec<u8> {
        let (mut random, format) = (fastrand::Rng::with_seed(2), turbojpeg::PixelFormat::GRAY);
        let mut strip = |row: usize| {
            let mut pixels = [NO_DATA_LEVEL; 512 * 8];
            if !is_gray_below || row < 4 {
                random.fill(&mut pixels);
            }
            let image = Image { pixels: &pixels[..], width: 512, pitch: 512, height: 8, format };
            turbojpeg::compress(image, 90, Subsamp::Gray).unwrap().to_vec()
        };
        let find =
            |bytes: &[u8], marker| bytes.windows(2).position(|it| it == [0xff, marker]).unwrap();
        let first = strip(0);
        let (frame, scan) = (find(&first, 0xc0), find(&first, 0xda));
        let mut whole =
            [&first[..scan], &[0xff, 0xdd, 0, 4, 0, 64], &first[scan..first.len() - 2]].concat();
        whole[frame + 6] = 12 * 8;
        for row in 1..12 {
            let next = strip(row);
            whole.extend(
                [&[0xff, 0xd0 + (row as u8 - 1) % 8], &next[scan + 10..next.len() - 2]].concat(),
            );
        }
        [&whole[..], &[0xff, 0xd9]].concat()
    }

    /// With what webcams get wrong: the version, the scan's parameters, and bytes before a marker.
    fn with_quirks(whole: &[u8]) -> Vec<u8> {
        let find = |marker| whole.windows(2).position(|it| it == [0xff, marker]).unwrap();
        let mut bytes = whole.to_vec();
        (bytes[11], bytes[find(0xda) + 8]) = (2, 0);
        bytes.splice(find(0xd0)..find(0xd0), [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
        bytes
    }

    #[test]
    fn a_lost_packet_is_noticed_whatever_harmless_quirk_comes_before_it() {
        let plain = noise_with_restarts(false);
        for whole in [&plain, &with_quirks(&plain)] {
            assert!(
                decode(whole).unwrap().view().rows(0).eq(decode(&plain).unwrap().view().rows(0))
            );
            let places = (500..whole.len() - 3100).step_by(197);
            let passes = |len: usize| {
                let damaged = places.clone().map(|at| [&whole[..at], &whole[at + len..]].concat());
                damaged.filter(|bytes| decode(bytes).is_ok()).count()
            };
            assert_eq!(passes(3060), 0);
            // The rest of an interval can happen to decode to just as many blocks.
            assert!(passes(1012) * 20 < places.len(), "{} pass", passes(1012));
        }
        decode(&with_quirks(&noise_with_restarts(true))).unwrap();
    }

    #[test]
    fn random_damage_causes_no_panic() {
        let wholes = [picture(33, 17, Subsamp::Sub2x2), with_quirks(&noise_with_restarts(true))];
        let mut random = fastrand::Rng::with_seed(1);
        let refused = (0..3000).filter(|round| {
            let mut bytes = wholes[round % 2].clone();
            bytes[random.usize(..wholes[0].len())] = random.u8(..);
            decode(&bytes).is_err()
        });
        assert!((1..3000).contains(&refused.count()));
    }

    #[test]
    #[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
    fn a_webcam_frame_with_no_huffman_tables_decodes() {
        let folder = std::path::Path::new(&std::env::var_os("RIGSTITCH_TEST_DATA").unwrap())
            .join("odd-images");
        let frame = decode(&std::fs::read(folder.join("mjpeg.jpg")).unwrap()).unwrap();
        let expected = image::open(folder.join("mjpeg.png")).unwrap().into_rgb8();
        let errors = frame.view().rows(0).flatten().zip(expected.pixels()).map(|(&luma, rgb)| {
            let [r, g, b] = rgb.0.map(f64::from);
            (0.299 * r + 0.587 * g + 0.114 * b - f64::from(luma)).abs()
        });
        assert!(errors.sum::<f64>() / (frame.spec().size().area() as f64) < 1.0);
    }
}
