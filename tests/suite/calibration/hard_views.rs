//! `rigstitch calibrate` on point sources and on unlike sensors, and what no method may accept.

use image::GrayImage;
use serde_json::json;

use super::rendered::assert_below;
use crate::support::calibrate_scene::{Point, clutter};
use crate::support::hard_scenes::{Cut, Tiles, level, photo};
use crate::support::{rigstitch, succeeds};

const SIZE: [u32; 2] = [480, 360];

fn scattered(count: usize, seed: u64) -> Vec<(Point, f64)> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| (Point::new(900.0 * random.f64(), 500.0 * random.f64()), 150.0)).collect()
}

/// The second is turned by 14°, and they overlap by about a third.
fn turned_pair() -> Vec<Cut> {
    vec![Cut::new(SIZE, 20.0, 70.0), Cut::new(SIZE, 335.3, 74.6).turned(14.0)]
}

/// Each view lacks its own share of the spots.
fn spotted(cuts: Vec<Cut>, spots: &[(Point, f64)], missing: f64) -> Tiles {
    let mut random = fastrand::Rng::with_seed(11);
    Tiles::new(cuts, |_, cut| {
        cut.spots(&spots.iter().copied().filter(|_| random.f64() >= missing).collect::<Vec<_>>())
    })
}

#[test]
fn identical_spots_need_no_options_even_with_a_third_missing() {
    for missing in [0.0, 1.0 / 3.0] {
        let tiles = spotted(turned_pair(), &scattered(400, 1), missing);
        println!("{}", tiles.calibrate("")["methods"]);
        assert_below(tiles.worst_px(0.0), 0.2);
    }
}

#[test]
fn catalogues_match_through_a_mirror_and_give_the_gain() {
    let (mut cuts, spots) = (turned_pair(), scattered(300, 2));
    cuts[1] = cuts[1].mirrored();
    let dimmed: Vec<_> = spots.iter().map(|&(at, height)| (at, 0.64 * height)).collect();
    let tiles = Tiles::new(cuts, |index, cut| cut.spots([&spots, &dimmed][index]));
    succeeds(rigstitch(tiles.folder.path()).args(["detect", "t0.png", "-o", "ours.csv"]));
    let seen = dimmed.iter().map(|it| tiles.cuts[1].pixel(it.0).add_scalar(1.0));
    let rows = seen
        .filter(|at| at.min() > 1.0 && at.x < 480.0 && at.y < 360.0)
        .map(|at| format!("{},{}\n", at.x, at.y));
    tiles.write("theirs.csv", &format!("X_IMAGE,Y_IMAGE\n{}", rows.collect::<String>()));
    assert_eq!(tiles.calibrate("--catalogue ours.csv --catalogue theirs.csv")["gains"], json!([]));
    assert_below(tiles.worst_px(0.0), 0.2);

    let report = tiles.calibrate("--method sources");
    assert_eq!((&report["methods"], &report["mirrored"]), (&json!(["sources"]), &json!(["t1"])));
    let gain = |camera: usize| report["gains"][camera].as_f64().unwrap();
    assert_below((gain(0) / gain(1) - 0.64).abs(), 0.01);
    assert_below(tiles.worst_px(0.0), 0.2);
}

#[test]
fn a_lattice_of_spots_is_refused() {
    let place = |at: u32| Point::new((at % 30).into(), (at / 30).into()) * 31.0;
    let spots: Vec<_> = (0..510).map(|at| (place(at), 150.0)).collect();
    spotted(turned_pair(), &spots, 0.2).refuses("--method sources", &["lattice"]);
}

/// The second view's levels fall, unevenly, as the first's rise.
fn unlike_pair(scene: &GrayImage, second: Cut) -> Tiles {
    Tiles::new(vec![Cut::new(SIZE, 30.0, 30.0), second], |index, cut| {
        let bent = |level: f64| 240.0 - 220.0 * (level / 255.0).max(0.0).powf(2.2);
        cut.draw(1.5, |at| if index == 0 { level(scene, at) } else { bent(level(scene, at)) })
    })
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn an_inverted_view_aligns_from_landmarks_or_a_prior_ten_pixels_off() {
    let tiles = unlike_pair(&photo("photos/weir_1.jpg"), Cut::new(SIZE, 270.4, 50.7).turned(1.5));
    let landmark = |(id, at): (usize, Point)| {
        let there = tiles.cuts[1].pixel(tiles.cuts[0].in_scene(at)) + Point::new(8.0, -6.0);
        format!("t0,{},{},{id}\nt1,{},{},{id}\n", at.x, at.y, there.x, there.y)
    };
    let rows =
        [Point::new(300.0, 80.0), Point::new(420.0, 300.0)].into_iter().enumerate().map(landmark);
    tiles.write("points.csv", &format!("camera,x,y,id\n{}", rows.collect::<String>()));
    tiles.write("start.csv", "camera,x,y\nt0,0,0\nt1,232.4,26.7\n");
    for options in ["--points points.csv --method intensity", "--positions start.csv"] {
        assert_eq!(tiles.calibrate(options)["methods"], json!(["intensity"]));
        assert_below(tiles.worst_px(0.0), 0.5);
    }
    tiles
        .refuses("--points points.csv --method intensity --metric correlation", &["does not join"]);
}

#[test]
fn unlike_sensors_with_nearly_one_view_need_no_options() {
    let tiles = unlike_pair(&clutter(560, 440, 6), Cut::new(SIZE, 38.2, 24.3));
    assert_eq!(tiles.calibrate("")["methods"], json!(["intensity"]));
    assert_below(tiles.worst_px(0.0), 0.5);
}

#[test]
fn a_repeating_scene_is_not_taken_for_one_view() {
    let (tile, size) = (clutter(50, 50, 1), [240, 180]);
    let scene = GrayImage::from_fn(400, 200, |x, y| *tile.get_pixel(x % 50, y % 50));
    let tiles = Tiles::of(&scene, vec![Cut::new(size, 0.0, 0.0), Cut::new(size, 143.0, 4.0)]);
    tiles.refuses("", &["repeats"]);
    let warnings = &tiles.calibrate("--method intensity")["warnings"];
    assert!(warnings[0].as_str().unwrap().contains("repeats"));
}

#[test]
fn unrelated_pictures_give_no_calibration_by_any_method() {
    let cuts = vec![Cut::new([240, 180], 0.0, 0.0), Cut::new([240, 180], 0.0, 1.0)];
    let boxes = Tiles::new(cuts.clone(), |index, _| clutter(240, 180, index as u64));
    let spots = Tiles::new(cuts, |index, cut| cut.spots(&scattered(900, index as u64)));
    for tiles in [boxes, spots] {
        tiles.refuses("--grid 2x1 --overlap 30", &["0 of the 2"]);
        for method in ["auto", "sources", "phase", "intensity", "edges"] {
            tiles.refuses(&format!("--method {method}"), &["\"t"]);
        }
    }
}
