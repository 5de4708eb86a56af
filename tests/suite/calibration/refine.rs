//! `rigstitch calibrate --refine` on rendered rigs whose cameras have been bumped.

use image::GrayImage;
use rigstitch::{Calibration, Space};
use serde_json::Value;

use super::rendered::{Rig, SIZE, assert_below};
use crate::support::calibrate_scene::{MM_PER_PX, Point, View, clutter, save_views};
use crate::support::{fails, rigstitch, succeeds};

/// A camera, its turn and its shift.
type Bump = (usize, [f64; 3], [f64; 2]);

const NO_TURN: [f64; 3] = [0.0; 3];
/// The turn that moves the middle of a picture by 3 px.
const PAN: f64 = 3.0 / 320.0;

fn load(rig: &Rig, name: &str) -> Calibration {
    Calibration::load(rig.folder.path().join(name)).unwrap()
}

/// Saves the rig's pictures anew, as they are after the bumps.
fn bump(rig: &Rig, scene: &GrayImage, bumps: &[Bump]) -> Vec<View> {
    let mut views = rig.views.clone();
    for &(camera, turn, shift) in bumps {
        views[camera] = views[camera].bumped(turn, shift);
    }
    save_views(&views, scene, rig.folder.path());
    views
}

#[track_caller]
fn refine(rig: &Rig, options: &str) -> (Calibration, Vec<String>) {
    let mut command = rig.command("--refine -c calibration.toml -o new.toml --json");
    let report: Value =
        serde_json::from_str(&succeeds(command.args(options.split_whitespace()))).unwrap();
    println!("{}, {}", report["reason"], report["warnings"]);
    let moved = report["moved"].as_array().unwrap().iter();
    (load(rig, "new.toml"), moved.map(|it| it["camera"].as_str().unwrap().into()).collect())
}

/// The furthest that the world coordinates of a place in the scene have changed, in any camera.
fn world_change_px(rig: &Rig, views: &[View], refined: &Calibration) -> f64 {
    let old = load(rig, "calibration.toml");
    let mut worst = 0.0_f64;
    for (camera, (before, after)) in rig.views.iter().zip(views).enumerate() {
        let world = |calibration: &Calibration, pixel: Point| {
            let transfer = calibration.transfer(Space::Camera(camera), Space::World).unwrap();
            Point::from(transfer.point(pixel.into()).unwrap()) / MM_PER_PX
        };
        for pixel in before.grid() {
            if let Some(now) = after.pixel(before.scene_point(pixel)) {
                worst = worst.max((world(refined, now) - world(&old, pixel)).norm());
            }
        }
    }
    println!("the world changed by at most {worst:.3} px");
    worst
}

#[test]
fn a_bumped_camera_is_found_and_nothing_else_changes() {
    let (rig, scene) = Rig::calibrated_row();
    let old = load(&rig, "calibration.toml");
    assert_eq!(refine(&rig, ""), (old.clone(), Vec::new()));
    for (knock, limit_px) in [
        ((0, NO_TURN, [2.4, -1.8]), 0.2),
        ((1, [0.6 * PAN, 0.8 * PAN, 0.002], [0.0; 2]), 0.2),
        ((2, [0.0, PAN, 0.0], [0.0; 2]), 0.2),
        // One thin overlap cannot quite tell a turn from a slide, so the far corner misses 0.2.
        ((0, [-0.5 * PAN, 0.0, -0.002], [2.0, 0.0]), 0.4),
        ((2, [0.0, 0.5 * PAN, 0.004], [0.0, 2.0]), 0.4),
    ] {
        let views = bump(&rig, scene, &[knock]);
        let (refined, moved) = refine(&rig, "");
        assert_eq!(moved, [old.cameras()[knock.0].name()]);
        assert_below(world_change_px(&rig, &views, &refined), limit_px);
        let is_same = old.cameras().iter().zip(refined.cameras()).map(|(old, new)| old == new);
        assert!(is_same.enumerate().all(|(camera, same)| same == (camera != knock.0)));
        let heads = ["calibration.toml", "new.toml"].map(|name| {
            let text = std::fs::read_to_string(rig.folder.path().join(name)).unwrap();
            text.split_once("[[camera]]").unwrap().0.to_owned()
        });
        assert_eq!(heads[0], heads[1], "the canvas and the world");
    }
}

