//! What is asked of an output, and what its kind allows.

pub(crate) mod encoding;
pub(crate) mod names;
pub(crate) mod rate;
pub(crate) mod target;
pub(crate) mod timeline;

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use super::video::{Encoding, FrameRate, Packaging};
use super::{Names, OutputTarget, Pacing, Timeline};
use crate::error::{Error, Result, bail};
use crate::frame::Palette;
use crate::size::Size;
use target::url_scheme;

const SEGMENT: Duration = Duration::from_secs(60);
const HLS_SEGMENT: Duration = Duration::from_secs(2);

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
    /// From one file of a series to the next, or else from one panorama to the next.
    pub every: Option<Duration>,
    pub budget_bytes: Option<u64>,
    pub playlist: Option<PlaylistKind>,
}

/// What an HLS playlist keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlaylistKind {
    /// The last few segments.
    Live,
    Archive,
}

impl FromStr for PlaylistKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "live" => Ok(Self::Live),
            "archive" => Ok(Self::Archive),
            _ => bail!("a playlist is \"live\" or \"archive\", not {text:?}"),
        }
    }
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
            every: None,
            budget_bytes: None,
            playlist: None,
        }
    }

    pub fn goes_through_ffmpeg(&self) -> bool {
        matches!(self.target, OutputTarget::Video(_) | OutputTarget::Url(_))
    }

    /// How many it has at once, at most: at a cut, one segment's ends while the next one's starts.
    pub fn encoders(&self) -> u64 {
        u64::from(self.goes_through_ffmpeg())
            * (1 + u64::from(Encoding(self).packaging() == Packaging::Segments))
    }

    pub fn holds_sound(&self) -> bool {
        self.goes_through_ffmpeg() && Encoding(self).holds_sound() && self.thinning().is_none()
    }

    /// Where its playlist is, if it is HLS that we write.
    pub fn playlist_path(&self) -> Option<&Path> {
        let names = self.target.names().filter(|_| Encoding(self).packaging() == Packaging::Hls);
        names.map(|names| &*names.pattern)
    }

    pub(super) fn file_names(&self) -> Names {
        let own = || self.target.names().cloned().unwrap_or(Names::single(PathBuf::new()));
        self.playlist_path().map_or_else(own, Names::of_playlist)
    }

    /// How long each video of a series is, if it is one that has several a day.
    pub(super) fn segment_length(&self) -> Option<Duration> {
        let usual = match Encoding(self).packaging() {
            Packaging::Segments if self.file_names().are_many() => SEGMENT,
            Packaging::Hls => HLS_SEGMENT,
            _ => return None,
        };
        Some(self.every.or(Encoding(self).chosen_segment_length()).unwrap_or(usual))
    }

    /// The time between its files, unless each panorama has one.
    pub(super) fn file_interval(&self) -> Option<Duration> {
        self.segment_length().or(self.every)
    }

    /// It takes one panorama in so much time, and leaves out the others.
    pub fn thinning(&self) -> Option<Duration> {
        self.every.filter(|_| self.segment_length().is_none())
    }

    /// Whether frames that keep coming must keep arriving. The user's filters and codecs may hold
    /// them back for any time.
    pub fn is_prompt(&self) -> bool {
        !self.goes_through_ffmpeg() || Encoding(self).is_prompt()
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
            _ if self.thinning().is_some() => Pacing::Counted,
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
