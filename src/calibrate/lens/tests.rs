//! Lenses recovered from corners that a known lens gave.

use std::time::Duration;

use super::collector::Collector;
use super::*;
use crate::calibrate::board::tests::Scene;
use crate::geometry::Intrinsics;

const SIZE: Size = Size::new(1280, 960);

fn scene(model: LensModel, focal_px: f64, center_px: [f64; 2], distortion: &[f64]) -> Scene {
    let mut lens = Intrinsics::ideal(model, focal_px, center_px);
    lens.distortion[..distortion.len()].copy_from_slice(distortion);
    Scene::new("a4", lens, SIZE)
}

/// The corners inside the frame, with noise of about 0.1 px each way.
fn view(scene: &Scene, random: &mut fastrand::Rng, name: impl ToString) -> BoardView {
    let places = (0..54).map(|at| [at % 9 + 1, at / 9 + 1].map(|index| f64::from(index) * 25.0));
    let corners = places.filter_map(|place| {
        let (pixel, mut noise) = (scene.pixel_of(place)?, || 0.35 * (random.f64() - 0.5));
        let is_inside = (0.0..1280.0).contains(&pixel.x) && (0.0..960.0).contains(&pixel.y);
        is_inside.then(|| (RawPx::new(pixel.x + noise(), pixel.y + noise()), place))
    });
    let detection =
        Detection { board: scene.board, corners: corners.collect(), square_px: 40.0, blur_px: 3.0 };
    BoardView { name: name.to_string(), detection }
}

/// Views up to `reach` radians off the axis, and tilted by up to `tilt` against the line of sight.
fn views(scene: &mut Scene, reach: f64, distance: f64, tilt: f64) -> Vec<BoardView> {
    let mut random = fastrand::Rng::with_seed(7);
    let views = (0..24).map(|number| {
        let mut within = |limit: f64| (2.0 * random.f64() - 1.0) * limit;
        let (sin, cos) = (f64::from(number) * 2.4).sin_cos();
        let off_axis = reach * (f64::from(number) / 23.0).sqrt();
        let turn = [within(tilt), within(tilt), within(1.0)];
        scene.place([off_axis * cos, off_axis * sin], distance * (1.0 + within(0.2)), turn);
        view(scene, &mut random, number)
    });
    views.filter(|view| view.detection.corners.len() >= 20).collect()
}

fn refusal(views: &[BoardView], model: Option<LensModel>) -> String {
    estimate_lens(SIZE, views, model).expect_err("a refusal").to_string()
}

#[test]
fn lenses_from_long_to_past_180_degrees_are_found_with_no_hint() {
    use LensModel::{Fisheye, Pinhole};
    for (mut scene, reach, distance) in [
        (scene(Pinhole, 5000.0, [640.0, 480.0], &[0.2]), 0.08, 6.0),
        (scene(Pinhole, 1000.0, [660.0, 450.0], &[-0.1, 0.05, 0.002, -0.001]), 0.5, 1.6),
        (scene(Pinhole, 750.0, [610.0, 500.0], &[-0.3, 0.1, 0.002, 0.0, -0.012]), 0.8, 1.2),
        (scene(Pinhole, 450.0, [640.0, 480.0], &[]), 0.8, 1.2),
        (scene(Fisheye, 480.0, [560.0, 530.0], &[-0.04, 0.003]), 1.2, 0.9),
        (scene(Fisheye, 240.0, [650.0, 470.0], &[0.02, -0.006]), 1.7, 0.8),
    ] {
        let views = views(&mut scene, reach, distance, 0.6);
        let found = estimate_lens(SIZE, &views, None).unwrap();
        let (truth, lens) = (scene.lens.intrinsics(), found.lens.lens.intrinsics());
        assert_eq!((lens.model, found.views.len()), (truth.model, views.len()), "{truth:?}");
        assert!(found.rms_px < 0.15, "{} px for {truth:?}", found.rms_px);
        let focal_miss = (lens.focal_px[0] - truth.focal_px[0]).abs();
        assert!(
            focal_miss < (4.0 * found.focal_error_px).min(0.003 * truth.focal_px[0]),
            "{lens:?}"
        );
    }
}

