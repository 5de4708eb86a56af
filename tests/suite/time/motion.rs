//! `sync` by motion, and the warnings of `calibrate` and `replay`.

use rigstitch::{Calibration, RawPx};

use super::*;
use crate::support::clips::ffmpeg;
use crate::support::test_data;

const VIEW: Size = Size::new(320, 180);
/// The second camera looks this far to the right of the first.
const SHIFT: usize = 210;

/// Blotches of several sizes, which nowhere repeat.
fn texture(seed: u64, size: Size) -> Vec<u8> {
    let (mut random, mut levels) =
        (fastrand::Rng::with_seed(seed), vec![120; size.width * size.height]);
    for _ in 0..size.width * size.height / 60 {
        let (x, y, level) =
            (random.usize(..size.width), random.usize(..size.height), random.u8(30..220));
        let (width, height) = (random.usize(3..18), random.usize(3..18));
        for row in levels.chunks_mut(size.width).skip(y).take(height) {
            row[x..size.width.min(x + width)].fill(level);
        }
    }
    levels
}

/// Films `level(frame, x, y)` with two cameras, `0.mp4` and `1.mp4`, of which the second starts late.
fn film_scene(
    folder: &Path,
    frames: usize,
    late: usize,
    level: impl Fn(usize, usize, usize) -> u8,
) {
    for camera in 0..2 {
        let view = |frame| {
            (0..VIEW.width * VIEW.height)
                .map(|at| level(frame, at % VIEW.width + camera * SHIFT, at / VIEW.width))
                .collect()
        };
        film(
            folder,
            VIEW,
            "30",
            (camera * late..camera * late + frames).map(view),
            &format!("{camera}.mp4"),
        );
    }
}

fn calibrated_shift(folder: &Path) -> f64 {
    let calibration = Calibration::load(folder.join("calibration.toml")).unwrap();
    let place = calibration.raw_to_canvas(1, RawPx::new(50.0, 90.0)).unwrap();
    calibration.canvas_to_raw(0, place).unwrap().x - 50.0
}

#[test]
fn a_moving_belt_does_not_pass_an_offset_off_as_a_shift() {
    let (folder, wide) = (tempdir().unwrap(), Size::new(1200, VIEW.height));
    let (at, belt, rails) = (folder.path(), texture(1, wide), texture(2, wide));
    let on_belt = |frame: usize, x: usize, y: usize| belt[y * wide.width + 600 + x - 4 * frame];
    film_scene(at, 90, 5, |frame, x, y| {
        if (36..144).contains(&y) { on_belt(frame, x, y) } else { rails[y * wide.width + x] }
    });
    says(
        at,
        "calibrate 0.mp4 1.mp4 --model translation",
        "warning",
        &["out of step", "camera \"1\"", "167 ms ahead", "--sync"],
    );
    assert!(!log_of(at, "calibrate 0.mp4 1.mp4 --model translation --sync").contains("warn"));
    assert!((calibrated_shift(at) - SHIFT as f64).abs() < 0.3, "{}", calibrated_shift(at));
    says(
        at,
        "replay 0.mp4 1.mp4 -o null --frames 60",
        "warning",
        &["out of step", "motion", "--sync"],
    );

    // Where nothing stands still, nothing tells the two apart.
    film_scene(at, 90, 5, on_belt);
    says(at, "calibrate 0.mp4 1.mp4 --model translation", "warning", &["moves steadily"]);
    says(at, "sync 0.mp4 1.mp4", "error", &["steady"]);
}

/// Where each of some players is in a frame; they never run the same way twice.
fn players(seed: u64, frame: usize) -> Vec<[f64; 2]> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut wander = |middle: f64| {
        let swings = (0..3)
            .map(|_| ((0.01 + 0.04 * random.f64()) * frame as f64 + 7.0 * random.f64()).sin());
        middle * (1.0 + swings.sum::<f64>() / 3.0)
    };
    (0..3).map(|_| [wander(265.0), wander(90.0)]).collect()
}

