//! Other tools' calibration files, in and out.

pub(crate) mod bb_stitcher;
mod found_lens;
pub(crate) mod hugin;
mod import;
mod keys;
mod layout;
mod lens_reader;
pub(crate) mod lens_writer;
pub(crate) mod maps;
mod pose_reader;
mod poses;
mod search;

pub(crate) use found_lens::{FoundLens, LensHints, make_unique};
pub(crate) use import::{Contents, ImportFiles};
pub(crate) use poses::PoseHints;
