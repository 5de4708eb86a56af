//! What a calibration is asked to be.

mod builder;
mod camera;
mod check;
mod world;

use std::collections::BTreeMap;

pub(crate) use camera::CameraRequest;
pub(super) use camera::Former;
pub use world::Spot;
pub(crate) use world::{
    BoardSearch, ControlPoint, Distance, Rectangle, SheetRequest, WorldRequest,
};

use super::adjust::Model;
use super::overlap::hints::Hints;
use crate::edit::Turn;
use crate::geometry::{Camera, ProjectionKind, WorldMm};
use crate::size::Size;

/// What a rig's calibration is to be. The default finds everything out from the pictures, and has
/// millimetres only if a standard board or numbered sheets lie in the scene.
///
/// Nothing is checked before [`calibrate`](Self::calibrate).
#[derive(Clone, Default)]
#[must_use]
pub struct Request {
    /// By name.
    pub(crate) cameras: BTreeMap<String, CameraRequest>,
    /// The cameras of the calibration that this replaces, by their present names.
    pub(crate) former: BTreeMap<String, Camera>,
    /// `None` chooses by the evidence.
    pub(crate) model: Option<Model>,
    /// The camera that stands upright, and whose view a plane canvas takes.
    pub(crate) reference: Option<String>,
    /// Takes the lenses that are not given to be free of distortion.
    pub(crate) no_distortion: bool,
    /// Roughly the angle across each image circle, or else across each frame's width.
    pub(crate) fov_deg: Option<f64>,
    /// Places the cameras by the given points alone.
    pub(crate) no_features: bool,
    pub(crate) hints: Hints,
    /// Tries a spline on each camera, for a surface that is not flat.
    pub(crate) spline: bool,
    pub(crate) world: WorldRequest,
    pub(crate) canvas: CanvasRequest,
}

/// How fine the canvas is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Resolution {
    /// A multiple of the cameras' own.
    Scale(f64),
    /// The largest canvas that fits in this.
    Within(Size),
    /// The width of a pixel on the plane.
    MmPerPx(f64),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CanvasRequest {
    pub surface: Option<ProjectionKind>,
    pub resolution: Option<Resolution>,
    /// The centre of the top-left pixel, and the far corner, which is left out.
    pub region: Option<[WorldMm; 2]>,
    /// Keeps only the largest rectangle that has no gap.
    pub crop: bool,
    pub no_levelling: bool,
    pub turn: Option<Turn>,
}

impl Request {
    pub(crate) fn camera(&mut self, name: &str) -> &mut CameraRequest {
        self.cameras.entry(name.to_owned()).or_default()
    }

    pub(super) fn wants_a_plane(&self) -> bool {
        self.world.needs_a_plane() || self.canvas.surface == Some(ProjectionKind::Plane)
    }

    /// Whether the canvas was asked to be one of directions, which only a rotation has.
    pub(super) fn wants_directions(&self) -> bool {
        self.canvas.surface.is_some_and(|surface| surface != ProjectionKind::Plane)
    }
}
