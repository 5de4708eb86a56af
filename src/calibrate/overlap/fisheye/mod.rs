//! First matches between fisheyes whose lenses are not known.

pub(super) mod rims;
pub(super) mod views;
