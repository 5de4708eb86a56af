//! Whether a fit can be believed, and what to leave out if its evidence disagrees.

pub(crate) mod checks;
pub(crate) mod conflicts;
mod points;