fn film_play(folder: &Path, seed: u64, frames: usize, late: usize) {
    let (ground, places) = (
        texture(3, Size::new(530, 180)),
        Vec::from_iter((0..frames + late).map(|it| players(seed, it))),
    );
    film_scene(folder, frames, late, |frame, x, y| {
        let is_on = |[px, py]: &[f64; 2]| (px - x as f64).powi(2) + (py - y as f64).powi(2) < 64.0;
        if places[frame].iter().any(is_on) { 255 } else { ground[y * 530 + x] }
    });
}

#[test]
fn a_cut_of_a_minute_is_found_from_play_alone_and_other_play_on_the_same_ground_is_refused() {
    let folder = tempdir().unwrap();
    let at = folder.path();
    film_play(at, 1, 2400, 1799);
    assert!(miss_ms(&synced(at, "0.mp4 1.mp4"), "motion", 1799.0 / 0.03) < 16.0);
    std::fs::rename(at.join("0.mp4"), at.join("before.mp4")).unwrap();
    film_play(at, 2, 300, 0);
    says(at, "sync before.mp4 1.mp4", "error", &["what moves in them does not match"]);
    // Half the frames of one camera, and those between the other's.
    ffmpeg(at, "-i 0.mp4 -vf select=not(mod(n\\,2)) -r 15 even.mp4");
    ffmpeg(at, "-i 1.mp4 -vf select=mod(n\\,2)*gt(n\\,20),setpts=PTS-STARTPTS -r 15 odd.mp4");
    assert!(miss_ms(&synced(at, "even.mp4 odd.mp4"), "motion", 700.0) < 16.0);
}

#[test]
fn a_clock_that_drifts_is_found_from_play_alone() {
    let folder = tempdir().unwrap();
    let at = folder.path();
    film_play(at, 5, 3600, 30);
    // Slowed to twenty minutes, with the second clock 300 ppm fast.
    ffmpeg(at, "-itsscale 10 -i 0.mp4 -c copy slow0.mp4");
    ffmpeg(at, "-itsscale 10.003 -i 1.mp4 -c copy slow1.mp4");
    let found = synced(at, "slow0.mp4 slow1.mp4");
    assert!(
        miss_ms(&found, "motion", 10_000.0) < 100.0
            && (found["clock_drift_ppm"][1].as_f64().unwrap() + 300.0).abs() < 100.0
    );
}

/// Neither set's clips were filmed at the same time as far as they show, so the truth comes from
/// cutting two views out of one clip, and encoding each anew.
#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_cut_in_real_clips_is_found_within_half_a_frame() {
    let folder = tempdir().unwrap();
    let at = folder.path();
    for (clip, fps, cut) in [
        ("webcams/left", 30.0, 37),
        ("webcams/middle", 30.0, 451),
        ("webcams/right", 30.0, 1),
        ("rigs/court/left", 25.0, 33),
    ] {
        std::fs::copy(test_data(&format!("{clip}.mp4")), at.join(format!("{cut}.mp4"))).unwrap();
        let second = format!(
            "trim=start_frame={cut},setpts=PTS-STARTPTS,crop=iw*0.66:ih:iw*0.34:0,rotate=0.03,eq=gamma=1.2"
        );
        ffmpeg(
            at,
            &format!(
                "-i {cut}.mp4 -vf crop=iw*0.7:ih:0:0 -crf 16 -threads 1 -preset superfast a.mp4 -vf {second} -crf 16 -threads 1 -preset superfast b.mp4"
            ),
        );
        assert!(
            miss_ms(&synced(at, "a.mp4 b.mp4"), "motion", f64::from(cut) * 1e3 / fps) < 500.0 / fps,
            "{clip}"
        );
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn real_clips_that_share_no_motion_are_refused() {
    // The same leaves sway in two webcam clips, but not alike at any offset. Nothing moves on the court.
    for (pair, cause) in [
        (["webcams/left", "webcams/middle"], "does not match"),
        (["rigs/court/left", "rigs/court/right"], "too little moves"),
        (["webcams/right", "rigs/court/left"], "too little moves"),
    ] {
        says(&test_data(""), &format!("sync {}.mp4 {}.mp4", pair[0], pair[1]), "error", &[cause]);
    }
}
