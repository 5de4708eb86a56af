//! Numbered sheets on a bed of 2 m, which is drawn at a pixel a millimetre.

mod patterns;

use std::process::Command;
use std::sync::LazyLock;

use image::{GrayImage, imageops};
use nalgebra::Rotation2;
use rigstitch::calibrate::{Moments, Progress, Request};
use rigstitch::{Calibration, RawPx, WorldMm};
use serde_json::Value;

use super::rendered::Rig;
use crate::support::calibrate_scene::{Point, View, clutter};
use crate::support::{fails, rigstitch, succeeds};

/// A sheet's number, where its middle lies, its turn, and its size against the true one.
type Laid = (usize, [f64; 2], f64, f64);

/// Two across each overlap, and one at each end.
const SIX: [Laid; 6] = [
    (1, [670.0, 150.0], 0.0, 1.0),
    (2, [680.0, 440.0], 0.1, 1.0),
    (3, [1330.0, 150.0], 3.1, 1.0),
    (4, [1320.0, 440.0], -0.05, 1.0),
    (5, [200.0, 300.0], 1.0, 1.0),
    (6, [1800.0, 300.0], 2.0, 1.0),
];

/// As Poppler draws them, at four pixels a millimetre.
static PAGES: LazyLock<Vec<GrayImage>> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    succeeds(rigstitch(folder.path()).args(["board", "--sheets", "6"]));
    succeeds(
        Command::new("pdftoppm")
            .args(["-r", "101.6", "-gray", "board.pdf", "p"])
            .current_dir(&folder),
    );
    let page =
        |number| image::open(folder.path().join(format!("p-{number}.pgm"))).unwrap().to_luma8();
    (1..=6).map(|number| imageops::blur(&page(number), 2.4)).collect()
});

fn lay(mut scene: GrayImage, sheets: &[Laid]) -> GrayImage {
    for &(number, middle, turn, size) in sheets {
        let to_page = Rotation2::new(-turn).into_inner() * (4.0 / size);
        for (x, y, pixel) in scene.enumerate_pixels_mut() {
            let at = to_page * (Point::new(x.into(), y.into()) - Point::from(middle))
                + Point::new(593.5, 419.5);
            if let Some(level) =
                imageops::interpolate_bilinear(&PAGES[number - 1], at.x as f32, at.y as f32)
            {
                pixel[0] = 20 + (0.75 * f64::from(level[0])) as u8;
            }
        }
    }
    scene
}

fn bare() -> GrayImage {
    GrayImage::from_pixel(2040, 600, [90].into())
}

/// They overlap by 5%.
fn views() -> Vec<View> {
    let mounts =
        [(345.0, [0.04, -0.01, 0.01]), (1000.0, [-0.05, 0.01, -0.01]), (1655.0, [0.03, 0.02, 0.0])];
    mounts.map(|(x, turn)| View::new([660, 500], -0.1, Point::new(x, 295.0), turn)).into()
}

/// Of the pattern, on the bed.
fn corner((_, middle, turn, size): Laid) -> Point {
    Point::from(middle) + Rotation2::new(turn) * Point::new(-125.0, -95.5) * size
}

fn place(sheet: Laid) -> String {
    format!("--sheet-at {}:{},{}", sheet.0, corner(sheet).x, corner(sheet).y)
}

