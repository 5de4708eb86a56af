//! A request to stop, which sleeping threads notice at once.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::process::Deadline;

/// How long outputs have to finish. With what follows it, this is within the ten seconds that
/// Docker allows.
const TIME_TO_STOP: Duration = Duration::from_secs(8);

#[derive(Clone, Default)]
pub(crate) struct Stop(Arc<(Mutex<bool>, Condvar, Deadline)>);

impl Stop {
    pub fn request(&self) {
        self.0.2.set_in(TIME_TO_STOP);
        *self.0.0.lock() = true;
        self.0.1.notify_all();
    }

    /// By when all must have ended, once a stop is requested.
    pub fn deadline(&self) -> Deadline {
        self.0.2.clone()
    }

    pub fn is_requested(&self) -> bool {
        *self.0.0.lock()
    }

    /// Sleeps for `duration`; false if it was cut short.
    pub fn sleep(&self, duration: Duration) -> bool {
        let mut requested = self.0.0.lock();
        if !duration.is_zero() {
            self.0.1.wait_while_for(&mut requested, |requested| !*requested, duration);
        }
        !*requested
    }
}
