//! `rigstitch lens`, on real photographs and on the page that `rigstitch board` prints.

use std::fs;
use std::path::Path;
use std::process::Command;

use image::imageops::interpolate_bilinear;
use image::{GrayImage, Luma};
use nalgebra::{Rotation3, Vector3};
use serde_json::Value;

use super::board::printed;
use crate::support::{BINARY, fails, project_file, rigstitch, succeeds, test_data};

const FOCAL_PX: f64 = 600.0;
const TURNS: [[f64; 3]; 5] =
    [[0.5, 0., 0.1], [-0.5, 0.1, 3.], [0., 0.5, -0.3], [0.1, -0.5, 0.], [0.4, 0.4, 1.2]];

/// An A4 page, turned and 420 mm before an ideal camera.
fn photo(page: &GrayImage, turn: [f64; 3]) -> GrayImage {
    let to_page = Rotation3::new(turn.into()).inverse();
    let eye = to_page * Vector3::new(0.0, 0.0, -420.0);
    GrayImage::from_fn(640, 480, |x, y| {
        let levels =
            [(-0.25, -0.25), (0.25, -0.25), (-0.25, 0.25), (0.25, 0.25)].map(|(dx, dy)| {
                let ray = to_page
                    * Vector3::new(f64::from(x) + dx - 320.0, f64::from(y) + dy - 240.0, FOCAL_PX);
                let mm = eye - ray * (eye.z / ray.z);
                let (x, y) = (4.0 * (mm.x + 148.5), 4.0 * (mm.y + 105.0));
                interpolate_bilinear(page, x as f32, y as f32)
                    .map_or(90, |level| u32::from(level.0[0]))
            });
        Luma([(levels.iter().sum::<u32>() / 4) as u8])
    })
}

/// Writes `photos/0.png` and on.
fn take_photos(folder: &Path, board: &str, kind: &str) {
    let page = printed(folder, board, kind);
    fs::create_dir_all(folder.join("photos")).unwrap();
    for (number, turn) in TURNS.into_iter().enumerate() {
        photo(&page, turn).save(folder.join(format!("photos/{number}.png"))).unwrap();
    }
}

fn lens(folder: &Path, words: &[&str]) -> Value {
    serde_json::from_str(&succeeds(rigstitch(folder).args(["lens", "--json"]).args(words))).unwrap()
}

#[track_caller]
fn assert_lens(found: &Value, views: usize, focal_px: [f64; 2], rms_px: f64) {
    assert_eq!(found["views"], views, "{found}");
    assert!(found["rms_px"].as_f64().unwrap() < rms_px, "{found}");
    for (axis, wanted) in focal_px.into_iter().enumerate() {
        assert!((found["focal_px"][axis].as_f64().unwrap() / wanted - 1.0).abs() < 0.01, "{found}");
    }
}

#[test]
fn the_printed_board_gives_a_lens_with_no_flag() {
    for kind in ["pdf", "svg"] {
        let folder = tempfile::tempdir().unwrap();
        take_photos(folder.path(), "a4", kind);
        assert_lens(&lens(folder.path(), &["photos"]), 5, [FOCAL_PX; 2], 0.15);
        let file = fs::read_to_string(folder.path().join("lens.toml")).unwrap();
        assert!(file.starts_with("format = 1\nsize = [640, 480]\nmodel = \"pinhole\""), "{file}");
    }
}

#[test]
fn a_video_gives_one_view_for_each_pause() {
    let folder = tempfile::tempdir().unwrap();
    take_photos(folder.path(), "a4", "svg");
    for (rate, clip, was_moving) in [("10", "slides.mp4", true), ("2", "pauses.mp4", false)] {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-framerate", rate, "-i", "photos/%d.png", "-r", "10", "-q:v", "2"]);
        succeeds(ffmpeg.args(["-c:v", "mpeg4", clip]).current_dir(&folder));
        let output = rigstitch(folder.path()).args(["lens", "--json", clip]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("was moving"), was_moving);
        assert_lens(&serde_json::from_slice(&output.stdout).unwrap(), 5, [FOCAL_PX; 2], 0.2);
    }
}

#[test]
fn bad_input_is_named_and_the_old_file_survives() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    take_photos(folder.path(), "chessboard:9x6:25", "svg");
    fs::write(path("lens.toml"), "the old lens").unwrap();
    fs::copy(path("photos/0.png"), path("copy.png")).unwrap();
    GrayImage::new(480, 640).save(path("upright.png")).unwrap();
    GrayImage::new(640, 480).save(path("blank.png")).unwrap();
    let refused = |line: &str, words: &[&str]| {
        fails(rigstitch(folder.path()).arg("lens").args(line.split(' ')), 1, words);
    };
    refused("photos --board chessboard:10x7:25", &["try --board chessboard:9x6:25"]);
    refused("photos", &["standard board", "--board chessboard:9x6:MM"]);
    for (inputs, words) in [
        ("photos upright.png", &["upright.png is 480x640", "0.png is 640x480"][..]),
        ("photos/0.png photos/1.png", &["at least 3"]),
        ("photos/0.png photos/1.png copy.png", &["copy.png", "same picture as photos/0.png"]),
        ("blank.png", &["blank.png: no board found"]),
        ("photos absent.png", &["absent.png"]),
    ] {
        refused(&format!("{inputs} --board chessboard:9x6:25"), words);
    }
    fails(rigstitch(folder.path()).args(["lens", "-o", "copy.png", "photos"]), 2, &["write over"]);
    assert_eq!(fs::read_to_string(path("lens.toml")).unwrap(), "the old lens");
}

/// The limits are OpenCV's error plus 5%, and its focal lengths.
#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn real_chessboards_give_opencvs_lenses() {
    let folder = tempfile::tempdir().unwrap();
    for (set, square, model, views, focal_px, rms_px) in [
        ("chessboard", "25", "pinhole", 13, [532.8, 532.9], 0.195),
        ("chessboard-fisheye", "24.23", "fisheye", 29, [227.4, 226.6], 0.177),
    ] {
        let (photos, board) = (test_data(set), format!("chessboard:9x6:{square}"));
        let found = lens(folder.path(), &[photos.to_str().unwrap(), "--board", &board]);
        assert_eq!(found["model"], model);
        assert_lens(&found, views, focal_px, 1.05 * rms_px);
        assert!(!found["warnings"].to_string().contains("turns back"));
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn real_charuco_photos_are_read_the_covered_one_too() {
    let (folder, photos) = (tempfile::tempdir().unwrap(), test_data("charuco"));
    let board = "charuco:5x7:40:20:DICT_6X6_250";
    let found = lens(folder.path(), &[photos.to_str().unwrap(), "--board", board]);
    let views = found["view_errors"].as_array().unwrap();
    let corners: Vec<_> = views.iter().map(|view| view["corners"].as_u64().unwrap()).collect();
    assert!(corners[0] >= 16 && corners[1..] == [24; 4], "{corners:?}");
    assert!(found["rms_px"].as_f64().unwrap() < 0.19);
    assert!(found["warnings"].to_string().contains("faces the same way"));
}

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn a_camera_that_shows_no_board_is_left_in_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let script =
        format!("{BINARY:?} lens /dev/video0 --size 320x180 --timeout 5 2>said; echo $? >code");
    succeeds(
        Command::new(project_file("scripts/testing/camera-vm")).arg(folder.path()).arg(script),
    );
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("said").contains("a standard board, and none was found"), "{}", read("said"));
    assert_eq!(read("code").trim(), "1");
}
