//! `rigstitch edit`.

use std::fs;
use std::path::Path;

use image::imageops::{FilterType, resize, rotate270};
use rigstitch::{Calibration, CanvasPx, RawPx, Size, Space};
use tempfile::{TempDir, tempdir};

use crate::support::clips::command;
use crate::support::{fails, project_file, succeeds, workload};

fn with_copy_of(calibration: &Path) -> TempDir {
    let folder = tempdir().unwrap();
    fs::copy(calibration, folder.path().join("calibration.toml")).unwrap();
    folder
}

fn edited(folder: &TempDir, changes: &str) -> Calibration {
    succeeds(&mut command(folder.path(), &format!("edit -o new.toml {changes}")));
    Calibration::load(folder.path().join("new.toml")).unwrap()
}

/// Where places at these shares of each camera's frame lie in `space`.
fn places(rig: &Calibration, space: Space) -> Vec<[f64; 2]> {
    let of_camera = |(index, camera): (usize, &rigstitch::Camera)| {
        let Size { width, height } = camera.size();
        let transfer = rig.transfer(Space::Camera(index), space).unwrap();
        let shares = [[0.5, 0.6], [0.35, 0.7], [0.6, 0.8]];
        shares.map(|[x, y]| {
            transfer.point([x * width as f64 - 0.5, y * height as f64 - 0.5]).unwrap()
        })
    };
    rig.cameras().iter().enumerate().flat_map(of_camera).collect()
}

fn furthest(these: &[[f64; 2]], those: &[[f64; 2]]) -> f64 {
    these.iter().zip(those).map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).fold(0.0, f64::max)
}

#[test]
fn points_keep_their_millimetres() {
    let folder = tempdir().unwrap();
    succeeds(&mut command(folder.path(), "sample flat -o ."));
    succeeds(&mut command(
        folder.path(),
        "calibrate left.jpg middle.jpg right.jpg --points marks.csv --exclude left:0,0,90,0,0,90",
    ));
    let old = Calibration::load(folder.path().join("calibration.toml")).unwrap();
    let (Size { width, height }, before) = (old.canvas_size(), places(&old, Space::World));
    for (changes, size) in [
        ("--scale 2", Some(Size::new(2 * width, 2 * height))),
        (
            "--size 400x400",
            Some(Size::new(400, (400.0 * height as f64 / width as f64).round() as usize)),
        ),
        ("--region 100,50,400,250 --mm-per-px 0.5", Some(Size::new(600, 400))),
        ("--region-px -10,20,290,120", Some(Size::new(300, 100))),
        ("--crop --rename left first --rename right left", None),
        ("--camera-size 320x240 --camera-size left:1280x960", Some(old.canvas_size())),
    ] {
        let new = edited(&folder, changes);
        assert!(furthest(&places(&new, Space::World), &before) < 1e-6, "{changes}");
        assert!(
            size.is_none_or(|size| new.canvas_size() == size),
            "{changes}: {}",
            new.canvas_size()
        );
    }
    let first =
        edited(&folder, "--region 100,50,400,250").canvas_to_world(CanvasPx::default()).unwrap();
    assert!(furthest(&[[first.x, first.y]], &[[100.0, 50.0]]) < 1e-9);
    let moved = edited(&folder, "--origin middle:100,200");
    let origin =
        moved.transfer(Space::Camera(1), Space::World).unwrap().point([100.0, 200.0]).unwrap();
    assert!(furthest(&[origin], &[[0.0; 2]]) < 1e-9 && moved.mm_per_px() == old.mm_per_px());

    let panorama = |changes: &str, photos: &str| {
        edited(&folder, changes);
        succeeds(&mut command(
            folder.path(),
            &format!("stitch {photos} -c new.toml -o new.png --alpha"),
        ));
        image::open(folder.path().join("new.png")).unwrap().into_rgba8()
    };
    let difference = |a: &image::RgbaImage, b: &image::RgbaImage| {
        assert_eq!(a.dimensions(), b.dimensions());
        a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>() / a.len() as f64
    };
    const PHOTOS: &str = "left.jpg middle.jpg right.jpg";
    let plain = panorama("--scale 1", PHOTOS);
    assert!(difference(&panorama("--turn 0,0,90", PHOTOS), &rotate270(&plain)) < 0.3);
    let left = image::open(folder.path().join("left.jpg")).unwrap().into_rgb8();
    resize(&left, 2 * left.width(), 2 * left.height(), FilterType::CatmullRom)
        .save(folder.path().join("large.png"))
        .unwrap();
    assert!(
        difference(
            &panorama("--camera-size left:1280x960", "large.png middle.jpg right.jpg"),
            &plain
        ) < 1.0
    );
    let seen = panorama("--crop", PHOTOS).pixels().filter(|pixel| pixel[3] == 0).count();
    assert_eq!(seen, 0);
}

