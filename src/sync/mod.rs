//! Finding how cameras stand to each other in time, from their sound or from what moves. No I/O.

mod correlation;
mod links;
mod motion;
mod sound;

pub(crate) use links::{Finding, Links, Method};
pub(crate) use motion::{Doubt, Overlap, Trace, compare_anywhere, compare_in, overlaps_of_scenery};
pub(crate) use sound::{Hearing, compare_sound};
