//! A canvas of directions, laid out anew around what the cameras see.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::{Matrix3, Vector2, Vector3};

use super::turn::Turn;
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{AngularScale, Calibration, Camera, Canvas, CanvasPx, ProjectionKind, RawPx};
use crate::size::Size;

/// A rectilinear or cylindrical canvas ends here, since its stretch grows without bound.
const MAX_TANGENT_RAD: f64 = 75.0 * PI / 180.0;
/// Each camera is looked through at so many places each way.
const SURVEY: usize = 129;
/// Those places come this near to the back from both sides only if the cameras see across it.
const NEAR_THE_BACK_RAD: f64 = 0.05;

impl Calibration {
    /// The same rig on another canvas of directions, at the same scale where it looks ahead. It
    /// shows all that the cameras see, as far as the projection can.
    ///
    /// # Errors
    /// From or to a plane, since that needs the pictures; or if it shows nothing of the cameras.
    pub fn with_projection(&self, projection: ProjectionKind) -> Result<Self> {
        match (self.projection(), projection) {
            (ProjectionKind::Plane, ProjectionKind::Plane) => Ok(self.clone()),
            _ => self.laid_out_anew(projection, &Matrix3::identity()),
        }
    }

    /// A turn and a change of projection in one step.
    pub(crate) fn turned_onto(&self, turn: Turn, projection: ProjectionKind) -> Result<Self> {
        self.laid_out_anew(projection, &turn.matrix()?)
    }

    /// `turn` takes the rig's rays to the new canvas's.
    fn laid_out_anew(&self, kind: ProjectionKind, turn: &Matrix3<f64>) -> Result<Self> {
        let Some((old, with_scale)) =
            self.canvas().projection.angular_scale().zip(kind.of_directions())
        else {
            let (from, to) = (self.projection().name(), kind.name());
            return Err(Error::invalid(format!(
                "a canvas cannot go from {from} to {to} without the pictures"
            ))
            .advise(phrase!["calibrate again with ", Setting::Projection.set_to(to)]));
        };
        let cameras = self.cameras().iter().map(|it| it.moved(turn)).collect::<Result<Vec<_>>>()?;
        let rays: Vec<_> = cameras.iter().flat_map(seen_rays).collect();
        let places: Vec<_> = rays.iter().filter_map(|ray| on_surface(kind, ray)).collect();
        let remedy =
            phrase!["use ", Setting::Projection.set_to(ProjectionKind::Equirectangular.name())];
        let Some(&first) = places.first() else {
            return Err(
                Error::invalid("this projection shows nothing of the cameras").advise(remedy)
            );
        };
        if places.len() < rays.len() {
            let cause = "this projection cannot show all that the cameras see";
            Warning::new(WarningKind::Canvas, cause).advise(remedy).log();
        }
        let (low, high) =
            places.iter().fold((first, first), |(low, high), at| (low.inf(at), high.sup(at)));
        let is_closed =
            kind != ProjectionKind::Rectilinear && low.x.max(-high.x) < NEAR_THE_BACK_RAD - PI;
        let is_sphere = is_closed
            && kind == ProjectionKind::Equirectangular
            && low.y.max(-high.y) <= -FRAC_PI_2;
        // A full turn takes a whole number of pixels, and half of it an even one if that is the height.
        let step = if is_sphere { 4.0 } else { 1.0 };
        let period = ((TAU * old.focal_px_per_rad / step).round() * step).max(step);
        let focal_px_per_rad = if is_closed { period / TAU } else { old.focal_px_per_rad };
        let (start, end) =
            ((low * focal_px_per_rad).map(f64::ceil), (high * focal_px_per_rad).map(f64::floor));
        let (mut sides, mut center) = ((end - start).add_scalar(1.0), -start);
        for (axis, side) in
            [is_closed.then_some(period), is_sphere.then_some(period / 2.0)].into_iter().enumerate()
        {
            side.inspect(|&side| (sides[axis], center[axis]) = (side, (side - 1.0) / 2.0));
        }
        let scale = AngularScale { focal_px_per_rad, center: CanvasPx::new(center.x, center.y) };
        let size = Size::new((sides.x as usize).max(1), (sides.y as usize).max(1));
        self.with_all(Canvas::new(size, with_scale(scale))?, None, cameras)
    }
}

/// Rays all over the usable part of a camera's frame, and the poles if it sees them.
fn seen_rays(camera: &Camera) -> Vec<Vector3<f64>> {
    let Size { width, height } = camera.size();
    let usable = (!camera.mask().is_empty()).then(|| camera.mask().usable(camera.size()));
    let is_usable = |at: &RawPx| {
        let index = || at.y.round() as usize * width + at.x.round() as usize;
        camera.contains(*at) && usable.as_ref().is_none_or(|usable| usable[index()])
    };
    let along =
        |side: usize| (0..SURVEY).map(move |step| (step * (side - 1)) as f64 / (SURVEY - 1) as f64);
    let pixels = along(height).flat_map(|y| along(width).map(move |x| RawPx::new(x, y)));
    let poles = [-Vector3::y(), Vector3::y()].into_iter();
    let poles = poles.filter(|pole| camera.pixel(pole).is_some_and(|at| is_usable(&at)));
    pixels
        .filter(is_usable)
        .filter_map(|at| Some(camera.rig_ray(at)?.normalize()))
        .chain(poles)
        .collect()
}

/// Where a unit ray meets the surface, in focal lengths from straight ahead.
pub(crate) fn on_surface(kind: ProjectionKind, ray: &Vector3<f64>) -> Option<Vector2<f64>> {
    let (longitude, latitude) = (ray.x.atan2(ray.z), ray.y.clamp(-1.0, 1.0).asin());
    match kind {
        ProjectionKind::Equirectangular => Some(Vector2::new(longitude, latitude)),
        ProjectionKind::Cylindrical => {
            (latitude.abs() < MAX_TANGENT_RAD).then(|| Vector2::new(longitude, latitude.tan()))
        }
        _ => (ray.z > MAX_TANGENT_RAD.cos()).then(|| ray.xy() / ray.z),
    }
}
