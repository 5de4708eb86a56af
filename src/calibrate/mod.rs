//! The estimators: lenses, matches, and the adjustment of a whole rig.

mod features;
pub(crate) mod matching;
pub(crate) mod board;
pub(crate) mod picture;

mod report;

pub(crate) use report::Report;