/// Over every frame, after the shift and turn that `align` asks for.
fn worst_mm(rig: &Rig, calibration: &Calibration, align: bool) -> f64 {
    let mut pairs = Vec::new();
    for (camera, view) in rig.views.iter().enumerate() {
        pairs.extend(view.grid().map(|at| {
            let on_canvas = calibration.raw_to_canvas(camera, RawPx::new(at.x, at.y)).unwrap();
            let found = calibration.canvas_to_world(on_canvas).unwrap();
            [Point::new(found.x, found.y), view.scene_point(at)]
        }));
    }
    if align {
        let means =
            [0, 1].map(|side| pairs.iter().map(|it| it[side]).sum::<Point>() / pairs.len() as f64);
        pairs.iter_mut().for_each(|it| *it = [it[0] - means[0], it[1] - means[1]]);
        let turn: Point = pairs.iter().map(|[a, b]| Point::new(a.dot(b), a.perp(b))).sum();
        pairs.iter_mut().for_each(|it| it[0] = Rotation2::new(turn.y.atan2(turn.x)) * it[0]);
    }
    pairs.iter().map(|[found, truth]| (found - truth).norm()).fold(0.0, f64::max)
}

#[track_caller]
fn assert_within(rig: &Rig, options: &str, limit_mm: f64) -> Value {
    let (calibration, report) = rig.calibrate(options);
    let worst_mm = worst_mm(rig, &calibration, !options.contains("--sheet-at"));
    let expected_mm = report["world"]["worst_expected_error_mm"].as_f64().unwrap();
    assert!(worst_mm < limit_mm.min(2.5 * expected_mm), "{worst_mm} mm, expected {expected_mm}");
    report
}

#[test]
fn six_sheets_measure_a_bare_bed_with_no_options() {
    let rig = Rig::new(&lay(bare(), &SIX), views());
    let report = assert_within(&rig, "", 0.3);
    assert_eq!(report["warnings"], serde_json::json!([]));
    let sheets = report["world"]["sheets"].as_array().unwrap();
    assert_eq!((sheets.len(), &sheets[2]["cameras"]), (6, &serde_json::json!(["b", "c"])));
    let at = |axis: usize| sheets[5]["at_mm"][axis].as_f64().unwrap();
    let truth = corner(SIX[5]) - corner(SIX[0]);
    assert!((at(0).hypot(at(1)) - truth.norm()).abs() < 0.3 && (at(1) - truth.y).abs() < 15.0);
    fails(&mut rig.command("--sheet-at 9:0,0"), 1, &["--sheet-at", "sheet 9"]);
    fails(&mut rig.command("--sheet-at 1:0,0 --sheet-at 6:100,0"), 1, &["of their size"]);
    fails(&mut rig.command("--sheet-size 297x170"), 2, &["250x175"]);
    fails(&mut rig.command("--sheet-at 1:0,0 --board none"), 2, &["no use with --board"]);
}

#[test]
fn a_printer_that_shrinks_the_page_is_made_good_in_three_ways() {
    let shrunk = SIX.map(|(number, middle, turn, _)| (number, middle, turn, 0.96));
    let rig = Rig::new(&lay(bare(), &shrunk), views());
    assert_within(&rig, "--sheet-size 240x168", 0.3);
    assert_within(
        &rig,
        &format!("--distance {} {} 1900", rig.spot(50.0, 300.0), rig.spot(1950.0, 300.0)),
        0.4,
    );
    let report = assert_within(&rig, &format!("{} {}", place(shrunk[4]), place(shrunk[5])), 0.4);
    assert!(report["warnings"][0].as_str().unwrap().contains("96.0% of their size"), "{report}");
}

#[test]
fn a_raised_sheet_is_named_and_left_out() {
    let mut sheets = SIX;
    sheets[1].3 = 1.01;
    let report = assert_within(&Rig::new(&lay(bare(), &sheets), views()), "", 1.0);
    assert!(report["warnings"][0].as_str().unwrap().starts_with("sheet 2, seen by"), "{report}");
}

#[test]
fn sheets_that_disagree_beyond_mending_are_refused_or_doubted() {
    let mut sheets = SIX;
    sheets[1].3 = 0.96;
    let rig = Rig::new(&lay(bare(), &sheets), views());
    fails(&mut rig.command(&place(sheets[1])), 1, &["sheet 2", "check each --sheet-at"]);
    (sheets[3].3, sheets[5].3) = (0.96, 0.96);
    let (_, report) = Rig::new(&lay(bare(), &sheets), views()).calibrate("");
    let expected_mm = report["world"]["expected_error_mm"].as_f64().unwrap();
    assert!(expected_mm > 2.0 && report["warnings"][0].is_string(), "{expected_mm}");
}

