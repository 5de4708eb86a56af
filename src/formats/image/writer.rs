//! Writing still images.

use std::io::Cursor;
use std::path::Path;

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::codecs::{bmp::BmpEncoder, tiff::TiffEncoder};
use image::{ExtendedColorType, ImageEncoder};
use turbojpeg::{Compressor, Subsamp, YuvPlanesImage};

use super::fits;
use crate::error::{Error, Result, bail};
use crate::formats::atomic::{check_writable, write_atomically};
use crate::frame::{ColorSpace, Family, Frame, FrameSpec, FrameView, PixelFormat, Reformatter};
use crate::size::Size;

pub(crate) const DEFAULT_JPEG_QUALITY: u8 = 92;
const MAX_JPEG_SIDE: usize = 65_500;

#[derive(Clone, Copy, PartialEq)]
enum ImageKind {
    Png,
    Jpeg,
    Tiff,
    Bmp,
    Fits,
    /// PGM or PPM, whichever suits the frame.
    Pnm,
    Pgm,
    Ppm,
}

impl ImageKind {
    fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        Ok(match extension.to_str().unwrap_or_default() {
            "png" => Self::Png,
            "jpg" | "jpeg" | "jpe" | "jfif" => Self::Jpeg,
            "tif" | "tiff" => Self::Tiff,
            "bmp" => Self::Bmp,
            "pnm" => Self::Pnm,
            "pgm" => Self::Pgm,
            "ppm" => Self::Ppm,
            other if fits::EXTENSIONS.contains(&other) => Self::Fits,
            _ => bail!(
                "{}: cannot tell what kind of image to write; end the name in .png, .jpg, .tif, \
                 .pnm, .pgm, .ppm, .bmp or .fits",
                path.display()
            ),
        })
    }

    /// The format in which this kind of file keeps most of a frame.
    fn stored_format(self, format: PixelFormat) -> PixelFormat {
        let gray = self == Self::Pgm || (format.family() == Family::Gray && self != Self::Ppm);
        match gray {
            true if format.bits() > 8 && self != Self::Bmp => PixelFormat::Gray16,
            true => PixelFormat::Gray8,
            false => PixelFormat::Rgb8,
        }
    }
}

impl Frame {
    /// Writes a PNG, JPEG, TIFF, PNM, BMP or FITS file, by the extension. All but JPEG and BMP keep
    /// 16-bit gray. A failure leaves the old file as it was.
    ///
    /// # Errors
    /// If the extension names no format, or it cannot be written. An old file then stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save_image(&self.view(), path.as_ref())
    }
}

/// Whether the extension, in any case, is that of an image that we read and write.
pub(crate) fn is_image_path(path: &Path) -> bool {
    ImageKind::of(path).is_ok()
}

/// Fails if [`save_image`] could not write there, so that no long work is done in vain.
pub(crate) fn check_image_target(path: &Path) -> Result<()> {
    ImageKind::of(path)?;
    check_writable(path)
}

pub(crate) fn save_image(frame: &FrameView, path: &Path) -> Result<()> {
    write_atomically(path, &encode_image(frame, path, DEFAULT_JPEG_QUALITY)?)
}

/// The bytes of the kind of file that `path` names. Only JPEG has a use for the quality.
pub(crate) fn encode_image(frame: &FrameView, path: &Path, quality: u8) -> Result<Vec<u8>> {
    let bytes = match ImageKind::of(path)? {
        ImageKind::Jpeg => encode_jpeg(frame, quality),
        kind => encode_lossless(frame, kind, None),
    };
    bytes.map_err(|error| error.in_file(path))
}

pub(crate) fn check_alpha_target(path: &Path) -> Result<()> {
    match ImageKind::of(path)? {
        ImageKind::Png | ImageKind::Tiff => Ok(()),
        _ => bail!("{}: only PNG and TIFF hold alpha; name one of those", path.display()),
    }
}

/// Writes a PNG or a TIFF in which only the `opaque` pixels show.
pub(crate) fn save_image_with_alpha(frame: &FrameView, opaque: &[bool], path: &Path) -> Result<()> {
    check_alpha_target(path)?;
    let bytes = encode_lossless(frame, ImageKind::of(path)?, Some(opaque));
    write_atomically(path, &bytes.map_err(|error| error.in_file(path))?)
}

/// Gray becomes RGB for TIFF, whose encoder has no gray with alpha.
fn with_alpha(
    samples: &[u8],
    format: PixelFormat,
    kind: ImageKind,
    opaque: &[bool],
) -> (Vec<u8>, ExtendedColorType) {
    let (copies, color) = match (format, kind) {
        (PixelFormat::Gray8, ImageKind::Png) => (1, ExtendedColorType::La8),
        (PixelFormat::Gray16, ImageKind::Png) => (1, ExtendedColorType::La16),
        (PixelFormat::Gray8, _) => (3, ExtendedColorType::Rgba8),
        (PixelFormat::Gray16, _) => (3, ExtendedColorType::Rgba16),
        _ => (1, ExtendedColorType::Rgba8),
    };
    let mut pixels = Vec::new();
    for (pixel, &opaque) in samples.chunks(format.components()[0].step).zip(opaque) {
        (0..copies).for_each(|_| pixels.extend(pixel));
        pixels.extend(std::iter::repeat_n(
            if opaque { u8::MAX } else { 0 },
            format.bytes_per_sample(),
        ));
    }
    (pixels, color)
}

