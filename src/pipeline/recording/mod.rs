//! Keeping the cameras' own frames, alone or beside the stitch.

mod entry;
pub(super) mod file;
pub(super) mod recorder;
pub(super) mod series;
