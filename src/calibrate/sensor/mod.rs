//! What a calibration holds besides geometry.

pub(crate) mod dark_and_flat;
pub(crate) mod shading;