fn encode_lossless(frame: &FrameView, kind: ImageKind, opaque: Option<&[bool]>) -> Result<Vec<u8>> {
    let size @ Size { width, height } = frame.spec().size();
    let format = kind.stored_format(frame.spec().format());
    let spec = FrameSpec::new(format, size);
    let mut samples = Vec::with_capacity(spec.packed_len());
    Reformatter::default().apply(frame, spec)?.rows(0).for_each(|row| samples.extend(row));
    if kind == ImageKind::Fits {
        return fits::encode(&samples, format, size);
    }
    let is_pnm = matches!(kind, ImageKind::Pnm | ImageKind::Pgm | ImageKind::Ppm);
    // PNM is big-endian; the encoders take the machine's order.
    if format == PixelFormat::Gray16 && (is_pnm || cfg!(target_endian = "big")) {
        samples.as_chunks_mut::<2>().0.iter_mut().for_each(|word| word.reverse());
    }
    let (mut color, pnm_magic) = match format {
        PixelFormat::Gray8 => (ExtendedColorType::L8, "P5"),
        PixelFormat::Gray16 => (ExtendedColorType::L16, "P5"),
        _ => (ExtendedColorType::Rgb8, "P6"),
    };
    if let Some(opaque) = opaque {
        (samples, color) = with_alpha(&samples, format, kind, opaque);
    }
    let (mut file, w, h) = (Cursor::new(Vec::new()), width as u32, height as u32);
    let written = match kind {
        ImageKind::Png => {
            PngEncoder::new_with_quality(&mut file, CompressionType::Fast, FilterType::Adaptive)
                .write_image(&samples, w, h, color)
        }
        ImageKind::Tiff => TiffEncoder::new(&mut file).write_image(&samples, w, h, color),
        ImageKind::Bmp => BmpEncoder::new(&mut file).write_image(&samples, w, h, color),
        _ => {
            let header = format!("{pnm_magic}\n{width} {height}\n{}\n", format.max_value());
            return Ok([header.as_bytes(), &samples].concat());
        }
    };
    written.map_err(|cause| {
        Error::invalid(format!("cannot encode the image: {cause}")).caused_by(cause)
    })?;
    Ok(file.into_inner())
}

/// A JPEG of `quality` 1 to 100. YUV frames never pass through RGB.
pub(crate) fn encode_jpeg(frame: &FrameView, quality: u8) -> Result<Vec<u8>> {
    use PixelFormat::{Gray8, I420, I422, I444, Nv12, Rgb8, Uyvy, Yuyv};
    let size @ Size { width, height } = frame.spec().size();
    if width.max(height) > MAX_JPEG_SIDE {
        bail!(
            "JPEG holds {MAX_JPEG_SIDE} pixels a side, not {size}; use PNG, TIFF or a smaller size"
        );
    }
    // The library reads subsampled planes in whole blocks, past the edge of an odd size.
    let (format, subsamp) = match frame.spec().format() {
        Nv12 | I420 if width % 2 == 0 && height % 2 == 0 => (I420, Subsamp::Sub2x2),
        I422 | Yuyv | Uyvy if width % 2 == 0 => (I422, Subsamp::Sub2x1),
        other => match other.family() {
            Family::Yuv => (I444, Subsamp::None),
            Family::Gray => (Gray8, Subsamp::Gray),
            Family::Rgb if quality >= 90 => (Rgb8, Subsamp::None),
            Family::Rgb => (Rgb8, Subsamp::Sub2x2),
        },
    };
    let mut reformatter = Reformatter::default();
    let frame =
        reformatter.apply(frame, FrameSpec::new(format, size).with_color(ColorSpace::JPEG))?;
    let compress = || {
        let mut compressor = Compressor::new()?;
        compressor.set_quality(quality.into())?;
        compressor.set_subsamp(subsamp)?;
        if let [y, u, v] = frame.planes() {
            return compressor.compress_yuv_planes_to_vec(&YuvPlanesImage {
                y_plane: y.data,
                u_plane: u.data,
                v_plane: v.data,
                y_stride: y.stride,
                u_stride: u.stride,
                v_stride: v.stride,
                width,
                height,
                subsamp,
            });
        }
        let format = match format {
            Gray8 => turbojpeg::PixelFormat::GRAY,
            _ => turbojpeg::PixelFormat::RGB,
        };
        let (pixels, pitch) = (frame.planes()[0].data, frame.planes()[0].stride);
        compressor.compress_to_vec(turbojpeg::Image { pixels, width, pitch, height, format })
    };
    compress()
        .map_err(|cause| Error::invalid(format!("cannot encode a JPEG: {cause}")).caused_by(cause))
}
