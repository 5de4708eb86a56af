//! What systemd is told. Without it, none of this does anything.

use std::time::{Duration, Instant};

pub(super) struct Service {
    /// How often the watchdog is fed, and when it last was.
    watchdog: Option<(Duration, Instant)>,
    is_ready: bool,
}

impl Service {
    pub fn new() -> Self {
        #[cfg(unix)]
        let limit = sd_notify::watchdog_enabled();
        #[cfg(not(unix))]
        let limit: Option<Duration> = None;
        Self { watchdog: limit.map(|limit| (limit / 4, Instant::now())), is_ready: false }
    }

    pub fn ready(&mut self) {
        if !std::mem::replace(&mut self.is_ready, true) {
            notify("READY=1");
        }
    }

    pub fn feed_watchdog(&mut self) {
        if let Some((interval, fed)) = &mut self.watchdog
            && fed.elapsed() >= *interval
        {
            notify("WATCHDOG=1");
            *fed = Instant::now();
        }
    }

    pub fn stopping(&self) {
        notify("STOPPING=1");
    }
}

fn notify(message: &str) {
    #[cfg(unix)]
    if let Err(cause) = sd_notify::notify(&[sd_notify::NotifyState::Custom(message)]) {
        log::debug!("cannot tell systemd {message}: {cause}");
    }
}
