//! FITS images. The first row in the file is the top one, as NumPy indexes it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits};
use fitsio_pure::header::{Card, serialize_header};
use fitsio_pure::image::{
    ImageData, extract_bscale_bzero, image_dimensions, read_image_physical, serialize_image,
};
use fitsio_pure::primary::build_primary_header;
use fitsio_pure::value::Value;

use crate::error::{Error, Result, bail, log_warning};
use crate::formats::syntax::text::read_error;
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::size::Size;

pub(crate) const EXTENSIONS: [&str; 3] = ["fits", "fit", "fts"];
const MAGIC: &[u8] = b"SIMPLE  =";
const MAX_FILE_BYTES: u64 = 4 << 30;
/// FITS has no unsigned 16-bit numbers, but signed ones with this added.
const UNSIGNED_ZERO: u16 = 1 << 15;
/// Floats that span fewer counts than this would lose too much by rounding.
const MIN_ROUNDED_SPAN: f32 = 200.0;

/// One gray plane, or three of colour, in the file's own counts. What is missing is not a number.
pub(crate) struct FitsImage {
    pub size: Size,
    counts: Vec<f32>,
    /// The counts at which a pixel is clipped.
    pub limits: [f32; 2],
}

/// `sky.fits[SCI]` as the file and the extension, unless a file has that very name.
fn split(path: &Path) -> Option<(&Path, &str)> {
    let (file, extension) = path.to_str()?.strip_suffix(']')?.rsplit_once('[')?;
    (!path.exists() && starts_as_fits(Path::new(file))).then_some((Path::new(file), extension))
}

fn starts_as_fits(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    // A pipe can be read only once.
    path.is_file()
        && File::open(path).and_then(|mut it| it.read_exact(&mut start)).is_ok()
        && start == MAGIC
}

/// The path without the choice of an extension.
pub(crate) fn file_of(path: &Path) -> PathBuf {
    split(path).map_or(path, |it| it.0).to_owned()
}

pub(crate) fn is_fits(path: &Path) -> bool {
    starts_as_fits(&file_of(path))
}

/// The extension that the path names, or else the first image.
pub(crate) fn load(path: &Path) -> Result<FitsImage> {
    let (file, extension) = split(path).map_or((path, None), |it| (it.0, Some(it.1.trim())));
    let len = file.metadata().map_err(|cause| read_error(file, &cause))?.len();
    if len > MAX_FILE_BYTES {
        bail!("{}: past the limit of {} GiB for an image", file.display(), MAX_FILE_BYTES >> 30);
    }
    let bytes = std::fs::read(file).map_err(|cause| read_error(file, &cause))?;
    // The crate indexes by what a compressed image's header says.
    let image = std::panic::catch_unwind(|| decode(&bytes, extension));
    image.unwrap_or_else(|_| Err(damaged("its sizes disagree"))).map_err(|e| e.in_file(path))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the FITS file is damaged, cut short or of an unknown kind ({cause})"))
}

fn value<'a>(unit: &'a Hdu, keyword: &str) -> Option<&'a Value> {
    unit.cards.iter().find(|card| card.keyword_str() == keyword)?.value.as_ref()
}

fn name(unit: &Hdu) -> &str {
    if let Some(Value::String(name)) = value(unit, "EXTNAME") { name.trim() } else { "" }
}

fn decode(bytes: &[u8], extension: Option<&str>) -> Result<FitsImage> {
    // The crate sets memory aside for as many axes as a header claims.
    let counts = bytes
        .chunks_exact(80)
        .filter_map(|card| card.strip_prefix(b"NAXIS   =").or(card.strip_prefix(b"ZNAXIS  =")));
    let mut counts = counts.filter_map(|rest| {
        String::from_utf8_lossy(rest).split('/').next()?.trim().parse::<i64>().ok()
    });
    if counts.any(|count| !(0..=999).contains(&count)) {
        return Err(damaged("NAXIS is out of range"));
    }
    let units = parse_fits(bytes).map_err(damaged)?.hdus;
    let axes = |unit: &Hdu| image_dimensions(unit).ok().filter(|axes| axes.len() >= 2);
    let images = || units.iter().enumerate().filter_map(|(at, unit)| Some((at, unit, axes(unit)?)));
    let is_wanted = |at: usize, unit: &Hdu| {
        extension.is_none_or(|it| it.parse() == Ok(at) || it.eq_ignore_ascii_case(name(unit)))
    };
    let Some((_, unit, axes)) = images().find(|it| is_wanted(it.0, it.1)) else {
        let listed: Vec<_> =
            images().map(|it| format!("[{}] {}", it.0, name(it.1)).trim().to_owned()).collect();
        match listed.is_empty() {
            true => bail!("the FITS file holds no image"),
            false => {
                bail!("that extension is no image; the file's images are {}", listed.join(", "))
            }
        }
    };
    let size = Size::new(axes[0], axes[1]).checked()?;
    let planes = axes[2..].iter().fold(1, |planes: usize, &it| planes.saturating_mul(it));
    if ![1, 3].contains(&planes) {
        bail!(
            "the image has {planes} planes; save one, or three of colour, as an image of its own"
        );
    }
    let counts: Vec<_> = read_image_physical(bytes, unit)
        .map_err(damaged)?
        .into_iter()
        .map(|it| it as f32)
        .collect();
    if counts.len() != planes * size.area() {
        return Err(damaged("its sizes disagree"));
    }
    Ok(FitsImage { size, counts, limits: limits(unit) })
}

