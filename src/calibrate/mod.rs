//! The estimators: lenses, matches, and the adjustment of a whole rig.

pub(crate) mod board;
mod features;
pub(crate) mod lens;
pub(crate) mod matching;
pub(crate) mod picture;

mod report;

pub(crate) use report::Report;
