//! What is asked of an output, and what its kind allows.

use std::path::PathBuf;
use std::time::Duration;

use super::target::url_scheme;
use super::video::{Encoding, FrameRate};
use super::{OutputTarget, Pacing, Timeline};
use crate::frame::Palette;
use crate::size::Size;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OutputRequest {
    pub target: OutputTarget,
    pub size: Option<Size>,
    /// From 1 to 100, for JPEG and video.
    pub quality: Option<u8>,
    /// Shows gray for the eye, instead of keeping its values.
    pub palette: Option<Palette>,
    /// Output options, placed after ours so that they win.
    pub ffmpeg_args: Vec<String>,
    /// In place of the panoramas' own rate.
    pub fps: Option<f64>,
    pub audio: Option<Audio>,
    /// Added to the sound's times.
    pub audio_offset_ms: f64,
}

/// Where an output's sound comes from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Audio {
    Silence,
    /// By its place in the calibration.
    Camera(usize),
    File(PathBuf),
    /// `system` is ffmpeg's name for one, such as `alsa`.
    Device {
        system: &'static str,
        name: String,
    },
}

impl OutputRequest {
    /// The panorama as it is, at the usual quality, without sound.
    pub fn new(target: OutputTarget) -> Self {
        Self {
            target,
            size: None,
            quality: None,
            palette: None,
            ffmpeg_args: Vec::new(),
            fps: None,
            audio: None,
            audio_offset_ms: 0.0,
        }
    }

    pub(super) fn goes_through_ffmpeg(&self) -> bool {
        matches!(self.target, OutputTarget::Video(_) | OutputTarget::Url(_))
    }

    pub fn holds_sound(&self) -> bool {
        self.goes_through_ffmpeg() && Encoding(self).holds_sound()
    }

    /// Streaming services refuse a stream without it.
    pub fn needs_sound(&self) -> bool {
        let OutputTarget::Url(url) = &self.target else { return false };
        url_scheme(url).is_some_and(|scheme| scheme.to_ascii_lowercase().starts_with("rtmp"))
    }

    /// For panoramas that start `period` apart. If they are counted, it is to hold each once.
    pub fn timeline(&self, period: Duration, are_counted: bool) -> Timeline {
        let is_y4m = matches!(self.target, OutputTarget::Y4m(_) | OutputTarget::Stdout);
        let is_film = self.goes_through_ffmpeg() && !Encoding(self).makes_stills();
        let pacing = match (is_y4m || is_film, self.fps) {
            (true, Some(_)) => Pacing::EvenSteps,
            (true, None) if is_film && Encoding(self).keeps_times() => Pacing::OwnTimes,
            // Sound would run away from frames that are only counted.
            (true, None) if !are_counted || self.audio.is_some() => Pacing::EvenSteps,
            (false, Some(_)) => Pacing::AtMost,
            (_, None) => Pacing::Counted,
        };
        let period = self.fps.map_or(period, |fps| Duration::from_secs_f64(1.0 / fps));
        Timeline::new(pacing, FrameRate::from_period(period))
    }
}
