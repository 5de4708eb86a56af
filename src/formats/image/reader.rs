//! Reading still images. EXIF orientation is ignored: calibrations are in the sensor's pixels.

use std::fmt::Display;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use image::metadata::Orientation;
use image::{ImageDecoder, ImageFormat, ImageReader, Limits};
use memmap2::MmapMut;
use turbojpeg::Colorspace;

use super::fits;
use crate::error::{Error, Result, bail};
use crate::formats::syntax::text::read_error;
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::size::Size;

/// The largest RGB picture, uncompressed, and room for its headers.
const MAX_FILE_BYTES: u64 = 4 << 30;
/// Real progressive JPEGs have about ten scans; a crafted one takes minutes with thousands.
const MAX_JPEG_SCANS: u32 = 500;

impl Frame {
    /// Reads a PNG, JPEG, TIFF, PNM, BMP or FITS file, whatever its name, as gray8, gray16 or rgb8.
    ///
    /// Alpha is dropped. EXIF orientation is ignored, since calibrations are in the sensor's pixels.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or is too large.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load_image(path.as_ref())
    }
}

/// Which way is down in an image's pixels, if its EXIF tag says that they are turned.
pub(crate) fn tagged_down(path: &Path) -> Option<[f64; 2]> {
    let mut decoder =
        ImageReader::open(path).ok()?.with_guessed_format().ok()?.into_decoder().ok()?;
    match decoder.orientation().ok()? {
        Orientation::Rotate90 => Some([1.0, 0.0]),
        Orientation::Rotate180 => Some([0.0, -1.0]),
        Orientation::Rotate270 => Some([-1.0, 0.0]),
        _ => None,
    }
}

pub(crate) fn load_image(path: &Path) -> Result<Frame> {
    use ImageFormat::{Bmp, Jpeg, Png, Pnm, Tiff};
    if fits::is_fits(path) {
        return fits::load(path)?.frame(path);
    }
    let unreadable = |cause| read_error(path, &cause);
    let mut file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    (&mut file).take(32).read_to_end(&mut bytes).map_err(unreadable)?;
    let is_big_tiff = bytes.starts_with(b"II+\0") || bytes.starts_with(b"MM\0+");
    let guess = if is_big_tiff { Ok(Tiff) } else { image::guess_format(&bytes) };
    let Ok(format @ (Png | Jpeg | Tiff | Pnm | Bmp)) = guess else {
        let what =
            if bytes.is_empty() { "empty" } else { "not a PNG, JPEG, TIFF, PNM or BMP image" };
        bail!("{}: the file is {what}", path.display());
    };
    if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES {
        bail!("{}: past the limit of {} GiB for an image", path.display(), MAX_FILE_BYTES >> 30);
    }
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
    let frame = match format {
        Jpeg => decode_jpeg(&bytes),
        Tiff => decode_wide_tiff(&bytes).unwrap_or_else(|| decode(&bytes, format)),
        _ => decode(&bytes, format),
    };
    frame.map_err(|error| error.in_file(path))
}

fn damaged(cause: impl Display) -> Error {
    Error::invalid(format!("the image is damaged or cut short ({cause}); copy or save it again"))
}

fn refusal(cause: image::ImageError) -> Error {
    match cause {
        image::ImageError::Unsupported(_) | image::ImageError::Limits(_) => {
            Error::invalid(format!("{cause}; convert the image to PNG"))
        }
        _ => damaged(cause),
    }
}

/// Zeroed memory that costs nothing until written, since a header can promise any size.
fn scratch(len: u64) -> Result<MmapMut> {
    MmapMut::map_anon(usize::try_from(len).unwrap_or(usize::MAX))
        .map_err(|cause| Error::io(format!("no memory for the image: {cause}")).caused_by(cause))
}

