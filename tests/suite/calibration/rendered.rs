//! `rigstitch calibrate` on rendered rigs, against their truth.

use std::process::Command;
use std::sync::{LazyLock, OnceLock};

use image::GrayImage;
use rigstitch::{Calibration, RawPx, Space};
use serde_json::Value;
use tempfile::TempDir;

use super::board::printed;
use crate::support::calibrate_scene::{MM_PER_PX, Point, View, clutter, save_views, two_by_two};
use crate::support::{rigstitch, succeeds};

pub const SIZE: [u32; 2] = [400, 300];

pub struct Rig {
    pub folder: TempDir,
    pub views: Vec<View>,
    pub files: Vec<String>,
}

impl Rig {
    pub fn new(scene: &GrayImage, views: Vec<View>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { files: save_views(&views, scene, folder.path()), folder, views }
    }

    pub fn square(k1: f64) -> Self {
        let scene = clutter(900, 700, 1);
        Self::new(&scene, two_by_two(&scene, SIZE, k1, 1))
    }

    /// Two cameras that overlap by 40%, the second one turned.
    pub fn pair(turn_rad: [f64; 3]) -> Self {
        let view = |x, turn| View::new(SIZE, 0.0, Point::new(x, 300.0), turn);
        Self::new(&clutter(900, 600, 2), vec![view(300.0, [0.0; 3]), view(540.0, turn_rad)])
    }

    /// Three tilted cameras in a row, calibrated in millimetres once for all tests, and their scene.
    pub fn calibrated_row() -> (Self, &'static GrayImage) {
        static SCENE: LazyLock<GrayImage> = LazyLock::new(|| clutter(1300, 520, 3));
        static CALIBRATION: OnceLock<Calibration> = OnceLock::new();
        let turns = [[0.05, -0.06, 0.02], [-0.03, 0.02, -0.01], [0.04, 0.07, 0.03]];
        let view = |(x, turn)| View::new(SIZE, -0.1, Point::new(x, 260.0), turn);
        let rig =
            Self::new(&SCENE, [330.0, 630.0, 930.0].into_iter().zip(turns).map(view).collect());
        let calibration = CALIBRATION.get_or_init(|| {
            let places = [[30.0, 30.0], [370.0, 30.0], [30.0, 270.0], [370.0, 270.0]];
            let rows = [0, 2].map(|camera| places.map(|[x, y]| rig.row(camera, x, y)).concat());
            rig.write("points.csv", &format!("camera,x,y,world_x,world_y\n{}", rows.concat()));
            rig.calibrate("--points points.csv").0
        });
        calibration.save(rig.folder.path().join("calibration.toml")).unwrap();
        (rig, &SCENE)
    }

    pub fn command(&self, options: &str) -> Command {
        let mut command = rigstitch(self.folder.path());
        command.arg("calibrate").args(&self.files).args(options.split_whitespace());
        command
    }

