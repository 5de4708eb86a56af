//! Pictures that belong to a camera's calibration, with a value for each of its raw pixels.

use std::fmt;
use std::path::PathBuf;

use crate::size::Size;

/// A mask, a dark, a flat or a map of bad pixels.
#[derive(Clone)]
pub(crate) struct PixelMap {
    pub size: Size,
    /// One, or red, green and blue.
    pub channels: usize,
    /// Pixel by pixel. White is 65535, whatever the depth of the camera.
    pub samples: Vec<u16>,
    /// An absolute path; `None` if the picture stands in the calibration file itself.
    pub file: Option<PathBuf>,
}

impl PixelMap {
    pub fn pixels(&self) -> impl Iterator<Item = &[u16]> {
        self.samples.chunks_exact(self.channels)
    }

    /// As a share of white.
    pub fn mean(&self) -> f64 {
        let sum: u64 = self.samples.iter().map(|&sample| u64::from(sample)).sum();
        sum as f64 / self.samples.len() as f64 / f64::from(u16::MAX)
    }

    /// For each pixel, whether it is painted rather than black.
    pub fn marks(&self) -> impl Iterator<Item = bool> {
        // Lighter than the black of limited-range video, and than a JPEG's ringing around it.
        // A picture of zeros and ones counts too.
        let threshold = self.samples.iter().copied().max().unwrap_or(0) / 10;
        self.pixels().map(move |pixel| pixel.iter().any(|&sample| sample > threshold))
    }
}

/// Where it is kept makes no difference.
impl PartialEq for PixelMap {
    fn eq(&self, other: &Self) -> bool {
        (self.size, &self.samples) == (other.size, &other.samples)
    }
}

impl fmt::Debug for PixelMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PixelMap({}, {:?})", self.size, self.file)
    }
}
