//! Where the origin and the millimetres are to come from.

use crate::calibrate::adjust::SheetPlace;
use crate::calibrate::board::Board;
use crate::calibrate::board::marker::LooseMarkers;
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
    /// Any board that this program prints, if nothing else gives the scale; or its sheets.
    #[default]
    Standard,
    Off,
    This(Box<Board>),
}

/// What is known of the numbered sheets, which are found without any of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SheetRequest {
    /// Each with the sheet's number.
    pub places: Vec<(usize, SheetPlace)>,
    /// What their pattern measures as printed.
    pub size_mm: Option<[f64; 2]>,
    /// What lies in the scene in place of sheets.
    pub markers: Option<LooseMarkers>,
}

impl SheetRequest {
    pub fn is_given(&self) -> bool {
        *self != Self::default()
    }

    pub fn place(&mut self, number: usize, corner: WorldMm, turn_deg: Option<f64>) {
        self.places.push((number, SheetPlace { corner, turn_rad: turn_deg.map(f64::to_radians) }));
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct WorldRequest {
    pub origin: Option<Spot>,
    pub distances: Vec<Distance>,
    pub points: Vec<ControlPoint>,
    pub rectangle: Option<Rectangle>,
    pub board: BoardSearch,
    pub sheets: SheetRequest,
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
            || self.sheets.is_given()
            || matches!(self.board, BoardSearch::This(_))
    }
}
