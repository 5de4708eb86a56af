//! Where the pipeline's threads report, and from which a consistent [`Status`] is taken.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{
    CameraCounts, CameraState, CameraStatus, DriftStatus, OutputCounts, PictureStatus,
    RecordCounts, Reloads, RunEnd, Status, StitchCounts,
};
use crate::capture::monotonic_now;
use crate::error::Error;
use crate::frame::Timestamp;

/// A camera is stale after this long without a frame, or three of its periods if that is longer.
const STALE_AFTER: Duration = Duration::from_secs(1);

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

/// Empty while nothing is recorded.
pub(crate) type SharedRecordCounts = Arc<Mutex<Option<RecordCounts>>>;

pub(crate) struct StatusBoard {
    pub(crate) recording: SharedRecordCounts,
    pub(crate) stitch: Mutex<StitchCounts>,
    pub(crate) cameras: Vec<(String, Mutex<CameraRecord>)>,
    pub(crate) outputs: Mutex<Vec<Arc<Mutex<OutputCounts>>>>,
    pub(crate) reloads: Mutex<Reloads>,
    /// Replaced with the watch, so that an old one's last word is not heard.
    pub(crate) drift: Mutex<Arc<Mutex<DriftStatus>>>,
    pub(crate) pictures: Mutex<PictureStatus>,
    /// Why other programs cannot find the shared ring.
    pub(crate) ring_error: Mutex<Option<Error>>,
    pub(crate) ended_by: Mutex<Option<RunEnd>>,
    started: Instant,
}

impl StatusBoard {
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

    pub fn current_status(&self) -> Status {
        let now = monotonic_now();
        let camera = |(name, record): &(String, Mutex<CameraRecord>)| {
            let record = record.lock();
            let (state, error) = match (record.state(now), record.picture_fault.clone()) {
                (CameraState::Live, Some((state, reason))) => (state, Some(Error::invalid(reason))),
                (state, _) => (state, record.fault.clone()),
            };
            let error = error.map(|error| error.naming([name.as_str()]));
            CameraStatus { name: name.clone(), state, counts: record.counts.clone(), error }
        };
        Status {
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
