//! A rig, as other threads see and steer it.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::geometry::Calibration;
use crate::pipeline::{Monitor, ReloadWish, Status, Stop};
use crate::ring::{Panorama, Reader};

/// A calibration that a program has given to a running rig, until a reload takes it.
pub(crate) type Replacement = Arc<Mutex<Option<Calibration>>>;

/// Looks at a [`Rig`](super::Rig) and steers it, from any thread, before, during and after its run.
#[derive(Clone)]
pub struct RigHandle {
    pub(super) monitor: Arc<Monitor>,
    pub(super) stop: Stop,
    pub(super) reload: ReloadWish,
    pub(super) replacement: Replacement,
}

impl RigHandle {
    /// Reads the ring: each panorama from now on, until the run ends. Ask for it before the run,
    /// to have the first.
    ///
    /// Live cameras never wait for a reader, and one that is overtaken goes on at the newest
    /// panorama. Other sources wait for it: for two seconds, or for ever if they are played
    /// [as fast as possible](super::RigBuilder::as_fast_as_possible). Drop it when it is not read.
    pub fn panoramas(&self) -> Panoramas {
        Panoramas(self.monitor.ring.reader())
    }

    /// The newest panorama, unless it is too old to be called live. Waits up to `timeout` for one.
    /// The rig never waits for a program that looks in this way.
    pub fn latest(&self, timeout: Duration) -> Option<Arc<Panorama>> {
        self.monitor.live_panorama(None, timeout)
    }

    /// The counts and states at this moment.
    pub fn status(&self) -> Status {
        self.monitor.current_status()
    }

    /// The calibration in use.
    pub fn calibration(&self) -> Arc<Calibration> {
        self.monitor.calibration()
    }

    /// Has the rig read its files again, and returns at once. It stitches on as it was until the
    /// new plan is ready, and also if that is refused: [`Status::reloads`] tells which it was.
    pub fn reload(&self) {
        self.reload.request();
    }

    /// The same with this calibration. A later plain reload goes back to the calibration file, if
    /// the rig has one.
    pub fn reload_with(&self, calibration: Calibration) {
        *self.replacement.lock() = Some(calibration);
        self.reload.request();
    }

    /// Asks the run to end, and returns at once. The outputs have eight seconds to finish.
    pub fn stop(&self) {
        self.stop.request();
    }
}

/// The panoramas of a rig, in turn. Each step waits for the next one.
pub struct Panoramas(Reader);

impl Panoramas {
    /// Waits up to `timeout` until the next step would not wait, and says whether that is so.
    pub fn wait(&self, timeout: Duration) -> bool {
        self.0.wait(timeout)
    }
}

impl Iterator for Panoramas {
    type Item = Arc<Panorama>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.0)
    }
}
