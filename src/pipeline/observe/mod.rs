//! What a running pipeline shows of itself.

pub(crate) mod drawing;
pub(super) mod monitor;
pub(super) mod picture_watch;
pub(super) mod viewfinder;
