//! What systemd is told. Without it, none of this does anything.

use std::time::Instant;

use crate::rig::Event;

/// Passes a run's events on.
pub fn notifier() -> impl FnMut(Event) + Send {
    #[cfg(unix)]
    let limit = sd_notify::watchdog_enabled();
    #[cfg(not(unix))]
    let limit: Option<std::time::Duration> = None;
    let mut fed = Instant::now();
    move |event| match event {
        Event::Ready => notify("READY=1"),
        Event::Alive if limit.is_some_and(|limit| fed.elapsed() >= limit / 4) => {
            notify("WATCHDOG=1");
            fed = Instant::now();
        }
        Event::Alive => {}
        Event::Stopping => notify("STOPPING=1"),
    }
}

fn notify(message: &str) {
    #[cfg(unix)]
    if let Err(cause) = sd_notify::notify(&[sd_notify::NotifyState::Custom(message)]) {
        log::debug!("cannot tell systemd {message}: {cause}");
    }
}