/// A frame filled by `pixel(to, from)` from unpadded rows of `pixel_len`-long pixels.
fn frame_from<T>(
    spec: FrameSpec,
    samples: &[T],
    pixel_len: usize,
    pixel: impl Fn(&mut [u8], &[T]),
) -> Result<Frame> {
    let mut frame = Frame::zeroed(spec)?;
    let step = spec.format().components()[0].step;
    let rows = samples.chunks_exact(spec.size().width * pixel_len);
    for (to, from) in frame.view_mut().rows_mut(0).zip(rows) {
        to.chunks_exact_mut(step).zip(from.chunks_exact(pixel_len)).for_each(|(t, f)| pixel(t, f));
    }
    Ok(frame)
}

fn decode(bytes: &[u8], format: ImageFormat) -> Result<Frame> {
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(2 * MAX_FILE_BYTES);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(refusal)?;
    let (width, height) = decoder.dimensions();
    let size = Size::new(width as usize, height as usize).checked()?;
    let color = decoder.color_type();
    let mut samples = scratch(decoder.total_bytes())?;
    decoder.read_image(&mut samples).map_err(refusal)?;

    let channels = usize::from(color.channel_count());
    let spec = |format| FrameSpec::new(format, size);
    let rgb = spec(PixelFormat::Rgb8);
    match (color.has_color(), color.bytes_per_pixel() / color.channel_count()) {
        (false, 1) => frame_from(spec(PixelFormat::Gray8), &samples, channels, |t, f| t[0] = f[0]),
        (true, 1) => frame_from(rgb, &samples, channels, |t, f| t.copy_from_slice(&f[..3])),
        (false, _) => {
            let words: &[u16] = bytemuck::cast_slice(&samples);
            frame_from(spec(PixelFormat::Gray16), words, channels, |to, from| {
                to.copy_from_slice(&from[0].to_le_bytes());
            })
        }
        (true, 2) => {
            frame_from(rgb, bytemuck::cast_slice(&samples), channels, |to, from: &[u16]| {
                to.iter_mut().zip(from).for_each(|(t, &f)| *t = ((u32::from(f) + 128) / 257) as u8);
            })
        }
        (true, _) => frame_from_floats(size, bytemuck::cast_slice(&samples), channels),
    }
}

/// One channel becomes gray16, and three or four rgb8.
fn frame_from_floats(size: Size, floats: &[f32], channels: usize) -> Result<Frame> {
    if channels == 1 {
        let scale = float_scale(floats, u16::MAX.into())?;
        return frame_from(FrameSpec::new(PixelFormat::Gray16, size), floats, 1, |to, from| {
            to.copy_from_slice(&((from[0] * scale).round() as u16).to_le_bytes());
        });
    }
    let scale = float_scale(floats, u8::MAX.into())?;
    frame_from(FrameSpec::new(PixelFormat::Rgb8, size), floats, channels, |to, from| {
        to.iter_mut().zip(from).for_each(|(t, f)| *t = (f * scale).round() as u8);
    })
}

/// The factor that takes floats to `0..=max`. They are either fractions of white, or whole counts.
fn float_scale(samples: &[f32], max: f32) -> Result<f32> {
    // Resampling rings a little past black and white.
    const FRACTIONS: std::ops::RangeInclusive<f32> = -0.25..=1.25;
    let values = || samples.iter().filter(|value| !value.is_nan());
    if values().all(|value| FRACTIONS.contains(value)) {
        Ok(max)
    } else if values().all(|value| (0.0..=max).contains(value) && value.fract() == 0.0) {
        Ok(1.0)
    } else {
        bail!(
            "the image's values are neither from 0 to 1 nor whole numbers up to {max}, so their \
             scale is unknown; save it with 8 or 16 bits"
        )
    }
}

