//! A canvas for a rig whose file gives none.

use std::f64::consts::{PI, TAU};

use nalgebra::{Vector2, Vector3};

use crate::error::{Result, bail};
use crate::geometry::{AngularScale, Camera, Canvas, CanvasPx, Projection, ProjectionKind, RawPx};
use crate::size::Size;

/// Pixels spread evenly over a frame, `steps + 1` along each side.
pub(super) fn pixel_grid(size: Size, steps: usize) -> impl Iterator<Item = RawPx> {
    let along = move |step: usize, side: usize| step as f64 / steps as f64 * (side - 1) as f64;
    (0..=steps).flat_map(move |y| {
        (0..=steps).map(move |x| RawPx::new(along(x, size.width), along(y, size.height)))
    })
}

fn rays(cameras: &[Camera]) -> Vec<Vector3<f64>> {
    let of_each = cameras
        .iter()
        .flat_map(|camera| pixel_grid(camera.size(), 32).filter_map(|pixel| camera.rig_ray(pixel)));
    of_each.collect()
}

/// The least and the greatest x and y of the rays, on a canvas of one pixel.
fn extent(rays: &[Vector3<f64>], projection: Projection) -> Result<[Vector2<f64>; 2]> {
    let canvas = Canvas::new(Size::new(1, 1), projection)?;
    let points =
        rays.iter().filter_map(|ray| canvas.point(ray)).map(|at| [Vector2::new(at.x, at.y); 2]);
    match points.reduce(|[low, high], [at, _]| [low.inf(&at), high.sup(&at)]) {
        Some(extent) => Ok(extent),
        None => bail!("the cameras see nothing; check the lens and the size"),
    }
}

/// From (0, 0) to the furthest that the cameras see.
pub(super) fn plane_canvas(cameras: &[Camera]) -> Result<Canvas> {
    let [_, high] = extent(&rays(cameras), Projection::Plane)?;
    Canvas::new(Size::new((high.x + 1.0) as usize, (high.y + 1.0) as usize), Projection::Plane)
}

/// All that the cameras see, at their own resolution, with the rig's axes as they are.
pub(super) fn sphere_canvas(cameras: &[Camera], kind: Option<ProjectionKind>) -> Result<Canvas> {
    /// Further from the middle than this, a projection stretches too much.
    const MAX_STRETCHED_RAD: f64 = 50.0 * PI / 180.0;
    let view = |focal_px_per_rad, center: Vector2<f64>| AngularScale {
        focal_px_per_rad,
        center: CanvasPx::new(center.x, center.y),
    };
    let rays = rays(cameras);
    let [low, high] = extent(&rays, Projection::Equirectangular(view(1.0, Vector2::zeros())))?;
    let widest = high.sup(&-low);
    let projection = match kind.and_then(ProjectionKind::of_directions) {
        Some(asked) => asked,
        _ if widest.max() < MAX_STRETCHED_RAD => Projection::Rectilinear,
        _ if widest.y < MAX_STRETCHED_RAD => Projection::Cylindrical,
        _ => Projection::Equirectangular,
    };
    let focals = cameras.iter().map(|camera| camera.lens().intrinsics().focal_px[0]);
    // A full turn takes a whole number of pixels, so that the canvas's ends meet.
    let turn_px = (focals.sum::<f64>() / cameras.len() as f64 * PI).ceil() * 2.0;
    let focal = turn_px / TAU;
    let [low, high] = extent(&rays, projection(view(focal, Vector2::zeros())))?;
    let (mut center, mut span) =
        (-low.map(f64::ceil), (high.map(f64::floor) - low.map(f64::ceil)).add_scalar(1.0));
    if span.x > 0.97 * turn_px {
        (center.x, span.x) = ((turn_px - 1.0) / 2.0, turn_px);
    }
    Canvas::new(Size::new(span.x as usize, span.y as usize), projection(view(focal, center)))
}
