//! The status of a rig, as values.

pub(crate) mod board;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;

use crate::error::Error;
use crate::stitch::CameraExposure;

/// An output or a recording is stalled once its data has been on its way for this long.
pub(crate) const STALLED_AFTER: Duration = Duration::from_secs(5);

/// How well two neighbours line up, as the watch for drift last saw it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SeamStatus {
    /// Their names.
    pub cameras: [String; 2],
    /// Unknown while the overlap is bare or hidden, or a camera is absent.
    pub misalignment_px: Option<f64>,
}

/// What the watch for drift has found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct DriftStatus {
    /// Each overlap.
    pub seams: Vec<SeamStatus>,
    /// The cameras that have moved.
    pub moved: Vec<String>,
}

/// Whether a camera gives pictures that can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CameraState {
    /// Its frames come.
    Live,
    /// Open, or opening, but with no recent frame.
    Stale,
    /// It cannot be opened.
    Lost,
    /// Frames come, but its picture stands still while the scene does not.
    Frozen,
    /// Its picture belongs in another camera's place.
    Swapped,
}

impl CameraState {
    /// The name used in the status and the log.
    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Stale => "stale",
            Self::Lost => "lost",
            Self::Frozen => "frozen",
            Self::Swapped => "swapped",
        }
    }
}

/// What is wrong with the cameras' pictures together.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct PictureStatus {
    /// The pairs of cameras whose overlap has detail, and does not match at all.
    pub mismatched: Vec<[String; 2]>,
    /// If cameras are swapped: for each place, the camera whose picture belongs there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitting_order: Option<Vec<String>>,
}

/// How often something happened, and how long it took in all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timing {
    pub count: u64,
    pub seconds: f64,
}

impl Timing {
    pub fn add(&mut self, duration: Duration) {
        self.count += 1;
        self.seconds += duration.as_secs_f64();
    }
}

/// Captured frames that are in no panorama, by cause.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Drops {
    /// The stitcher or the decoder was behind.
    pub behind: u64,
    /// Another frame was nearer in time, or it had no partners.
    pub unpaired: u64,
    /// It could not be decoded.
    pub damaged: u64,
}

/// What has become of a camera's frames.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct CameraCounts {
    /// Frames captured.
    pub frames: u64,
    /// Those that are in a panorama.
    pub stitched: u64,
    /// Those that are in none.
    pub dropped: Drops,
    /// Frames that the driver lost before we saw them.
    pub missed: u64,
    /// How often it has become lost.
    pub losses: u64,
    /// How often it has frozen.
    pub freezes: u64,
    /// How often an overlap of its has stopped matching.
    pub mismatches: u64,
    /// The errors that its stream's decoder has reported.
    pub decoder_errors: u64,
    /// Frames captured a second, of late.
    pub fps: f64,
    /// What was done to it in the latest panorama.
    pub exposure: CameraExposure,
    #[serde(skip)]
    pub(crate) decodes: Timing,
}

/// Whether panoramas arrive at an output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OutputState {
    /// They do.
    #[default]
    Ok,
    /// Its data does not arrive, and it gives no error.
    Stalled,
    /// It has failed, and is tried again.
    Retrying,
    /// It has been given up.
    Failed,
}

/// What has become of the panoramas at one output.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct OutputCounts {
    /// Where it goes, without any password or key.
    pub to: String,
    /// Whether they arrive.
    pub state: OutputState,
    /// Panoramas that have arrived.
    pub frames: u64,
    /// Frames that show a panorama again, to keep to its rate.
    pub repeated: u64,
    /// Panoramas that were left out, to keep to its rate.
    pub thinned: u64,
    /// Panoramas that it was too slow for.
    pub skipped: u64,
    /// Panoramas that came while it was failing, or were on their way when it failed.
    pub lost: u64,
    /// Why it is failing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
    #[serde(skip)]
    pub(crate) writes: Timing,
    #[serde(skip)]
    pub(crate) awaited_since: Option<Instant>,
    /// Of HLS that the server can serve.
    #[serde(skip)]
    pub(crate) playlist: Option<PathBuf>,
}

impl OutputCounts {
    pub(crate) fn new(to: String) -> Arc<Mutex<Self>> {
        Arc::new(Mutex::new(Self { to, ..Self::default() }))
    }

    pub(crate) fn at_present(&self) -> Self {
        let stalled = self.awaited_since.is_some_and(|since| since.elapsed() > STALLED_AFTER);
        Self { state: if stalled { OutputState::Stalled } else { self.state }, ..self.clone() }
    }
}

