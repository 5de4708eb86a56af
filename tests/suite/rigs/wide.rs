//! Wide rigs and rings, and what the report says of them.

use image::{GenericImage, GenericImageView, GrayImage, Luma};
use tempfile::tempdir;

use super::{Eye, calibrate, save, warns, world, worst_seam_deg};
use crate::support::calibrate_scene::clutter;
use crate::support::{fails, rigstitch};

#[test]
fn a_ring_is_closed_by_an_overlap_too_thin_for_features() {
    let folder = tempdir().unwrap();
    let eyes =
        [0.0, 58.0, 116.0, 174.0, 232.0, 289.0].map(|yaw| Eye::pinhole(76.0, [yaw, 0.0, 0.0]));
    let (calibration, report) = calibrate(folder.path(), &save(&eyes, &world(5), folder.path()));
    assert_eq!((&report["model"], &report["closed_circle"]), (&"rotation".into(), &true.into()));
    assert_eq!(report["pairs"].as_array().unwrap().len(), 6, "{}", report["warnings"]);
    assert!(worst_seam_deg(&calibration, &eyes) < 0.15);
}

#[test]
fn a_true_gap_in_a_ring_stays_and_is_told() {
    let folder = tempdir().unwrap();
    let eyes =
        [0.0, 56.0, 112.0, 168.0, 224.0, 279.0].map(|yaw| Eye::pinhole(76.0, [yaw, 0.0, 0.0]));
    let (calibration, report) = calibrate(folder.path(), &save(&eyes, &world(6), folder.path()));
    assert!(
        warns(&report, "leave a gap of about 5.") || warns(&report, "gap of about 4.9"),
        "{}",
        report["warnings"]
    );
    assert_eq!(report["closed_circle"], false);
    assert!(worst_seam_deg(&calibration, &eyes) < 0.15);
}

#[test]
fn a_projection_that_cuts_says_how_much() {
    let folder = tempdir().unwrap();
    let eyes = [-55.0, 0.0, 55.0].map(|yaw| Eye::pinhole(76.0, [yaw, 0.0, 0.0]));
    let mut inputs = save(&eyes, &world(7), folder.path());
    let (_, report) = calibrate(folder.path(), &inputs);
    assert_eq!(
        (&report["projection"], &report["warnings"]),
        (&"cylindrical".into(), &serde_json::json!([]))
    );
    inputs.push("--projection=rectilinear".into());
    assert!(warns(&calibrate(folder.path(), &inputs).1, "% of \"c0\", "));
}

/// Two views of a wall, with a board of `height` before its lower part that is 14 px further off.
fn views_with_depth(height: u32, folder: &std::path::Path) {
    let (wall, board) = (clutter(900, 480, 8), clutter(920, 480, 9));
    for (name, x, near_x) in [("a.png", 0, 0), ("b.png", 250, 264)] {
        let mut view = wall.view(x, 0, 640, 480).to_image();
        view.copy_from(&*board.view(near_x, 0, 640, height), 0, 480 - height).unwrap();
        view.save(folder.join(name)).unwrap();
    }
}

#[test]
fn good_matches_do_not_hide_a_part_of_the_overlap_that_is_off() {
    let folder = tempdir().unwrap();
    views_with_depth(150, folder.path());
    let (_, report) = calibrate(folder.path(), &["a.png", "b.png", "--report", "report.html"]);
    let overlap = &report["pairs"][0]["overlap"];
    let [share, p90_px] = ["lined_up_share", "p90_px"].map(|key| overlap[key].as_f64().unwrap());
    assert!((0.55..0.8).contains(&share) && (p90_px - 14.0).abs() < 1.0, "{share} {p90_px}");
    assert!(warns(&report, "The cause is parallax"));
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.matches("<circle class=\"poor\"").count() > 20);

    views_with_depth(0, folder.path());
    let (_, report) = calibrate(folder.path(), &["a.png", "b.png"]);
    assert!(report["pairs"][0]["overlap"]["lined_up_share"].as_f64().unwrap() > 0.97);
    assert_eq!(report["warnings"], serde_json::json!([]));
}

#[test]
fn cameras_that_almost_coincide_are_told() {
    let (folder, wall) = (tempdir().unwrap(), clutter(660, 480, 10));
    for x in [0, 6] {
        wall.view(x, 0, 640, 480).to_image().save(folder.path().join(format!("{x}.png"))).unwrap();
    }
    assert!(warns(
        &calibrate(folder.path(), &["0.png", "6.png"]).1,
        "almost coincide, with only 6.0 px"
    ));
}

#[test]
fn a_stamp_on_bare_walls_is_not_taken_for_the_same_picture() {
    let (folder, stamp) = (tempdir().unwrap(), clutter(420, 36, 11));
    for seed in [1, 2] {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut wall = GrayImage::from_fn(640, 480, |_, _| Luma([random.u8(148..153)]));
        wall.copy_from(&stamp, 20, 20).unwrap();
        wall.save(folder.path().join(format!("{seed}.png"))).unwrap();
    }
    fails(rigstitch(folder.path()).args(["calibrate", "1.png", "2.png"]), 1, &["time stamp"]);
}