    #[track_caller]
    pub fn calibrate(&self, options: &str) -> (Calibration, Value) {
        let report = serde_json::from_str(&succeeds(self.command(options).arg("--json"))).unwrap();
        (Calibration::load(self.folder.path().join("calibration.toml")).unwrap(), report)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// `CAM:X,Y` for a place in the scene, in the first camera that sees it.
    pub fn spot(&self, x: f64, y: f64) -> String {
        let seen = |(view, file): (&View, &String)| {
            view.pixel(Point::new(x, y)).map(|at| format!("{}:{},{}", &file[..1], at.x, at.y))
        };
        self.views.iter().zip(&self.files).find_map(seen).unwrap()
    }

    /// A row of a points file, with true world coordinates.
    pub fn row(&self, camera: usize, x: f64, y: f64) -> String {
        let world = self.views[camera].scene_point(Point::new(x, y)) * MM_PER_PX;
        format!("{},{x},{y},{},{}\n", &self.files[camera][..1], world.x, world.y)
    }

    /// One point near the outer corner of each of four cameras.
    pub fn corner_points(&self) -> String {
        let [width, height] = self.views[0].size.map(f64::from);
        let shares = [[0.1, 0.1], [0.9, 0.1], [0.1, 0.9], [0.9, 0.9]];
        let rows = (0..).zip(shares).map(|(at, [x, y])| self.row(at, x * width, y * height));
        format!("camera,x,y,world_x,world_y\n{}", rows.collect::<String>())
    }

    pub fn seam_rms_px(&self, calibration: &Calibration) -> f64 {
        let mut misses = Vec::new();
        for (a, from) in self.views.iter().enumerate() {
            for (b, to) in self.views.iter().enumerate().filter(|other| other.0 != a) {
                let transfer = calibration.transfer(Space::Camera(a), Space::Camera(b)).unwrap();
                misses.extend(from.grid().filter_map(|at| {
                    let truth = to.pixel(from.scene_point(at))?;
                    Some(Point::from(transfer.point(at.into()).unwrap()) - truth)
                }));
            }
        }
        rms(&misses)
    }

    /// Over all that the cameras see, for a world whose origin is the scene pixel `origin`.
    pub fn world_rms_mm(&self, calibration: &Calibration, origin: [f64; 2]) -> f64 {
        let mut misses = Vec::new();
        for (camera, view) in self.views.iter().enumerate() {
            let transfer = calibration.transfer(Space::Camera(camera), Space::World).unwrap();
            misses.extend(view.grid().map(|at| {
                let truth = (view.scene_point(at) - Point::from(origin)) * MM_PER_PX;
                Point::from(transfer.point(at.into()).unwrap()) - truth
            }));
        }
        rms(&misses)
    }
}

fn rms(misses: &[Point]) -> f64 {
    assert!(misses.len() > 50);
    (misses.iter().map(Point::norm_squared).sum::<f64>() / misses.len() as f64).sqrt()
}

#[track_caller]
pub fn assert_below(value: f64, limit: f64) {
    assert!(value < limit, "{value} is not below {limit}");
}

#[track_caller]
fn assert_warns(report: &Value, words: &str) {
    assert!(report["warnings"].to_string().contains(words), "{}", report["warnings"]);
}

#[test]
fn four_points_and_the_overlaps_give_the_lens_and_the_world_on_any_number_of_threads() {
    let rig = Rig::square(-0.12);
    rig.write("points.csv", &rig.corner_points());
    let (calibration, report) = rig.calibrate("--points points.csv");
    assert_below(rig.seam_rms_px(&calibration), 0.15);
    let error_mm = rig.world_rms_mm(&calibration, [0.0; 2]);
    assert_below(error_mm, 0.1);
    let expected_mm = report["world"]["expected_error_mm"].as_f64().unwrap();
    assert!((error_mm..0.5).contains(&expected_mm), "{expected_mm}");
    assert_eq!(report["pairs"].as_array().unwrap().len(), 6);
    assert!(!report["warnings"].to_string().contains("bunched"));

    let table =
        succeeds(rig.command("--points points.csv -o again.toml").env("RAYON_NUM_THREADS", "1"));
    assert!(
        table.contains("a - b") && table.contains("homography") && table.contains(" mm"),
        "{table}"
    );
    let read = |name| std::fs::read(rig.folder.path().join(name)).unwrap();
    assert_eq!(read("calibration.toml"), read("again.toml"));

    let (lensed, report) = rig.calibrate("--lens again.toml");
    assert_eq!(report["cameras"][3]["lens"]["source"], "given");
    assert_below(rig.seam_rms_px(&lensed), 0.15);
}

#[test]
fn auto_takes_the_simplest_model_that_fits() {
    for (turn, model) in [
        ([0.0; 3], "translation"),
        ([0.0, 0.0, std::f64::consts::FRAC_PI_2], "similarity"),
        ([0.15, -0.1, 3.1], "homography"),
    ] {
        let rig = Rig::pair(turn);
        let (calibration, report) = rig.calibrate("");
        assert_eq!(report["model"], model);
        assert_eq!(report["cameras"][0]["lens"], Value::Null);
        assert_below(rig.seam_rms_px(&calibration), 0.1);
    }
}

#[test]
fn an_origin_and_a_distance_keep_the_natural_orientation() {
    let rig = Rig::pair([0.1, 0.1, 0.2]);
    let (origin, end) = (rig.spot(150.0, 200.0), rig.spot(630.0, 340.0));
    let (calibration, report) =
        rig.calibrate(&format!("--origin {origin} --distance {origin} {end} 125"));
    assert_below(rig.world_rms_mm(&calibration, [150.0, 200.0]), 0.1);
    assert_warns(&report, "tilt");
}

#[test]
fn a_rectangle_in_any_order_takes_the_perspective_out() {
    let rig = Rig::square(0.0);
    let corners = [[700.0, 520.0], [200.0, 170.0], [200.0, 520.0], [700.0, 170.0]];
    let corners = corners.map(|[x, y]| rig.spot(x, y)).join(" ");
    let (calibration, _) =
        rig.calibrate(&format!("--rectangle {corners} --rectangle-size 87.5x125"));
    assert_below(rig.world_rms_mm(&calibration, [200.0, 170.0]), 0.1);

    let side = format!("{} {}", rig.spot(200.0, 170.0), rig.spot(700.0, 170.0));
    let (calibration, report) =
        rig.calibrate(&format!("--rectangle {corners} --distance {side} 125"));
    let expected_mm = report["world"]["expected_error_mm"].as_f64().unwrap();
    assert_below(rig.world_rms_mm(&calibration, [200.0, 170.0]), expected_mm.min(1.0));
    assert_warns(&report, "proportions");
}

#[test]
fn a_printed_board_in_the_scene_gives_millimetres_with_nothing_typed() {
    let page = printed(tempfile::tempdir().unwrap().path(), "a4", "svg");
    let mut scene = clutter(1900, 1400, 5);
    image::imageops::replace(&mut scene, &image::imageops::blur(&page, 0.8), 350, 280);
    let rig = Rig::new(&scene, two_by_two(&scene, [920, 690], -0.05, 2));
    let (calibration, report) = rig.calibrate("");
    assert!(report["world"]["source"].as_str().unwrap().contains("board"));
    // The origin is the outer corner of the first dark square.
    let (x, y, _) = page.enumerate_pixels().find(|(_, _, level)| level[0] < 128).unwrap();
    let origin = [349.5 + f64::from(x), 279.5 + f64::from(y)];
    assert_below(rig.world_rms_mm(&calibration, origin), 0.2);
}

#[test]
fn points_alone_place_cameras_that_share_nothing_or_see_nothing() {
    let view = |x| View::new(SIZE, 0.0, Point::new(x, 300.0), [0.1, -0.1, x]);
    let blank = GrayImage::from_pixel(1400, 600, [128].into());
    let apart = Rig::new(&blank, vec![view(300.0), view(1000.0)]);
    let pixels = [[30.0, 20.0], [380.0, 40.0], [350.0, 280.0], [10.0, 260.0]];
    let rows = (0..2).flat_map(|camera| pixels.map(|[x, y]| apart.row(camera, x, y)));
    apart.write("points.csv", &format!("camera,x,y,world_x,world_y\n{}", rows.collect::<String>()));
    assert_below(apart.world_rms_mm(&apart.calibrate("--points points.csv").0, [0.0; 2]), 1e-3);

    let near = Rig::new(&blank, vec![view(300.0), view(400.0)]);
    let places = [[310.0, 220.0], [400.0, 240.0], [390.0, 380.0], [300.0, 360.0]];
    let rows = places.iter().enumerate().flat_map(|(id, &place)| {
        let pixels = near.views.iter().map(move |view| view.pixel(place.into()).unwrap());
        pixels.zip(["a", "b"]).map(move |(at, name)| format!("{id},{name},{},{}\n", at.x, at.y))
    });
    near.write("ties.csv", &format!("id,camera,x,y\n{}", rows.collect::<String>()));
    assert_below(near.seam_rms_px(&near.calibrate("--points ties.csv").0), 1e-3);
}

#[test]
fn bunched_points_are_warned_of_and_raise_the_expected_error() {
    let rig = Rig::pair([0.0; 3]);
    let pixels = [[300.0, 130.0], [340.0, 130.0], [340.0, 170.0], [300.0, 170.0]];
    let rows = pixels.map(|[x, y]| rig.row(0, x, y)).concat();
    rig.write("points.csv", &format!("camera,x,y,world_x,world_y\n{rows}"));
    let (_, report) = rig.calibrate("--points points.csv");
    assert_warns(&report, "bunched");
    assert!(report["world"]["expected_error_mm"].as_f64().unwrap() > 2.0);
}

#[test]
fn flags_set_the_canvas() {
    let rig = Rig::square(0.0);
    rig.write("points.csv", &rig.corner_points());
    let (exact, _) = rig.calibrate("--points points.csv --mm-per-px 0.5 --region -10,20,190,170");
    assert_eq!(exact.canvas_size(), rigstitch::Size::new(400, 300));
    let corner = exact.canvas_to_world(rigstitch::CanvasPx::new(0.0, 0.0)).unwrap();
    assert_below(corner.distance(rigstitch::WorldMm::new(-10.0, 20.0)), 1e-6);

    let (cropped, _) = rig.calibrate("--crop --size 500x500");
    let size = cropped.canvas_size();
    assert!((498..=500).contains(&size.width) && size.height > 320, "{size}");
    for at in 0..size.width * size.height {
        let at = rigstitch::CanvasPx::new((at % size.width) as f64, (at / size.width) as f64);
        let sees = |camera: usize| {
            let inside = |pixel: RawPx| cropped.cameras()[camera].contains(pixel);
            cropped.canvas_to_raw(camera, at).is_some_and(inside)
        };
        assert!((0..4).any(sees), "{at:?} is a gap");
    }
}

#[test]
fn a_rig_file_names_the_cameras_and_the_calibration() {
    let rig = Rig::pair([0.0; 3]);
    let camera = |name, file| format!("[[camera]]\nname = \"{name}\"\nsource = \"{file}\"\n");
    rig.write(
        "rig.toml",
        &format!(
            "calibration = \"mine.toml\"\n{}{}",
            camera("west", "a.jpg"),
            camera("east", "b.jpg")
        ),
    );
    succeeds(rigstitch(rig.folder.path()).args([
        "calibrate",
        "rig.toml",
        "--match-in",
        "east:0,0,400x200",
    ]));
    let calibration = Calibration::load(rig.folder.path().join("mine.toml")).unwrap();
    assert_eq!(calibration.cameras()[1].name(), "east");
    assert_below(rig.seam_rms_px(&calibration), 0.1);
}
