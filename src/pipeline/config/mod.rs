//! What a pipeline is to do, read from a rig file or a replay's inputs, and checked.

pub(super) mod audio;
pub(super) mod camera;
pub(super) mod file_rig;
pub(crate) mod holding;
pub(super) mod need;
pub(super) mod replay;
pub(super) mod requests;
pub(super) mod run;
