//! The estimators: lenses, matches, and the adjustment of a whole rig.

pub(crate) mod picture;

mod report;

pub(crate) use report::Report;
