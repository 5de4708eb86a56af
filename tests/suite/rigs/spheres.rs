//! Fisheyes with no lens file.

use image::{GenericImage, GrayImage};
use rigstitch::Size;
use tempfile::tempdir;

use super::{Eye, calibrate, save, warns, world, worst_seam_deg};
use crate::support::{fails, rigstitch};

#[test]
fn one_picture_of_two_fisheyes_gives_a_whole_sphere() {
    let (folder, world) = (tempdir().unwrap(), world(1));
    for (fov_deg, roll_deg, [x, y]) in [(196.0, 1.5, [640, 0]), (220.0, 93.0, [0, 640])] {
        let eyes = [[0.0; 3], [181.0, 0.7, roll_deg]].map(|turn| Eye::fisheye(fov_deg, turn));
        let mut both = GrayImage::new(640 + x, 640 + y);
        both.copy_from(&eyes[0].render(&world), 0, 0).unwrap();
        both.copy_from(&eyes[1].render(&world), x, y).unwrap();
        both.save(folder.path().join("both.png")).unwrap();
        let (calibration, report) = calibrate(folder.path(), &["both.png"]);
        let Size { width, height } = calibration.canvas_size();
        assert_eq!((width, &report["closed_circle"]), (2 * height, &true.into()));
        assert_eq!(report["cameras"][1]["name"], "back");
        let focal_px = report["cameras"][0]["lens"]["focal_px"].as_f64().unwrap();
        assert!((focal_px / eyes[0].focal_px - 1.0).abs() < 0.01, "{focal_px}");
        let seam_deg = worst_seam_deg(&calibration, &eyes);
        assert!(seam_deg < 0.3, "{seam_deg}");
        assert_eq!(report["warnings"], serde_json::json!([]));
        let refined = calibrate(folder.path(), &["both.png", "--refine"]).0;
        assert!(worst_seam_deg(&refined, &eyes) < 0.3);
        let sized = calibrate(folder.path(), &["both.png", "--size=800x400"]).0;
        assert_eq!(sized.canvas_size(), Size::new(800, 400));
        assert_eq!(sized.fitted(Size::new(303, 303)).unwrap().canvas_size(), Size::new(300, 150));
    }
}

#[test]
fn a_ring_of_fisheyes_needs_no_lens_and_a_wrong_hint_is_told() {
    let folder = tempdir().unwrap();
    let eyes =
        [[0.0; 3], [118.0, 3.0, 2.0], [243.0, -2.0, -1.0]].map(|turn| Eye::fisheye(170.0, turn));
    let mut inputs = save(&eyes, &world(2), folder.path());
    let (calibration, report) = calibrate(folder.path(), &inputs);
    let seam_deg = worst_seam_deg(&calibration, &eyes);
    assert!(seam_deg < 0.3 && report["closed_circle"] == true, "{seam_deg} {}", report["reason"]);
    inputs.push("--fov=125".into());
    assert!(warns(&calibrate(folder.path(), &inputs).1, "where 125° were expected"));
}

#[test]
fn fisheyes_of_different_places_are_refused_with_advice_for_fisheyes() {
    let folder = tempdir().unwrap();
    for seed in [3, 4] {
        let picture = Eye::fisheye(200.0, [0.0; 3]).render(&world(seed));
        picture.save(folder.path().join(format!("{seed}.png"))).unwrap();
    }
    fails(
        rigstitch(folder.path()).args(["calibrate", "3.png", "4.png"]),
        1,
        &["are fisheyes", "sheets"],
    );
}
