//! Following and cancelling long work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, ErrorKind, Result};

type Listener = Arc<dyn Fn(&'static str, f64) + Send + Sync>;

/// Follows a calibration, and can cancel it. The default does neither. Clones share the wish to
/// cancel, so give one to the thread or the button that may have it.
#[derive(Clone, Default)]
pub struct Progress {
    listener: Option<Listener>,
    is_cancelled: Arc<AtomicBool>,
}

impl Progress {
    /// Calls `listener`, from any thread, with a few words for the stage in hand and the share of
    /// that stage that is done, from 0 to 1. Which stages there are depends on the pictures.
    #[must_use]
    pub fn on_step(self, listener: impl Fn(&'static str, f64) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Makes the work end with [`ErrorKind::Cancelled`] once its step in hand is done. So does any
    /// later work that is given this value.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// Says whether to go on. Work that is left undone must be followed by [`Self::check`].
    pub(crate) fn report(&self, stage: &'static str, done: f64) -> bool {
        self.listener.iter().for_each(|listener| listener(stage, done));
        !self.is_cancelled.load(Ordering::Relaxed)
    }

    pub(crate) fn step(&self, stage: &'static str, done: f64) -> Result<()> {
        self.report(stage, done);
        self.check()
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self.is_cancelled.load(Ordering::Relaxed) {
            true => Err(Error::new(ErrorKind::Cancelled, "the calibration was cancelled")),
            false => Ok(()),
        }
    }
}
