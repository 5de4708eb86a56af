//! A running pipeline, as seen from outside it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::viewfinder::Viewfinder;
use crate::capture::monotonic_now;
use crate::error::log_warning;
use crate::frame::Timestamp;
use crate::geometry::Calibration;
use crate::pipeline::HeldFrame;
use crate::pipeline::status::board::{StatusBoard, stale_after};
use crate::pipeline::status::{CameraState, OutputState, STALLED_AFTER, Status};
use crate::ring::{Panorama, Ring};

/// The stitch loop comes round many times a second, even with no camera.
const HUNG_AFTER: Duration = Duration::from_secs(5);
const RATE_WINDOW: Duration = Duration::from_secs(2);

pub(crate) struct Monitor {
    /// Replaced when a reload changes the cameras.
    status: Mutex<Arc<StatusBoard>>,
    pub(crate) ring: Arc<Ring>,
    pub(crate) viewfinder: Viewfinder,
    calibration: Mutex<Arc<Calibration>>,
    pulse: Mutex<Pulse>,
}

struct Pulse {
    latest: Instant,
    /// When the rates were last measured, and the counts then.
    window: (Instant, Status),
}

impl Monitor {
    pub(crate) fn new(status: StatusBoard, ring: Arc<Ring>, calibration: &Calibration) -> Self {
        let now = Instant::now();
        let pulse = Mutex::new(Pulse { latest: now, window: (now, status.current_status()) });
        Self {
            status: Mutex::new(Arc::new(status)),
            ring,
            viewfinder: Viewfinder::default(),
            calibration: Mutex::new(Arc::new(calibration.clone())),
            pulse,
        }
    }

    /// What the panoramas are stitched by. Each change makes a new `Arc`.
    pub fn calibration(&self) -> Arc<Calibration> {
        self.calibration.lock().clone()
    }

    pub(crate) fn replace_calibration(&self, calibration: &Calibration) {
        *self.calibration.lock() = Arc::new(calibration.clone());
    }

    /// A camera's frame in the latest set. There is none until a set has come after the first call.
    pub fn camera_frame(&self, camera: usize) -> Option<HeldFrame> {
        self.viewfinder.look(camera)
    }

    pub(crate) fn status(&self) -> Arc<StatusBoard> {
        self.status.lock().clone()
    }

    pub(crate) fn replace_status(&self, status: Arc<StatusBoard>) {
        *self.status.lock() = status;
    }

    /// The stitch loop's sign of life, on which it also measures the rates.
    pub(crate) fn beat(&self) {
        if !self.viewfinder.is_wanted() {
            self.viewfinder.clear();
        }
        let Pulse { latest, window: (since, before) } = &mut *self.pulse.lock();
        *latest = Instant::now();
        if since.elapsed() < RATE_WINDOW {
            return;
        }
        let (status, seconds) = (self.status(), since.elapsed().as_secs_f64());
        let rate = |now: u64, then| (now.saturating_sub(then) as f64 / seconds * 1e2).round() / 1e2;
        let now = status.current_status();
        status.stitch.lock().fps = rate(now.stitch.frames, before.stitch.frames);
        for (index, (now, then)) in now.cameras.iter().zip(&before.cameras).enumerate() {
            if now.name == then.name {
                status.camera(index).counts.fps = rate(now.counts.frames, then.counts.frames);
            }
        }
        log_stalls(&now, before);
        (*since, *before) = (*latest, now);
    }

    pub fn next_sequence(&self) -> u64 {
        self.ring.next_sequence()
    }

    /// A panorama from `sequence` on that, if its cameras are live, they all took after `time`.
    pub fn panorama_after(
        &self,
        sequence: u64,
        time: Timestamp,
        patience: Duration,
    ) -> Option<Arc<Panorama>> {
        let is_wanted = |panorama: &Panorama| {
            let earliest = panorama.capture_times.iter().flatten().min();
            panorama.sequence >= sequence
                && earliest.is_some_and(|&it| !panorama.is_live || it >= time)
        };
        self.ring.newest(is_wanted, patience).filter(|panorama| is_wanted(panorama))
    }

    pub fn current_status(&self) -> Status {
        let mut current = self.status().current_status();
        if self.is_hung() {
            current.stitch.fps = 0.0;
        }
        current
    }

    fn is_hung(&self) -> bool {
        self.pulse.lock().latest.elapsed() > HUNG_AFTER
    }

    /// The newest panorama, unless it is too old to be called live. Waits up to `patience` for
    /// one that is live and newer than `seen`.
    pub fn live_panorama(&self, seen: Option<u64>, patience: Duration) -> Option<Arc<Panorama>> {
        let is_live = |panorama: &Panorama| {
            monotonic_now().since(panorama.stitched_at) <= stale_after(panorama.period)
        };
        let is_wanted = |panorama: &Panorama| Some(panorama.sequence) > seen && is_live(panorama);
        self.ring.newest(is_wanted, patience).filter(|panorama| is_live(panorama))
    }

    /// All that is wrong at present, a line each.
    pub fn troubles(&self) -> Vec<String> {
        let (current, mut troubles) = (self.current_status(), Vec::new());
        if self.is_hung() {
            troubles.push("the stitch loop is not running".to_owned());
        }
        if self.live_panorama(None, Duration::ZERO).is_none() {
            troubles.push("there is no live panorama".to_owned());
        }
        for camera in current.cameras.iter().filter(|camera| camera.state != CameraState::Live) {
            troubles.push(format!("camera {:?} is {}", camera.name, camera.state.name()));
        }
        for output in &current.outputs {
            match output.state {
                OutputState::Ok => {}
                OutputState::Stalled => troubles.push(format!("output {:?} is stalled", output.to)),
                _ => troubles.push(format!("output {:?} has failed", output.to)),
            }
        }
        if current.recording.is_some_and(|recording| recording.error.is_some()) {
            troubles.push("the recording has failed".to_owned());
        }
        if current.ring_error.is_some() {
            troubles.push("the shared ring is gone".to_owned());
        }
        troubles
    }
}

/// A thread that hangs cannot say so itself.
fn log_stalls(now: &Status, before: &Status) {
    let stalled = |current: &Status| -> Vec<String> {
        let outputs = current.outputs.iter().filter(|output| output.state == OutputState::Stalled);
        let recording = current.recording.iter().filter(|it| it.is_stalled() && it.error.is_some());
        outputs
            .map(|output| output.to.clone())
            .chain(recording.map(|_| "the recording".into()))
            .collect()
    };
    let known = stalled(before);
    for name in stalled(now).into_iter().filter(|name| !known.contains(name)) {
        log_warning!(
            Output,
            "{name} has stalled: nothing has arrived there for {} s",
            STALLED_AFTER.as_secs()
        );
    }
}
