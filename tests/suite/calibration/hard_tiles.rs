//! `rigstitch calibrate` on tiles: with a prior, in an unknown layout, and edge to edge.

use image::{GrayImage, Luma, imageops};
use rigstitch::{Calibration, RawPx};
use serde_json::json;

use super::rendered::assert_below;
use crate::support::calibrate_scene::{Point, clutter};
use crate::support::hard_scenes::{Cut, Tiles, grid, jumbled, level, photo};
use crate::support::{fails, rigstitch, succeeds, test_data};

const TILE: [u32; 2] = [160, 120];
const GRID: &str = "--grid 4x3 --overlap 12";

fn stage() -> Tiles {
    Tiles::of(&clutter(620, 360, 7), grid([4, 3], TILE, 0.12, 2.0))
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn microscope_tiles_lie_where_mist_puts_them_or_where_their_pixels_are_identical() {
    let folder = tempfile::tempdir().unwrap();
    let names: Vec<_> = (1..=25).map(|at| format!("ImageName_t01_p{at:02}.tif")).collect();
    let files: Vec<_> = names.iter().map(|name| test_data(&format!("tiles/{name}"))).collect();
    succeeds(
        rigstitch(folder.path())
            .args(["calibrate", "--grid", "5x5", "--overlap", "6"])
            .args(&files),
    );
    let calibration = Calibration::load(folder.path().join("calibration.toml")).unwrap();
    let ours = |tile| {
        calibration.raw_to_canvas(tile, RawPx::default()).map(|at| Point::new(at.x, at.y)).unwrap()
    };
    let listing = std::fs::read_to_string(test_data("tiles/global-positions-1.txt")).unwrap();
    let mist = |tile: usize| {
        let line = listing.lines().find(|line| line.contains(&names[tile])).unwrap();
        let (x, y) = line.split(['(', ')']).nth(1).unwrap().split_once(", ").unwrap();
        Point::new(x.parse().unwrap(), y.parse().unwrap())
    };
    let miss = |tile| (ours(tile) - ours(0) - (mist(tile) - mist(0))).norm();
    let others: Vec<_> = (0..25).filter(|&tile| miss(tile) > 0.05).collect();
    assert_eq!(others, [4, 9]);

    // The tiles were cut from one picture, so the true offset is the one with no difference.
    let pictures: Vec<_> =
        files.iter().map(|file| image::open(file).unwrap().into_luma16()).collect();
    let are_identical = |[a, b]: [usize; 2], offset: Point| {
        pictures[b].enumerate_pixels().all(|(x, y, pixel)| {
            let [x, y] = [(x, offset.x), (y, offset.y)]
                .map(|(at, by)| at.wrapping_add_signed(by.round() as i32));
            pictures[a].get_pixel_checked(x, y).is_none_or(|other| other == pixel)
        })
    };
    for pair @ [a, b] in [[3, 4], [8, 9], [14, 9]] {
        assert!(are_identical(pair, ours(b) - ours(a)) && !are_identical(pair, mist(b) - mist(a)));
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn tiles_of_a_photograph_come_within_a_tenth_of_a_pixel() {
    let tiles = Tiles::of(&photo("photos/weir_1.jpg"), grid([4, 3], [300, 240], 0.1, 3.0));
    assert_eq!(tiles.calibrate("--grid 4x3 --overlap 10")["methods"], json!(["phase"]));
    assert_below(tiles.worst_px(f64::INFINITY), 0.1);
}

#[test]
fn a_grid_is_found_in_any_order_and_a_wrong_one_is_refused() {
    let mut cuts = grid([4, 3], TILE, 0.12, 2.0);
    cuts[4..8].reverse();
    let tiles = Tiles::of(&clutter(620, 360, 7), cuts);
    for options in ["", "--order rows,snake --downscale 2"] {
        let report = tiles.calibrate(&format!("{GRID} {options}"));
        assert_eq!((&report["model"], &report["unconfirmed"]), (&json!("translation"), &json!([])));
        assert_below(tiles.worst_px(f64::INFINITY), 0.1);
    }
    tiles.refuses(&format!("{GRID} --order columns"), &["--order rows,snake"]);
    tiles.refuses("--grid 3x4 --overlap 12", &["--grid 4x3"]);
    tiles.refuses("--grid 4x3 --overlap 30 --bound 5", &["--bound"]);
}

#[test]
fn a_blank_tile_is_placed_and_marked_but_a_foreign_one_is_refused() {
    let tiles = stage();
    tiles.replace(5, &tiles.cuts[5].draw(1.0, |_| 120.0));
    let report = tiles.calibrate(GRID);
    assert_eq!(report["unconfirmed"], json!(["t5"]));
    assert!(report["warnings"][0].as_str().unwrap().contains("\"t5\""));
    assert_below(tiles.worst_px(f64::INFINITY), 3.0);
    tiles.replace(5, &clutter(TILE[0], TILE[1], 8));
    tiles.refuses(GRID, &["\"t5\"", "something else"]);
}

#[test]
fn a_shift_that_its_loops_contradict_is_left_out() {
    let (tiles, scene) = (stage(), clutter(620, 360, 7));
    // What lies in the middle of one overlap has moved, and its ends show nothing.
    let cut = tiles.cuts[5];
    let moved = |at: Point| match cut.pixel(at) {
        pixel if pixel.x > 135.0 => level(&scene, at + Point::new(0.0, 6.0)),
        _ => level(&scene, at),
    };
    tiles.replace(5, &cut.draw(1.0, moved));
    let report = tiles.calibrate(GRID);
    assert!(report["warnings"][0].as_str().unwrap().contains("\"t5\" and \"t6\""), "{report}");
    assert_below(tiles.worst_px(f64::INFINITY), 0.15);
}

#[test]
fn positions_are_read_and_written_and_serve_another_channel() {
    let tiles = stage();
    let row = |at: usize| {
        format!("t{at}.png;{};{}\r\n", at % 4 * 70, -52.75 * (at / 4) as f64).replace(".75", ",75")
    };
    tiles.write(
        "stage.csv",
        &format!("File;X;Y\r\n{}", (0..12).rev().map(row).collect::<String>().replace(".5", ",5")),
    );
    tiles.refuses("--positions stage.csv --units-per-px 0.1", &["--units-per-px"]);
    tiles.calibrate("--positions stage.csv --units-per-px 0.5,-0.5 --save-positions tiles.txt");
    assert_below(tiles.worst_px(f64::INFINITY), 0.1);
    let saved = std::fs::read_to_string(tiles.folder.path().join("tiles.txt")).unwrap();
    assert!(
        saved.contains("dim = 2\n") && saved.contains("\nt0.png; ; (0.000, 0.000)\n"),
        "{saved}"
    );
    succeeds(rigstitch(tiles.folder.path()).args(["calibrate", "tiles.txt", "--bound", "1"]));
    assert_below(tiles.worst_px(f64::INFINITY), 0.1);

    let mut cuts = tiles.cuts.clone();
    let first = cuts[6].in_scene(Point::zeros());
    cuts[6] = Cut::new(TILE, first.x + 1.5, first.y - 0.7);
    let channel = Tiles::of(&clutter(620, 360, 9), cuts);
    tiles.calibration().save(channel.folder.path().join("calibration.toml")).unwrap();
    channel.calibrate("--positions calibration.toml --bound 3");
    assert_below(channel.worst_px(f64::INFINITY), 0.1);
}

#[test]
fn wrong_priors_are_explained() {
    let tiles =
        Tiles::new(grid([2, 1], TILE, 0.1, 0.0), |_, _| GrayImage::from_pixel(160, 120, Luma([9])));
    tiles.write("bad.txt", "dim = 2\nt0.png; ; (0, 0)\nt1.png; ; (1e99, 0)\n");
    tiles.write("half.txt", "dim = 2\nt0.png; ; (0, 0)\n");
    for (options, code, words) in [
        ("--grid 2x1 --overlap 10", 1, &["0 of the 2"][..]),
        ("--grid 2x2 --overlap 10", 2, &["4 tiles", "2 inputs"]),
        ("--grid 2x1 --overlap 0.1", 2, &["percentage"]),
        ("--grid 2x1 --overlap 10 --method sources", 2, &["no use for"]),
        ("--positions bad.txt", 1, &["bad.txt:3", "not a position"]),
        ("--positions half.txt", 1, &["half.txt", "\"t1\""]),
        ("--positions half.txt --save-positions half.txt", 2, &["overwritten"]),
        ("--save-positions t1.png", 2, &[".txt"]),
    ] {
        fails(&mut tiles.command(options), code, words);
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn nine_jumbled_tiles_need_no_options() {
    let cuts = jumbled(grid([3, 3], [320; 2], 0.15, 2.0), 1);
    let roof =
        imageops::crop_imm(&photo("photos/exposure_error_1.jpg"), 500, 600, 900, 900).to_image();
    let tiles = Tiles::of(&roof, cuts);
    assert_ne!(tiles.calibrate("")["mirrored"], json!([]));
    assert_below(tiles.worst_px(0.0), 0.3);
}

#[test]
fn a_mirrored_camera_is_named_and_the_others_stay_upright() {
    let mut cuts = grid([3, 1], [240, 200], 0.4, 2.0);
    cuts[0] = cuts[0].mirrored().turned(4.0);
    let tiles = Tiles::of(&clutter(560, 220, 3), cuts);
    let report = tiles.calibrate("");
    assert_eq!((&report["methods"], &report["mirrored"]), (&json!(["features"]), &json!(["t0"])));
    assert_below(tiles.worst_px(0.0), 0.3);
    let on_canvas = |x, y| tiles.calibration().raw_to_canvas(1, RawPx::new(x, y)).unwrap();
    assert!(
        on_canvas(9.0, 0.0).x > on_canvas(0.0, 0.0).x
            && on_canvas(0.0, 9.0).y > on_canvas(0.0, 0.0).y
    );
}

#[test]
fn overlaps_too_thin_for_features_fall_to_phase_correlation() {
    let tiles = Tiles::of(&clutter(420, 420, 5), jumbled(grid([2, 2], [200; 2], 0.07, 1.0), 2));
    assert!(tiles.calibrate("")["methods"].as_array().unwrap().contains(&json!("phase")));
    assert_below(tiles.worst_px(0.0), 0.3);
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn tiles_that_only_touch_are_put_in_order_when_asked() {
    let tiles =
        Tiles::of(&photo("photos/weir_1.jpg"), jumbled(grid([4, 4], [160; 2], 0.0, 0.0), 3));
    let report = tiles.calibrate("--method edges");
    assert_eq!(
        (report["unconfirmed"].as_array().unwrap().len(), &report["error_px"]),
        (16, &json!(null))
    );
    assert_eq!(report["canvas_size"], json!([640, 640]));
    assert_below(tiles.worst_px(f64::INFINITY), 1e-3);
}

#[test]
fn edges_are_never_a_fallback() {
    let tiles = Tiles::of(&clutter(320, 320, 4), jumbled(grid([2, 2], [160; 2], 0.0, 0.0), 4));
    tiles.refuses("", &["do not match"]);
    let report = tiles.calibrate("--method edges");
    assert!(report["warnings"][0].as_str().unwrap().contains("no overlap confirms"));
    assert_below(tiles.worst_px(f64::INFINITY), 1e-3);
}