/// The samples that NumPy and microscopes save and the image crate lacks; `None` for other TIFFs.
fn decode_wide_tiff(bytes: &[u8]) -> Option<Result<Frame>> {
    use bytemuck::pod_read_unaligned as read;
    use tiff::decoder::{Decoder, DecodingSampleType as Sample};
    let mut decoder = Decoder::new(Cursor::new(bytes)).ok()?;
    let (width, height) = decoder.dimensions().ok()?;
    let size = match Size::new(width as usize, height as usize).checked() {
        Ok(size) => size,
        Err(error) => return Some(Err(error)),
    };
    let layout = decoder.image_buffer_layout().ok().filter(|layout| layout.planes == 1)?;
    let (channels, bits) = match decoder.colortype().ok()? {
        tiff::ColorType::Gray(bits) => (1, bits),
        tiff::ColorType::RGB(bits) => (3, bits),
        _ => return None,
    };
    let to_float: fn(&[u8]) -> f32 = match (layout.sample_type?, bits) {
        (Sample::F32, 32) => read,
        (Sample::F64, 64) => |sample| read::<f64>(sample) as f32,
        (Sample::I16, 16) => |sample| read::<i16>(sample).into(),
        (Sample::I32 | Sample::U32, 32) => |sample| read::<u32>(sample) as f32,
        _ => return None,
    };
    let mut limits = tiff::decoder::Limits::default();
    limits.intermediate_buffer_size = bytes.len();
    let mut decoder = decoder.with_limits(limits);
    let mut decode = || {
        let mut samples = scratch(layout.len as u64)?;
        decoder.read_image_bytes(&mut samples).map_err(damaged)?;
        let mut memory = scratch(4 * (size.area() * channels) as u64)?;
        let floats: &mut [f32] = bytemuck::cast_slice_mut(&mut memory);
        let samples = samples.chunks_exact(usize::from(bits / 8));
        floats.iter_mut().zip(samples).for_each(|(float, sample)| *float = to_float(sample));
        frame_from_floats(size, floats, channels)
    };
    Some(decode())
}

fn decode_jpeg(bytes: &[u8]) -> Result<Frame> {
    let mut decompressor = turbojpeg::Decompressor::new().map_err(Error::io)?;
    decompressor.set_scan_limit(MAX_JPEG_SCANS).map_err(Error::io)?;
    let header = match decompressor.read_header(bytes) {
        Ok(header) => header,
        // The image crate forgives odd headers, but would also paint a missing end gray.
        Err(_) if jpeg_has_end(bytes) => return decode(bytes, ImageFormat::Jpeg),
        Err(cause) => return Err(damaged(cause)),
    };
    let size @ Size { width, height } = Size::new(header.width, header.height).checked()?;
    let mut decompress = |pixels: &mut [u8], pitch, format| {
        let image = turbojpeg::Image { pixels, width, pitch, height, format };
        match decompressor.decompress(bytes, image).map_err(|cause| cause.to_string()) {
            // Many webcams pad before their markers. That warning would hide one of a missing end.
            Err(cause) if cause.contains("extraneous bytes") && jpeg_has_end(bytes) => Ok(()),
            other => other.map_err(damaged),
        }
    };
    let (format, layout) = match header.colorspace {
        Colorspace::Gray => (PixelFormat::Gray8, turbojpeg::PixelFormat::GRAY),
        Colorspace::CMYK | Colorspace::YCCK => {
            let mut inks = scratch(size.area() as u64 * 4)?;
            decompress(&mut inks, width * 4, turbojpeg::PixelFormat::CMYK)?;
            // As Adobe writes them: 255 is no ink.
            return frame_from(FrameSpec::new(PixelFormat::Rgb8, size), &inks, 4, |to, from| {
                let light = |ink: u8| ((u32::from(ink) * u32::from(from[3]) + 127) / 255) as u8;
                to.iter_mut().zip(from).for_each(|(t, &f)| *t = light(f));
            });
        }
        _ => (PixelFormat::Rgb8, turbojpeg::PixelFormat::RGB),
    };
    let mut frame = Frame::zeroed(FrameSpec::new(format, size))?;
    let mut view = frame.view_mut();
    let [plane, ..] = view.planes_mut();
    decompress(plane.data, plane.stride, layout)?;
    Ok(frame)
}

/// Whether an end marker follows the last start of a scan.
fn jpeg_has_end(bytes: &[u8]) -> bool {
    let last = |marker: u8| bytes.windows(2).rposition(|pair| pair == [0xff, marker]);
    last(0xd9) > last(0xda)
}
