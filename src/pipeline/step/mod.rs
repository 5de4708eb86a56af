//! Putting a rig's cameras in step, and noticing when they are not.

mod check;
mod evidence;
mod search;

pub(crate) use check::{StepCheck, StepWatch};
pub(crate) use search::{DEFAULT_REACH_S, DEFAULT_WATCH_S, Search, find_offsets};
