//! Another part of the canvas, another resolution, or another origin.

use nalgebra::{Matrix3, Vector2};

use super::crop::largest_full_rectangle;
use super::turn::Turn;
use crate::error::{Error, Result, Setting};
use crate::geometry::{AngularScale, Calibration, Canvas, CanvasPx, RawPx, World, WorldMm};
use crate::size::Size;

/// Changes of the canvas. Each gives a new calibration, in which every point of a camera has the
/// millimetres that it had, unless it says otherwise.
impl Calibration {
    /// The same view with `factor` times as many pixels each way.
    ///
    /// # Errors
    /// If that would be no canvas, or too large a one.
    pub fn scaled(&self, factor: f64) -> Result<Self> {
        let Size { width, height } = self.canvas_size();
        let rounded = |step: f64| (factor * width as f64 / step).round() * step / width as f64;
        let factor = self.width_step().filter(|_| factor != 1.0).map_or(factor, rounded);
        let corner = 0.5 * factor - 0.5;
        let size = size_of([width, height].map(|side| factor * side as f64), Setting::Scale)?;
        self.reframed(&Matrix3::new(factor, 0.0, corner, 0.0, factor, corner, 0.0, 0.0, 1.0), size)
    }

    /// The same view on the largest canvas that fits in `room`.
    ///
    /// # Errors
    /// If that would be no canvas, or too large a one.
    pub fn fitted(&self, room: Size) -> Result<Self> {
        let (room, size) = (room.checked()?, self.canvas_size());
        let factor =
            (room.width as f64 / size.width as f64).min(room.height as f64 / size.height as f64);
        // A closed circle would round its width, which may be up.
        let floored = |step: f64| {
            (factor * size.width as f64 / step + 1e-9).floor() * step / size.width as f64
        };
        self.scaled(self.width_step().map_or(factor, floored))
    }

    /// A full turn takes a whole number of pixels, so that the canvas's ends meet. A whole sphere
    /// also stays two to one, with an even height.
    fn width_step(&self) -> Option<f64> {
        let Size { width, height } = self.canvas_size();
        let is_closed = self.canvas().period_px().is_some_and(|it| (it - width as f64).abs() < 0.5);
        is_closed.then_some(if width == 2 * height { 4.0 } else { 1.0 })
    }

    /// The same view with pixels that are so wide on the plane.
    ///
    /// # Errors
    /// If it has no millimetres, or as [`Self::scaled`].
    pub fn with_mm_per_px(&self, mm_per_px: f64) -> Result<Self> {
        let scaled = self.scaled(self.needs_world(Setting::MmPerPixel)?.mm_per_px / mm_per_px)?;
        let origin = scaled.needs_world(Setting::MmPerPixel)?.origin;
        scaled.with_world(origin, mm_per_px)
    }

    /// Shows the part of the world between two opposite corners. The centre of the first pixel
    /// is the corner with the least x and y.
    ///
    /// # Errors
    /// If it has no millimetres, or as [`Self::with_region_px`].
    pub fn with_region(&self, corners: [WorldMm; 2]) -> Result<Self> {
        let world = self.needs_world(Setting::Region)?;
        self.with_region_px(corners.map(|corner| world.to_canvas(corner)))
    }

    /// The same by corners on the present canvas. They may lie beyond its edges.
    ///
    /// # Errors
    /// If no camera sees any of it, or it would be no canvas or too large a one.
    pub fn with_region_px(&self, corners: [CanvasPx; 2]) -> Result<Self> {
        let [a, b] = corners.map(|corner| Vector2::new(corner.x, corner.y));
        let size = size_of((a - b).abs().into(), Setting::Region)?;
        let shown = self.reframed(&Matrix3::new_translation(&-a.inf(&b)), size)?;
        let unseen =
            |_| Error::invalid("the cameras see nothing of it").in_setting(Setting::Region);
        largest_full_rectangle(&shown).map(|_| shown).map_err(unseen)
    }

