//! From the sources, each on a thread, to frame sets.

pub(super) mod calendar;
pub(super) mod camera;
pub(super) mod feed;
pub(super) mod sources;
mod timing;
