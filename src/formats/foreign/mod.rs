//! Other tools' calibration files, in and out.

pub(crate) mod bb_stitcher;
pub(crate) mod hugin;
mod import;
mod keys;
mod layout;
mod lens_reader;
pub(crate) mod lens_writer;
pub(crate) mod maps;
mod search;

pub(crate) use import::{FoundLens, Hints, Import, Imported, make_unique};
