//! Scenes drawn from formulas, whose true matches are known exactly.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Rotation2, Rotation3, Vector2};

use super::*;
use crate::frame::PixelFormat;
use crate::geometry::{Intrinsics, LensModel};

const SIZE: Size = Size::new(480, 360);
const CENTRE: [f64; 2] = [239.5, 179.5];

/// Smooth blotches of several sizes, in 0..1, that never repeat.
fn blotches(at: RawPx) -> f64 {
    let layer = |(size, weight): (f64, f64)| {
        let (x, y) = (at.x / size + 1000.3, at.y / size + 1000.7);
        let knot = |dx: u64, dy: u64| {
            fastrand::Rng::with_seed(
                (x as u64 + dx) * 7919 + (y as u64 + dy) * 104_729_001 + size as u64,
            )
            .f64()
        };
        let blend = |from: f64, to: f64, t: f64| from + (to - from) * t * t * (3.0 - 2.0 * t);
        let along = |dy| blend(knot(0, dy), knot(1, dy), x.fract());
        weight * blend(along(0), along(1), y.fract())
    };
    [(4.3, 0.3), (9.7, 0.35), (23.0, 0.35)].map(layer).iter().sum()
}

/// An 8-bit picture of `scene`, with noise of about two levels.
fn shot(seed: u64, scene: impl Fn(RawPx) -> f64) -> Picture {
    let mut random = fastrand::Rng::with_seed(seed);
    Picture::drawn(PixelFormat::Gray8, SIZE, |x, y| {
        255.0 * scene(RawPx::new(x, y)) + 7.0 * (random.f64() - 0.5)
    })
}

fn shifted(at: RawPx, by: f64) -> RawPx {
    RawPx::new(at.x + by, at.y + 0.03 * by)
}

fn side_by_side(scene: impl Fn(RawPx) -> f64) -> [CameraPictures; 2] {
    [still(shot(1, &scene)), still(shot(2, |at| scene(shifted(at, 300.4))))]
}

fn failure(cameras: &[CameraPictures]) -> Option<Failure> {
    matcher(cameras).best_attempt_among(|pair| pair.contains(&0)).map(|attempt| attempt.failure)
}

#[test]
fn turned_zoomed_and_deep_cameras_match_to_a_twentieth_of_a_pixel() {
    for (turn, zoom) in [(0.02, 1.0), (FRAC_PI_2, 1.6), (2.0 * FRAC_PI_2, 0.7)] {
        let to_first = |at: RawPx| {
            let at =
                Rotation2::new(turn) * (Vector2::new(at.x, at.y) - Vector2::from(CENTRE)) / zoom;
            RawPx::new(at.x + 470.3, at.y + 170.6)
        };
        let deep = Picture::drawn(PixelFormat::Gray16, SIZE, |x, y| {
            29000.0 + 300.0 * blotches(to_first(RawPx::new(x, y)))
        });
        let cameras = [still(deep), still(shot(1, blotches))];
        let matcher = matcher(&cameras);
        let link = &matcher.links(&|_| true)[0];
        let homography = refined(&matcher, link);
        let misses = link
            .matches
            .iter()
            .map(|found| apply(&homography, found.a).distance(to_first(found.a)));
        let worst = misses.fold(0.0, f64::max);
        assert!(worst < 0.05, "turn {turn}: {worst} px");
    }
}

