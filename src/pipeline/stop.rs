//! A request to stop, which sleeping threads notice at once.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Clone, Default)]
pub(crate) struct Stop(Arc<(Mutex<bool>, Condvar)>);

impl Stop {
    pub fn request(&self) {
        *self.0.0.lock() = true;
        self.0.1.notify_all();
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