fn limits(unit: &Hdu) -> [f32; 2] {
    let (scale, zero) = extract_bscale_bzero(&unit.cards);
    let bits = match unit.info {
        HduInfo::Primary { bitpix, .. } | HduInfo::Image { bitpix, .. } => bitpix,
        HduInfo::CompressedImage { zbitpix, .. } => zbitpix,
        _ => 0,
    };
    let stored = match bits {
        8 => [0.0, u8::MAX.into()],
        16 => [i16::MIN.into(), i16::MAX.into()],
        _ => [f64::NEG_INFINITY, f64::INFINITY],
    };
    let [low, high] = stored.map(|it| (zero + scale * it) as f32);
    match value(unit, "SATURATE") {
        Some(&Value::Float(count)) => [low.min(high), count as f32],
        Some(&Value::Integer(count)) => [low.min(high), count as f32],
        _ => [low.min(high), low.max(high)],
    }
}

impl FitsImage {
    /// Row by row; the mean of the colours.
    pub fn brightness(&self) -> Vec<f32> {
        let (area, planes) = (self.size.area(), self.counts.len() / self.size.area());
        (0..area)
            .map(|at| self.counts[at..].iter().step_by(area).sum::<f32>() / planes as f32)
            .collect()
    }

    /// Counts that fit in 16 bits stay as they are, and floats up to one are fractions of white.
    pub(crate) fn frame(&self, path: &Path) -> Result<Frame> {
        let known = || self.counts.iter().copied().filter(|count| count.is_finite());
        let [low, high] =
            known().fold([f32::MAX, f32::MIN], |[low, high], it| [low.min(it), high.max(it)]);
        let (area, white) = (self.size.area(), f32::from(u16::MAX));
        let is_bytes = self.limits == [0.0, u8::MAX.into()];
        let is_counts = known().all(|it| it.fract() == 0.0) || high - low > MIN_ROUNDED_SPAN;
        let (black, gain) = if is_bytes {
            (0.0, 257.0)
        } else if is_counts && low >= 0.0 && high <= white {
            (0.0, 1.0)
        } else if low >= 0.0 && high <= 1.0 {
            (0.0, white)
        } else {
            log_warning!(
                Input,
                "{}: its counts from {low} to {high} are stretched to 16 bits",
                path.display()
            );
            (low, white / (high - low))
        };
        let format = match self.counts.len() / area {
            3 => PixelFormat::Rgb8,
            _ if is_bytes => PixelFormat::Gray8,
            _ => PixelFormat::Gray16,
        };
        let mut frame = Frame::zeroed(FrameSpec::new(format, self.size))?;
        let step = format.components()[0].step;
        for (y, row) in frame.view_mut().rows_mut(0).enumerate() {
            for (at, pixel) in (y * self.size.width..).zip(row.chunks_exact_mut(step)) {
                let word =
                    |plane: usize| ((self.counts[plane * area + at] - black) * gain).round() as u16;
                match format {
                    PixelFormat::Gray16 => pixel.copy_from_slice(&word(0).to_le_bytes()),
                    _ => {
                        (0..).zip(pixel).for_each(|(plane, it)| *it = word(plane).to_be_bytes()[0])
                    }
                }
            }
        }
        Ok(frame)
    }
}

/// `samples` are unpadded rows of gray8, gray16 or rgb8.
pub(crate) fn encode(samples: &[u8], format: PixelFormat, size: Size) -> Result<Vec<u8>> {
    let mut axes = vec![size.width, size.height];
    let (bits, data) = match format {
        PixelFormat::Gray16 => {
            let words = samples.as_chunks().0.iter().map(|&it| u16::from_le_bytes(it));
            (16, ImageData::I16(words.map(|it| (it ^ UNSIGNED_ZERO).cast_signed()).collect()))
        }
        PixelFormat::Gray8 => (8, ImageData::U8(samples.to_vec())),
        _ => {
            axes.push(3);
            (
                8,
                ImageData::U8(
                    (0..3).flat_map(|plane| samples[plane..].iter().step_by(3)).copied().collect(),
                ),
            )
        }
    };
    let failed =
        |cause| Error::invalid(format!("cannot encode the image: {cause}")).caused_by(cause);
    let mut cards = build_primary_header(bits, &axes).map_err(failed)?;
    let card =
        |keyword: &[u8; 8], value| Card { keyword: *keyword, value: Some(value), comment: None };
    if bits == 16 {
        cards.extend([
            card(b"BSCALE  ", Value::Integer(1)),
            card(b"BZERO   ", Value::Integer(UNSIGNED_ZERO.into())),
        ]);
    }
    cards.push(card(b"ROWORDER", Value::String("TOP-DOWN".into())));
    Ok([serialize_header(&cards).map_err(failed)?, serialize_image(&data)].concat())
}