#[test]
fn one_sheet_that_is_moved_around_serves_as_many() {
    let mut rig = Rig::new(&bare(), views());
    rig.files = ["left", "middle", "right"].map(String::from).into();
    // It is not there at first, and rests once.
    for (moment, at) in [None, Some(0), Some(1), Some(1), Some(2), Some(3), Some(4), Some(5)]
        .into_iter()
        .enumerate()
    {
        let sheet = at.map(|at| (1, SIX[at].1, SIX[at].2, 1.0));
        let scene = lay(bare(), sheet.as_slice());
        for (view, name) in rig.views.iter().zip(&rig.files) {
            let folder = rig.folder.path().join(name);
            std::fs::create_dir_all(&folder).unwrap();
            view.save(&scene, 1.0 + 0.01 * moment as f64, &folder.join(format!("{moment}.jpg")));
        }
    }
    let report = assert_within(&rig, "", 0.3);
    assert!(report["world"]["source"].as_str().unwrap().starts_with("1 sheet in 6 places"));
}

#[test]
fn cameras_that_share_nothing_need_sheets_at_given_places() {
    let sheets = [
        (1, [190.0, 180.0], 0.0, 1.0),
        (2, [500.0, 400.0], 0.2, 1.0),
        (3, [1500.0, 180.0], 0.0, 1.0),
        (4, [1810.0, 400.0], 3.0, 1.0),
    ];
    let rig = Rig::new(&lay(bare(), &sheets), views().into_iter().step_by(2).collect());
    fails(&mut rig.command(""), 1, &["no sheet in common", "--sheet-at"]);
    let request = sheets.into_iter().fold(Request::default(), |request, sheet| {
        request.sheet_at(sheet.0, WorldMm::new(corner(sheet).x, corner(sheet).y), None)
    });
    let moments = Moments::read(rig.files.iter().map(|it| rig.folder.path().join(it)), 1).unwrap();
    let (calibration, report) = request.calibrate(moments, &Progress::default()).unwrap();
    let worst_mm = worst_mm(&rig, &calibration, false);
    // Two sheets leave most of a frame to be extrapolated.
    let expected_mm = report.world.unwrap().worst_expected_error_mm;
    assert!(worst_mm < expected_mm.min(1.0), "{worst_mm} mm, expected {expected_mm}");
}

#[test]
fn a_camera_that_sees_no_sheet_is_joined_by_its_pictures() {
    let mut views = views();
    views[2] = View::new([660, 500], -0.1, Point::new(1400.0, 295.0), [0.03, 0.02, 0.0]);
    let rig = Rig::new(&lay(clutter(1800, 600, 4), &[SIX[0], SIX[1], SIX[4]]), views);
    assert_eq!(assert_within(&rig, "", 3.0)["methods"][0], "features");
    fails(&mut rig.command("--no-features"), 1, &["in camera \"c\" no sheet can be read"]);
}

#[test]
fn sheets_fit_both_papers_and_bad_requests_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let board = |words: &str| {
        let mut command = rigstitch(folder.path());
        command.arg("board").args(words.split(' '));
        command
    };
    succeeds(&mut board("--sheets 3 --coarse --paper Letter"));
    let info = succeeds(Command::new("pdfinfo").arg("board.pdf").current_dir(&folder));
    let info = info.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(info.contains("Pages: 3") && info.contains("792 x 612 pts"), "{info}");
    fails(&mut board("--sheets 21"), 2, &["1 to 20"]);
    fails(&mut board("--sheets 2 -o sheets.svg"), 2, &[".pdf"]);
    fails(&mut board("--board circles:7x6:20"), 2, &["not printed"]);
}
