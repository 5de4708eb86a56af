//! Rotations, as a canvas of directions.

use nalgebra::{Matrix3, Vector3};

use super::Posed;
use crate::error::{Result, log_warning};
use crate::formats::foreign::layout::sphere_canvas;
use crate::formats::foreign::pose_reader::Stance;
use crate::geometry::{Calibration, Camera, Pose, ProjectionKind};

pub(super) fn rig(
    cameras: &[Posed<Stance>],
    projection: Option<ProjectionKind>,
) -> Result<Calibration> {
    let from_first =
        |camera: &Posed<Stance>| (camera.pose.position - cameras[0].pose.position).norm();
    let furthest = cameras.iter().map(from_first).fold(0.0, f64::max);
    if furthest > 0.0 {
        log_warning!(
            LeftOut,
            "the cameras stand up to {furthest:.3} of the file's units from the first, which a \
             canvas of directions leaves out, so only distant things line up"
        );
    }
    let upright = canvas_axes(cameras);
    let camera = |Posed { found, name, size, pose }: &Posed<Stance>| {
        Camera::new(name.clone(), *size, Some(found.lens), Pose::Rotation(upright * pose.to_rig))
    };
    let cameras = cameras.iter().map(camera).collect::<Result<Vec<_>>>()?;
    Calibration::new(sphere_canvas(&cameras, projection)?, None, cameras)
}

/// Takes the file's axes to right, down and forward. Down is whichever of them is nearest to the
/// cameras' own, since tools differ in that; forward lies between the cameras.
fn canvas_axes(cameras: &[Posed<Stance>]) -> Matrix3<f64> {
    /// Unit vectors whose mean is shorter point all around, so the first camera's counts.
    const MIN_AGREEMENT: f64 = 0.3;
    let usual = |of: &dyn Fn(&Matrix3<f64>) -> Vector3<f64>| {
        let sum: Vector3<f64> = cameras.iter().map(|camera| of(&camera.pose.to_rig)).sum();
        let agree = sum.norm() > MIN_AGREEMENT * cameras.len() as f64;
        if agree { sum } else { of(&cameras[0].pose.to_rig) }
    };
    let down = usual(&|to_rig| to_rig * Vector3::y());
    let down = Vector3::ith(down.iamax(), down[down.iamax()].signum());
    let right = usual(&|to_rig| down.cross(&(to_rig * Vector3::z())));
    let right = right.try_normalize(f64::EPSILON).unwrap_or(down.yzx());
    Matrix3::from_columns(&[right, down, right.cross(&down)]).transpose()
}
