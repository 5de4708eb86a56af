//! Linux cameras, through the `v4l` crate's ioctl layer and a buffer queue of our own.
//!
//! The crate's own stream has no multi-planar support and does not survive a timeout.

mod camera;
mod controls;
mod listing;
#[cfg(test)]
mod tests;

pub(super) use camera::V4l2Source;
pub(super) use controls::set_controls_at;
pub(crate) use listing::list_cameras;
