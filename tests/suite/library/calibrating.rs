//! Calibrating, building, importing and exporting.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use image::GrayImage;
use rigstitch::calibrate::{
    BoardSighting, BoardViews, Method, Model, Moments, Progress, Refinement, Request, Resolution,
    Spot,
};
use rigstitch::exchange::{Export, ExportFormat, Import};
use rigstitch::{
    Calibration, Camera, CanvasPx, ErrorKind, FrameSpec, FrameView, LensModel, LensProfile,
    PixelFormat, Place, ProjectionKind, RawPx, Setting, Size, Space, WarningKind, WorldMm,
};

use crate::support::calibrate_scene::clutter;
use crate::support::test_data;

const SIZE: Size = Size::new(320, 240);

fn view(picture: &GrayImage) -> FrameView<'_> {
    FrameView::packed(FrameSpec::new(PixelFormat::Gray8, SIZE), picture).unwrap()
}

/// Camera "b" lies `shift` from camera "a".
fn moments([right, down]: [u32; 2]) -> Moments {
    let scene = clutter(600, 300, 5);
    let cut = |x, y| image::imageops::crop_imm(&scene, x, y, 320, 240).to_image();
    let mut moments = Moments::new(["a", "b"]);
    moments.add(&[view(&cut(0, 0)), view(&cut(right, down))]).unwrap();
    moments
}

fn b_in_a(calibration: &Calibration) -> RawPx {
    let transfer = calibration.transfer(Space::Camera(1), Space::Camera(0)).unwrap();
    let [x, y] = transfer.point([50.0, 100.0]).unwrap();
    RawPx::new(x - 50.0, y - 100.0)
}

fn corners(corners: [[f64; 2]; 3]) -> [RawPx; 3] {
    corners.map(|[x, y]| RawPx::new(x, y))
}

#[test]
fn a_rig_is_calibrated_from_frames_in_millimetres_and_then_refined() {
    let request = Request::default()
        .origin(Spot::new("a", 10.0, 10.0))
        .distance(Spot::new("a", 10.0, 10.0), Spot::new("b", 210.0, 0.0), 200.0)
        .resolution(Resolution::MmPerPx(1.0));
    let (calibration, report) =
        request.calibrate(moments([200, 10]), &Progress::default()).unwrap();
    assert!(b_in_a(&calibration).distance(RawPx::new(200.0, 10.0)) < 0.1);
    let to_world = calibration.transfer(Space::Camera(0), Space::World).unwrap();
    let [x, y] = to_world.point([110.0, 50.0]).unwrap();
    assert!((x - 50.0).hypot(y - 20.0) < 0.2, "{x}, {y}");
    assert!(report.pairs[0].error_px < 0.1 && report.world.unwrap().mm_per_px == 1.0);
    let tilt = report.warnings.iter().find(|it| it.kind() == WarningKind::Scale).unwrap();
    assert_eq!(tilt.remedies()[0].setting(), Some(Setting::Rectangle));

    let refinement = Refinement::new(&calibration).moved("b");
    let (mended, report) = refinement.calibrate(moments([204, 13]), &Progress::default()).unwrap();
    assert!(b_in_a(&mended).distance(RawPx::new(204.0, 13.0)) < 0.2);
    assert_eq!(
        (&mended.cameras()[0], &*report.moved.unwrap()[0].camera),
        (&calibration.cameras()[0], "b")
    );
}

#[test]
fn points_alone_place_cameras_that_show_nothing() {
    let blank = GrayImage::new(320, 240);
    let mut moments = Moments::new(["a", "b"]);
    moments.add(&[view(&blank), view(&blank)]).unwrap();
    let request =
        [[250.0, 20.0], [300.0, 200.0]].into_iter().fold(Request::default(), |request, [x, y]| {
            request.shared_point([Spot::new("a", x, y), Spot::new("b", x - 220.0, y - 5.0)])
        });
    let request = request.points_alone().model(Model::Translation);
    let (calibration, report) = request.calibrate(moments, &Progress::default()).unwrap();
    assert!(b_in_a(&calibration).distance(RawPx::new(220.0, 5.0)) < 1e-3);
    assert!(report.points.iter().any(|point| point.label.contains("point 2")));
}