#[test]
fn a_ring_stays_closed_and_lined_up_however_it_is_turned() {
    let folder = with_copy_of(&workload("ring"));
    let old = Calibration::load(workload("ring")).unwrap();
    let across = |rig: &Calibration| {
        let transfer = rig.transfer(Space::Camera(0), Space::Camera(1)).unwrap();
        [transfer.point([1200.0, 300.0]).unwrap()]
    };
    for changes in [
        "--scale 0.37",
        "--size 999x999",
        "--turn 30,5,-3",
        "--projection equirectangular --turn 0,90,0",
    ] {
        let new = edited(&folder, changes);
        assert!(furthest(&across(&new), &across(&old)) < 1e-6, "{changes}");
        let Size { width, height } = new.canvas_size();
        let ends = [-0.5, width as f64 - 0.5].map(|x| CanvasPx::new(x, height as f64 / 2.0));
        let camera = (0..6).find(|&it| new.canvas_to_raw(it, ends[0]).is_some()).unwrap();
        let [first, last] = ends.map(|end| new.canvas_to_raw(camera, end).unwrap());
        assert!(first.distance(last) < 1e-2, "{changes}: {first:?}, {last:?}");
        let is_shown = |[x, y]: [f64; 2]| {
            (-1.0..width as f64).contains(&x) && (-1.0..height as f64).contains(&y)
        };
        assert!(places(&new, Space::Canvas).into_iter().all(is_shown), "{changes}");
    }
    // What was 60 degrees to the right is now ahead, and what was ahead is now below.
    let middle =
        |rig: &Calibration, camera| rig.raw_to_canvas(camera, RawPx::new(639.5, 359.5)).unwrap();
    let (level, right) = (edited(&folder, "--turn 0,0,0"), edited(&folder, "--turn 60,0,0"));
    let sixth = level.canvas_size().width as f64 / 6.0;
    let camera = (0..6).find(|&it| middle(&level, it).x > 2.0 * sixth).unwrap();
    assert!((middle(&level, camera).x - middle(&right, camera).x - sixth).abs() < 1e-6);
}

#[test]
fn a_spline_is_scaled_with_its_camera() {
    let path = project_file("tests/formats/calibration-2.toml");
    let old = Calibration::load(&path).unwrap();
    let Size { width, height } = old.cameras()[0].size();
    let new = edited(&with_copy_of(&path), &format!("--camera-size {}x{}", 2 * width, 2 * height));
    assert!(furthest(&places(&new, Space::Canvas), &places(&old, Space::Canvas)) < 0.02);
}

#[test]
fn what_cannot_be_done_is_refused_and_nothing_is_written() {
    let (plane, ring) = (
        with_copy_of(&project_file("tests/formats/calibration-1.toml")),
        with_copy_of(&workload("ring")),
    );
    fs::write(plane.path().join("notes.txt"), "precious").unwrap();
    for (folder, changes, code, words) in [
        (&plane, "", 2, "--scale"),
        (&plane, "--scale 1e-6", 1, "--scale: the canvas"),
        (&plane, "--scale 1e6", 1, "--scale: the canvas"),
        (&plane, "--turn 10,0,0", 2, "only be rolled"),
        (&plane, "--projection cylindrical", 1, "calibrate again with --projection cylindrical"),
        (&plane, "--region 9000,9000,9100,9100", 1, "see nothing"),
        (&plane, "--origin left:-5,9000", 1, "no place on the plane"),
        (&plane, "--rename left right", 1, "two cameras are named"),
        (&plane, "--rename top a", 1, "no camera \"top\""),
        (&plane, "--camera-size 1000x100", 1, "another shape"),
        (&ring, "--mm-per-px 1", 1, "--mm-per-px: the calibration has no millimetres"),
    ] {
        fails(
            &mut command(folder.path(), format!("edit -o new.toml {changes}").trim()),
            code,
            &[words],
        );
        assert!(!folder.path().join("new.toml").exists());
    }
    fails(&mut command(plane.path(), "edit -o notes.txt --crop"), 2, &["another kind"]);
}
