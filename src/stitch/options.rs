//! The choices that a stitch offers.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::frame::{ColorSpace, PixelFormat};
use crate::geometry::Calibration;

/// Defines an enum whose variants have names in rig files and on the command line.
macro_rules! named_choices {
    ($(#[$doc:meta])* $type:ident, $what:literal {
        $($(#[$attribute:meta])* $variant:ident = $name:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$attribute])* $variant,)*
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $name,)*
                })
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)*
                    _ => Err(Error::invalid(format!(
                        "unknown {} {text:?}; use one of: {}", $what, [$($name),*].join(", ")
                    ))),
                }
            }
        }
    };
}

named_choices! {
    /// How the cameras' brightness is made to agree.
    Exposure, "exposure" {
        /// Leaves the values as the cameras gave them.
        None = "none",
        /// Adds a constant per camera, from the median difference in the overlaps. For thermal rigs.
        Offset = "offset",
        /// Multiplies by a factor per camera and colour.
        #[default]
        Gain = "gain",
        /// Also adds a constant per camera and colour, for cameras whose blacks differ.
        GainOffset = "gain-offset",
        /// A gain, and a smooth field over each camera's frame for what that leaves.
        Blocks = "blocks",
    }
}

named_choices! {
    /// How overlapping cameras are mixed.
    Blend, "blend" {
        /// Fades from one camera to the next, by default across the whole overlap.
        #[default]
        Feather = "feather",
        /// Changes camera along a narrow cut, which moves out of the way of objects.
        Seam = "seam",
        /// Cuts fine detail as [`Self::Seam`] does, and fades coarser detail ever more widely.
        Multiband = "multiband",
        /// Takes each pixel from the camera that has it nearest to its middle.
        Nearest = "nearest",
        /// Gives all cameras that see a pixel the same weight.
        Mean = "mean",
        /// Takes the least value.
        Min = "min",
        /// Takes the greatest value.
        Max = "max",
        /// Shows one camera in magenta and the other in green, which is gray where they agree.
        Overlay = "overlay",
    }
}

named_choices! {
    /// How a frame is read between its pixels.
    Interpolation, "interpolation" {
        /// From four pixels.
        #[default]
        Bilinear = "bilinear",
        /// From sixteen. Sharper, and far slower: for stills and enlarged views.
        Bicubic = "bicubic",
    }
}

impl Exposure {
    /// Whether it takes brightness to be a product, of which vignetting is one factor.
    pub(super) fn has_gain(self) -> bool {
        !matches!(self, Self::None | Self::Offset)
    }
}

/// The settings of a [`Stitcher`](super::Stitcher): by default gain, feather and one thread.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct StitchOptions {
    pub(crate) exposure: Exposure,
    pub(crate) blend: Blend,
    pub(crate) interpolation: Interpolation,
    pub(crate) feather_px: Option<u32>,
    pub(crate) reference: Option<String>,
    pub(crate) freeze_after: Option<u64>,
    pub(crate) threads: usize,
    pub(crate) format: Option<PixelFormat>,
    pub(crate) color: Option<ColorSpace>,
}

impl Default for StitchOptions {
    fn default() -> Self {
        Self {
            exposure: Exposure::default(),
            blend: Blend::default(),
            interpolation: Interpolation::default(),
            feather_px: None,
            reference: None,
            freeze_after: None,
            threads: 1,
            format: None,
            color: None,
        }
    }
}

impl StitchOptions {
    pub(crate) const MAX_THREADS: usize = 256;

    /// Gives the panorama this format, in place of the cameras'. Between YUV, RGB and gray each
    /// camera's frame is converted first, which takes time; within one of them it costs nothing.
    pub fn format(self, format: PixelFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Gives a YUV panorama this colour space, in place of the cameras' or of BT.601.
    pub fn color(self, color: ColorSpace) -> Self {
        Self { color: Some(color), ..self }
    }

    /// Chooses the exposure compensation.
    pub fn exposure(self, exposure: Exposure) -> Self {
        Self { exposure, ..self }
    }

    /// Chooses the blend.
    pub fn blend(self, blend: Blend) -> Self {
        Self { blend, ..self }
    }

    /// Chooses the interpolation.
    pub fn interpolation(self, interpolation: Interpolation) -> Self {
        Self { interpolation, ..self }
    }

    /// Narrows [`Blend::Feather`] to this many canvas pixels, in the middle of each overlap.
    pub fn feather_px(self, width: u32) -> Self {
        Self { feather_px: Some(width.max(1)), ..self }
    }

    /// Leaves the named camera's exposure as it is, and makes the others agree with it.
    pub fn reference(self, camera: impl Into<String>) -> Self {
        Self { reference: Some(camera.into()), ..self }
    }

    /// The place of the reference camera, if there is to be one.
    pub(crate) fn reference_in(&self, calibration: &Calibration) -> Result<Option<usize>> {
        let index = self.reference.as_ref().map(|name| calibration.camera_index(name));
        index.transpose().map_err(|error| error.at("the reference for exposure"))
    }

    /// Measures exposure on this many frame sets, at least one, and then holds it.
    pub fn freeze_after(self, frame_sets: u64) -> Self {
        Self { freeze_after: Some(frame_sets.max(1)), ..self }
    }

    /// Stitches on this many threads; 0 means one for each core. The result is the same.
    pub fn threads(self, threads: usize) -> Self {
        let threads = match threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads,
        };
        Self { threads: threads.min(Self::MAX_THREADS), ..self }
    }
}
