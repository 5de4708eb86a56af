//! Colour and brightness across the seams.

use std::f64::consts::TAU;

use rigstitch::PixelFormat::{I444, Nv12, Rgb8, Yuyv};
use rigstitch::{Calibration, Exposure, Frame, StitchOptions, Stitcher};

use crate::support::views::*;

const GAINS: [Color; 3] = [[0.7, 1.0, 1.2], [1.2, 0.8, 0.9], [0.9, 1.15, 0.7]];

fn mode(exposure: Exposure) -> StitchOptions {
    StitchOptions::default().exposure(exposure)
}

/// The greatest share by which the cameras' colours differ after their correction.
fn disagreement(stitcher: &Stitcher, own: &[Color]) -> f64 {
    let totals: Vec<_> =
        stitcher.exposures().zip(own).map(|(it, own)| times(it.gain, *own)).collect();
    let ratios =
        totals.iter().flat_map(|a| totals.iter().flat_map(|b| [0, 1, 2].map(|c| a[c] / b[c])));
    ratios.fold(0.0, f64::max) - 1.0
}

fn unlike_white_balances_agree(scene: &Scene) {
    let has_object = |x: usize, y: usize| (10..90).contains(&x) && (50..200).contains(&y);
    for (format, limit) in [(Rgb8, 0.01), (Nv12, 0.02), (Yuyv, 0.02), (I444, 0.02)] {
        let frames = [0, 1, 2].map(|camera| {
            let seen = |x, y, color| match camera == 1 && has_object(x, y) {
                true => [240.0, 235.0, 200.0],
                false => times(color, GAINS[camera]),
            };
            scene.view(camera, seen).convert(format).unwrap()
        });
        let mut stitcher = stitcher_for(&frames, &mode(Exposure::Gain));
        let panorama = stitcher.stitch(&frames).unwrap();
        measured(format!("{format} gains"), disagreement(&stitcher, &GAINS), limit);
        let near_object = |x, y| (250..350).contains(&x) && (50..200).contains(&y);
        measured(format!("{format} picture"), scene.unevenness(&panorama, near_object), limit);
    }
}

