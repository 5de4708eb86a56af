//! The estimators: lenses, matches, and the adjustment of a whole rig.

pub(crate) mod picture;