#[test]
fn far_and_several_movements_are_mended() {
    let (rig, scene) = Rig::calibrated_row();
    let views = bump(&rig, scene, &[(1, [0.0, 0.0, 0.05], [12.0, 45.0])]);
    let (refined, moved) = refine(&rig, "--report report.html");
    assert_eq!(moved, ["b"]);
    assert_below(world_change_px(&rig, &views, &refined), 0.2);

    // Both seams of the middle camera are open, and yet it is the one that stayed.
    let views = bump(&rig, scene, &[(0, NO_TURN, [-3.0, 1.0]), (2, NO_TURN, [2.0, 2.0])]);
    let (refined, moved) = refine(&rig, "");
    assert_eq!(moved, ["a", "c"]);
    assert_below(world_change_px(&rig, &views, &refined), 0.2);

    let views = bump(&rig, scene, &[(0, NO_TURN, [2.0, 2.0]), (1, NO_TURN, [2.0, 2.0])]);
    let (refined, _) = refine(&rig, "--moved b --moved a");
    assert_below(world_change_px(&rig, &views, &refined), 0.2);
}

#[test]
fn reference_pictures_restore_a_rig_that_moved_as_a_whole() {
    let (rig, scene) = Rig::calibrated_row();
    let earlier = rig.folder.path().join("earlier");
    std::fs::create_dir(&earlier).unwrap();
    save_views(&rig.views, scene, &earlier);
    let against = "--against earlier/c.jpg earlier/a.jpg earlier/b.jpg";

    let views = bump(&rig, scene, &[0, 1, 2].map(|camera| (camera, NO_TURN, [4.0, -2.5])));
    assert!(refine(&rig, "").1.is_empty(), "the seams show nothing");
    let (refined, moved) = refine(&rig, against);
    assert_eq!(moved, ["a", "b", "c"]);
    assert_below(world_change_px(&rig, &views, &refined), 0.1);

    let views = bump(&rig, scene, &[(2, [PAN, -PAN, 0.003], [1.0, 0.0])]);
    let (refined, moved) = refine(&rig, against);
    assert_eq!(moved, ["c"]);
    assert_below(world_change_px(&rig, &views, &refined), 0.1);
}

#[test]
fn another_channel_with_every_camera_a_little_off_closes_its_seams() {
    let mut rig = Rig::square(0.0);
    let (old, _) = rig.calibrate("");
    let mut scene = clutter(900, 700, 1);
    scene.iter_mut().for_each(|level| *level = (u32::from(*level).pow(2) / 400 + 20) as u8);
    let shifts = [[0.8, 0.0], [-0.5, 0.9], [0.0, -1.1], [-1.0, -0.6]];
    rig.views = bump(&rig, &scene, &[0, 1, 2, 3].map(|camera| (camera, NO_TURN, shifts[camera])));
    let (refined, moved) = refine(&rig, "");
    assert_eq!((moved.len(), refined.canvas_size()), (3, old.canvas_size()));
    assert!(rig.seam_rms_px(&old) > 1.0);
    assert_below(rig.seam_rms_px(&refined), 0.1);
}

#[test]
fn what_cannot_be_known_is_refused_and_the_file_survives() {
    let mut rig = Rig::pair(NO_TURN);
    let distance = format!("--distance {} {} 50", rig.spot(200.0, 300.0), rig.spot(400.0, 300.0));
    let (old, _) = rig.calibrate(&distance);
    let views = bump(&rig, &clutter(900, 600, 2), &[(0, NO_TURN, [3.0, 0.0])]);
    fails(&mut rig.command("--refine"), 1, &["\"a\"", "\"b\"", "--moved", "--against"]);
    fails(&mut rig.command("--refine --moved z"), 2, &["no camera \"z\""]);
    fails(&mut rig.command("--refine --moved a --moved b"), 1, &["every camera"]);
    fails(&mut rig.command("--refine --scale 2"), 2, &["--scale"]);
    fails(&mut rig.command("--refine -c absent.toml"), 1, &["absent.toml"]);
    fails(&mut rig.command("--refine --against a.jpg"), 2, &["--against", "one each"]);
    fails(&mut rig.command("--moved a"), 2, &["--refine"]);
    assert_below(world_change_px(&rig, &views, &refine(&rig, "--moved a").0), 0.2);

    let folder = rig.folder.path();
    views[1].save(&clutter(900, 600, 77), 1.0, &folder.join("other.jpg"));
    clutter(SIZE[0] / 2, SIZE[1], 1).save(folder.join("small.png")).unwrap();
    for (second, words) in [("other.jpg", "nothing matches"), ("small.png", "200x300")] {
        fails(rigstitch(folder).args(["calibrate", "--refine", "a.jpg", second]), 1, &[words]);
    }
    assert_eq!(load(&rig, "calibration.toml"), old);

    // Named among the inputs, a calibration is mended in place.
    std::fs::rename(folder.join("calibration.toml"), folder.join("mine.toml")).unwrap();
    rig.files.reverse();
    succeeds(&mut rig.command("--refine mine.toml --moved a"));
    assert_eq!(load(&rig, "mine.toml"), load(&rig, "new.toml"));
}
