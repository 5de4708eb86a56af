//! What the pipeline's threads report, and a consistent picture of it for people.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;

use crate::capture::monotonic_now;
use crate::error::Error;
use crate::frame::Timestamp;
use crate::stitch::CameraExposure;

/// A camera is stale after this long without a frame, or three of its periods if that is longer.
const STALE_AFTER: Duration = Duration::from_secs(1);
/// An output or a recording is stalled once its data has been on its way for this long.
pub(crate) const STALLED_AFTER: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SeamStatus {
    pub cameras: [String; 2],
    /// Unknown while the overlap is bare or hidden, or a camera is absent.
    pub misalignment_px: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct DriftStatus {
    pub seams: Vec<SeamStatus>,
    pub moved: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CameraState {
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

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct PictureStatus {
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
pub(crate) struct Drops {
    /// The stitcher or the decoder was behind.
    pub behind: u64,
    /// Another frame was nearer in time, or it had no partners.
    pub unpaired: u64,
    pub damaged: u64,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct CameraCounts {
    /// Frames captured.
    pub frames: u64,
    /// Those that are in a panorama.
    pub stitched: u64,
    pub dropped: Drops,
    /// Frames that the driver lost before we saw them.
    pub missed: u64,
    /// How often it has become lost.
    pub losses: u64,
    /// How often it has frozen, and how often an overlap of its has stopped matching.
    pub freezes: u64,
    pub mismatches: u64,
    /// The errors that its stream's decoder has reported.
    pub decoder_errors: u64,
    /// Frames captured a second, of late.
    pub fps: f64,
    /// What was done to it in the latest panorama.
    pub exposure: CameraExposure,
    #[serde(skip)]
    pub decodes: Timing,
}

#[derive(Default)]
pub(crate) struct CameraRecord {
    pub counts: CameraCounts,
    /// When its latest good frame arrived, and its period then.
    pub latest: Option<(Timestamp, Duration)>,
    /// Where a file ends on the rig's clock, as far as that is known.
    pub ends_at: Option<Timestamp>,
    /// Why it is lost.
    pub fault: Option<Error>,
    /// What is wrong with the frames that do come. They are stitched all the same.
    pub picture_fault: Option<(CameraState, String)>,
}

impl CameraRecord {
    /// Whether frames come.
    pub fn state(&self, now: Timestamp) -> CameraState {
        match self.latest {
            _ if self.fault.is_some() => CameraState::Lost,
            Some((arrived, period)) if now.since(arrived) <= stale_after(period) => {
                CameraState::Live
            }
            _ => CameraState::Stale,
        }
    }
}

pub(crate) fn stale_after(period: Duration) -> Duration {
    STALE_AFTER.max(period.saturating_mul(3))
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OutputState {
    #[default]
    Ok,
    /// Its data does not arrive, and it gives no error.
    Stalled,
    Retrying,
    /// It has been given up.
    Failed,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct OutputCounts {
    pub to: String,
    pub state: OutputState,
    /// Panoramas that have arrived.
    pub frames: u64,
    /// Frames that show a panorama again, and panoramas that were left out, to keep to its rate.
    pub repeated: u64,
    pub thinned: u64,
    /// Panoramas that it was too slow for.
    pub skipped: u64,
    /// Panoramas that came while it was failing, or were on their way when it failed.
    pub lost: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(skip)]
    pub writes: Timing,
    #[serde(skip)]
    pub(crate) awaited_since: Option<Instant>,
    /// Of HLS that the server can serve.
    #[serde(skip)]
    pub playlist: Option<PathBuf>,
}

impl OutputCounts {
    pub(crate) fn new(to: String) -> Arc<Mutex<Self>> {
        Arc::new(Mutex::new(Self { to, ..Self::default() }))
    }

    fn at_present(&self) -> Self {
        let stalled = self.awaited_since.is_some_and(|since| since.elapsed() > STALLED_AFTER);
        Self { state: if stalled { OutputState::Stalled } else { self.state }, ..self.clone() }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Reloads {
    pub applied: u64,
    pub refused: u64,
    /// Why the latest was refused, if it was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct StitchCounts {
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
    pub skews: Timing,
    #[serde(skip)]
    pub latencies: Timing,
    #[serde(skip)]
    pub stitches: Timing,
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

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct RecordCounts {
    /// The file being written.
    pub file: Option<String>,
    pub frames: u64,
    pub sets: u64,
    /// What the disk was too slow or too full for.
    pub dropped_frames: u64,
    pub dropped_sets: u64,
    pub failures: u64,
    /// Why it has paused, if it has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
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

    fn at_present(&self) -> Self {
        let stalled =
            self.is_stalled().then(|| "its disk takes no data, and gives no error".to_owned());
        Self { error: self.error.clone().or(stalled), ..self.clone() }
    }
}

/// The file that ended a run, and what was left of the others.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct RunEnd {
    pub camera: String,
    /// From the first panorama.
    pub after_s: f64,
    pub left: Vec<Remainder>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Remainder {
    pub camera: String,
    /// Unless the file does not tell its length.
    pub seconds: Option<f64>,
}

/// Empty while nothing is recorded.
pub(crate) type SharedRecordCounts = Arc<Mutex<Option<RecordCounts>>>;

pub(crate) struct Status {
    pub(crate) recording: SharedRecordCounts,
    pub(crate) stitch: Mutex<StitchCounts>,
    pub(crate) cameras: Vec<(String, Mutex<CameraRecord>)>,
    pub(crate) outputs: Mutex<Vec<Arc<Mutex<OutputCounts>>>>,
    pub(crate) reloads: Mutex<Reloads>,
    /// Replaced with the watch, so that an old one's last word is not heard.
    pub(crate) drift: Mutex<Arc<Mutex<DriftStatus>>>,
    pub(crate) pictures: Mutex<PictureStatus>,
    /// Why other programs cannot find the shared ring.
    pub(crate) ring_error: Mutex<Option<String>>,
    pub(crate) ended_by: Mutex<Option<RunEnd>>,
    started: Instant,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct CameraSnapshot {
    pub name: String,
    pub state: CameraState,
    #[serde(flatten)]
    pub counts: CameraCounts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Snapshot {
    #[serde(flatten)]
    pub stitch: StitchCounts,
    pub cameras: Vec<CameraSnapshot>,
    pub outputs: Vec<OutputCounts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recording: Option<RecordCounts>,
    #[serde(flatten)]
    pub drift: DriftStatus,
    #[serde(flatten)]
    pub pictures: PictureStatus,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ring_error: Option<String>,
    pub reloads: Reloads,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ended_by: Option<RunEnd>,
    pub uptime_s: u64,
}

impl Status {
    pub(crate) fn new(
        cameras: impl IntoIterator<Item = String>,
        outputs: impl IntoIterator<Item = String>,
    ) -> Self {
        Self {
            stitch: Mutex::default(),
            recording: Arc::default(),
            cameras: cameras.into_iter().map(|name| (name, Mutex::default())).collect(),
            outputs: Mutex::new(outputs.into_iter().map(OutputCounts::new).collect()),
            reloads: Mutex::default(),
            drift: Mutex::default(),
            pictures: Mutex::default(),
            ring_error: Mutex::default(),
            ended_by: Mutex::default(),
            started: Instant::now(),
        }
    }

    /// The status to go on with when the cameras change. Those that stay keep their counts.
    pub(crate) fn with_cameras(&self, names: impl Iterator<Item = String>) -> Self {
        let camera = |name: String| {
            let before = self.cameras.iter().find(|(known, _)| *known == name);
            let counts = before.map(|(_, record)| record.lock().counts.clone());
            let counts = counts.unwrap_or_default();
            (name, Mutex::new(CameraRecord { counts, ..CameraRecord::default() }))
        };
        Self {
            stitch: Mutex::new(self.stitch.lock().clone()),
            cameras: names.map(camera).collect(),
            outputs: Mutex::new(self.outputs.lock().clone()),
            reloads: Mutex::new(self.reloads.lock().clone()),
            recording: self.recording.clone(),
            drift: Mutex::new(self.drift.lock().clone()),
            pictures: Mutex::default(),
            ring_error: Mutex::default(),
            ended_by: Mutex::default(),
            started: self.started,
        }
    }

    pub(crate) fn camera(&self, camera: usize) -> parking_lot::MutexGuard<'_, CameraRecord> {
        self.cameras[camera].1.lock()
    }

    pub fn snapshot(&self) -> Snapshot {
        let now = monotonic_now();
        let camera = |(name, record): &(String, Mutex<CameraRecord>)| {
            let record = record.lock();
            let (state, error) = match (record.state(now), record.picture_fault.clone()) {
                (CameraState::Live, Some((state, reason))) => (state, Some(reason)),
                (state, _) => (state, record.fault.as_ref().map(Error::to_string)),
            };
            CameraSnapshot { name: name.clone(), state, counts: record.counts.clone(), error }
        };
        Snapshot {
            stitch: self.stitch.lock().clone(),
            recording: self.recording.lock().as_ref().map(RecordCounts::at_present),
            pictures: self.pictures.lock().clone(),
            ring_error: self.ring_error.lock().clone(),
            cameras: self.cameras.iter().map(camera).collect(),
            outputs: self.outputs.lock().iter().map(|output| output.lock().at_present()).collect(),
            drift: self.drift.lock().lock().clone(),
            reloads: self.reloads.lock().clone(),
            ended_by: self.ended_by.lock().clone(),
            uptime_s: self.started.elapsed().as_secs(),
        }
    }
}
