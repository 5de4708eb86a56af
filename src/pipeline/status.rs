//! What the pipeline's threads report, and a consistent picture of it for people.

use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;

use crate::capture::monotonic_now;
use crate::error::Error;
use crate::frame::Timestamp;

/// A camera is stale after this long without a frame, or three of its periods if that is longer.
const STALE_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CameraState {
    Live,
    /// Open, or opening, but with no recent frame.
    Stale,
    /// It cannot be opened.
    Lost,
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
}

#[derive(Default)]
pub(super) struct CameraRecord {
    pub counts: CameraCounts,
    /// When its latest good frame arrived, and its period then.
    pub latest: Option<(Timestamp, Duration)>,
    /// Why it is lost.
    pub fault: Option<Error>,
}

impl CameraRecord {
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

pub(super) fn stale_after(period: Duration) -> Duration {
    STALE_AFTER.max(period.saturating_mul(3))
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct OutputCounts {
    pub to: String,
    /// Panoramas written.
    pub frames: u64,
    /// Panoramas that it was too slow for.
    pub skipped: u64,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct StitchCounts {
    /// Panoramas stitched.
    pub frames: u64,
    /// Between the earliest and the latest capture time in the latest panorama.
    pub skew_ms: f64,
    /// From the earliest capture in the latest panorama to the ring. Only for live cameras.
    pub latency_ms: Option<f64>,
    /// The time that the latest panorama took to stitch.
    pub stitch_ms: f64,
}

pub(crate) struct Status {
    pub(super) stitch: Mutex<StitchCounts>,
    pub(super) cameras: Vec<(String, Mutex<CameraRecord>)>,
    pub(super) outputs: Vec<Mutex<OutputCounts>>,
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
}

impl Status {
    pub(super) fn new(
        cameras: impl IntoIterator<Item = String>,
        outputs: impl IntoIterator<Item = String>,
    ) -> Self {
        let output = |to| Mutex::new(OutputCounts { to, ..OutputCounts::default() });
        Self {
            stitch: Mutex::default(),
            cameras: cameras.into_iter().map(|name| (name, Mutex::default())).collect(),
            outputs: outputs.into_iter().map(output).collect(),
        }
    }

    pub(super) fn camera(&self, camera: usize) -> parking_lot::MutexGuard<'_, CameraRecord> {
        self.cameras[camera].1.lock()
    }

    pub fn snapshot(&self) -> Snapshot {
        let now = monotonic_now();
        let camera = |(name, record): &(String, Mutex<CameraRecord>)| {
            let record = record.lock();
            CameraSnapshot {
                name: name.clone(),
                state: record.state(now),
                counts: record.counts.clone(),
                error: record.fault.as_ref().map(Error::to_string),
            }
        };
        Snapshot {
            stitch: self.stitch.lock().clone(),
            cameras: self.cameras.iter().map(camera).collect(),
            outputs: self.outputs.iter().map(|output| output.lock().clone()).collect(),
        }
    }
}
