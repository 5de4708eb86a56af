//! What other programs print: boards with ids of their own, loose markers, and grids.

use calib_targets_aruco::builtins::DICT_APRILTAG_36h11;
use image::{GrayImage, Luma, imageops};
use serde_json::Value;

use super::worst_mm;
use crate::calibration::board::printed;
use crate::calibration::rendered::Rig;
use crate::support::calibrate_scene::{Point, View};
use crate::support::{fails, rigstitch, succeeds, test_data};

/// A pixel a millimetre, drawn at twice that.
fn drawn([width, height]: [u32; 2], is_black: impl Fn(Point) -> bool) -> GrayImage {
    let level =
        |x: u32, y: u32| if is_black(Point::new(x.into(), y.into()) / 2.0) { 30 } else { 210 };
    let fine = GrayImage::from_fn(2 * width, 2 * height, |x, y| Luma([level(x, y)]));
    imageops::resize(&fine, width, height, imageops::Gaussian)
}

/// `at` runs from 0 to 1 over the tag.
fn is_on_tag(id: usize, border: i32, at: Point) -> bool {
    let [x, y] = [at.x, at.y].map(|it| (it * f64::from(6 + 2 * border)).floor() as i32 - border);
    let is_within = |range: std::ops::Range<i32>| range.contains(&x) && range.contains(&y);
    match is_within(0..6) {
        true => DICT_APRILTAG_36h11.codes()[id] >> (6 * y + x) & 1 == 1,
        false => is_within(-border..6 + border),
    }
}

fn slanted(turn: f64) -> View {
    View::new([560, 560], 0.0, Point::new(450.0, 450.0), [0.25, -0.15, turn])
}

#[test]
fn boards_whose_ids_differ_are_not_laid_on_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let mut scene = GrayImage::from_pixel(1700, 600, [70].into());
    for (x, first_id) in [(100, 0), (1000, 100)] {
        let page = printed(folder.path(), &format!("charuco:10x7:25:18:5x5_250:{first_id}"), "svg");
        imageops::replace(
            &mut scene,
            &imageops::resize(&page, 594, 420, imageops::Gaussian),
            x,
            90,
        );
    }
    let view = |x: f64| View::new([720, 540], 0.0, Point::new(x, 300.0), [0.0; 3]);
    let apart = Rig::new(&scene, vec![view(400.0), view(1308.0)]);
    fails(&mut apart.command("--method intensity"), 1, &["does not join"]);
    fails(&mut apart.command(""), 1, &["ids differ", "numbered sheet"]);
    let together = Rig::new(&scene, vec![view(400.0), view(408.0)]);
    assert!(together.seam_rms_px(&together.calibrate("--method intensity").0) < 0.2);
}

#[test]
fn loose_tags_tie_two_cameras() {
    let corner =
        |id: usize| Point::new(90.0 + 160.0 * (id % 5) as f64, 90.0 + 150.0 * (id / 5) as f64);
    let scene =
        drawn([900, 560], |at| (0..15).any(|id| is_on_tag(id, 1, (at - corner(id)) / 64.0)));
    let view = |x: f64| View::new([500, 460], -0.08, Point::new(x, 272.0), [0.05, -0.04, 0.02]);
    let rig = Rig::new(&scene, vec![view(270.0), view(620.0)]);
    let (calibration, report) = rig.calibrate("--markers apriltag_36h11:64");
    assert_eq!(report["world"]["sheets"].as_array().unwrap().len(), 15);
    let worst_mm = worst_mm(&rig, &calibration, true);
    assert!(worst_mm < 0.5, "{worst_mm}");
    fails(&mut rig.command("--markers 7x7_50:64"), 1, &["--markers", "dictionary"]);
}

#[test]
fn grids_of_tags_and_of_circles_give_millimetres_at_a_slant() {
    let origin = Point::new(280.0, 290.0);
    let tags = |at: Point| {
        let (cell, part) = ((at / 78.0).map(f64::floor), at.map(|it| it.rem_euclid(78.0)) / 60.0);
        let is_within = |from: f64| (from..5.0).contains(&cell.x) && (from..4.0).contains(&cell.y);
        (is_within(-1.0) && part.min() >= 1.0)
            || (is_within(0.0) && is_on_tag((15.0 - 5.0 * cell.y + cell.x) as usize, 2, part))
    };
    let circles = |is_there: fn(i32, i32) -> bool| {
        move |at: Point| {
            let cell = (at / 40.0).map(f64::round);
            is_there(cell.x as i32, cell.y as i32) && (at - cell * 40.0).norm() < 13.0
        }
    };
    let aligned = circles(|x, y| (0..9).contains(&x) && (0..8).contains(&y));
    let staggered = circles(|x, y| (0..10).contains(&x) && (0..9).contains(&y) && (x + y) % 2 == 0);
    let tags: &dyn Fn(Point) -> bool = &tags;
    let boards = [
        ("aprilgrid:5x4:60:0.3", tags, 80),
        ("circles:9x8:40", &aligned, 72),
        ("acircles:5x9:40", &staggered, 45),
    ];
    for (board, is_black, points) in boards {
        let rig = Rig::new(&drawn([900, 900], |at| is_black(at - origin)), vec![slanted(2.0)]);
        let (calibration, report) = rig.calibrate(&format!("--board {board} --no-distortion"));
        assert_eq!(report["points"].as_array().unwrap().len(), points, "{board}");
        let worst_mm = worst_mm(&rig, &calibration, true);
        assert!(worst_mm < 0.6, "{board}: {worst_mm}");
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn real_loose_markers_are_all_read_and_lie_square_as_printed() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = rigstitch(folder.path());
    command.arg("calibrate").arg(test_data("charuco/singlemarkersoriginal.jpg"));
    let report: Value =
        serde_json::from_str(&succeeds(command.args(["--markers", "6x6_250:50", "--json"])))
            .unwrap();
    let markers = report["world"]["sheets"].as_array().unwrap();
    let ids: Vec<_> = markers.iter().map(|it| it["number"].as_u64().unwrap()).collect();
    assert_eq!(ids, [23, 40, 62, 98, 124, 203]);
    let turn = |marker: &Value| marker["turn_deg"].as_f64().unwrap();
    let askew = |marker| (turn(marker) - turn(&markers[0]) + 45.0).rem_euclid(90.0) - 45.0;
    assert!(markers.iter().all(|marker| askew(marker).abs() < 1.0), "{markers:?}");
}