#[test]
fn exclusions_replace_the_earlier_ones_and_leave_the_earlier_area() {
    let calibrate =
        |request: Request| request.calibrate(moments([200, 10]), &Progress::default()).unwrap().0;
    let area = corners([[-400.0, -1.0], [400.0, -1.0], [400.0, 700.0]]);
    let [first, second] = [9.0, 19.0].map(|side| corners([[0.0, 0.0], [side, 0.0], [0.0, side]]));
    let old = calibrate(Request::default().keep("a", area).exclude("a", first));
    let again = || Request::default().replacing(&old);
    assert_eq!(calibrate(again()), old);
    assert_eq!(
        calibrate(again().exclude("a", second)),
        calibrate(Request::default().keep("a", area).exclude("a", second))
    );
    assert_eq!(calibrate(again().keep("a", area)), calibrate(Request::default().keep("a", area)));
}

#[test]
fn cancelling_at_any_step_ends_the_work_soon() {
    let run = |cancel_at: usize| {
        let (steps, cancel) = (Arc::new(AtomicUsize::new(0)), Progress::default());
        let counted = steps.clone();
        let progress = cancel.clone().on_step(move |_, done| {
            assert!((0.0..=1.0).contains(&done));
            if counted.fetch_add(1, Ordering::Relaxed) == cancel_at {
                cancel.cancel();
            }
        });
        let outcome = Request::default().calibrate(moments([200, 10]), &progress);
        (outcome.err().map(|error| error.kind()), steps.load(Ordering::Relaxed))
    };
    let (None, all) = run(usize::MAX) else { panic!("it fails uncancelled") };
    assert!(all > 5);
    for step in 0..all {
        let (kind, steps) = run(step);
        assert!(
            kind == Some(ErrorKind::Cancelled) && steps <= step + 3,
            "{step}: {kind:?}, {steps}"
        );
    }
}

