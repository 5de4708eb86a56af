//! Makes a pose of a camera's keys.

use nalgebra::{Matrix3, Quaternion, Rotation3, UnitQuaternion, Vector3};

use super::keys::{Role, Way};
use super::search::Description;
use crate::error::Result;
use crate::formats::syntax::document::Field;

/// Loose enough for a rotation typed with three decimals.
const UNIT_TOLERANCE: f64 = 5e-3;

/// Where a camera stands, and how it is turned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stance {
    /// Camera ray to the rig's axes.
    pub to_rig: Matrix3<f64>,
    /// In the file's unit.
    pub position: Vector3<f64>,
}

impl Stance {
    fn origin() -> Self {
        Self { to_rig: Matrix3::identity(), position: Vector3::zeros() }
    }

    pub fn inverse(self) -> Self {
        let to_rig = self.to_rig.transpose();
        Self { to_rig, position: -(to_rig * self.position) }
    }

    /// For a stance that is given in the frame of the camera `base`.
    fn after(self, base: Self) -> Self {
        let position = base.to_rig * self.position + base.position;
        Self { to_rig: base.to_rig * self.to_rig, position }
    }
}

/// A map of an undistorted picture to a top view.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GroundMap {
    pub homography: Matrix3<f64>,
    /// The camera matrix of that picture, if the file states it.
    pub undistorted: Option<Matrix3<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Placing {
    Rigid(Stance),
    Flat(GroundMap),
}

#[derive(Clone, Debug)]
pub(crate) struct StatedPose {
    /// A fault in it does not concern those who want only the lens.
    pub placing: Result<Placing>,
    /// Whether it came in a file of its own.
    pub is_apart: bool,
    /// Whether it is a rotation alone, under a key that does not tell its way.
    pub is_lone_rotation: bool,
    /// A focal length that stands beside the lens's.
    pub focal_px: Option<f64>,
}

/// One for each camera, in order, since a chain places each by the one before.
pub(super) fn read_poses(cameras: &[Description]) -> Vec<Option<StatedPose>> {
    let is_chain = cameras.iter().any(|camera| camera.all(Role::Link).next().is_some());
    // OpenCV's stereo calibration gives one rotation and translation for both cameras.
    let is_stereo = matches!(cameras, [first, second] if first.shares_pose_with(second));
    let mut before = Ok(Stance::origin());
    let mut read = |index: usize, camera: &Description| -> Result<Option<Placing>> {
        if index == 0 && (is_chain || is_stereo) {
            return Ok(Some(Placing::Rigid(Stance::origin())));
        } else if !is_chain {
            return read_placing(camera);
        }
        let Some(link) = camera.get(Role::Link)? else { return Ok(None) };
        before = before.clone().and_then(|base| Ok(read_transform(link)?.inverse().after(base)));
        before.clone().map(|stance| Some(Placing::Rigid(stance)))
    };
    let stated = |(index, camera): (usize, &Description)| {
        let placing = read(index, camera).transpose()?;
        let focal_px = camera.all(Role::FittedFocal).find_map(|field| field.number().ok());
        let has = |role| camera.all(role).next().is_some();
        let is_lone_rotation =
            !is_chain && has(Role::Rotation(Way::Unstated)) && !has(Role::Translation);
        Some(StatedPose { placing, is_apart: camera.has_pose_apart, is_lone_rotation, focal_px })
    };
    cameras.iter().enumerate().map(stated).collect()
}

