//! Signals, as requests to a pipeline.

use crate::error::{Error, Result};
use crate::pipeline::Stop;

/// Ctrl-C and SIGTERM ask for an orderly stop, however often they come: wrappers such as
/// `timeout` and `sudo` deliver each twice. So does SIGHUP.
pub fn stop_on_signal() -> Result<Stop> {
    handle_signals(Stop::request)
}

/// As [`stop_on_signal`], but SIGHUP calls `on_hangup`.
pub fn handle_signals(on_hangup: impl Fn(&Stop) + Send + 'static) -> Result<Stop> {
    let failure =
        |cause: &dyn std::fmt::Display| Error::io(format!("cannot handle signals: {cause}"));
    let stop = Stop::default();
    let on_interrupt = stop.clone();
    ctrlc::set_handler(move || on_interrupt.request()).map_err(|cause| failure(&cause))?;
    // The `termination` feature of ctrlc takes both of these, and cannot tell them apart.
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGTERM};
        let signals = signal_hook::iterator::Signals::new([SIGTERM, SIGHUP]);
        let (mut signals, stop) = (signals.map_err(|cause| failure(&cause))?, stop.clone());
        crate::thread::spawn("signals", move || {
            for signal in signals.forever() {
                if signal == SIGHUP { on_hangup(&stop) } else { stop.request() }
            }
        })?;
    }
    #[cfg(not(unix))]
    let _ = on_hangup;
    Ok(stop)
}
