//! What `rigstitch calibrate` refuses, and how it says so.

use image::{GrayImage, Luma};

use super::rendered::{Rig, SIZE};
use crate::support::calibrate_scene::{Point, View, clutter};
use crate::support::fails;

/// An earlier calibration must survive the refusal.
#[track_caller]
fn refuses(rig: &Rig, options: &str, code: i32, words: &[&str]) {
    rig.write("calibration.toml", "precious");
    fails(&mut rig.command(options), code, words);
    let kept = std::fs::read_to_string(rig.folder.path().join("calibration.toml")).unwrap();
    assert_eq!(kept, "precious");
}

fn row_of_cameras(scene: &GrayImage, xs: &[f64]) -> Rig {
    Rig::new(
        scene,
        xs.iter().map(|&x| View::new(SIZE, 0.0, Point::new(x, 200.0), [0.0; 3])).collect(),
    )
}

#[test]
fn a_stray_camera_and_a_split_rig_are_named() {
    let scene = clutter(1500, 400, 3);
    let stray = row_of_cameras(&scene, &[1200.0, 220.0, 460.0]);
    refuses(&stray, "", 1, &["camera \"a\" matches no other", "--points"]);
    let split = row_of_cameras(&scene, &[220.0, 1000.0, 460.0, 1240.0]);
    refuses(&split, "", 1, &["2 groups", "(\"a\", \"c\")", "(\"b\", \"d\")"]);
}

#[test]
fn a_blank_or_repeating_scene_is_refused() {
    let blank = GrayImage::from_pixel(700, 400, Luma([128]));
    refuses(&row_of_cameras(&blank, &[220.0, 460.0]), "", 1, &["\"a\"", "blank"]);
    let tile = clutter(70, 70, 4);
    let tiled = GrayImage::from_fn(700, 400, |x, y| *tile.get_pixel(x % 70, y % 70));
    refuses(&row_of_cameras(&tiled, &[220.0, 460.0]), "", 1, &["\"a\"", "repeats"]);
}

#[test]
fn the_same_picture_twice_is_refused() {
    let rig = Rig::pair([0.0; 3]);
    refuses(&rig, "a.jpg", 1, &["a.jpg", "twice"]);
    std::fs::copy(rig.folder.path().join("b.jpg"), rig.folder.path().join("copy.jpg")).unwrap();
    refuses(&rig, "copy.jpg", 1, &["\"b\" and \"copy\"", "same picture"]);
}

#[test]
fn a_model_that_does_not_fit_is_refused() {
    refuses(&Rig::pair([0.0, 0.0, 0.3]), "--model translation", 1, &["px apart", "--model auto"]);
}

#[test]
fn bad_points_are_named() {
    let rig = Rig::pair([0.0; 3]);
    let good = [
        [20.0, 20.0],
        [380.0, 30.0],
        [370.0, 280.0],
        [30.0, 270.0],
        [200.0, 100.0],
        [120.0, 200.0],
    ];
    let good = good.map(|[x, y]| rig.row(0, x, y));
    let line = [20.0, 100.0, 200.0, 280.0].map(|at| rig.row(0, at, at));
    let crossed = "a,20,20,0,0\na,380,20,90,0\na,380,280,0,65\na,20,280,90,65\n";
    for (rows, words) in [
        (line.concat(), &["collinear"][..]),
        (line[..3].concat() + &good[1], &["collinear"]),
        (good.concat() + "a,250,200,80,87\n", &["contradict", "points.csv:8"]),
        (crossed.into(), &["each other's world coordinates"]),
        (good.concat() + "z,1,1,0,0\n", &["points.csv:8", "no camera \"z\""]),
        (good.concat() + "b,10,350,0,0\n", &["points.csv:8", "outside", "400x300"]),
        (good.concat() + "b,10,35,7,\n", &["points.csv:8", "world_y"]),
        (good[0].clone(), &["one place"]),
    ] {
        rig.write("points.csv", &format!("camera,x,y,world_x,world_y\n{rows}"));
        refuses(&rig, "--points points.csv", 1, words);
    }
}

#[test]
fn wrong_options_are_explained() {
    let rig = Rig::pair([0.0; 3]);
    let lens = "model = \"pinhole\"\nmatrix = [[500, 0, 320], [0, 500, 240], [0, 0, 1]]\ndistortion = [0, 0, 0, 0]";
    rig.write("lens.toml", &format!("format = 1\nsize = [640, 480]\n{lens}\n"));
    for (options, code, words) in [
        ("--lens lens.toml", 1, &["camera \"a\"", "400x300", "640x480"][..]),
        ("--lens lens.toml --lens lens.toml --lens lens.toml", 2, &["2 cameras", "3 lenses"]),
        ("--origin a:5,5", 1, &["needs a scale"]),
        ("--distance a:5,5 a:5,5 10", 1, &["same place"]),
        ("--distance a:5,5 a:300,5 -10", 2, &["above zero"]),
        ("--distance a:5,5 a:305,5 75 --distance a:5,5 a:5,205 80", 1, &["contradicts"]),
        ("--rectangle a:5,5 a:300,5 a:100,50 a:5,250", 1, &["cannot be a rectangle"]),
        ("--board chessboard:9x6:25", 1, &["no camera sees the board"]),
        ("--model affine --projection cylindrical", 2, &["--model rotation"]),
        ("--mm-per-px 1", 1, &["needs a scale"]),
        ("--scale 1e6", 1, &["past the limit"]),
        ("--mask c:0,0,10x10", 2, &["the cameras are"]),
        ("-o b.jpg", 2, &["overwritten"]),
    ] {
        refuses(&rig, options, code, words);
    }
}
