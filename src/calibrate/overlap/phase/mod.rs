//! Phase correlation: the shift between two pictures, from all that they share at once.
//!
//! It needs no features, so it suits thin overlaps of nearly blank fields. The pictures must not
//! be turned against each other, except by quarters.

mod blind;
mod loops;
mod peaks;
mod prior;
mod spectrum;
mod stage;
mod subpixel;

use nalgebra::Vector2;

pub(crate) use blind::{repeats, search_blindly};
pub(crate) use loops::{Tie, solve};
pub(crate) use prior::{Grid, GridOrder, Prior};
pub(crate) use stage::{Stage, Survey};

use crate::calibrate::adjust::Observation;

/// Two pictures that overlap.
#[derive(Clone)]
pub(crate) struct Shift {
    pub cameras: [usize; 2],
    /// Where the second's first pixel lies in the first, with both upright.
    pub offset: Vector2<f64>,
    /// How far the agreement is beyond chance, in sigmas.
    pub strength: f64,
    /// Otherwise it counts only if a loop confirms it.
    pub is_sure: bool,
    pub observations: Vec<Observation>,
}
