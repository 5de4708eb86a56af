//! Frames for uses other than the stitch.

pub(super) mod moments;
pub(super) mod preview;
pub(super) mod probe;