#[test]
fn the_polynomial_rises_to_the_corners_that_no_board_reached() {
    // The true polynomial turns back 600 px from the middle; the boards stay within 350.
    let mut scene = scene(LensModel::Pinhole, 900.0, [640.0, 480.0], &[-0.25, -0.1]);
    assert!(scene.lens.unproject(RawPx::new(0.0, 0.0)).is_none());
    let found = estimate_lens(SIZE, &views(&mut scene, 0.15, 2.0, 0.6), Some(LensModel::Pinhole));
    let found = found.unwrap();
    for (x, y) in [(0.0, 0.0), (1279.0, 0.0), (0.0, 959.0), (1279.0, 959.0)] {
        assert!(found.lens.lens.unproject(RawPx::new(x, y)).is_some(), "{:?}", found.lens);
    }
    assert!(found.rms_px < 0.15);
    let missed = found.coverage.missed_parts();
    assert!(missed.contains(&"top left") && !missed.contains(&"middle"), "{missed:?}");
}

#[test]
fn views_that_cannot_tell_a_lens_are_refused() {
    let mut plain = scene(LensModel::Pinhole, 1000.0, [640.0, 480.0], &[-0.1]);
    let mut random = fastrand::Rng::with_seed(1);
    for turn in [[0.0; 3], [0.4, 0.0, 0.0]] {
        let slid = (0..10).map(|number| {
            plain.place([0.0; 2], 2.0, turn);
            plain.pose.translation.x += 20.0 * f64::from(number - 5);
            view(&plain, &mut random, number)
        });
        assert!(refusal(&slid.collect::<Vec<_>>(), None).contains("too alike"));
    }
    let some = views(&mut plain, 0.4, 1.6, 0.6);
    let twice = [0, 1, 0].map(|at| some[at].clone());
    assert!(refusal(&twice, None).contains("0: left out, being the same picture as 0"));

    let mut wide = scene(LensModel::Fisheye, 240.0, [640.0, 480.0], &[]);
    let message = refusal(&views(&mut wide, 1.7, 0.8, 0.6), Some(LensModel::Pinhole));
    assert!(message.contains("use the model \"fisheye\""), "{message}");
}

#[test]
fn a_view_of_a_bent_board_is_left_out_by_name() {
    let mut scene = scene(LensModel::Pinhole, 1000.0, [640.0, 480.0], &[-0.1]);
    let mut views = views(&mut scene, 0.4, 1.6, 0.6);
    for (pixel, [x, _]) in &mut views[3].detection.corners {
        pixel.y += 0.002 * (*x - 125.0).powi(2);
    }
    let found = estimate_lens(SIZE, &views, None).unwrap();
    assert_eq!(found.views.len(), views.len() - 1);
    assert!(found.warnings[0].to_string().starts_with("3: left out") && found.rms_px < 0.15);
}

#[test]
fn a_view_is_taken_when_sharp_still_and_new() {
    use BoardSighting::{Blurred, Moving, NotNew, Taken};
    let mut scene = scene(LensModel::Pinhole, 1000.0, [640.0, 480.0], &[]);
    let (mut collector, mut random) = (Collector::new(SIZE), fastrand::Rng::with_seed(1));
    let script = [
        (0.0, 3.5, Moving),
        (0.0, 3.5, Taken),
        (0.0, 3.0, NotNew),
        (0.1, 3.0, Moving),
        (0.2, 12.0, Blurred),
        (0.2, 3.0, Taken),
    ];
    for (number, (off_axis, blur_px, verdict)) in (0..).zip(script) {
        scene.place([off_axis, 0.0], 2.0, [0.0; 3]);
        let mut view = view(&scene, &mut random, number);
        view.detection.blur_px = blur_px;
        assert_eq!(collector.offer(view, Duration::from_millis(200 * number)), verdict, "{number}");
    }
    let (views, moving) = collector.finish(30);
    let names: Vec<_> = views.iter().map(|view| view.name.as_str()).collect();
    assert_eq!((names, moving), (vec!["2", "5", "3"], 1));
}
