//! The calibration as a value.

use super::{Camera, Canvas, CanvasPx, Pose, Projection, RawPx, SensorModel, WorldMm};
use crate::error::{Error, Result, bail};
use crate::size::Size;

pub(crate) const MAX_CAMERAS: usize = 4096;

/// The origin and scale of a plane canvas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct World {
    pub origin: CanvasPx,
    pub mm_per_px: f64,
}

impl World {
    pub fn new(origin: CanvasPx, mm_per_px: f64) -> Result<Self> {
        if !(origin.x.is_finite() && origin.y.is_finite()) {
            bail!("origin_px must be finite");
        }
        if !(mm_per_px.is_finite() && mm_per_px > 0.0) {
            bail!("mm_per_px must be a finite number above zero");
        }
        Ok(Self { origin, mm_per_px })
    }

    pub fn to_world(self, point: CanvasPx) -> WorldMm {
        let scale = self.mm_per_px;
        WorldMm::new((point.x - self.origin.x) * scale, (point.y - self.origin.y) * scale)
    }

    pub fn to_canvas(self, point: WorldMm) -> CanvasPx {
        let scale = self.mm_per_px;
        CanvasPx::new(point.x / scale + self.origin.x, point.y / scale + self.origin.y)
    }
}

/// A rig's geometry: the canvas, how each camera sees it, and optionally millimetres.
#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    canvas: Canvas,
    world: Option<World>,
    cameras: Vec<Camera>,
    bb_stitcher_skew: f64,
}

impl Calibration {
    pub(crate) fn new(canvas: Canvas, world: Option<World>, cameras: Vec<Camera>) -> Result<Self> {
        if !(1..=MAX_CAMERAS).contains(&cameras.len()) {
            bail!("a rig has from 1 to {MAX_CAMERAS} cameras, not {}", cameras.len());
        }
        let plane = canvas.projection == Projection::Plane;
        if world.is_some() && !plane {
            bail!("[world] needs a plane canvas, not a {} one", canvas.projection.name());
        }
        for (index, camera) in cameras.iter().enumerate() {
            let name = camera.name();
            if cameras[..index].iter().any(|other| other.name() == name) {
                bail!("two cameras are named {name:?}; give each its own name");
            }
            if plane != matches!(camera.pose(), Pose::Homography(_)) {
                let needed = if plane { "homography" } else { "rotation" };
                bail!("camera {name:?} needs a {needed} on a {} canvas", canvas.projection.name());
            }
        }
        Ok(Self { canvas, world, cameras, bb_stitcher_skew: 0.0 })
    }

    pub(crate) fn with_bb_stitcher_skew(self, bb_stitcher_skew: f64) -> Self {
        Self { bb_stitcher_skew, ..self }
    }

    /// The skew in an imported lens of bb_stitcher's. It moves no point here, but homographies
    /// that are exported must allow for it again to suit the same INI file.
    pub(crate) fn bb_stitcher_skew(&self) -> f64 {
        self.bb_stitcher_skew
    }

    /// The same canvas and world with other cameras.
    pub(crate) fn with_cameras(&self, cameras: Vec<Camera>) -> Result<Self> {
        self.with_all(self.canvas, self.world, cameras)
    }

    /// Keeps only what is known of where it came from.
    pub(crate) fn with_all(
        &self,
        canvas: Canvas,
        world: Option<World>,
        cameras: Vec<Camera>,
    ) -> Result<Self> {
        Ok(Self::new(canvas, world, cameras)?.with_bb_stitcher_skew(self.bb_stitcher_skew))
    }

    /// Changes what is known of one camera's sensor.
    pub(crate) fn set_sensor(&mut self, camera: usize, sensor: SensorModel) {
        self.cameras[camera] = self.cameras[camera].clone().with_sensor(sensor);
    }

    /// Fails unless there is a name for each camera, and those that it knows are in their places.
    pub(crate) fn check_order(&self, names: &[&str]) -> Result<()> {
        let wanted: Vec<_> = self.cameras.iter().map(Camera::name).collect();
        let is_in_turn = |(name, own): (&&str, &&str)| name == own || !wanted.contains(name);
        if names.len() != wanted.len() || !names.iter().zip(&wanted).all(is_in_turn) {
            return Err(Error::usage(format!(
                "the inputs are {names:?}; give one each for the calibration's {wanted:?}, in that order"
            )));
        }
        Ok(())
    }

    pub(crate) fn has_spline(&self) -> bool {
        self.cameras.iter().any(|camera| camera.spline().is_some())
    }

    pub(crate) fn canvas(&self) -> &Canvas {
        &self.canvas
    }

    pub(crate) fn world(&self) -> Option<World> {
        self.world
    }

    /// The size of the panorama.
    pub fn canvas_size(&self) -> Size {
        self.canvas.size
    }

    /// The cameras, in the order in which a frame set holds their frames.
    pub fn cameras(&self) -> &[Camera] {
        &self.cameras
    }

    /// The position of the named camera in [`cameras`](Self::cameras).
    ///
    /// # Errors
    /// If there is none of that name.
    pub fn camera_index(&self, name: &str) -> Result<usize> {
        self.cameras.iter().position(|camera| camera.name() == name).ok_or_else(|| {
            let names: Vec<_> = self.cameras.iter().map(|c| format!("{:?}", c.name())).collect();
            Error::invalid(format!(
                "the calibration has no camera {name:?}; it has {}",
                names.join(", ")
            ))
        })
    }

    /// The width of a canvas pixel on the plane, if the calibration has millimetres.
    pub fn mm_per_px(&self) -> Option<f64> {
        self.world.map(|world| world.mm_per_px)
    }

    /// Where a camera's raw pixel lies on the canvas, or beyond its edges. `None` if its ray
    /// misses the canvas's surface, the lens has no ray for it, or there is no such camera.
    pub fn raw_to_canvas(&self, camera: usize, pixel: RawPx) -> Option<CanvasPx> {
        self.canvas.point(&self.cameras.get(camera)?.rig_ray(pixel)?)
    }

    /// Where a canvas point lies on a camera's sensor, or beyond its edges (see
    /// [`Camera::contains`]). `None` behind the camera and outside its lens's field.
    pub fn canvas_to_raw(&self, camera: usize, point: CanvasPx) -> Option<RawPx> {
        self.cameras.get(camera)?.pixel(&self.canvas.ray(point))
    }

    /// A canvas point in millimetres, if the calibration has them.
    pub fn canvas_to_world(&self, point: CanvasPx) -> Option<WorldMm> {
        self.world.map(|world| world.to_world(point))
    }

    /// A world point on the canvas, if the calibration has millimetres.
    pub fn world_to_canvas(&self, point: WorldMm) -> Option<CanvasPx> {
        self.world.map(|world| world.to_canvas(point))
    }
}
