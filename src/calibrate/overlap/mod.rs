//! Which cameras overlap, and the places that they share, by each of the methods.

pub(crate) mod agreement;
pub(crate) mod edges;
pub(crate) mod evidence;
pub(crate) mod features;
mod fisheye;
pub(crate) mod hints;
pub(crate) mod matching;
pub(crate) mod methods;
pub(crate) mod phase;
pub(crate) mod ring;
pub(crate) mod stars;
pub(crate) mod upright;
pub(crate) mod warp;