#[test]
fn bent_lenses_link_across_their_whole_overlap() {
    let fisheye = Intrinsics::ideal(LensModel::Fisheye, 220.0, CENTRE);
    let mut barrel = Intrinsics::ideal(LensModel::Pinhole, 450.0, CENTRE);
    barrel.distortion[..2].copy_from_slice(&[-0.3, 0.05]);
    for (intrinsics, yaw, known) in [(barrel, 0.85, false), (fisheye, 1.4, true)] {
        let lens = Lens::new(intrinsics).unwrap();
        let turns = [-0.5, 0.5].map(|side| Rotation3::from_euler_angles(0.0, side * yaw, 0.0));
        let cameras = turns.map(|turn| {
            still(shot(1, |at| {
                let ray = (turn * lens.unproject(at).unwrap()).normalize();
                let focal_px = intrinsics.focal_px[0];
                blotches(RawPx::new(focal_px * ray.x.atan2(ray.z), focal_px * ray.y.asin()))
            }))
        });
        let links = Matcher::new(&cameras, &[known.then_some(lens); 2], &|_| true).links(&|_| true);
        let truth = |at| {
            lens.project(&(turns[1].inverse() * turns[0] * lens.unproject(at).unwrap())).unwrap()
        };
        let right =
            || links[0].matches.iter().filter(|found| truth(found.a).distance(found.b) < 2.0);
        assert!(right().count() * 10 > links[0].matches.len() * 9);
        assert!(right().any(|found| found.a.y < 40.0) && right().any(|found| found.a.y > 320.0));
    }
}

#[test]
fn a_guided_search_finds_the_truth_and_not_its_guide() {
    let cameras = side_by_side(blotches);
    let matcher = matcher(&cameras);
    for (off_px, radius_px) in [(0.4, 2.0), (4.5, 6.0), (22.0, 30.0)] {
        let guide = |at| Some(shifted(at, off_px - 300.4));
        let matches = matcher.densify([0, 1], &guide, radius_px);
        let miss = |found: &Match| shifted(found.a, -300.4).distance(found.b);
        assert!(
            matches.len() > 250 && median(matches.iter().map(miss)) < 0.08,
            "{off_px}: {}",
            matches.len()
        );
        assert!(matches.iter().any(|found| found.b.x < 12.0), "none at the rim");
        // For a true sigma, the median distance is 1.18 of it.
        let honesty = median(matches.iter().map(|found| miss(found) / found.sigma_px));
        assert!((0.6..1.8).contains(&honesty), "{honesty}");
    }
    let astray = matcher.densify([0, 1], &|at| Some(shifted(at, -200.0)), 4.0);
    assert_eq!(astray, []);
}

#[test]
fn noise_ramps_and_edges_give_no_guided_matches() {
    let scenes: [fn(RawPx) -> f64; 3] =
        [|_| 0.5, |at| (at.x + at.y) / 1200.0, |at| 0.5 + 0.3 * (0.2 * at.x + 0.1 * at.y).sin()];
    for scene in scenes {
        let cameras = side_by_side(scene);
        assert_eq!(matcher(&cameras).densify([0, 1], &|at| Some(shifted(at, -300.4)), 4.0), []);
    }
}

#[test]
fn failures_name_their_cause() {
    let blank = still(Picture::drawn(PixelFormat::Gray8, SIZE, |_, _| 90.0));
    assert_eq!(failure(&[still(shot(1, blotches)), blank]), Some(Failure::Blank { camera: 1 }));
    assert_eq!(failure(&side_by_side(|_| 0.5)), Some(Failure::Blank { camera: 0 }));
    let wallpaper = |at: RawPx| blotches(RawPx::new(at.x % 70.0, at.y % 55.0));
    let chessboard = |at: RawPx| 0.5 + 0.4 * (6.0 * (0.1 * at.x).sin() * (0.1 * at.y).sin()).tanh();
    assert_eq!(failure(&side_by_side(wallpaper)), Some(Failure::Repeating));
    assert_eq!(failure(&side_by_side(chessboard)), Some(Failure::Repeating));
}

#[test]
fn a_shared_logo_neither_links_cameras_nor_hides_their_overlap() {
    let stamped = |by: f64| {
        let in_logo = |at: RawPx| at.x < 280.0 && at.y < 90.0;
        still(shot(by as u64, |at| blotches(shifted(at, if in_logo(at) { 5000.0 } else { by }))))
    };
    assert_eq!(failure(&[stamped(0.0), stamped(900.0)]), Some(Failure::PicturesDisagree));
    let links = matcher(&[stamped(0.0), stamped(390.0)]).links(&|_| true);
    assert!(links[0].matches.iter().all(|found| found.a.x - found.b.x > 380.0));
}

