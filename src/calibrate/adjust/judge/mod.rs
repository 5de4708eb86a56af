//! Whether a fit can be believed, and what to leave out if its evidence disagrees.

pub(crate) mod checks;
pub(crate) mod conflicts;
pub(crate) mod gap;
mod oddities;
pub(crate) mod points;
mod seams;
mod slips;
pub(crate) mod verdict;
