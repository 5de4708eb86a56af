//! The choices that a stitch offers.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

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
        /// Multiplies by a factor per camera.
        #[default]
        Gain = "gain",
    }
}

named_choices! {
    /// How overlapping cameras are mixed.
    Blend, "blend" {
        /// Fades from one camera to the next across the whole overlap.
        #[default]
        Feather = "feather",
    }
}

/// The settings of a [`Stitcher`](super::Stitcher): by default gain, feather and one thread.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct StitchOptions {
    pub(crate) exposure: Exposure,
    pub(crate) blend: Blend,
    pub(crate) threads: usize,
}

impl Default for StitchOptions {
    fn default() -> Self {
        Self { exposure: Exposure::default(), blend: Blend::default(), threads: 1 }
    }
}

impl StitchOptions {
    pub(crate) const MAX_THREADS: usize = 256;

    /// Chooses the exposure compensation.
    pub fn exposure(self, exposure: Exposure) -> Self {
        Self { exposure, ..self }
    }

    /// Chooses the blend.
    pub fn blend(self, blend: Blend) -> Self {
        Self { blend, ..self }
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
