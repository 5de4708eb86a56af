//! What a running pipeline shows of itself.

pub(super) mod monitor;
pub(super) mod picture_watch;
pub(crate) mod sketch;
pub(super) mod viewfinder;