#[test]
fn numbers_that_mean_nothing_are_refused_by_their_setting() {
    let (new, spot) = (Request::default, || Spot::new("a", 1.0, 1.0));
    for (request, setting) in [
        (new().distance(spot(), Spot::new("a", 99.0, 1.0), f64::NAN), Setting::Distance),
        (new().origin(Spot::new("a", f64::NAN, 0.0)), Setting::Origin),
        (new().world_point(spot(), WorldMm::new(f64::INFINITY, 0.0)), Setting::WorldPoints),
        (
            new().rectangle([spot(), spot(), spot(), spot()], Some([0.0, 1.0])),
            Setting::RectangleSize,
        ),
        (new().resolution(Resolution::Scale(-1.0)), Setting::Scale),
        (new().resolution(Resolution::Within(Size::new(0, 5))), Setting::Size),
        (new().region([WorldMm::default(); 2]), Setting::Region),
        (new().exclude("a", []), Setting::Mask),
        (new().grid(2, 1, [1.5, 0.1]), Setting::Grid),
        (new().positions([[0.0, 0.0], [f64::NAN, 0.0]]), Setting::Positions),
        (new().reference("c"), Setting::Reference),
    ] {
        let error = request.calibrate(moments([200, 10]), &Progress::default()).unwrap_err();
        assert_eq!(error.place(), Some(&Place::Setting(setting)), "{error}");
    }
    for request in [
        new().grid(usize::MAX, 2, [0.1; 2]),
        new().positions([[0.0; 2]]),
        new().grid(2, 1, [0.3; 2]).method(Method::Sources),
        new().keep("c", corners([[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]])),
        new().projection(ProjectionKind::Cylindrical).model(Model::Affine),
    ] {
        let error = request.calibrate(moments([200, 10]), &Progress::default()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    }
    for names in [&[][..], &["a"], &["a", "a"]] {
        let mut moments = Moments::new(names.iter().copied());
        moments.add(&vec![None::<FrameView>; names.len()]).unwrap();
        assert_eq!(
            new().calibrate(moments, &Progress::default()).unwrap_err().kind(),
            ErrorKind::Invalid
        );
    }
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_lens_is_measured_from_photos_and_a_wrong_board_is_put_right_by_the_remedy() {
    let photos = test_data("chessboard");
    let measure = |board: &str| {
        let mut views = BoardViews::new(Some(board.parse().unwrap()));
        views.read([&photos], &Progress::default()).unwrap();
        views.calibrate(None, &Progress::default())
    };
    let error = measure("chessboard:10x7:25").unwrap_err();
    let remedy = &error.remedies()[0];
    assert_eq!((error.kind(), remedy.setting()), (ErrorKind::Unmatched, Some(Setting::Board)));
    let report = measure(remedy.value().unwrap()).unwrap();
    assert!(report.rms_px < 0.25 && (report.lens.focal_px()[0] - 532.8).abs() < 5.0, "{report:?}");

    let mut views = BoardViews::new(None);
    assert_eq!(
        views.add_photo("blank", &view(&GrayImage::new(320, 240))),
        Ok(BoardSighting::NoBoard)
    );
    assert!(
        views
            .read([&photos], &Progress::default())
            .unwrap_err()
            .to_string()
            .contains("blank is 320x240")
    );
}

#[test]
fn a_calibration_built_in_code_comes_back_from_text_and_from_other_tools() {
    let lens = LensProfile::new(LensModel::Pinhole, SIZE, [300.0; 2], [159.5, 119.5], &[]).unwrap();
    let turned = |name, angle: f64| {
        let (sin, cos) = angle.sin_cos();
        Camera::from_rotation(name, lens, [[cos, 0.0, sin], [0.0, 1.0, 0.0], [-sin, 0.0, cos]])
            .unwrap()
    };
    let (cameras, center) = ([turned("a", -0.3), turned("b", 0.3)], CanvasPx::new(299.5, 119.5));
    let rig = Calibration::of_directions(
        Size::new(600, 240),
        ProjectionKind::Cylindrical,
        300.0,
        center,
        cameras,
    )
    .unwrap();
    let ahead = |rig: &Calibration| rig.raw_to_canvas(1, RawPx::new(159.5, 119.5)).unwrap();
    assert!(ahead(&rig).distance(CanvasPx::new(299.5 + 90.0, 119.5)) < 1e-9);
    assert_eq!(rig.cameras()[1].pose_matrix()[0][2], 0.3_f64.sin());
    assert_eq!(rig.to_text().parse(), Ok(rig.clone()));
    assert!(rig.clone().with_world(center, 1.0).is_err());

    let folder = tempfile::tempdir().unwrap();
    let project = Export::to(folder.path().join("rig.pto")).calibration(&rig).unwrap();
    let imported = Import::new(&project.files).read().unwrap();
    assert!(ahead(imported.calibration().unwrap()).distance(ahead(&rig)) < 0.5);

    let export = Export::to(folder.path().join("lens.yml")).format(ExportFormat::Ros);
    let lenses =
        Import::new(export.calibration(&rig).unwrap().files).read().unwrap().lenses().unwrap();
    assert_eq!(lenses, [("a".to_owned(), lens), ("b".to_owned(), lens)]);
    let refusal = Export::to(folder.path().join("lens.pto")).lens("a", lens).unwrap_err();
    assert!(refusal.to_string().contains("OpenCV or ROS only"));
    assert!(LensProfile::new(LensModel::Fisheye, SIZE, [300.0; 2], [0.0; 2], &[0.0; 9]).is_err());
}
