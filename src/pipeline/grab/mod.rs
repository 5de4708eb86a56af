//! Frames for uses other than the stitch.

#[cfg(feature = "calibrate")]
pub(super) mod moments;
pub(super) mod preview;
pub(super) mod probe;
