//! The choice among a camera's modes.

use super::modes::{Mode, reaches};
use super::time::DEFAULT_FPS;
use super::{SourceRequest, WireFormat};
use crate::error::{Error, log_warning};
use crate::size::Size;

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
        log_warning!(
            Camera,
            "{}: runs at {fps:.2} fps, as it has no {wanted} fps in this mode",
            request.address
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::SourceAddress;
    use crate::capture::modes::{Rates, Sizes};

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
