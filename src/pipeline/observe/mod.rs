//! What a running pipeline shows of itself.

pub(super) mod monitor;
pub(super) mod picture_watch;
pub(super) mod status;
pub(super) mod viewfinder;
