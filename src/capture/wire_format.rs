//! How a camera sends its frames.

use crate::error::{Error, Result};
use crate::frame::PixelFormat;
use crate::geometry::Bayer;
use std::fmt;
use std::str::FromStr;

/// How a camera sends its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WireFormat {
    Mjpeg,
    Raw(PixelFormat),
    /// A mosaic, which travels as gray.
    Bayer(Bayer, PixelFormat),
}

impl WireFormat {
    /// Lower is better: colour that is cheap to stitch, then gray by depth, then what needs
    /// decoding, then mosaics, and last what sends a byte too many.
    pub(super) fn rank(self) -> usize {
        use PixelFormat::*;
        let best_first =
            [Nv12, I420, Yuyv, Uyvy, I422, I444, Rgb8, Bgr8, Gray16, Gray12, Gray10, Gray8];
        if self.pixels().is_some_and(PixelFormat::has_filler) {
            return 4 * best_first.len();
        }
        let place = best_first.into_iter().position(|raw| self.pixels() == Some(raw));
        let is_mosaic = matches!(self, Self::Bayer(..));
        place.unwrap_or(best_first.len()) + usize::from(is_mosaic) * 2 * best_first.len()
    }

    /// The format of its frames, unless they need decoding.
    pub(super) fn pixels(self) -> Option<PixelFormat> {
        match self {
            Self::Mjpeg => None,
            Self::Raw(pixels) | Self::Bayer(_, pixels) => Some(pixels),
        }
    }

    /// From a name such as `rggb10`, or V4L2's `srggb10`.
    fn bayer(name: &str) -> Option<Self> {
        let (pattern, bits) = name.trim_start_matches('s').split_at_checked(4)?;
        Some(Self::Bayer(pattern.parse().ok()?, format!("gray{bits}").parse().ok()?))
    }
}

impl FromStr for WireFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "mjpeg" | "mjpg" | "jpeg" => Ok(Self::Mjpeg),
            name => {
                Self::bayer(name).map_or_else(|| text.parse().map(Self::Raw), Ok).map_err(|error| {
                    Error::invalid(format!("{error}, mjpeg, or a Bayer format such as rggb10"))
                })
            }
        }
    }
}

impl fmt::Display for WireFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mjpeg => f.pad("mjpeg"),
            Self::Raw(format) => f.pad(format.name()),
            Self::Bayer(bayer, gray) => f.pad(&format!("{}{}", bayer.name(), gray.bits())),
        }
    }
}
