//! The public ways to fill in a request.

use super::{BoardSearch, ControlPoint, Distance, Rectangle, Request, Resolution, Spot};
use crate::calibrate::adjust::Model;
use crate::calibrate::board::Board;
use crate::calibrate::board::marker::LooseMarkers;
use crate::calibrate::overlap::hints::Method;
use crate::calibrate::overlap::phase::{Grid, Prior};
use crate::edit::Turn;
use crate::geometry::{Calibration, LensProfile, ProjectionKind, RawPx, WorldMm};

/// The cameras.
impl Request {
    /// Takes this model, in place of the one that predicts the pictures best.
    pub fn model(self, model: Model) -> Self {
        Self { model: Some(model), ..self }
    }

    /// Gives a camera its known lens.
    pub fn lens(mut self, camera: &str, lens: LensProfile) -> Self {
        self.camera(camera).lens = Some(lens);
        self
    }

    /// Says roughly how wide the lenses are that are not given: across the image circle, or else
    /// across the frame's width. It is where the search starts, and binds nothing.
    pub fn field_of_view(self, degrees: f64) -> Self {
        Self { fov_deg: Some(degrees), ..self }
    }

    /// Takes the lenses that are not given to be free of distortion.
    pub fn no_distortion(self) -> Self {
        Self { no_distortion: true, ..self }
    }

    /// Also tries a smooth correction on each camera, for a surface that is not flat.
    pub fn spline(self) -> Self {
        Self { spline: true, ..self }
    }

    /// Matches and stitches only what lies within this polygon of a camera, or within another that
    /// is given in this way.
    pub fn keep(mut self, camera: &str, polygon: impl IntoIterator<Item = RawPx>) -> Self {
        self.camera(camera).area.get_or_insert_default().keep.push(Vec::from_iter(polygon));
        self
    }

    /// Neither matches nor stitches what lies within this polygon of a camera.
    pub fn exclude(mut self, camera: &str, polygon: impl IntoIterator<Item = RawPx>) -> Self {
        self.camera(camera).exclusions.get_or_insert_default().push(Vec::from_iter(polygon));
        self
    }

    /// Each camera of the same name and size as in `old` keeps its sensor corrections and its mask.
    /// [`Self::exclude`] replaces the polygons that it left out, and [`Self::keep`] the whole mask.
    pub fn replacing(self, old: &Calibration) -> Self {
        let former = old.cameras().iter().map(|camera| (camera.name().to_owned(), camera.clone()));
        Self { former: former.collect(), ..self }
    }
}

/// Finding the overlaps.
impl Request {
    /// Uses only this method, in place of one after another.
    pub fn method(mut self, method: Method) -> Self {
        self.hints.method = Some(method);
        self
    }

    /// The cameras are the tiles of a grid, whose neighbours share `overlap` of a tile's width and
    /// height, from 0 to 1. The order in which they were taken is found out.
    pub fn grid(mut self, columns: usize, rows: usize, overlap: [f64; 2]) -> Self {
        self.hints.prior = Some(Prior::Grid(Grid { columns, rows, overlap, order: None }));
        self
    }

    /// The cameras are tiles whose first pixels lie about here, in pixels and in their order.
    pub fn positions(mut self, positions_px: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.hints.prior = Some(Prior::Positions(Vec::from_iter(positions_px)));
        self
    }

    /// Adds one place as two or more cameras see it. Messages call it `point N`, counting from 1.
    pub fn shared_point(self, sightings: impl IntoIterator<Item = Spot>) -> Self {
        self.point(sightings, None)
    }

    /// Does not match the pictures, and places the cameras by points or a board alone.
    pub fn points_alone(self) -> Self {
        Self { no_features: true, ..self }
    }

    fn point(mut self, sightings: impl IntoIterator<Item = Spot>, world: Option<WorldMm>) -> Self {
        let number = self.world.points.chunk_by(|a, b| a.label == b.label).count() + 1;
        self.world.points.extend(sightings.into_iter().map(|spot| ControlPoint {
            spot,
            id: world.is_none().then(|| number.to_string()),
            world,
            label: format!("point {number}"),
        }));
        self
    }
}

/// The origin and the millimetres.
impl Request {
    /// Adds a place whose position on the plane is known.
    pub fn world_point(self, spot: Spot, world: WorldMm) -> Self {
        self.point([spot], Some(world))
    }

    /// Puts the world's origin here.
    pub fn origin(mut self, spot: Spot) -> Self {
        self.world.origin = Some(spot);
        self
    }

    /// Adds two places that are `mm` apart.
    pub fn distance(mut self, from: Spot, to: Spot, mm: f64) -> Self {
        self.world.distances.push(Distance { ends: [from, to], mm });
        self
    }

    /// The corners of a rectangle on the plane, in any order, and its sides if they are known.
    pub fn rectangle(mut self, corners: [Spot; 4], size_mm: Option<[f64; 2]>) -> Self {
        self.world.rectangle = Some(Rectangle { corners, size_mm });
        self
    }

    /// The board that lies on the plane, or `None` to look for none, nor for sheets.
    pub fn board(mut self, board: Option<Board>) -> Self {
        self.world.board = board.map_or(BoardSearch::Off, |it| BoardSearch::This(Box::new(it)));
        self
    }
}

/// The numbered sheets that `rigstitch board` prints. They are found with none of these.
impl Request {
    /// Says where a sheet lies: the top-left corner of its pattern, and if known the turn of its
    /// top edge from the world's x towards its y. For a loose marker, `number` is its id.
    pub fn sheet_at(mut self, number: usize, corner: WorldMm, turn_deg: Option<f64>) -> Self {
        self.world.sheets.place(number, corner, turn_deg);
        self
    }

    /// The width and height that a sheet's pattern has as printed, if the printer scaled it.
    pub fn sheet_size(mut self, size_mm: [f64; 2]) -> Self {
        self.world.sheets.size_mm = Some(size_mm);
        self
    }

    /// These lie on the plane, in place of sheets.
    pub fn markers(mut self, markers: LooseMarkers) -> Self {
        self.world.sheets.markers = Some(markers);
        self
    }
}

/// The canvas.
impl Request {
    /// Takes this projection, in place of the one that suits the rig.
    pub fn projection(mut self, projection: ProjectionKind) -> Self {
        self.canvas.surface = Some(projection);
        self
    }

    /// Takes this resolution, in place of the cameras' own.
    pub fn resolution(mut self, resolution: Resolution) -> Self {
        self.canvas.resolution = Some(resolution);
        self
    }

    /// Shows the part of the world between these opposite corners.
    pub fn region(mut self, corners: [WorldMm; 2]) -> Self {
        self.canvas.region = Some(corners);
        self
    }

    /// Keeps only the largest rectangle that has no gap.
    pub fn crop(mut self) -> Self {
        self.canvas.crop = true;
        self
    }

    /// Turns the canvas, from the way in which it would look otherwise. A plane can only be rolled.
    pub fn turn(mut self, turn: Turn) -> Self {
        self.canvas.turn = Some(turn);
        self
    }

    /// The canvas stands as this camera does. A plane also takes its view, in place of that of the
    /// one in the middle.
    pub fn reference(self, camera: impl Into<String>) -> Self {
        Self { reference: Some(camera.into()), ..self }
    }
}
