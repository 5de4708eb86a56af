//! Linux cameras, through the `v4l` crate's ioctl layer and a buffer queue of our own.
//!
//! The crate's own stream has no multi-planar support and does not survive a timeout.

mod camera;
mod controls;
#[allow(unsafe_code)]
mod device;
mod layout;
mod listing;
#[allow(unsafe_code)]
mod queue;
#[cfg(test)]
mod tests;

pub(super) use camera::V4l2Source;
pub(super) use controls::set_controls_at;
pub(crate) use listing::list_cameras;
pub(crate) use queue::Lease;
