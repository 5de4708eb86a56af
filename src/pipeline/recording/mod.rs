//! Keeping the cameras' own frames, alone or beside the stitch.

pub(super) mod archive;
pub(super) mod record;
pub(super) mod recorder;
pub(super) mod reel;
