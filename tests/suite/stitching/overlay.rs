//! `rigstitch stitch --grid` and `--points`.

use std::fs;
use std::path::Path;
use std::process::Command;

use image::{GrayImage, ImageBuffer, Luma, RgbImage};
use tempfile::TempDir;

use crate::support::{fails, rigstitch, succeeds};

const GRAY: [u8; 3] = [100; 3];
const WORLD: &str = "[world]\norigin_px = [100.0, 80.0]\nmm_per_px = 0.5\n";

/// One plain camera, turned by a quarter: its pixel (x, y) is the canvas's (399 - y, x).
fn rig(world: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let calibration = format!(
        "format = 1\n[canvas]\nsize = [400, 300]\nprojection = \"plane\"\n{world}\
         [[camera]]\nname = \"a\"\nsize = [300, 400]\n\
         homography = [[0, -1, 399], [1, 0, 0], [0, 0, 1]]\n"
    );
    fs::write(folder.path().join("calibration.toml"), calibration).unwrap();
    GrayImage::from_pixel(300, 400, Luma([GRAY[0]])).save(folder.path().join("a.png")).unwrap();
    folder
}

fn stitch(folder: &Path, flags: &[&str]) -> Command {
    let mut command = rigstitch(folder);
    command.args(["stitch", "a.png", "-o", "out.png"]).args(flags);
    command
}

fn drawn(folder: &Path, flags: &[&str]) -> RgbImage {
    succeeds(&mut stitch(folder, flags));
    image::open(folder.join("out.png")).unwrap().to_rgb8()
}

#[test]
fn grid_lines_lie_at_whole_multiples_from_the_origin() {
    let folder = rig(WORLD);
    let picture = drawn(folder.path(), &["--grid", "35"]);
    let lit = |x, y| picture[(x, y)].0[1] > 150;
    assert_eq!(
        (0..400).filter(|&x| lit(x, 190)).collect::<Vec<_>>(),
        [30, 100, 170, 240, 310, 380]
    );
    assert_eq!((30..300).filter(|&y| lit(200, y)).collect::<Vec<_>>(), [150, 220, 290]);
    let ([red, green, _], [other_red, other_green, _]) =
        (picture[(200, 80)].0, picture[(100, 190)].0);
    assert!(red > 2 * green && other_green > 2 * other_red, "the x axis is red, the y axis green");
    assert!((175..190).any(|x| (5..16).any(|y| lit(x, y))), "the line of 35 mm has a label");
    assert_ne!(drawn(folder.path(), &["--grid"]), picture);
}

#[test]
fn a_point_and_its_angle_are_drawn_alike_from_every_space() {
    let folder = rig(WORLD);
    let draw = |table: &str, flags: &[&str]| {
        fs::write(folder.path().join("points.csv"), table).unwrap();
        drawn(folder.path(), &[&["--points", "points.csv"], flags].concat())
    };
    let picture = draw("camera,x,y,angle\na,120,199,0\n", &[]);
    let is_yellow = |x, y| matches!(picture[(x, y)].0, [200..=255, 180..=255, 0..60]);
    assert!(is_yellow(194, 120) && is_yellow(206, 120) && is_yellow(200, 140));
    assert_eq!([picture[(200, 120)].0, picture[(200, 100)].0, picture[(220, 120)].0], [GRAY; 3]);
    assert!(picture == draw("x,y,angle\n200,120,1.570796327\n-1e300,5,0\n", &["--from", "canvas"]));
    assert!(picture == draw("X;Y;Angle\n50;20;1,570796327\n", &["--from", "world"]));
}

#[test]
fn a_deep_picture_is_stretched_to_be_seen() {
    let folder = rig(WORLD);
    let ramp = ImageBuffer::from_fn(300, 400, |x, _| Luma([29_000 + x as u16]));
    ramp.save(folder.path().join("a.png")).unwrap();
    let picture = drawn(folder.path(), &["--grid", "500"]);
    assert!(picture[(200, 30)].0[0] < 40 && picture[(200, 280)].0[0] > 220);
}

#[test]
fn what_cannot_be_drawn_is_refused() {
    let folder = rig(WORLD);
    let refused =
        |flags: &[&str], code, words| fails(&mut stitch(folder.path(), flags), code, words);
    for spacing in ["0", "0.1", "NaN"] {
        refused(&["--grid", spacing], 2, &["give 2 or more"]);
    }
    fs::write(folder.path().join("points.csv"), "x,y\n1,2\n3,four\n").unwrap();
    refused(&["--points", "points.csv"], 2, &["--from"]);
    refused(&["--points", "points.csv", "--from", "a"], 1, &["points.csv:3"]);
    assert!(!folder.path().join("out.png").exists());
    fails(&mut stitch(rig("").path(), &["--grid"]), 1, &["[world]"]);
}
