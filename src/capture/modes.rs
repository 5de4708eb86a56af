//! The modes that a camera offers, and the choice among them.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};
use serde_json::json;

use super::SourceRequest;
use super::time::DEFAULT_FPS;
use crate::error::{Error, Result};
use crate::frame::PixelFormat;
use crate::geometry::Bayer;
use crate::size::Size;

/// Within this share two rates count as one: 29.97 and 30.
const RATE_TOLERANCE: f64 = 0.01;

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
    /// decoding, then mosaics.
    fn rank(self) -> usize {
        use PixelFormat::*;
        let best_first =
            [Nv12, I420, Yuyv, Uyvy, I422, I444, Rgb8, Bgr8, Gray16, Gray12, Gray10, Gray8];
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

    fn may_hold(self, size: Size) -> bool {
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
    fn best_for(&self, wanted: f64) -> f64 {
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

fn reaches(fps: f64, wanted: f64) -> bool {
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

/// What to ask of a camera.
pub(super) struct Choice {
    pub format: WireFormat,
    pub code: u32,
    pub size: Size,
    pub fps: f64,
}

/// The modes that fit a request, best first. A request with no size keeps the `current` one if it can.
pub(super) fn candidates(modes: &[Mode], request: &SourceRequest, current: Size) -> Vec<Choice> {
    let allowed = || modes.iter().filter(|mode| request.format.is_none_or(|f| f == mode.format));
    let size = request.size.unwrap_or_else(|| {
        let can_stay = allowed().any(|mode| mode.sizes.may_hold(current));
        let largest =
            allowed().filter_map(|mode| mode.sizes.largest()).max_by_key(|size| size.area());
        largest.filter(|_| !can_stay).unwrap_or(current)
    });
    let wanted = request.fps.unwrap_or(DEFAULT_FPS);
    let mut choices: Vec<_> = allowed()
        .filter(|mode| mode.sizes.may_hold(size))
        .map(|mode| Choice {
            format: mode.format,
            code: mode.code,
            size,
            fps: mode.rates.best_for(wanted),
        })
        .collect();
    let shortfall =
        |choice: &Choice| if reaches(choice.fps, wanted) { 0.0 } else { wanted - choice.fps };
    choices.sort_by(|a, b| {
        shortfall(a).total_cmp(&shortfall(b)).then(a.format.rank().cmp(&b.format.rank()))
    });
    choices
}

/// The refusal of a request, with what the camera does `instead` and all that it offers.
pub(super) fn no_such_mode(modes: &[Mode], request: &SourceRequest, instead: &str) -> Error {
    let wanted = [request.size.map(|size| size.to_string()), request.format.map(|f| f.to_string())];
    let wanted = Vec::from_iter(wanted.into_iter().flatten()).join(" ");
    // Formats with the same sizes share an entry, or the message would fill a screen.
    let mut offers: Vec<(Vec<String>, String)> = Vec::new();
    for same_format in modes.chunk_by(|a, b| a.code == b.code) {
        let sizes =
            Vec::from_iter(same_format.iter().map(|mode| mode.sizes.to_string())).join(", ");
        let format = same_format[0].format.to_string();
        match offers.iter_mut().find(|(_, known)| *known == sizes) {
            Some((formats, _)) if formats.contains(&format) => {}
            Some((formats, _)) => formats.push(format),
            None => offers.push((vec![format], sizes)),
        }
    }
    let offers =
        offers.iter().map(|(formats, sizes)| format!("{} in {}", sizes, formats.join(", ")));
    Error::invalid(format!(
        "the camera has no mode {wanted} ({instead}). It offers {}. Choose one of these, and \
         calibrate at that size",
        Vec::from_iter(offers).join("; ")
    ))
}

pub(super) fn warn_of_other_rate(request: &SourceRequest, fps: f64) {
    if let Some(wanted) =
        request.fps.filter(|&wanted| !(reaches(fps, wanted) && reaches(wanted, fps)))
    {
        log::warn!(
            "{}: runs at {fps:.2} fps, as it has no {wanted} fps in this mode",
            request.address
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::SourceAddress;

    const HD: Size = Size::new(1920, 1080);
    const VGA: Size = Size::new(640, 480);

    fn chosen(size: Size, fps: Option<f64>, format: Option<&str>) -> Option<(String, f64)> {
        let modes = [
            ("gray8", VGA, vec![60.0]),
            ("mjpeg", VGA, vec![30.0, 120.0]),
            ("mjpeg", HD, vec![30.0, 15.0]),
            ("yuyv", VGA, vec![29.97]),
            ("yuyv", HD, vec![5.0]),
        ]
        .map(|(format, size, rates)| Mode {
            format: format.parse().unwrap(),
            code: 0,
            sizes: Sizes::Exact(size),
            rates: Rates::Listed(rates),
        });
        let request = SourceRequest {
            size: Some(size),
            fps,
            format: format.map(|name| name.parse().unwrap()),
            ..SourceRequest::new(SourceAddress::Webcam(0))
        };
        candidates(&modes, &request, VGA)
            .first()
            .map(|choice| (choice.format.to_string(), choice.fps))
    }

    #[test]
    fn the_rate_counts_first_then_raw_then_colour() {
        assert_eq!(chosen(VGA, Some(30.0), None), Some(("yuyv".into(), 29.97)));
        assert_eq!(chosen(VGA, Some(60.0), None), Some(("gray8".into(), 60.0)));
        assert_eq!(chosen(HD, None, None), Some(("mjpeg".into(), 30.0)));
        assert_eq!(chosen(HD, Some(5.0), None), Some(("yuyv".into(), 5.0)));
        assert_eq!(chosen(HD, Some(10.0), None), Some(("mjpeg".into(), 15.0)));
        assert_eq!(chosen(HD, Some(90.0), None), Some(("mjpeg".into(), 30.0)));
        assert_eq!(chosen(HD, Some(30.0), Some("YUYV")), Some(("yuyv".into(), 5.0)));
        assert_eq!(chosen(HD, None, Some("gray8")), None);
    }
}