fn read_placing(camera: &Description) -> Result<Option<Placing>> {
    let matrix = |field: Field| field.exactly::<9>().map(|it| Matrix3::from_row_slice(&it));
    let stance = |stated: Stance, way| match way {
        Way::FromCamera => Ok(Some(Placing::Rigid(stated))),
        _ => Ok(Some(Placing::Rigid(stated.inverse()))),
    };
    for way in [Way::FromCamera, Way::ToCamera] {
        if let Some(field) = camera.get(Role::Transform(way))? {
            return stance(read_transform(field)?, way);
        }
    }
    for way in [Way::FromCamera, Way::ToCamera, Way::Unstated] {
        let Some(field) = camera.get(Role::Rotation(way))? else { continue };
        let (to_rig, is_quaternion) = read_rotation(field)?;
        let position = camera.get(Role::Translation)?.map(read_vector).transpose()?;
        // OpenCV's R and t lead to the camera. Its stitcher's lone R, and the quaternions of
        // nuScenes and ROS, lead from it.
        let usual =
            if is_quaternion || position.is_none() { Way::FromCamera } else { Way::ToCamera };
        let stated = Stance { to_rig, position: position.unwrap_or_default() };
        return stance(stated, if way == Way::Unstated { usual } else { way });
    }
    let Some(field) = camera.get(Role::Homography)? else { return Ok(None) };
    let homography = matrix(field)?;
    if homography.try_inverse().is_none() {
        return Err(field.fault("has no inverse, so it is no homography"));
    }
    let undistorted = camera.get(Role::UndistortedMatrix)?.map(matrix).transpose()?;
    Ok(Some(Placing::Flat(GroundMap { homography, undistorted })))
}

/// A list, or a table with these keys.
fn components(field: Field, keys: &[&str]) -> Result<Vec<f64>> {
    if field.node.get("x").is_none() {
        return field.numbers();
    }
    let component = |key: &&str| match field.node.get(key) {
        Some(node) => Field { node, ..field }.number(),
        None => Err(field.fault(format_args!("lacks {key}"))),
    };
    keys.iter().map(component).collect()
}

fn read_vector(field: Field) -> Result<Vector3<f64>> {
    match components(field, &["x", "y", "z"])?[..] {
        [x, y, z] => Ok(Vector3::new(x, y, z)),
        ref other => Err(field.fault(format_args!("must hold 3 numbers, not {}", other.len()))),
    }
}

/// And whether it was a quaternion.
fn read_rotation(field: Field) -> Result<(Matrix3<f64>, bool)> {
    let numbers = components(field, &["w", "x", "y", "z"])?;
    match numbers[..] {
        [x, y, z] if Vector3::new(x, y, z).norm() <= std::f64::consts::TAU => {
            Ok((Rotation3::new(Vector3::new(x, y, z)).into_inner(), false))
        }
        [_, _, _] => Err(field.fault(
            "is too long for a rotation vector in radians; give angles as roll, pitch and yaw",
        )),
        [w, x, y, z] => {
            let quaternion = Quaternion::new(w, x, y, z);
            if (quaternion.norm() - 1.0).abs() > UNIT_TOLERANCE {
                return Err(field.fault("holds four numbers, but is no quaternion of length 1"));
            }
            Ok((UnitQuaternion::new_normalize(quaternion).to_rotation_matrix().into_inner(), true))
        }
        _ if numbers.len() == 9 => Ok((checked(field, Matrix3::from_row_slice(&numbers))?, false)),
        _ => Err(field.fault(format_args!(
            "must hold a 3x3 matrix, a rotation vector or a quaternion, not {} numbers",
            numbers.len()
        ))),
    }
}

fn checked(field: Field, rotation: Matrix3<f64>) -> Result<Matrix3<f64>> {
    let off = (rotation * rotation.transpose() - Matrix3::identity()).amax();
    match off <= UNIT_TOLERANCE && rotation.determinant() > 0.0 {
        true => Ok(rotation),
        false => Err(field.fault(
            "holds no rotation: its rows must have length 1, stand at right angles and not mirror",
        )),
    }
}

fn read_transform(field: Field) -> Result<Stance> {
    let numbers = field.numbers()?;
    if !matches!(numbers.get(12..), Some([] | [0.0, 0.0, 0.0, 1.0])) {
        return Err(
            field.fault("must be a 3x4 matrix row by row, or 4x4 with a last row of 0 0 0 1")
        );
    }
    let to_rig = checked(field, Matrix3::from_fn(|row, column| numbers[4 * row + column]))?;
    Ok(Stance { to_rig, position: Vector3::from_fn(|row, _| numbers[4 * row + 3]) })
}