#[test]
fn gain_corrects_each_colour_despite_an_object_that_one_camera_sees() {
    unlike_white_balances_agree(&Scene::drawn());
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn gain_corrects_each_colour_of_a_photograph() {
    unlike_white_balances_agree(&Scene::photograph());
}

#[test]
fn gain_does_not_blow_out_what_a_camera_has_exposed_for() {
    // The last camera has turned its exposure down for a sunlit wall that only it sees.
    let (scene, own) = (Scene::drawn(), [[1.0; 3], [1.0; 3], [0.4; 3]]);
    let frames = [0, 1, 2].map(|camera| {
        let sun = |x| if camera == 2 && x > 250 { 3.5 } else { 1.0 };
        scene.view(camera, |x, _, color| times(color, own[camera].map(|gain| gain * sun(x))))
    });
    let blown_share = |options: StitchOptions| {
        let mut stitcher = stitcher_for(&frames, &options);
        let pixels = pixels_of(&stitcher.stitch(&frames).unwrap());
        measured("gains", disagreement(&stitcher, &own), 0.01);
        let wall: Vec<_> =
            pixels.chunks(VIEW.width + 2 * SHIFT).flat_map(|row| &row[780..]).collect();
        wall.iter().filter(|color| color.iter().sum::<f64>() > 750.0).count() as f64
            / wall.len() as f64
    };
    measured("blown", blown_share(mode(Exposure::Gain)), 0.15);
    assert!(blown_share(mode(Exposure::Gain).reference("0")) > 0.6);
}

#[test]
fn gain_closes_a_ring() {
    let (folder, scene, focal) = (tempfile::tempdir().unwrap(), Scene::drawn(), 240.0);
    let mut text = "format = 1\n[canvas]\nprojection = 'cylindrical'\nsize = [1508, 200]\n\
        focal = 240.005\ncenter = [753.5, 99.5]\n"
        .to_owned();
    let gains = [0, 1, 2, 1, 0, 2].map(|at| GAINS[at]);
    let frames = [0, 1, 2, 3, 4, 5].map(|camera| {
        let yaw = camera as f64 * TAU / 6.0;
        let (sin, cos) = yaw.sin_cos();
        text += &format!(
            "[[camera]]\nname = '{camera}'\nsize = [400, 300]\n\
             rotation = [[{cos:?}, 0, {sin:?}], [0, 1, 0], [{:?}, 0, {cos:?}]]\n[camera.lens]\n\
             model = 'pinhole'\nmatrix = [[240, 0, 199.5], [0, 240, 149.5], [0, 0, 1]]\n",
            -sin
        );
        picture(VIEW, |x, y| {
            let (x, y) = (x as f64 - 199.5, y as f64 - 149.5);
            let (around, up) = ((yaw + x.atan2(focal)).rem_euclid(TAU), y / x.hypot(focal));
            times(scene.at((around * focal) as usize, (up * focal + 200.0) as usize), gains[camera])
        })
    });
    std::fs::write(folder.path().join("ring.toml"), text).unwrap();
    let calibration = Calibration::load(folder.path().join("ring.toml")).unwrap();
    for format in [Rgb8, Nv12] {
        let frames = frames.each_ref().map(|frame| frame.convert(format).unwrap());
        let mut stitcher =
            Stitcher::new(&calibration, &[frames[0].spec(); 6], &mode(Exposure::Gain)).unwrap();
        stitcher.stitch(&frames).unwrap();
        measured(format!("ring in {format}"), disagreement(&stitcher, &gains), 0.01);
    }
}

#[test]
fn gain_offset_and_blocks_remove_what_one_gain_leaves() {
    let scene = Scene::drawn();
    let flare: fn(usize, Color) -> Color = |_, color| color.map(|value| 0.6 * value + 60.0);
    let shade: fn(usize, Color) -> Color = |y, color| {
        let down = y as f64 / 300.0;
        times(color, [0.8 + 0.4 * down, 0.9 + 0.2 * down, 1.1 - 0.2 * down])
    };
    for (exposure, fault) in [(Exposure::GainOffset, flare), (Exposure::Blocks, shade)] {
        for format in [Rgb8, Nv12] {
            let frames =
                [scene.view(0, |_, _, color| color), scene.view(1, |_, y, color| fault(y, color))];
            let frames = frames.map(|frame| frame.convert(format).unwrap());
            let step = |exposure| {
                let [least, most] = [rigstitch::Blend::Min, rigstitch::Blend::Max]
                    .map(|blend| pixels_of(&stitched(&frames, &mode(exposure).blend(blend))));
                let pairs = least.as_flattened().iter().zip(most.as_flattened());
                pairs.map(|(least, most)| (most - least).abs()).sum::<f64>() / (3.0 * 140.0 * 300.0)
            };
            measured(
                format!("{exposure} in {format}, to gain"),
                step(exposure) / step(Exposure::Gain),
                0.25,
            );
        }
    }
}

#[test]
fn gains_are_still_in_noise_and_follow_a_step_within_half_a_second() {
    let (scene, mut random) = (Scene::drawn(), fastrand::Rng::with_seed(1));
    let mut set = |gain: f64| {
        [0, 1].map(|camera| {
            let noisy = |_, _, color: Color| {
                color.map(|it| it * [1.0, gain][camera] + 5.0 * noise(&mut random))
            };
            scene.view(camera, noisy).convert(Nv12).unwrap()
        })
    };
    let (before, after) = ([(); 5].map(|()| set(1.0)), [(); 5].map(|()| set(0.6)));
    let mut stitcher = stitcher_for(&before[0], &mode(Exposure::Gain));
    let mut gains = |frames: &[Frame; 2]| {
        stitcher.stitch(frames).unwrap();
        stitcher.exposures().next().unwrap().gain
    };
    let still: Vec<_> = before.iter().cycle().take(40).map(&mut gains).collect();
    let moves =
        still.windows(2).flat_map(|it| [0, 1, 2].map(|c| (it[1][c] / it[0][c] - 1.0).abs()));
    measured("greatest move in noise", moves.fold(0.0, f64::max), 0.002);
    let following: Vec<_> = after.iter().cycle().take(15).map(|frames| gains(frames)[1]).collect();
    assert!(following[..10].is_sorted_by(|a, b| a + 0.002 > *b), "{following:?}");
    measured("left after 15 frames", disagreement(&stitcher, &[[1.0; 3], [0.6; 3]]), 0.02);
}

#[test]
fn a_reference_keeps_its_values_and_frozen_gains_stay() {
    let scene = Scene::drawn();
    let set = |gains: [Color; 3]| {
        [0, 1, 2].map(|camera| scene.view(camera, |_, _, it| times(it, gains[camera])))
    };
    let (first, later) = (set(GAINS), set([[1.0; 3]; 3]));
    let mut stitcher = stitcher_for(&first, &mode(Exposure::Gain).reference("2").freeze_after(1));
    for frames in [&first, &later, &later] {
        stitcher.stitch(frames).unwrap();
        assert_eq!(stitcher.exposures().last().unwrap().gain, [1.0; 3]);
        measured("frozen", disagreement(&stitcher, &GAINS), 0.01);
    }
    let mut stitcher = stitcher_for(&first, &mode(Exposure::Gain));
    stitcher.stitch(&first).unwrap();
    for frozen in [true, false] {
        stitcher.freeze_exposure(frozen);
        stitcher.stitch(&later).unwrap();
        assert_eq!(disagreement(&stitcher, &GAINS) < 0.01, frozen);
    }
    let unknown =
        Stitcher::new(&row(1).1, &[first[0].spec()], &mode(Exposure::Gain).reference("top"));
    assert!(unknown.err().unwrap().to_string().contains("no camera \"top\""));
}

#[test]
fn one_bad_camera_never_darkens_the_others() {
    let (scene, mut random) = (Scene::drawn(), fastrand::Rng::with_seed(2));
    // Black, capped, blinded, in glare, and two stops too dark.
    for (gain, level) in [(0.0, 0.0), (0.0, 40.0), (0.0, 255.0), (0.02, 225.0), (0.25, 0.0)] {
        let frames = [0, 1, 2].map(|camera| {
            let bad = |color: Color, noise: f64| color.map(|it| it * gain + level + noise);
            scene.view(
                camera,
                |_, _, color| if camera == 2 { bad(color, noise(&mut random)) } else { color },
            )
        });
        for exposure in [Exposure::Gain, Exposure::GainOffset, Exposure::Blocks] {
            let pixel = pixels_of(&stitched(&frames, &mode(exposure)))[150 * 920 + 420];
            let change = (pixel[1] / scene.at(420, 150)[1] - 1.0).abs();
            measured(format!("{exposure} beside {gain} and {level}"), change, 0.03);
        }
    }
}
