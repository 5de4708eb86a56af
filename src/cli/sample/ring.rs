//! Six cameras in the middle of a round room, whose wall shows the demo's scene.

use std::f64::consts::TAU;

use nalgebra::{Rotation3, Vector3};

use super::Sample;
use super::photo::Optics;
use crate::cli::demo::scene::{BELT_MIDDLE_MM, background, with_parts};
use crate::error::Result;
use crate::geometry::{LensModel, WorldMm};
use crate::size::Size;

const WALL_AROUND_MM: f64 = 1900.0;
/// Each camera's pitch and roll in radians, and its gain.
const MOUNTS: [(f64, f64, f32); 6] = [
    (0.02, 0.03, 0.85),
    (-0.03, -0.01, 1.05),
    (0.01, -0.03, 0.95),
    (0.03, 0.02, 1.1),
    (-0.01, 0.01, 0.8),
    (-0.02, -0.02, 1.0),
];

pub fn sample() -> Result<Sample> {
    let optics = Optics::new(Size::new(640, 480), LensModel::Pinhole, 380.0, -0.08)?;
    let mut sample = Sample::default();
    for (index, (pitch, roll, gain)) in MOUNTS.into_iter().enumerate() {
        let heading = TAU * index as f64 / MOUNTS.len() as f64;
        let to_room =
            Rotation3::new(Vector3::y() * heading) * Rotation3::from_euler_angles(pitch, 0.0, roll);
        let photo = optics.photograph(gain, |_, ray| {
            let ray = to_room * ray;
            let (along, down) = (ray.x.atan2(ray.z), ray.y / ray.x.hypot(ray.z));
            let radius_mm = WALL_AROUND_MM / TAU;
            let place = WorldMm::new(radius_mm * along, BELT_MIDDLE_MM + radius_mm * down);
            with_parts(place, 0.0, background(place))
        })?;
        sample.photos.push((format!("cam{}", index + 1), photo));
    }
    Ok(sample)
}
