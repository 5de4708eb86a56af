//! `rigstitch calibrate` with no options, on rigs that look outwards.

mod real;
mod spheres;
mod upright;
mod wide;

use std::ffi::OsStr;
use std::path::Path;

use image::{GrayImage, Luma, imageops};
use nalgebra::{Rotation3, Vector3};
use rigstitch::{Calibration, Space};
use serde_json::Value;

use crate::support::calibrate_scene::clutter;
use crate::support::{rigstitch, succeeds};

#[track_caller]
fn calibrate(folder: &Path, arguments: &[impl AsRef<OsStr>]) -> (Calibration, Value) {
    let report = succeeds(rigstitch(folder).args(["calibrate", "--json"]).args(arguments));
    let calibration = Calibration::load(folder.join("calibration.toml")).unwrap();
    (calibration, serde_json::from_str(&report).unwrap())
}

fn warns(report: &Value, words: &str) -> bool {
    report["warnings"].as_array().unwrap().iter().any(|it| it.as_str().unwrap().contains(words))
}

fn transfer(calibration: &Calibration, from: Space, to: Space, at: [f64; 2]) -> Option<[f64; 2]> {
    calibration.transfer(from, to).unwrap().point(at)
}

/// A camera that turns about the middle of a cluttered sphere.
#[derive(Clone, Copy)]
struct Eye {
    size: [u32; 2],
    focal_px: f64,
    /// A fisheye's image circle; a pinhole has none.
    radius_px: Option<f64>,
    turn: Rotation3<f64>,
}

/// To the right, then up, then clockwise.
fn turn([yaw, pitch, roll]: [f64; 3]) -> Rotation3<f64> {
    let about = |axis: Vector3<f64>, degrees: f64| Rotation3::new(axis * degrees.to_radians());
    about(Vector3::y(), yaw) * about(Vector3::x(), pitch) * about(Vector3::z(), roll)
}

fn world(seed: u64) -> GrayImage {
    clutter(2400, 1200, seed)
}

impl Eye {
    fn pinhole(fov_deg: f64, degrees: [f64; 3]) -> Self {
        let focal_px = 240.0 / (fov_deg / 2.0).to_radians().tan();
        Self { size: [480, 360], focal_px, radius_px: None, turn: turn(degrees) }
    }

    fn fisheye(fov_deg: f64, degrees: [f64; 3]) -> Self {
        let focal_px = 2.0 * 300.0 / fov_deg.to_radians();
        Self { size: [640, 640], focal_px, radius_px: Some(300.0), turn: turn(degrees) }
    }

    fn offset(&self, [x, y]: [f64; 2]) -> Vector3<f64> {
        Vector3::new(
            x - f64::from(self.size[0] - 1) / 2.0,
            y - f64::from(self.size[1] - 1) / 2.0,
            0.0,
        )
    }

    fn ray(&self, at: [f64; 2]) -> Vector3<f64> {
        let flat = self.offset(at) / self.focal_px;
        self.turn
            * match self.radius_px {
                Some(_) => flat.normalize() * flat.norm().sin() + Vector3::z() * flat.norm().cos(),
                None => (flat + Vector3::z()).normalize(),
            }
    }

    /// Outside a fisheye's picture there is a ring of glow, and then a black that is raised.
    fn render(&self, world: &GrayImage) -> GrayImage {
        GrayImage::from_fn(self.size[0], self.size[1], |x, y| {
            let at = [f64::from(x), f64::from(y)];
            match self.radius_px.map(|radius| self.offset(at).norm() / radius) {
                Some(1.04..) => return Luma([16]),
                Some(1.01..) => return Luma([90]),
                Some(1.0..) => return Luma([30]),
                _ => {}
            }
            let ray = self.ray(at);
            let u = ray.x.atan2(ray.z) / std::f64::consts::TAU + 0.5;
            let v = ray.y.asin() / std::f64::consts::PI + 0.5;
            imageops::sample_bilinear(world, u as f32, v as f32).unwrap()
        })
    }
}

fn save(eyes: &[Eye], world: &GrayImage, folder: &Path) -> Vec<String> {
    let save = |(index, eye): (usize, &Eye)| {
        eye.render(world).save(folder.join(format!("c{index}.png"))).unwrap();
        format!("c{index}.png")
    };
    eyes.iter().enumerate().map(save).collect()
}

/// The largest angle between the true rays of two pixels that the calibration lays on each other.
fn worst_seam_deg(calibration: &Calibration, eyes: &[Eye]) -> f64 {
    let mut misses = Vec::new();
    for (a, b) in (0..eyes.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let is_seen = |eye: &Eye, at: [f64; 2]| {
            let offset = eye.offset(at);
            eye.radius_px.map_or(offset.x.abs() < 239.0 && offset.y.abs() < 179.0, |it| {
                offset.norm() < 0.98 * it
            })
        };
        let places = (0..80 * 80).map(|at| [f64::from(at % 80) * 8.0, f64::from(at / 80) * 8.0]);
        let across = calibration.transfer(Space::Camera(a), Space::Camera(b)).unwrap();
        for from in places.filter(|&at| is_seen(&eyes[a], at)) {
            let to = across.point(from).filter(|&at| is_seen(&eyes[b], at));
            misses.extend(to.map(|to| eyes[a].ray(from).angle(&eyes[b].ray(to)).to_degrees()));
        }
    }
    assert!(misses.len() > 100, "only {} places overlap", misses.len());
    misses.into_iter().fold(0.0, f64::max)
}
