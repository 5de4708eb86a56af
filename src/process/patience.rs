//! How long a child may keep us waiting.

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// A time by which all must be over. It is shared, and unset until a stop is asked for.
#[derive(Clone, Default)]
pub(crate) struct Deadline(Arc<OnceLock<Instant>>);

impl Deadline {
    /// Only the first call counts.
    pub fn set_in(&self, duration: Duration) {
        self.0.get_or_init(|| Instant::now() + duration);
    }

    /// Whether it lies more than `margin` back.
    pub fn is_past_by(&self, margin: Duration) -> bool {
        self.0.get().is_some_and(|deadline| deadline.elapsed() > margin)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Patience {
    /// How long it may go without progress. Without a limit, only the deadline ends a wait.
    pub idle: Option<Duration>,
    pub deadline: Deadline,
}

impl Patience {
    /// Fails with [`io::ErrorKind::TimedOut`] if a wait that began then is to be given up.
    pub fn check(&self, waiting_since: Instant) -> io::Result<()> {
        let reason = match self.idle {
            Some(idle) if waiting_since.elapsed() > idle => {
                format!("it has been stuck for {} s", idle.as_secs())
            }
            _ if self.deadline.is_past_by(Duration::ZERO) => {
                "it was not done when the time to stop ran out".to_owned()
            }
            _ => return Ok(()),
        };
        Err(io::Error::new(io::ErrorKind::TimedOut, reason))
    }
}
