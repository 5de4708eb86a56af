//! The modes that a camera offers.

use std::fmt;

use serde::{Serialize, Serializer};
use serde_json::json;

use super::WireFormat;
use crate::error::Result;
use crate::size::Size;

/// Within this share two rates count as one: 29.97 and 30.
pub(super) const RATE_TOLERANCE: f64 = 0.01;

/// One format at one size, or over a range of sizes.
pub(crate) struct Mode {
    pub format: WireFormat,
    /// The backend's own number for the format.
    pub(super) code: u32,
    pub sizes: Sizes,
    pub rates: Rates,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sizes {
    Exact(Size),
    Range {
        min: Size,
        max: Size,
    },
    /// The driver does not say; only asking for a size tells.
    Unlisted,
}

/// Frames a second.
pub(crate) enum Rates {
    /// Empty if the driver does not say.
    Listed(Vec<f64>),
    Range {
        min: f64,
        max: f64,
    },
}

impl Sizes {
    pub(super) fn largest(self) -> Option<Size> {
        match self {
            Self::Exact(max) | Self::Range { max, .. } => Some(max),
            Self::Unlisted => None,
        }
    }

    pub(super) fn may_hold(self, size: Size) -> bool {
        match self {
            Self::Exact(exact) => exact == size,
            Self::Range { min, max } => {
                (min.width..=max.width).contains(&size.width)
                    && (min.height..=max.height).contains(&size.height)
            }
            Self::Unlisted => true,
        }
    }
}

impl Rates {
    /// The lowest rate that reaches `wanted`, or else the highest.
    pub(super) fn best_for(&self, wanted: f64) -> f64 {
        match self {
            Self::Range { min, max } => wanted.max(*min).min(*max),
            Self::Listed(rates) => {
                let enough = rates.iter().copied().filter(|&fps| reaches(fps, wanted));
                let nearest =
                    enough.min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()));
                nearest.or(rates.iter().copied().reduce(f64::max)).unwrap_or(wanted)
            }
        }
    }
}

pub(super) fn reaches(fps: f64, wanted: f64) -> bool {
    fps >= wanted * (1.0 - RATE_TOLERANCE)
}

impl fmt::Display for Sizes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Exact(size) => size.to_string(),
            Self::Range { min, max } => format!("{min} to {max}"),
            Self::Unlisted => "sizes not listed".into(),
        })
    }
}

impl fmt::Display for Rates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = |fps: &f64| ((fps * 100.0).round() / 100.0).to_string();
        match self {
            Self::Listed(rates) if rates.is_empty() => f.write_str("rates not listed"),
            Self::Listed(rates) => {
                write!(f, "{} fps", Vec::from_iter(rates.iter().map(short)).join(", "))
            }
            Self::Range { min, max } => write!(f, "{} to {} fps", short(min), short(max)),
        }
    }
}

impl Serialize for Mode {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let pair = |size: Size| [size.width, size.height];
        let mut mode = json!({ "format": self.format.to_string() });
        match self.sizes {
            Sizes::Exact(size) => mode["size"] = json!(pair(size)),
            Sizes::Range { min, max } => mode["size_range"] = json!([pair(min), pair(max)]),
            Sizes::Unlisted => {}
        }
        match &self.rates {
            Rates::Listed(rates) => mode["fps"] = json!(rates),
            Rates::Range { min, max } => mode["fps_range"] = json!([min, max]),
        }
        mode.serialize(serializer)
    }
}
