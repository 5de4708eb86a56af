//! The process among others: signals, the log and systemd.

#[cfg(has_setup)]
pub(crate) mod daemons;
pub(crate) mod logging;
pub(crate) mod signals;
pub(crate) mod systemd;
