//! Where the origin and the millimetres are to come from.

use crate::calibrate::board::Board;
use crate::geometry::{RawPx, WorldMm};

/// A raw pixel of a named camera.
#[derive(Clone, Debug, PartialEq)]
pub struct Spot {
    pub(crate) camera: String,
    pub(crate) pixel: RawPx,
}

impl Spot {
    /// The pixel at `x`, `y` of the camera's own frames.
    pub fn new(camera: impl Into<String>, x: f64, y: f64) -> Self {
        Self { camera: camera.into(), pixel: RawPx::new(x, y) }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ControlPoint {
    pub spot: Spot,
    /// Points with one id are one place.
    pub id: Option<String>,
    pub world: Option<WorldMm>,
    /// What messages call it, such as its file and line.
    pub label: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Distance {
    pub ends: [Spot; 2],
    pub mm: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rectangle {
    /// In any order.
    pub corners: [Spot; 4],
    pub size_mm: Option<[f64; 2]>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum BoardSearch {
    /// Any board that this program prints, if nothing else gives the scale.
    #[default]
    Standard,
    Off,
    This(Box<Board>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct WorldRequest {
    pub origin: Option<Spot>,
    pub distances: Vec<Distance>,
    pub points: Vec<ControlPoint>,
    pub rectangle: Option<Rectangle>,
    pub board: BoardSearch,
}

impl WorldRequest {
    pub(crate) fn has_world_points(&self) -> bool {
        self.points.iter().any(|point| point.world.is_some())
    }

    /// Whether anything that was typed needs the canvas to be a plane.
    pub(crate) fn needs_a_plane(&self) -> bool {
        self.has_world_points()
            || self.rectangle.is_some()
            || self.origin.is_some()
            || !self.distances.is_empty()
            || matches!(self.board, BoardSearch::This(_))
    }
}