    /// Shows only the largest rectangle that the cameras see without a gap.
    ///
    /// # Errors
    /// If they see nothing of the canvas.
    pub fn cropped(&self) -> Result<Self> {
        let [first, last] = largest_full_rectangle(self)?;
        let size = size_of((last - first).add_scalar(1.0).into(), Setting::Crop)?;
        self.reframed(&Matrix3::new_translation(&-first), size)
    }

    /// Puts the world's origin at a camera's raw pixel. Every point's millimetres shift with it.
    ///
    /// # Errors
    /// If it has no millimetres or no such camera, or the camera does not see the plane there.
    pub fn with_origin(&self, camera: &str, pixel: RawPx) -> Result<Self> {
        let (world, index) = (self.needs_world(Setting::Origin)?, self.camera_index(camera)?);
        let own = &self.cameras()[index];
        let Some(origin) = self.raw_to_canvas(index, pixel).filter(|_| own.contains(pixel)) else {
            let (RawPx { x, y }, size) = (pixel, own.size());
            let error =
                Error::invalid(format!("{x},{y} is no place on the plane in its {size} frame"));
            return Err(error.for_camera(camera).in_setting(Setting::Origin));
        };
        self.clone().with_world(origin, world.mm_per_px)
    }

    /// Looks another way. A canvas of directions is laid out anew, to show all that the cameras
    /// see. A plane can only be rolled, and the world's axes turn with it about the origin.
    ///
    /// # Errors
    /// For a yaw or a pitch on a plane, or if the projection then shows nothing of the cameras.
    pub fn turned(&self, turn: Turn) -> Result<Self> {
        if self.canvas().projection.angular_scale().is_some() {
            return self.turned_onto(turn, self.projection());
        }
        let (roll, Size { width, height }) = (turn.matrix_on_plane()?, self.canvas_size());
        if self.world().is_some() && turn.roll_deg % 360.0 != 0.0 {
            Turn::world_axes_warning().log();
        }
        let half = Vector2::new(width as f64, height as f64) / 2.0;
        let new_half = roll.fixed_view::<2, 2>(0, 0).abs() * half;
        let size = size_of((2.0 * new_half).into(), Setting::Turn)?;
        let middle = Vector2::new(size.width as f64, size.height as f64) / 2.0;
        let about_middle = roll.prepend_translation(&-half.add_scalar(-0.5));
        self.reframed(&about_middle.append_translation(&middle.add_scalar(-0.5)), size)
    }

    /// `change` takes the present canvas's pixels to the new one's. It turns only a plane.
    fn reframed(&self, change: &Matrix3<f64>, size: Size) -> Result<Self> {
        let factor = change.fixed_view::<2, 1>(0, 0).norm();
        let changed = |CanvasPx { x, y }| {
            let at = change * nalgebra::Vector3::new(x, y, 1.0);
            CanvasPx::new(at.x, at.y)
        };
        let projection = self.canvas().projection;
        if let Some((old, with_scale)) =
            projection.angular_scale().zip(self.projection().of_directions())
        {
            let scale = AngularScale {
                focal_px_per_rad: old.focal_px_per_rad * factor,
                center: changed(old.center),
            };
            return self.with_all(
                Canvas::new(size, with_scale(scale))?,
                None,
                self.cameras().to_vec(),
            );
        }
        let world = self.world().map(|it| World::new(changed(it.origin), it.mm_per_px / factor));
        let cameras =
            self.cameras().iter().map(|camera| camera.moved(change)).collect::<Result<_>>()?;
        self.with_all(Canvas::new(size, projection)?, world.transpose()?, cameras)
    }

    fn needs_world(&self, setting: Setting) -> Result<World> {
        self.world().ok_or_else(|| {
            Error::invalid("the calibration has no millimetres")
                .in_setting(setting)
                .advise("calibrate with a board, a distance, a rectangle or points of known place")
        })
    }
}

fn size_of(sides: [f64; 2], setting: Setting) -> Result<Size> {
    let [width, height] = sides.map(|side| side.round() as usize);
    Size::new(width, height).checked().map_err(|error| error.at("the canvas").in_setting(setting))
}
