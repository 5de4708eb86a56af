//! Rotations and translations over the plane z = 0, as a view of it in millimetres.

use nalgebra::{Matrix3, Vector2, Vector3};

use super::{MIN_DESCENT, Posed, to_rays};
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::formats::foreign::layout::pixel_grid;
use crate::formats::foreign::pose_reader::Stance;
use crate::geometry::{Calibration, Camera, Canvas, CanvasPx, Pose, Projection, World};
use crate::size::Size;

/// The sine of the angle at which a ray in the rig's axes falls towards the plane.
fn descent(stance: &Stance, ray: &Vector3<f64>) -> f64 {
    -stance.position.z.signum() * ray.z / ray.norm()
}

fn stand_on_one_side(cameras: &[Posed<Stance>]) -> bool {
    cameras.iter().all(|camera| camera.pose.position.z * cameras[0].pose.position.z > 0.0)
}

/// Whether every camera stands over the plane and looks down at it.
pub(super) fn is_looked_at(cameras: &[Posed<Stance>]) -> bool {
    let looks_down =
        |stance: &Stance| descent(stance, &(stance.to_rig * Vector3::z())) > MIN_DESCENT;
    stand_on_one_side(cameras) && cameras.iter().all(|camera| looks_down(&camera.pose))
}

pub(super) fn rig(cameras: &[Posed<Stance>], mm_per_unit: Option<f64>) -> Result<Calibration> {
    /// Of the cameras' pixels: beyond it the canvas is made coarser.
    const MAX_AREA_SHARE: f64 = 2.0;
    /// Along each side of a frame.
    const SURVEY: usize = 64;
    if !stand_on_one_side(cameras) {
        return Err(Error::invalid("the cameras do not all stand over the plane z = 0")
            .advise(phrase!["try ", Setting::InvertedPoses]));
    }
    let mm_per_unit = mm_per_unit.unwrap_or_else(|| guess_unit(cameras));
    // Seen from the cameras' side, x runs right and y down only if z points away from them.
    let is_z_up = cameras[0].pose.position.z > 0.0;
    if is_z_up {
        log::info!("the files' z points up, so the world's y, which runs down, is their -y");
    }
    let axes = Vector2::new(mm_per_unit, if is_z_up { -mm_per_unit } else { mm_per_unit });
    let to_world = |Stance { to_rig, position: at }: &Stance| {
        // A ray d from the position p meets the plane at p - d p.z / d.z.
        let meet = Matrix3::new(at.z, 0.0, -at.x, 0.0, at.z, -at.y, 0.0, 0.0, -1.0);
        Matrix3::new_nonuniform_scaling(&axes) * meet * to_rig * at.z.signum()
    };

    let (mut low, mut high) = (Vector2::repeat(f64::INFINITY), Vector2::repeat(f64::NEG_INFINITY));
    let (mut finest_mm, mut pixels) = (f64::INFINITY, 0.0);
    for Posed { found, name, size, pose } in cameras {
        let rays = pixel_grid(*size, SURVEY).filter_map(|pixel| found.lens.unproject(pixel));
        let steep: Vec<_> =
            rays.filter(|ray| descent(pose, &(pose.to_rig * ray)) > MIN_DESCENT).collect();
        if steep.is_empty() {
            return Err(Error::invalid("it does not look down at the plane z = 0")
                .for_camera(name)
                .advise(phrase!["try ", Setting::InvertedPoses]));
        }
        for at in steep.iter().map(|ray| to_world(pose) * ray) {
            (low, high) = (low.inf(&(at.xy() / at.z)), high.sup(&(at.xy() / at.z)));
        }
        let height_mm = pose.position.z.abs() * mm_per_unit;
        finest_mm = finest_mm.min(height_mm / found.lens.intrinsics().focal_px[0]);
        pixels += size.area() as f64;
    }
    let span_mm = high - low;
    let mm_per_px = finest_mm.max((span_mm.product() / (MAX_AREA_SHARE * pixels)).sqrt());
    let origin = -low / mm_per_px;
    let to_canvas = Matrix3::new_scaling(mm_per_px.recip()).append_translation(&origin);
    let camera = |Posed { found, name, size, pose }: &Posed<Stance>| {
        let homography = to_canvas * to_world(pose) * to_rays(found)?;
        Camera::new(name.clone(), *size, Some(found.lens), Pose::Homography(homography))
    };
    let [width, height] = [span_mm.x, span_mm.y].map(|side| (side / mm_per_px + 1.0) as usize);
    Calibration::new(
        Canvas::new(Size::new(width, height), Projection::Plane)?,
        Some(World::new(CanvasPx::new(origin.x, origin.y), mm_per_px)?),
        cameras.iter().map(camera).collect::<Result<_>>()?,
    )
}

fn guess_unit(cameras: &[Posed<Stance>]) -> f64 {
    /// Hardly a rig stands higher in metres, or lower in millimetres.
    const DIVIDING_HEIGHT: f64 = 30.0;
    let height = cameras.iter().map(|camera| camera.pose.position.z.abs()).fold(0.0, f64::max);
    let (unit, mm_per_unit) =
        if height < DIVIDING_HEIGHT { ("metres", 1000.0) } else { ("millimetres", 1.0) };
    let cause = format!("the highest camera stands at {height:.3}, which is taken to be in {unit}");
    Warning::new(WarningKind::Scale, cause)
        .advise(phrase![Setting::PoseUnit, " overrides this"])
        .log();
    mm_per_unit
}
