//! The public rigs.

use std::path::PathBuf;

use image::imageops::FilterType;
use rigstitch::{Calibration, Size, Space};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use super::{calibrate, transfer, warns};
use crate::support::{fails, rigstitch, succeeds, test_data};

fn files(rig: &str, names: &str, extension: &str) -> Vec<PathBuf> {
    names.split(' ').map(|name| test_data(&format!("rigs/{rig}/{name}.{extension}"))).collect()
}

/// Also checks that the canvas keeps the cameras, and wastes little.
fn whole(inputs: &[PathBuf]) -> (TempDir, Value) {
    let folder = tempdir().unwrap();
    let (calibration, report) = calibrate(folder.path(), inputs);
    let pixels: usize =
        calibration.cameras().iter().map(|it| it.size().width * it.size().height).sum();
    let Size { width, height } = calibration.canvas_size();
    assert!((width * height) as f64 <= 1.6 * pixels as f64, "{width}x{height}");
    (0..calibration.cameras().len())
        .for_each(|camera| assert!(kept_share(&calibration, camera) >= 0.97));
    (folder, report)
}

fn kept_share(calibration: &Calibration, camera: usize) -> f64 {
    let (size, canvas) = (calibration.cameras()[camera].size(), calibration.canvas_size());
    let onto = calibration.transfer(Space::Camera(camera), Space::Canvas).unwrap();
    let places = (0..2500)
        .map(|at| [at % 50 * size.width, at / 50 * size.height].map(|it| it as f64 / 50.0));
    let is_on = |[x, y]: &[f64; 2]| {
        x.min(*y) > -1.0 && *x < canvas.width as f64 && *y < canvas.height as f64
    };
    places.filter_map(|at| onto.point(at)).filter(is_on).count() as f64 / 2500.0
}

/// The shares of the panorama's middle rows that are black, and that are white.
fn black_and_white(folder: &TempDir, inputs: &[PathBuf], rows: std::ops::Range<f64>) -> [f64; 2] {
    succeeds(rigstitch(folder.path()).arg("stitch").args(inputs).args(["-o", "whole.png"]));
    let panorama = image::open(folder.path().join("whole.png")).unwrap().into_rgb8();
    let height = f64::from(panorama.height());
    let within =
        panorama.enumerate_pixels().filter(|(_, y, _)| rows.contains(&(f64::from(*y) / height)));
    let pixels: Vec<_> = within.map(|(.., pixel)| pixel.0).collect();
    [0, 255]
        .map(|end| pixels.iter().filter(|it| **it == [end; 3]).count() as f64 / pixels.len() as f64)
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn dual_fisheyes_give_whole_spheres_however_their_frames_were_handled() {
    // With the place in the front picture that shows the sky, or a lamp on the ceiling.
    let spheres = [
        ("rigs/gear360/dual.png", 192.0, [560.0, 90.0]),
        ("rigs/theta-s/dual.jpg", 202.0, [90.0, 420.0]),
    ];
    for (path, fov_deg, overhead) in spheres {
        let (frame, folder) = (image::open(test_data(path)).unwrap(), tempdir().unwrap());
        let (width, height) = (frame.width(), frame.height());
        let handled = [
            frame.clone(),
            frame.resize(width / 2, height, FilterType::Triangle),
            frame.crop_imm(width / 50, height / 50, width - width / 25, height - height / 25),
        ];
        for (picture, share) in handled.iter().zip([1.0, 0.5, 1.0]) {
            picture.save(folder.path().join("dual.jpg")).unwrap();
            let (calibration, report) = calibrate(folder.path(), &["dual.jpg"]);
            let canvas = calibration.canvas_size();
            assert_eq!((canvas.width, &report["closed_circle"]), (2 * canvas.height, &true.into()));
            // The angle across half of the whole frame.
            let across_deg = 180.0 * share * f64::from(width) / canvas.width as f64;
            assert!((across_deg / fov_deg - 1.0).abs() < 0.02, "{path}: {across_deg}");
            assert!(report["error_px"].as_f64().unwrap() < 3.0);
            let overhead = transfer(
                &calibration,
                Space::Camera(0),
                Space::Canvas,
                overhead.map(|it| it * share),
            );
            assert!(overhead.unwrap()[1] < 0.2 * canvas.height as f64, "{path}: {overhead:?}");
            succeeds(rigstitch(folder.path()).args(["stitch", "dual.jpg", "-o", "sphere.png"]));
            let sphere = image::open(folder.path().join("sphere.png")).unwrap();
            assert_eq!(sphere.height() as usize, canvas.height);
        }
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn cameras_that_look_outwards_are_kept_whole_with_good_seams() {
    let (_, airport) = whole(&files("airport", "cam0 cam1 cam2 cam3", "png"));
    let focal_px = airport["cameras"][1]["lens"]["focal_px"].as_f64().unwrap();
    assert!(airport["error_px"].as_f64().unwrap() < 0.3 && (focal_px / 1855.0 - 1.0).abs() < 0.15);
    let (_, pitch) = whole(&files("pitch", "left right", "jpg"));
    assert!(pitch["error_px"].as_f64().unwrap() < 0.3);
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_cars_ring_closes_and_its_sunlit_side_is_not_blown_out() {
    let inputs = files("car-ring", "front front_right back_right back back_left front_left", "jpg");
    let (folder, report) = whole(&inputs);
    assert!(report["closed_circle"] == true && warns(&report, "is taken to close"));
    let [black, white] = black_and_white(&folder, &inputs, 0.4..0.8);
    assert!(black < 0.001 && white < 0.02, "{black} {white}");
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn parallax_is_named_and_a_cars_fisheyes_get_advice_that_fits() {
    let folder = tempdir().unwrap();
    let (_, report) = calibrate(folder.path(), &files("railtracks", "1 2", "jpg"));
    assert!(warns(&report, "The cause is parallax"));
    assert!(report["pairs"][0]["overlap"]["p90_px"].as_f64().unwrap() > 5.0);
    let garage = files("garage", "front back left right", "jpg");
    fails(rigstitch(folder.path()).arg("calibrate").args(garage), 1, &["vehicle", "sheets"]);
}
