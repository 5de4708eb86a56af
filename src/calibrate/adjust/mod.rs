//! One adjustment for the whole rig.
//!
//! Every source of evidence yields the same thing: groups of observations between two *nodes*. A
//! node is a camera or, after those, the world's plane, which acts as a camera whose pixels are
//! millimetres. Last come any sheets, which act likewise but can only shift and turn on the plane.
//! A [`Rig`] gives each node a lens and a pose, and is fitted in raw pixels.

mod choose;
pub(crate) mod clusters;
mod evidence;
pub(crate) mod judge;
mod layer;
mod linear;
mod model;
mod optic;
mod residual;
mod rig;
mod sensor;
pub(crate) mod sheets;
mod solve;
mod start;
#[cfg(test)]
mod tests;

pub(super) use choose::{Choice, Search, choose};
pub(super) use evidence::{Evidence, Group, Mark, Observation, Sheet, SheetPlace, Trust};
pub(super) use linear::{RayPair, fit_rays, off_line_share};
pub use model::Model;
pub(super) use rig::{LOST_PX, Rig};
pub(super) use sensor::{Sensor, standing};
pub(super) use solve::{Precision, adjust};
pub(super) use start::{place_plane, placed_together};
