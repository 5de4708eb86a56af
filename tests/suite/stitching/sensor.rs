//! Darks, flats, bad pixels, vignetting, mosaics and palettes.

use std::path::Path;
use std::process::Command;

use rigstitch::{Calibration, Frame, FrameSpec, PixelFormat, Size, StitchOptions, Stitcher};

use crate::support::rigs::{bytes_of, frame_of, rig_text};
use crate::support::views::*;
use crate::support::{fails, rigstitch, succeeds};

const HOT: [(usize, usize); 4] = [(0, 0), (100, 50), (101, 50), (399, 200)];

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = rigstitch(folder);
    command.args(arguments.split(' '));
    command
}

fn stitch(folder: &Path, arguments: &str) -> Frame {
    succeeds(&mut command(folder, &format!("stitch -o out.png {arguments}")));
    Frame::load(folder.join("out.png")).unwrap()
}

#[test]
fn a_dark_and_a_flat_leave_an_even_picture_without_hot_pixels() {
    let ((folder, _), scene) = (row(2), Scene::drawn());
    let (folder, mut random) = (folder.path(), fastrand::Rng::with_seed(5));
    let mut sensed = |x: usize, y: usize, light: Color| {
        let (dust, glow) =
            (if x.abs_diff(300) + y.abs_diff(90) < 30 { 0.8 } else { 1.0 }, 6.0 + y as f64 / 30.0);
        let value = |light| light * vignetting(x, y) * dust + glow + 1.5 * noise(&mut random);
        if HOT.contains(&(x, y)) { [255.0; 3] } else { light.map(value) }
    };
    for (kind, light) in [("dark", [0.0; 3]), ("flat", [190.0, 200.0, 170.0])] {
        std::fs::create_dir(folder.join(kind)).unwrap();
        for frame in 0..8 {
            // A moth crosses one frame.
            let moth = |x: usize, y: usize| frame == 3 && x.max(y) < 120;
            let taken =
                picture(VIEW, |x, y| sensed(x, y, if moth(x, y) { [90.0; 3] } else { light }));
            taken.save(folder.join(format!("{kind}/{frame}.ppm"))).unwrap();
        }
    }
    let frames = [0, 1].map(|camera| scene.view(camera, &mut sensed));
    let report = succeeds(&mut command(folder, "sensor 0 --dark dark --flat flat --json"));
    assert!(report.contains("\"bad_pixels\":4"), "{report}");
    succeeds(&mut command(folder, "sensor 1 --dark dark --median"));
    succeeds(&mut command(folder, "sensor 1 --flat flat"));

    let calibration = Calibration::load(folder.join("calibration.toml")).unwrap();
    for format in [PixelFormat::Rgb8, PixelFormat::Nv12, PixelFormat::Yuyv] {
        let frames = frames.each_ref().map(|frame| frame.convert(format).unwrap());
        let mut stitcher =
            Stitcher::new(&calibration, &[frames[0].spec(); 2], &StitchOptions::default()).unwrap();
        let panorama = stitcher.stitch(&frames).unwrap();
        measured(format!("{format} with a flat"), scene.unevenness(&panorama, |_, _| false), 0.01);
        let pixels = pixels_of(&panorama).into_iter().enumerate();
        let worst = pixels.map(|(at, pixel)| (pixel[1] - scene.at(at % 660, at / 660)[1]).abs());
        measured(format!("{format}, the worst pixel"), worst.fold(0.0, f64::max), 16.0);
    }

    // A recording carries the pictures, and so replays where they are not.
    frames[0].save(folder.join("a.png")).unwrap();
    frames[1].save(folder.join("b.png")).unwrap();
    std::fs::write(folder.join("rig.toml"), rig_text(&["a.png", "b.png"], "", "")).unwrap();
    succeeds(&mut command(folder, "record rig.toml -o run.mcap --frames 1"));
    let expected = bytes_of(&stitch(folder, "a.png b.png"));
    std::fs::remove_file(folder.join("calibration-0-flat.png")).unwrap();
    fails(
        &mut command(folder, "stitch a.png b.png -o out.png"),
        1,
        &["camera \"0\"", "calibration-0-flat.png"],
    );
    succeeds(&mut command(folder, "replay run.mcap -o replayed.png"));
    assert!(bytes_of(&Frame::load(folder.join("replayed.png")).unwrap()) == expected);
}

