//! Which point is blamed for a slip, and which side of a rectangle is its width.

use std::f64::consts::TAU;

use fastrand::Rng;
use nalgebra::{Matrix3, Point2, Rotation3, Vector2, Vector3};
use rigstitch::calibrate::{Model, Moments, Progress, Report, Request, Resolution, Spot};
use rigstitch::{Calibration, Frame, FrameSpec, LensProfile, PixelFormat, RawPx, Size, WorldMm};
use rigstitch::{LensModel, Message, Place, Setting};

const SIZE: Size = Size::new(640, 480);
const CLICK_PX: f64 = 0.5;
const PLACES: [[f64; 2]; 6] =
    [[380.0, 70.0], [600.0, 60.0], [610.0, 400.0], [370.0, 410.0], [450.0, 280.0], [530.0, 190.0]];

fn calibrate(request: Request, cameras: &[&str]) -> rigstitch::Result<(Calibration, Report)> {
    let blank = Frame::new(FrameSpec::new(PixelFormat::Gray8, SIZE)).unwrap();
    let mut moments = Moments::new(cameras.iter().copied());
    moments.add(&vec![blank.view(); cameras.len()]).unwrap();
    let request = request.points_alone().board(None).resolution(Resolution::Scale(0.05));
    request.calibrate(moments, &Progress::default())
}

/// What is said of the points, as an error or as a warning.
fn complaint(request: Request, cameras: &[&str]) -> Option<Message> {
    match calibrate(request, cameras) {
        Ok((_, report)) => {
            let mut messages = report.warnings.iter().map(|warning| warning.message());
            messages.find(|message| message.to_string().contains(" px")).cloned()
        }
        Err(error) => Some(error.message().clone()),
    }
}

fn blames(message: &Message, index: usize) -> bool {
    message.place() == Some(&Place::Point(format!("point {}", index + 1)))
}

fn lens_matrix(focal_px: f64) -> Matrix3<f64> {
    Matrix3::new(focal_px, 0.0, 319.5, 0.0, focal_px, 239.5, 0.0, 0.0, 1.0)
}

fn of_pixels(pose: Matrix3<f64>) -> Matrix3<f64> {
    lens_matrix(600.0) * pose * lens_matrix(600.0).try_inverse().unwrap()
}

fn tilted() -> Matrix3<f64> {
    of_pixels(Matrix3::new(1.0, 0.05, -0.5, -0.04, 0.95, 0.01, 0.2, -0.15, 1.0))
}

fn towards(random: &mut Rng) -> Vector2<f64> {
    <[f64; 2]>::from((TAU * random.f64()).sin_cos()).into()
}

fn click(camera: &str, at: Point2<f64>, random: &mut Rng) -> Spot {
    let at = at + towards(random) * CLICK_PX * (-2.0 * (1.0 - random.f64()).ln()).sqrt();
    Spot::new(camera, at.x, at.y)
}

/// Pairs of clicks, of which one is off by so many pixels.
fn pairs(view: Matrix3<f64>, count: usize, slip: (usize, f64), random: &mut Rng) -> Request {
    PLACES[..count].iter().enumerate().fold(Request::default(), |request, (index, &place)| {
        let off = towards(random) * if index == slip.0 { slip.1 } else { 0.0 };
        let seen = view.transform_point(&place.into()) + off;
        request.shared_point([click("a", place.into(), random), click("b", seen, random)])
    })
}

#[test]
fn of_six_pairs_the_one_that_slipped_is_named_and_none_if_none_did() {
    const TRIALS: usize = 60;
    let views = [
        tilted(),
        of_pixels(Rotation3::from_euler_angles(0.02, -0.5, 0.03).into_inner()),
        Matrix3::new_translation(&Vector2::new(-300.0, 10.0)),
    ];
    let (mut random, mut named, mut alarms) = (Rng::with_seed(1), 0, 0);
    for trial in 0..TRIALS {
        let (view, slipped) = (views[trial % 3], trial / 3 % 6);
        let slip = (slipped, 9.0 + 21.0 * random.f64());
        let said = complaint(pairs(view, 6, slip, &mut random), &["a", "b"]);
        named +=
            usize::from(said.is_some_and(|it| blames(&it, slipped) && it.cameras() == ["a", "b"]));
        alarms +=
            usize::from(complaint(pairs(view, 6, (0, 0.0), &mut random), &["a", "b"]).is_some());
    }
    println!("{named} of {TRIALS} named, {alarms} false alarms");
    assert!(named * 100 >= 95 * TRIALS && alarms * 100 <= 5 * TRIALS);
}

