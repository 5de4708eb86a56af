//! One connection.

use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};

/// What is known of one connection.
pub(crate) struct Client {
    /// Our own address, as it reached us.
    pub local: IpAddr,
    pub streaming: AtomicBool,
}

impl Client {
    pub fn new(local: IpAddr) -> Self {
        Self { local, streaming: AtomicBool::new(false) }
    }

    pub fn is_streaming(&self) -> bool {
        self.streaming.load(Ordering::Relaxed)
    }
}