fn vignetting_left(scene: &Scene, fall: f64) -> (f64, bool) {
    let folder = tempfile::tempdir().unwrap();
    for (camera, gain) in [1.0, 0.85, 1.1].into_iter().enumerate() {
        let seen = |x, y, color| times(color, [gain * (1.0 + fall * (vignetting(x, y) - 1.0)); 3]);
        scene.view(camera, seen).save(folder.path().join(format!("{camera}.png"))).unwrap();
    }
    succeeds(&mut command(
        folder.path(),
        "calibrate 0.png 1.png 2.png --model translation --no-distortion",
    ));
    let text = std::fs::read_to_string(folder.path().join("calibration.toml")).unwrap();
    // The true geometry, so that the panorama lines up with the scene.
    let (truth, _) = row(3);
    let table = text.lines().find(|line| line.starts_with("vignetting"));
    let path = truth.path().join("calibration.toml");
    let tables = table.map_or(String::new(), |line| format!("[camera.sensor]\n{line}\n"));
    let with = std::fs::read_to_string(&path)
        .unwrap()
        .replace("[0, 0, 1]]\n", &format!("[0, 0, 1]]\n{tables}"));
    std::fs::write(folder.path().join("calibration.toml"), with).unwrap();
    (scene.unevenness(&stitch(folder.path(), "0.png 1.png 2.png"), |_, _| false), table.is_some())
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn calibrate_finds_vignetting_where_there_is_some() {
    let scene = Scene::photograph();
    measured("30% vignetting and no flat", vignetting_left(&scene, 1.0).0, 0.03);
    assert!(!vignetting_left(&scene, 0.0).1);
}

#[test]
fn a_response_curve_makes_values_linear() {
    let (folder, _) = row(1);
    append(folder.path(), "[camera.sensor]\nresponse = [0, 0.25, 1]");
    frame_of(PixelFormat::Gray8, VIEW, |x, _| [0, 100, 191, 255][x / 100])
        .save(folder.path().join("a.png"))
        .unwrap();
    let row = bytes_of(&stitch(folder.path(), "a.png"));
    assert_eq!([row[0], row[100], row[200], row[300]], [0, 50, 159, 255]);
}

#[test]
fn mosaics_of_any_pattern_and_depth_come_out_in_colour() {
    let scene = Scene::drawn();
    for (pattern, format, bits) in [
        ("rggb", "gray8", 8),
        ("bggr", "gray10", 10),
        ("grbg", "gray12", 12),
        ("gbrg", "gray16", 16),
    ] {
        let (folder, _) = row(1);
        succeeds(&mut command(folder.path(), &format!("sensor 0 --bayer {pattern}")));
        let level = |x: usize, y: usize| {
            let color = "rgb".find(&pattern[y % 2 * 2 + x % 2..][..1]).unwrap();
            (scene.at(x, y)[color] / 255.0 * f64::from((1 << bits) - 1)).round() as u16
        };
        let byte =
            |x, y| if bits == 8 { level(x, y) as u8 } else { level(x / 2, y).to_le_bytes()[x % 2] };
        let frame = frame_of(format.parse().unwrap(), VIEW, byte);
        let calibration = Calibration::load(folder.path().join("calibration.toml")).unwrap();
        let mut stitcher =
            Stitcher::new(&calibration, &[frame.spec()], &StitchOptions::default()).unwrap();
        assert_eq!(stitcher.panorama_spec(), FrameSpec::new(PixelFormat::Rgb8, VIEW));
        let pixels = pixels_of(&stitcher.stitch(&[frame]).unwrap()).into_iter().enumerate();
        let errors = pixels.flat_map(|(at, pixel)| {
            [0, 1, 2].map(|c| (pixel[c] - scene.at(at % 400, at / 400)[c]).abs())
        });
        measured(format!("{pattern}{bits}, mean error"), errors.sum::<f64>() / 360_000.0, 0.6);
    }
}

#[test]
fn bad_flats_are_named_or_left_neutral() {
    let (folder, _) = row(1);
    let folder = folder.path();
    let gray = |name: &str, size, level: fn(usize) -> u8| {
        frame_of(PixelFormat::Gray8, size, |x, _| level(x)).save(folder.join(name)).unwrap()
    };
    gray("scene.png", VIEW, |_| 100);
    gray("small.png", Size::new(40, 30), |_| 100);
    gray("black.png", VIEW, |_| 0);
    gray("clipped.png", VIEW, |x| if x < 100 { 255 } else { 200 });
    gray("zeros.png", VIEW, |x| [200, 100, 0, 0][x / 100]);
    let plain = std::fs::read_to_string(folder.join("calibration.toml")).unwrap();
    for (flat, words) in
        [("small", "40x30"), ("black", "more light"), ("clipped", "25% of the flat is clipped")]
    {
        fails(&mut command(folder, &format!("sensor 0 --flat {flat}.png")), 1, &[words]);
    }
    fails(&mut command(folder, "sensor 7 --flat scene.png"), 1, &["no camera \"7\""]);
    fails(&mut command(folder, "sensor 0"), 2, &["--dark"]);
    assert_eq!(std::fs::read_to_string(folder.join("calibration.toml")).unwrap(), plain);

    let set = |line: &str| {
        std::fs::write(folder.join("calibration.toml"), format!("{plain}[camera.sensor]\n{line}"))
            .unwrap()
    };
    for (line, words) in [
        ("flat = 'small.png'", &["calibration.toml:10", "40x30", "400x300"][..]),
        ("flat = 'black.png'", &["camera \"0\"", "the flat is black"]),
        ("bad_pixels = 'scene.png'", &["good ones must be black"]),
        ("response = [1, 0]", &["rising"]),
        ("dark = 'data:image/png;base64,AAAA'", &["damaged"]),
    ] {
        set(line);
        fails(&mut command(folder, "stitch scene.png -o out.png"), 1, words);
    }
    set("flat = 'zeros.png'");
    fails(&mut command(folder, "sensor 0 --dark scene.png"), 1, &["no lighter than the dark"]);
    let row = bytes_of(&stitch(folder, "scene.png"));
    assert_eq!([row[50], row[150], row[300]], [100, 200, 100]);
}

#[test]
fn thermal_keeps_its_values_and_a_palette_spreads_them() {
    let (folder, _) = row(1);
    let frame =
        frame_of(PixelFormat::Gray16, VIEW, |x, _| (29_000 + x as u16 / 2).to_le_bytes()[x % 2]);
    frame.save(folder.path().join("a.png")).unwrap();
    assert!(bytes_of(&stitch(folder.path(), "a.png")) == bytes_of(&frame));
    let gray = bytes_of(&stitch(folder.path(), "a.png --palette gray"));
    assert!(gray[0] == 0 && gray[200].abs_diff(128) < 4 && gray[399] == 255);
    let inferno = stitch(folder.path(), "a.png --palette inferno");
    let pixels = pixels_of(&inferno);
    assert!(pixels[0][0] < 10.0 && pixels[200][0] > 2.0 * pixels[200][1] && pixels[399][1] > 240.0);
    let output = "[[output]]\nto = 'live.png'\npalette = 'inferno'";
    std::fs::write(folder.path().join("rig.toml"), rig_text(&["a.png"], "", output)).unwrap();
    let status = succeeds(&mut command(folder.path(), "run rig.toml --frames 1 --json"));
    assert!(bytes_of(&Frame::load(folder.path().join("live.png")).unwrap()) == bytes_of(&inferno));
    assert!(status.contains("\"exposure\":{\"gain\":[1.0,1.0,1.0]"), "{status}");
}
