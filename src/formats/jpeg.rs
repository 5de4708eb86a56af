//! Decoding cameras' JPEG frames with libjpeg-turbo, to the YUV that they hold.

use std::borrow::Cow;

use turbojpeg::{Colorspace, DecompressHeader, Decompressor, Image, Subsamp, YuvImage};

use crate::error::{Error, Result, bail};
use crate::frame::{
    ColorSpace, Frame, FramePool, FrameSpec, FrameView, PixelFormat, Plane, PooledFrame,
};
use crate::size::Size;

const START_OF_IMAGE: [u8; 2] = [0xff, 0xd8];
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
const START_OF_SCAN: u8 = 0xda;
/// A progressive picture with endless scans would stall its camera.
const MAX_SCANS: u32 = 100;
/// Warnings that many webcams cause with every frame, and after which the picture is whole.
const HARMLESS_WARNINGS: [&str; 2] = ["extraneous bytes before marker", "Invalid SOS parameters"];

#[derive(Default)]
pub(crate) struct JpegDecoder {
    /// For pictures whose planes the library pads beyond ours.
    padded: Vec<u8>,
}

/// The size that a picture claims, without decoding it.
pub(crate) fn size(bytes: &[u8]) -> Result<Size> {
    let (_, header) = read_header(&tidy(bytes)?)?;
    if matches!(header.colorspace, Colorspace::CMYK | Colorspace::YCCK) {
        bail!("the JPEG picture is in printers' colours");
    }
    Ok(Size::new(header.width, header.height))
}

impl JpegDecoder {
    /// Gives planar YUV or gray; RGB for the rare samplings that have no such format.
    pub fn decode(&mut self, bytes: &[u8], pool: &FramePool) -> Result<PooledFrame> {
        let bytes = &*tidy(bytes)?;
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
            forgive(library.decompress(bytes, image))?;
            return Ok(frame);
        }

        let align = Frame::ROW_ALIGNMENT;
        let mut decode_into = |pixels: &mut [u8]| {
            forgive(
                library
                    .decompress_to_yuv(bytes, YuvImage { pixels, width, align, height, subsamp }),
            )
        };
        let shape = YuvImage { pixels: (), width, align, height, subsamp };
        if shape.y_height() == height {
            // The library's layout is then the frame's own.
            decode_into(frame.bytes_mut())?;
        } else {
            let luma_len = shape.y_width() * shape.y_height();
            let chroma_len = shape.uv_width() * shape.uv_height();
            self.padded.resize(luma_len + 2 * chroma_len, 0);
            decode_into(&mut self.padded)?;
            let planes = [
                (0, shape.y_width()),
                (luma_len, shape.uv_width()),
                (luma_len + chroma_len, shape.uv_width()),
            ]
            .map(|(start, stride)| Plane { data: &self.padded[start..], stride });
            frame.view_mut().copy_from(&FrameView::new(spec, planes)?);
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

/// Removes filler between the header's segments, which the library refuses, and makes sure that
/// the picture has an end, since a harmless warning would hide the one about that.
fn tidy(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if !bytes.starts_with(&START_OF_IMAGE) {
        bail!("the frame of {} bytes is not a JPEG picture", bytes.len());
    }
    let cut_short =
        || Error::invalid(format!("the JPEG picture is cut short at {} bytes", bytes.len()));
    let is_marker = |pair: &[u8]| pair[0] == 0xff && !matches!(pair[1], 0 | 0xff);
    let (mut tidied, mut at) = (Cow::Borrowed(bytes), START_OF_IMAGE.len());
    loop {
        let filler = tidied.get(at..).and_then(|rest| rest.windows(2).position(is_marker));
        let filler = filler.ok_or_else(cut_short)?;
        if filler > 0 {
            tidied.to_mut().drain(at..at + filler);
        }
        match tidied[at..] {
            [_, START_OF_SCAN, ..] => break,
            [_, _, high, low, ..] => at += 2 + usize::from(u16::from_be_bytes([high, low])),
            _ => return Err(cut_short()),
        }
    }
    let has_end = tidied[at..].windows(2).rev().any(|pair| pair == END_OF_IMAGE);
    if has_end { Ok(tidied) } else { Err(cut_short()) }
}

fn forgive(outcome: turbojpeg::Result<()>) -> Result<()> {
    match outcome {
        Err(cause) if HARMLESS_WARNINGS.iter().any(|text| cause.to_string().contains(text)) => {
            Ok(())
        }
        outcome => outcome.map_err(damaged),
    }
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
        assert!(decode(&[&whole[..end - 40], &END_OF_IMAGE].concat()).is_err());
    }

    #[test]
    fn random_damage_causes_no_panic() {
        let (whole, mut random) = (picture(33, 17, Subsamp::Sub2x2), fastrand::Rng::with_seed(1));
        let refused = (0..3000).filter(|_| {
            let mut bytes = whole.clone();
            bytes[random.usize(..whole.len())] = random.u8(..);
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