#[test]
fn a_passer_by_links_cameras_that_face_a_bare_wall() {
    let cameras = [0.0, 300.4].map(|by| {
        let moments = (0..8).map(|moment| {
            shot(moment + by as u64, |at| {
                let at = shifted(at, by);
                let walker =
                    RawPx::new(330.0 + 120.0 * (moment % 2) as f64, 50.0 + 40.0 * moment as f64);
                let there = moment > 1 && at.distance(walker) < 40.0;
                if there { blotches(shifted(at, 77.0 * moment as f64)) } else { 0.5 }
            })
        });
        CameraPictures { moments: moments.collect(), mask: None }
    });
    assert_eq!(linked(&matcher(&cameras)), [[0, 1]]);
}

#[test]
fn a_poster_on_a_bare_wall_links_cameras_but_a_time_stamp_does_not() {
    let poster =
        |at: RawPx| if at.distance(RawPx::new(350.0, 100.0)) < 45.0 { blotches(at) } else { 0.5 };
    let wide_overlap = [still(shot(1, poster)), still(shot(2, |at| poster(shifted(at, 100.0))))];
    assert_eq!(failure(&wide_overlap), None);
    assert_eq!(
        failure(&[still(shot(1, poster)), still(shot(2, poster))]),
        Some(Failure::PicturesDisagree)
    );
}

#[test]
fn a_place_counts_once_however_often_it_is_seen() {
    let mut cameras = side_by_side(blotches);
    let places = |cameras: &[CameraPictures]| matcher(cameras).links(&|_| true)[0].matches.len();
    let once = places(&cameras);
    for (camera, count) in cameras.iter_mut().zip([3, 4]) {
        camera.moments = vec![camera.moments[0].clone(); count];
    }
    assert_eq!(places(&cameras), once);
}

#[test]
fn masks_hold_for_both_kinds_of_match() {
    let mut cameras = side_by_side(blotches);
    for (camera, [top, bottom]) in cameras.iter_mut().zip([[99.5, 1e4], [-0.5, 249.5]]) {
        let corners = [(-1.0, top), (1e4, top), (1e4, bottom), (-1.0, bottom)];
        let keep = vec![corners.map(|(x, y)| RawPx::new(x, y)).into()];
        let area = crate::geometry::Mask { keep, ..Default::default() };
        camera.mask = Some(Matchable::narrowed(None, &area, SIZE));
    }
    let matcher = matcher(&cameras);
    let dense = matcher.densify([0, 1], &|at| Some(shifted(at, -300.4)), 3.0);
    for matches in [&dense, &matcher.links(&|_| true)[0].matches] {
        assert!(
            matches.len() > 50 && matches.iter().all(|found| found.a.y > 99.0 && found.b.y < 250.0)
        );
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let cameras = side_by_side(blotches);
    let [one, many] = [1, 5].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let matcher = matcher(&cameras);
            let link = matcher.links(&|_| true).remove(0);
            (refined(&matcher, &link), link)
        })
    });
    assert_eq!(one, many);
}

#[test]
fn tiny_pictures_and_wild_guides_give_nothing() {
    let tiny = |width, height| {
        still(Picture::drawn(PixelFormat::Gray8, Size::new(width, height), |x, y| {
            255.0 * blotches(RawPx::new(x, y))
        }))
    };
    let none = CameraPictures { moments: Vec::new(), mask: None };
    let cameras = [tiny(1, 1), tiny(3000, 2), tiny(13, 13), none, still(shot(1, blotches))];
    let matcher = matcher(&cameras);
    assert!(linked(&matcher).is_empty());
    for pair in [[0, 4], [4, 0], [1, 4], [4, 1], [4, 2], [3, 4], [4, 3]] {
        assert_eq!(matcher.densify(pair, &|at| Some(shifted(at, -100.0)), f64::INFINITY), []);
    }
    for wild in [f64::NAN, f64::INFINITY, 0.0, 1e30] {
        assert_eq!(matcher.densify([4, 4], &|at| Some(RawPx::new(at.x * wild, at.y)), 3.0), []);
    }
}
