//! Which way up the canvas stands.

use image::codecs::jpeg::JpegEncoder;
use image::{GenericImageView, ImageEncoder, Luma, imageops};
use nalgebra::Vector3;
use rigstitch::{Calibration, Space};
use tempfile::tempdir;

use super::{Eye, calibrate, save, transfer, turn, world};
use crate::support::calibrate_scene::clutter;

/// How a step between two of a camera's pixels lies on the canvas, clockwise from the right.
fn bearing_deg(calibration: &Calibration, camera: usize, step: [[f64; 2]; 2]) -> f64 {
    let [from, to] =
        step.map(|at| transfer(calibration, Space::Camera(camera), Space::Canvas, at).unwrap());
    (to[1] - from[1]).atan2(to[0] - from[0]).to_degrees()
}

const RIGHTWARDS: [[f64; 2]; 2] = [[235.0, 180.0], [245.0, 180.0]];

#[test]
fn the_reference_stands_upright_and_a_turn_overrules() {
    let folder = tempdir().unwrap();
    let eyes = [Eye::pinhole(70.0, [-20.0, 0.0, 180.0]), Eye::pinhole(70.0, [20.0, 0.0, 0.0])];
    save(&eyes, &world(12), folder.path());
    for canvas in ["--projection=plane", "--projection=cylindrical"] {
        for (turn, wanted_deg) in [("--turn=0,0,0", 0.0), ("--turn=0,0,30", -30.0)] {
            let arguments = ["c0.png", "c1.png", "--reference=c1", canvas, turn];
            let bearing_deg = bearing_deg(&calibrate(folder.path(), &arguments).0, 1, RIGHTWARDS);
            assert!((bearing_deg - wanted_deg).abs() < 2.0, "{canvas} {turn}: {bearing_deg}");
        }
    }
}

#[test]
fn photos_stand_as_their_tags_say() {
    let (folder, wall) = (tempdir().unwrap(), clutter(700, 480, 13));
    for (tag, wanted_deg) in [(6, 90.0), (8, -90.0)] {
        for x in [0, 220] {
            let file = std::fs::File::create(folder.path().join(format!("{x}.jpg"))).unwrap();
            let mut encoder = JpegEncoder::new_with_quality(file, 92);
            let exif = [b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0", &[tag][..], &[0; 6]];
            encoder.set_exif_metadata(exif.concat()).unwrap();
            wall.view(x, 0, 480, 480).to_image().write_with_encoder(encoder).unwrap();
        }
        let bearing_deg =
            bearing_deg(&calibrate(folder.path(), &["0.jpg", "220.jpg"]).0, 0, RIGHTWARDS);
        assert!((bearing_deg - wanted_deg).abs() < 1.0, "{tag}: {bearing_deg}");
    }
}

#[test]
fn posts_in_the_scene_level_cameras_that_are_rolled() {
    let (folder, mut world) = (tempdir().unwrap(), world(14));
    let post = image::GrayImage::from_fn(24, 1200, |x, _| Luma([if x < 12 { 10 } else { 245 }]));
    (0..2400).step_by(90).for_each(|x| imageops::replace(&mut world, &post, x, 0));
    let eyes = [-20.0, 20.0].map(|yaw| Eye::pinhole(70.0, [yaw, -10.0, 9.0]));
    let mut inputs = save(&eyes, &world, folder.path());
    inputs.push("--projection=cylindrical".into());
    let bearing_deg = bearing_deg(&calibrate(folder.path(), &inputs).0, 0, RIGHTWARDS);
    assert!((bearing_deg - 9.0).abs() < 1.0, "{bearing_deg}");
}

#[test]
fn a_few_lines_on_the_ground_are_not_taken_for_upright_edges() {
    let folder = tempdir().unwrap();
    // Round blots have no straight edge. The lines meet 25° ahead of the true down.
    let (mut world, mut random) = (image::GrayImage::new(2400, 1200), fastrand::Rng::with_seed(15));
    let blots = image::GrayImage::from_fn(400, 200, |_, _| Luma([random.u8(20..200)]));
    let blots = imageops::resize(&blots, 2400, 1200, imageops::FilterType::CatmullRom);
    let normals =
        [0.0, 50.0, -50.0].map(|yaw| turn([0.0, 25.0, 0.0]) * turn([yaw, 0.0, 0.0]) * Vector3::x());
    for (x, y, pixel) in world.enumerate_pixels_mut() {
        let ray =
            turn([f64::from(x) * 0.15 - 180.0, 90.0 - f64::from(y) * 0.15, 0.0]) * Vector3::z();
        let is_line = normals.iter().any(|normal| normal.dot(&ray).abs() < 0.02);
        *pixel = if is_line { Luma([255]) } else { blots[(x, y)] };
    }
    let eyes = [-25.0, 25.0].map(|yaw| Eye::pinhole(80.0, [yaw, -20.0, 0.0]));
    let mut inputs = save(&eyes, &world, folder.path());
    inputs.push("--projection=cylindrical".into());
    let bearing_deg = bearing_deg(&calibrate(folder.path(), &inputs).0, 0, RIGHTWARDS);
    assert!(bearing_deg.abs() < 2.0, "{bearing_deg}");
}
