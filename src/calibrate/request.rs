//! What a calibration is asked to be, and what it is made from.

use super::adjust::Model;
use super::board::Board;
use super::matching::CameraPictures;
use super::methods::Hints;
use crate::geometry::{Lens, Mask, RawPx, WorldMm};
use crate::size::Size;

/// Is told the name of the work in hand, and the share of it that is done.
pub(crate) type Progress<'a> = &'a (dyn Fn(&'static str, f64) + Sync);

#[derive(Default)]
pub(crate) struct Request {
    pub cameras: Vec<CameraInput>,
    /// `None` chooses by the evidence.
    pub model: Option<Model>,
    /// The camera whose view a plane canvas takes; `None` for the one in the middle.
    pub reference: Option<String>,
    /// Takes the lenses that are not given to be free of distortion.
    pub no_distortion: bool,
    /// Places the cameras by the given points alone.
    pub no_features: bool,
    /// By the camera's name. They hold for matching, and go into the calibration.
    pub masks: Vec<(String, Mask)>,
    pub hints: Hints,
    /// Tries a spline on each camera, for a surface that is not flat.
    pub spline: bool,
    pub world: WorldRequest,
    pub canvas: CanvasRequest,
}

pub(crate) struct CameraInput {
    pub name: String,
    pub pictures: CameraPictures,
    /// A known lens, and the size of the pictures that it holds for.
    pub lens: Option<(Size, Lens)>,
}

/// A raw pixel of a named camera.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spot {
    pub camera: String,
    pub pixel: RawPx,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Surface {
    Plane,
    Rectilinear,
    Cylindrical,
    Equirectangular,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Resolution {
    /// A multiple of the cameras' own.
    Scale(f64),
    /// The largest canvas that fits in this.
    Within(Size),
    MmPerPx(f64),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CanvasRequest {
    pub surface: Option<Surface>,
    pub resolution: Option<Resolution>,
    /// The centre of the top-left pixel, and the far corner, which is left out.
    pub region: Option<[WorldMm; 2]>,
    /// Keeps only the largest rectangle that has no gap.
    pub crop: bool,
    pub no_levelling: bool,
}

impl WorldRequest {
    pub(super) fn has_world_points(&self) -> bool {
        self.points.iter().any(|point| point.world.is_some())
    }

    /// Whether anything that was typed needs the canvas to be a plane.
    pub(super) fn needs_a_plane(&self) -> bool {
        self.has_world_points()
            || self.rectangle.is_some()
            || self.origin.is_some()
            || !self.distances.is_empty()
            || matches!(self.board, BoardSearch::This(_))
    }
}

impl Request {
    /// Refuses wishes that contradict each other. This needs no cameras.
    pub fn check_options(&self) -> crate::Result<()> {
        use crate::error::bail;
        let world = &self.world;
        let board = matches!(world.board, BoardSearch::This(_));
        let frames = [world.has_world_points(), world.rectangle.is_some(), board];
        if frames.iter().filter(|&&given| given).count() > 1 {
            bail!(
                "points with world coordinates, --rectangle and --board each set the world's \
                 axes; give only one of them"
            );
        }
        if self.wants_directions() {
            if world.needs_a_plane() {
                bail!("an origin and millimetres need a plane; leave out --projection");
            }
            if let Some(model) = self.model.filter(|&model| model != Model::Rotation) {
                bail!(
                    "the {} model lies on a plane; use --model rotation or leave out --projection",
                    model.name()
                );
            }
        }
        Ok(())
    }

    /// Whether the canvas was asked to be one of directions, which only a rotation has.
    pub(super) fn wants_directions(&self) -> bool {
        self.canvas.surface.is_some_and(|surface| surface != Surface::Plane)
    }
}