#[test]
fn five_pairs_are_too_few_to_tell() {
    let request = pairs(tilted(), 5, (4, 20.0), &mut Rng::with_seed(2)).model(Model::Homography);
    let said = complaint(request, &["a", "b"]).unwrap();
    assert!(said.to_string().contains("too few to tell") && said.place().is_none(), "{said}");
}

#[test]
fn a_model_that_does_not_suit_is_blamed_and_no_lens_is_asked_for_twice() {
    let advises =
        |said: &Message, setting| said.remedies().iter().any(|it| it.setting() == Some(setting));
    let random = &mut Rng::with_seed(3);
    for count in [4, 6] {
        let request = pairs(tilted(), count, (0, 0.0), random).model(Model::Translation);
        let said = complaint(request, &["a", "b"]).unwrap();
        assert!(said.place().is_none() && advises(&said, Setting::Model), "{said}");
    }
    let shifted = Matrix3::new_translation(&Vector2::new(-300.0, 10.0));
    let request = pairs(shifted, 4, (2, 20.0), random).model(Model::Translation);
    let said = complaint(request.clone(), &["a", "b"]).unwrap();
    assert!(blames(&said, 2) && advises(&said, Setting::Lens), "{said}");
    let said =
        complaint(request.lens("a", lens(600.0)).lens("b", lens(600.0)), &["a", "b"]).unwrap();
    assert!(blames(&said, 2) && !advises(&said, Setting::Lens), "{said}");
}

fn lens(focal_px: f64) -> LensProfile {
    LensProfile::new(LensModel::Pinhole, SIZE, [focal_px; 2], [319.5, 239.5], &[0.0; 4]).unwrap()
}

#[test]
fn of_a_place_in_three_cameras_the_camera_is_named() {
    let random = &mut Rng::with_seed(4);
    let request = PLACES.iter().enumerate().fold(Request::default(), |request, (index, &place)| {
        let place = Point2::from(place);
        let slipped =
            tilted().transform_point(&place) + Vector2::x() * f64::from(index == 1) * 15.0;
        let third = place - Vector2::new(150.0, 20.0);
        let clicks = [("a", place), ("b", slipped), ("c", third)];
        request.shared_point(clicks.map(|(camera, at)| click(camera, at, random)))
    });
    let said = complaint(request, &["a", "b", "c"]).unwrap();
    assert!(blames(&said, 1) && said.cameras() == ["b"], "{said}");
}

#[test]
fn a_rectangles_sides_are_swapped_only_if_the_picture_proves_it() {
    let random = &mut Rng::with_seed(5);
    let mut width_mm = |focal_px: f64, tilt_rad: f64, sides: [f64; 2], request: Request, typed| {
        let mut view = Rotation3::from_euler_angles(-tilt_rad, 0.0, 0.0).into_inner();
        view.set_column(2, &(Vector3::z() * 1.3 * focal_px));
        let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]].map(|[x, y]| {
            (lens_matrix(focal_px) * view).transform_point(&Point2::new(x * sides[0], y * sides[1]))
        });
        let clicks = corners.map(|at| click("a", at, random));
        let (rig, report) = calibrate(request.rectangle(clicks, Some(typed)), &["a"]).unwrap();
        let [left, right]: [WorldMm; 2] = [corners[0], corners[1]].map(|at| {
            rig.canvas_to_world(rig.raw_to_canvas(0, RawPx::new(at.x, at.y)).unwrap()).unwrap()
        });
        (left.distance(right), format!("{:?}", report.warnings).contains("which side"))
    };
    let (wide, tall) = ([297.0, 210.0], [210.0, 297.0]);
    for (focal_px, tilt_rad) in
        [250.0, 600.0, 2000.0].into_iter().flat_map(|f| [0.0, 0.5, 0.9].map(|t| (f, t)))
    {
        for sides in [wide, tall] {
            let (width, _) = width_mm(focal_px, tilt_rad, sides, Request::default(), sides);
            assert!((width - sides[0]).abs() < 5.0, "{focal_px} {tilt_rad} {sides:?}: {width}");
            let known = Request::default().lens("a", lens(focal_px));
            let (width, is_doubted) =
                width_mm(focal_px, tilt_rad, sides, known, [sides[1], sides[0]]);
            assert!(
                (width - sides[0]).abs() < 5.0 && !is_doubted,
                "{focal_px} {tilt_rad}: {width}"
            );
        }
    }
    let (width, is_doubted) = width_mm(600.0, 0.8, wide, Request::default(), tall);
    assert!((width - 210.0).abs() < 5.0 && is_doubted, "{width}");
}