/// What has come of the requests to reload.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Reloads {
    /// Those that were taken up.
    pub applied: u64,
    /// Those after which the rig ran on as it was.
    pub refused: u64,
    /// Why the latest was refused, if it was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

/// How the stitch is doing.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct StitchCounts {
    /// Panoramas stitched.
    pub frames: u64,
    /// Between the earliest and the latest capture time in the latest panorama, if the cameras'
    /// times can be compared.
    pub skew_ms: Option<f64>,
    /// From the earliest capture in the latest panorama to the ring. Only for live cameras.
    pub latency_ms: Option<f64>,
    /// The time that the latest panorama took to stitch.
    pub stitch_ms: f64,
    /// Panoramas a second, of late.
    pub fps: f64,
    #[serde(skip)]
    pub(crate) skews: Timing,
    #[serde(skip)]
    pub(crate) latencies: Timing,
    #[serde(skip)]
    pub(crate) stitches: Timing,
}

impl StitchCounts {
    pub(crate) fn add_panorama(
        &mut self,
        took: Duration,
        skew: Option<Duration>,
        latency: Option<Duration>,
    ) {
        let milliseconds = |duration: Duration| duration.as_nanos() as f64 / 1e6;
        self.frames += 1;
        (self.stitch_ms, self.skew_ms) = (milliseconds(took), skew.map(milliseconds));
        self.latency_ms = latency.map(milliseconds);
        self.stitches.add(took);
        skew.into_iter().for_each(|skew| self.skews.add(skew));
        latency.into_iter().for_each(|latency| self.latencies.add(latency));
    }
}

/// How the recording of the cameras' own frames is doing.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct RecordCounts {
    /// The file being written.
    pub file: Option<String>,
    /// The cameras' frames that are in it.
    pub frames: u64,
    /// The frame sets that are in it.
    pub sets: u64,
    /// Frames that the disk was too slow or too full for.
    pub dropped_frames: u64,
    /// The same for frame sets.
    pub dropped_sets: u64,
    /// How often writing has failed.
    pub failures: u64,
    /// Why it has paused, if it has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
    #[serde(skip)]
    pub(crate) was_too_slow: bool,
    /// While a file is open: when it was last seen to reach the disk.
    #[serde(skip)]
    pub(crate) secured_at: Option<Instant>,
}

impl RecordCounts {
    pub(crate) fn is_stalled(&self) -> bool {
        self.secured_at.is_some_and(|since| since.elapsed() > STALLED_AFTER)
    }

    pub(crate) fn at_present(&self) -> Self {
        let stalled =
            self.is_stalled().then(|| Error::io("its disk takes no data, and gives no error"));
        Self { error: self.error.clone().or(stalled), ..self.clone() }
    }
}

/// The file that ended a run, and what was left of the others.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunEnd {
    /// Whose file it was.
    pub camera: String,
    /// From the first panorama.
    pub after_s: f64,
    /// The other files.
    pub left: Vec<Remainder>,
}

/// What a run has left unused of a file.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Remainder {
    /// Whose file it is.
    pub camera: String,
    /// Unless the file does not tell its length.
    pub seconds: Option<f64>,
}

/// One camera of a running rig.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CameraStatus {
    /// Its name.
    pub name: String,
    /// Whether it gives pictures that can be trusted.
    pub state: CameraState,
    /// What has become of its frames.
    #[serde(flatten)]
    pub counts: CameraCounts,
    /// Why it is lost, frozen or swapped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

/// A rig at one moment. It serialises as the JSON of the `/status` route.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The panoramas.
    #[serde(flatten)]
    pub stitch: StitchCounts,
    /// In the calibration's order.
    pub cameras: Vec<CameraStatus>,
    /// In the order in which they were given.
    pub outputs: Vec<OutputCounts>,
    /// If the rig records.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recording: Option<RecordCounts>,
    /// Cameras that have moved.
    #[serde(flatten)]
    pub drift: DriftStatus,
    /// Cameras that are swapped or do not match.
    #[serde(flatten)]
    pub pictures: PictureStatus,
    /// Why other programs cannot find the shared ring.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ring_error: Option<Error>,
    /// The requests to reload.
    pub reloads: Reloads,
    /// If a file has ended the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ended_by: Option<RunEnd>,
    /// Since the rig was built.
    pub uptime_s: u64,
}
