//! Frames for uses other than the stitch.

#[cfg(feature = "calibrate")]
pub(super) mod board_views;
mod first_set;
#[cfg(feature = "calibrate")]
pub(super) mod inputs;
#[cfg(feature = "calibrate")]
pub(super) mod moments;
pub(super) mod preview;
pub(super) mod probe;
pub(crate) mod record;
