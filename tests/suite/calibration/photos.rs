//! `rigstitch calibrate` on real photographs.

use std::path::PathBuf;

use image::imageops;
use nalgebra::Matrix3;
use rigstitch::{Calibration, CanvasPx, Space};
use serde_json::Value;

use super::rendered::{Rig, assert_below};
use crate::support::calibrate_scene::{Point, two_by_two};
use crate::support::{fails, rigstitch, succeeds, test_data, workload};

fn files<T: std::fmt::Display>(pattern: &str, names: impl IntoIterator<Item = T>) -> Vec<PathBuf> {
    names.into_iter().map(|name| test_data(&pattern.replace('*', &name.to_string()))).collect()
}

#[track_caller]
fn calibrate(arguments: &[PathBuf]) -> (Calibration, Value) {
    let folder = tempfile::tempdir().unwrap();
    let report = succeeds(rigstitch(folder.path()).args(["calibrate", "--json"]).args(arguments));
    let calibration = Calibration::load(folder.path().join("calibration.toml")).unwrap();
    (calibration, serde_json::from_str(&report).unwrap())
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn rigs_rendered_from_photographs_meet_their_truth() {
    for (seed, photo, size) in
        [(1, "hive/comb.jpg", [1280, 960]), (2, "photos/exposure_error_1.jpg", [960, 720])]
    {
        let scene = image::open(test_data(photo)).unwrap().into_luma8();
        let rig = Rig::new(&scene, two_by_two(&scene, size, -0.12, seed));
        rig.write("points.csv", &rig.corner_points());
        let (calibration, _) = rig.calibrate("--points points.csv");
        let (seams, world) =
            (rig.seam_rms_px(&calibration), rig.world_rms_mm(&calibration, [0.0; 2]));
        println!("{photo}: seams {seams:.3} px, world {world:.3} mm");
        assert_below(seams, 0.15);
        assert_below(world, 0.1);
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_ring_closes_with_its_focal_length() {
    let (calibration, report) =
        calibrate(&files("ring18/prtn*.jpg", (0..18).map(|at| format!("{at:02}"))));
    assert_eq!((&report["model"], &report["closed_circle"]), (&"rotation".into(), &true.into()));
    let focal = report["cameras"][0]["lens"]["focal_px"].as_f64().unwrap();
    assert_below((focal / 705.0 - 1.0).abs(), 0.01);
    assert_below(report["error_px"].as_f64().unwrap(), 0.27);
    // A ring that is not level needs a much higher canvas than its pictures' 512 rows.
    assert!(calibration.canvas_size().height < 560);
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn clips_with_parallax_and_bare_walls_calibrate_with_a_warning() {
    let (_, report) = calibrate(&files("webcams/*.mp4", ["left", "middle", "right"]));
    assert_eq!(report["pairs"].as_array().unwrap().len(), 2, "the outer two do not overlap");
    assert_below(report["pairs"][0]["error_px"].as_f64().unwrap(), 2.5);
    assert!(report["warnings"].to_string().contains("parallax"));
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_pair_meets_its_published_homography() {
    let mut arguments = files("oxford/boat/img*.png", [1, 3]);
    arguments.push("--model=homography".into());
    let (calibration, _) = calibrate(&arguments);
    let text = std::fs::read_to_string(test_data("oxford/boat/H1to3p")).unwrap();
    let truth =
        Matrix3::from_row_iterator(text.split_whitespace().map(|it| it.parse::<f64>().unwrap()));
    let transfer = calibration.transfer(Space::Camera(0), Space::Camera(1)).unwrap();
    for at in [[200.0, 200.0], [650.0, 200.0], [650.0, 500.0], [200.0, 500.0]] {
        let wanted = truth * Point::from(at).push(1.0);
        assert_below(
            (Point::from(transfer.point(at).unwrap()) - wanted.xy() / wanted.z).norm(),
            0.5,
        );
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn points_and_lenses_give_the_published_top_view_of_a_car() {
    let mut arguments = files("surround/*.png", ["front", "back", "left", "right"]);
    arguments.extend([
        "--points".into(),
        test_data("surround/points.csv"),
        "--lens".into(),
        workload("surround"),
    ]);
    let (ours, _) = calibrate(&arguments);
    let published = Calibration::load(workload("surround")).unwrap();
    for (index, camera) in published.cameras().iter().enumerate() {
        let to_world = ours.transfer(Space::Camera(index), Space::World).unwrap();
        let places =
            (0..60 * 80).map(|at| CanvasPx::new(f64::from(at % 60 * 20), f64::from(at / 60 * 20)));
        let miss_px = |place| {
            let pixel = published.canvas_to_raw(index, place).filter(|&at| camera.contains(at))?;
            let wanted = published.canvas_to_world(place)?;
            let found = to_world.point([pixel.x, pixel.y]).unwrap_or([f64::MAX; 2]);
            Some((found[0] - wanted.x).hypot(found[1] - wanted.y) / published.mm_per_px()?)
        };
        let mut misses: Vec<_> = places.filter_map(miss_px).collect();
        misses.sort_by(f64::total_cmp);
        println!("{}: {:.3} canvas px at the median", camera.name(), misses[misses.len() / 2]);
        assert_below(misses[misses.len() / 2], 1.0);
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_picture_that_belongs_to_nothing_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let photos = files("photos/weir_*.jpg", ["1", "noise", "2", "3"]);
    fails(
        rigstitch(folder.path()).arg("calibrate").args(photos),
        1,
        &["camera \"weir_noise\" matches no other"],
    );
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn pairs_of_unrelated_crops_give_no_calibration() {
    let mut photos = files("oxford/*/img1.png", ["bark", "boat", "graf", "leuven"]);
    photos.extend(files("photos/*.jpg", ["weir_1", "newspaper1", "exposure_error_1"]));
    let photos: Vec<_> =
        photos.iter().map(|path| image::open(path).unwrap().into_luma8()).collect();
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(6));
    let rounds = std::env::var("RIGSTITCH_TEST_ROUNDS").map_or(30, |it| it.parse().unwrap());
    for round in 0..rounds {
        // Every other pair is the two halves of one photograph, which look much alike.
        let first = random.usize(..photos.len());
        let second = (first + round % 2 * random.usize(1..photos.len())) % photos.len();
        for (half, photo, name) in [(0, &photos[first], "a.pgm"), (1, &photos[second], "b.pgm")] {
            let middle = photo.width() / 2;
            let (x, y) =
                (half * middle + random.u32(..middle - 320), random.u32(..photo.height() - 240));
            imageops::crop_imm(photo, x, y, 320, 240)
                .to_image()
                .save(folder.path().join(name))
                .unwrap();
        }
        fails(rigstitch(folder.path()).args(["calibrate", "a.pgm", "b.pgm"]), 1, &["do not match"]);
    }
}
