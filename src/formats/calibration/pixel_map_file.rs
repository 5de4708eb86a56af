//! A camera's masks, darks and flats: as image files, or written out in a calibration's text.

use std::io::Cursor;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use image::codecs::png::{CompressionType, FilterType, PngDecoder, PngEncoder};
use image::{ColorType, ExtendedColorType, ImageDecoder, ImageEncoder, ImageReader};

use crate::error::{Error, Result, bail};
use crate::formats::atomic::write_atomically;
use crate::formats::load_image;
use crate::formats::syntax::text::read_error;
use crate::frame::FrameView;
use crate::geometry::PixelMap;
use crate::size::Size;

const INLINE: &str = "data:image/png;base64,";

impl PixelMap {
    /// Reads an image file that must have the size of the camera's `frames`.
    pub fn load(path: &Path, frames: Size) -> Result<Self> {
        let file = std::path::absolute(path).map_err(|cause| read_error(path, &cause))?;
        // Frames have no 16-bit colour, but a mean of many needs it.
        let deep_color = ImageReader::open(path)
            .and_then(ImageReader::with_guessed_format)
            .ok()
            .and_then(|reader| reader.into_decoder().ok())
            .filter(|decoder| decoder.color_type() == ColorType::Rgb16);
        let map = match deep_color {
            Some(decoder) => Self::decode(decoder, frames),
            None => Self::of_image(&load_image(path)?.view(), frames),
        };
        Ok(Self { file: Some(file), ..map.map_err(|error| error.in_file(path))? })
    }

    /// Reads what a calibration file in `folder` gives as the picture.
    pub(crate) fn from_reference(text: &str, folder: &Path, frames: Size) -> Result<Self> {
        let Some(encoded) = text.strip_prefix(INLINE) else {
            return Self::load(&folder.join(text), frames);
        };
        let bytes = BASE64.decode(encoded).map_err(damaged)?;
        Self::decode(PngDecoder::new(Cursor::new(bytes)).map_err(damaged)?, frames)
    }

    /// How a calibration file in `folder` gives it; with no folder, the picture itself.
    pub(crate) fn reference(&self, folder: Option<&Path>) -> String {
        let path = self.file.as_deref().zip(folder);
        let path =
            path.and_then(|(file, folder)| file.strip_prefix(folder).unwrap_or(file).to_str());
        path.map_or_else(|| format!("{INLINE}{}", BASE64.encode(self.to_png())), str::to_owned)
    }

    /// Writes it as a 16-bit PNG, which from then on is its file.
    pub fn save(&mut self, path: &Path) -> Result<()> {
        write_atomically(path, &self.to_png())?;
        self.file = Some(std::path::absolute(path).map_err(|cause| read_error(path, &cause))?);
        Ok(())
    }

    fn of_image(image: &FrameView, frames: Size) -> Result<Self> {
        check_size(image.spec().size(), frames)?;
        let (format, mut samples) = (image.spec().format(), Vec::new());
        for row in image.rows(0) {
            match format.bytes_per_sample() {
                1 => samples.extend(row.iter().map(|&byte| u16::from(byte) * 0x101)),
                _ => samples.extend(row.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word))),
            }
        }
        Ok(Self { size: frames, channels: format.components().len(), samples, file: None })
    }

    fn decode(decoder: impl ImageDecoder, frames: Size) -> Result<Self> {
        let (width, height) = decoder.dimensions();
        check_size(Size::new(width as usize, height as usize), frames)?;
        let channels = match decoder.color_type() {
            ColorType::L16 => 1,
            ColorType::Rgb16 => 3,
            _ => bail!("a picture within the calibration file must be a 16-bit PNG without alpha"),
        };
        let mut samples = vec![0; frames.area() * channels];
        decoder.read_image(bytemuck::cast_slice_mut(&mut samples)).map_err(damaged)?;
        Ok(Self { size: frames, channels, samples, file: None })
    }

    fn to_png(&self) -> Vec<u8> {
        let color =
            if self.channels == 1 { ExtendedColorType::L16 } else { ExtendedColorType::Rgb16 };
        let (mut png, Size { width, height }) = (Vec::new(), self.size);
        PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Adaptive)
            .write_image(bytemuck::cast_slice(&self.samples), width as u32, height as u32, color)
            .expect("the samples fill the size, and memory takes any write");
        png
    }
}

fn check_size(picture: Size, frames: Size) -> Result<()> {
    if picture != frames {
        bail!(
            "the picture is {picture}, but the camera's frames are {frames}; give one of that size"
        );
    }
    Ok(())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the picture is damaged or cut short ({cause}); make it again"))
}
