//! `calibrate --spline` on a rendered surface that bulges, and the files that it writes.

use image::GrayImage;
use rigstitch::{Calibration, CanvasPx, RawPx, Space};

use super::rendered::{Rig, assert_below};
use crate::support::calibrate_scene::{MM_PER_PX, Point, View, clutter};
use crate::support::clips::command;
use crate::support::{fails, project_file, succeeds};

/// Two cameras over a hill in their overlap, which they see 5 px apart.
struct Hill {
    rig: Rig,
    scene: GrayImage,
}

impl Hill {
    const TOP: Point = Point::new(500.0, 330.0);

    fn new() -> Self {
        let view = |x, turn| View::new([640, 480], 0.0, Point::new(x, 350.0), turn);
        let views = vec![view(360.0, [0.02, 0.03, 0.01]), view(720.0, [-0.03, -0.02, -0.02])];
        let scene = clutter(1100, 700, 4);
        let hill = Self { rig: Rig::new(&scene, views), scene };
        (0..2).for_each(|camera| hill.save(camera));
        hill
    }

    fn save(&self, camera: usize) {
        let picture = self.rig.views[camera].render(&self.scene, 1.0, |at| Self::seen(camera, at));
        picture.save(self.rig.folder.path().join(&self.rig.files[camera])).unwrap();
    }

    /// What a camera sees in the direction of a point of the plane: something nearer to itself.
    fn seen(camera: usize, at: Point) -> Point {
        let height = (-(at - Self::TOP).norm_squared() / (2.0 * 55.0 * 55.0)).exp();
        at + (Point::new([360.0, 720.0][camera], 350.0) - at) * (5.0 / 360.0 * height)
    }

    fn pixel(&self, camera: usize, place: Point) -> Option<Point> {
        let on_plane = (0..20).fold(place, |at, _| at + place - Self::seen(camera, at));
        self.rig.views[camera].pixel(on_plane)
    }

    fn places(step: usize) -> impl Iterator<Item = Point> {
        let along = move |len: u32| (0..len).step_by(step).map(f64::from);
        along(700).flat_map(move |y| along(1100).map(move |x| Point::new(x, y)))
    }

    /// The worst over the overlap, but for the rim that no patch fits in.
    fn seam_px(&self, calibration: &Calibration) -> f64 {
        let transfer = calibration.transfer(Space::Camera(0), Space::Camera(1)).unwrap();
        let inner = |at: &Point| at.min() > 10.0 && at.x < 630.0 && at.y < 470.0;
        let miss = |place| {
            let [a, b] = [0, 1].map(|camera| self.pixel(camera, place).filter(inner));
            Some((Point::from(transfer.point(a?.into())?) - b?).norm())
        };
        Self::places(5).filter_map(miss).reduce(f64::max).unwrap()
    }
}

#[test]
fn a_bulge_is_taken_out_of_the_seam_the_panorama_and_the_map() {
    let mut hill = Hill::new();
    let (folder, flat) = (hill.rig.folder.path(), hill.rig.calibrate("").0);
    let (bent, report) = hill.rig.calibrate("--spline --report report.html");
    let [before, after] = [&flat, &bent].map(|calibration| hill.seam_px(calibration));
    println!("at worst {before:.2} px, then {after:.2}: {}", report["spline"]);
    assert!(before > 3.5 && report["spline"]["kept"] == true);
    assert_below(after, 0.5);
    assert_below(report["spline"]["largest_px"].as_f64().unwrap(), 3.5);
    let page = std::fs::read_to_string(folder.join("report.html")).unwrap();
    assert_eq!(page.matches("The spline's field").count(), 2);

    // Far from the overlap, nothing has changed.
    for (camera, x) in [(0, 0.0), (0, 80.0), (1, 560.0), (1, 639.0)] {
        let on_canvas = |it: &Calibration| {
            let [here, corner] =
                [240.0, 0.0].map(|y| it.raw_to_canvas(camera, RawPx::new(x, y)).unwrap());
            here.distance(corner)
        };
        assert_below((on_canvas(&flat) - on_canvas(&bent)).abs(), 0.01);
    }

    let pixels: Vec<_> = hill.rig.views[0].grid().collect();
    let rows: String = pixels.iter().map(|at| format!("{},{}\n", at.x, at.y)).collect();
    hill.rig.write("a.csv", &format!("x,y\n{rows}"));
    hill.rig.write("there.csv", &succeeds(&mut command(folder, "map a.csv --from a --to canvas")));
    let back = succeeds(&mut command(folder, "map there.csv --from canvas --to a"));
    assert_eq!(back.lines().count(), pixels.len() + 1);
    for (line, at) in back.lines().skip(1).zip(pixels) {
        let (x, y) = line.split_once(',').unwrap();
        assert_below((Point::new(x.parse().unwrap(), y.parse().unwrap()) - at).norm(), 0.001);
    }

    // The panorama shows at each place what `map` says is there.
    succeeds(&mut command(folder, "stitch a.jpg b.jpg -o panorama.png --exposure none"));
    let panorama = image::open(folder.join("panorama.png")).unwrap().into_luma8();
    let errors = Hill::places(1).filter(|at| (at - Hill::TOP).norm() < 60.0).map(|place| {
        let pixel = hill.pixel(0, place).unwrap();
        let CanvasPx { x, y } = bent.raw_to_canvas(0, RawPx::new(pixel.x, pixel.y)).unwrap();
        let shown = image::imageops::interpolate_bilinear(&panorama, x as f32, y as f32).unwrap();
        f64::from(shown[0].abs_diff(hill.scene.get_pixel(place.x as u32, place.y as u32)[0]))
    });
    let errors: Vec<_> = errors.collect();
    assert_below(errors.iter().sum::<f64>() / errors.len() as f64, 4.0);

    // The field stays with the scene when a camera moves.
    hill.rig.views[1] = hill.rig.views[1].bumped([0.0; 3], [9.0, -7.0]);
    hill.save(1);
    let (refined, _) = hill.rig.calibrate("--refine --moved b");
    assert_eq!(refined.cameras()[0], bent.cameras()[0]);
    assert_below(hill.seam_px(&refined), 0.5);
}

#[test]
fn control_points_on_a_bulge_are_followed_but_a_slip_is_not() {
    let hill = Hill::new();
    let mut rows = vec!["camera,x,y,world_x,world_y\n".to_owned()];
    for (camera, name) in ["a", "b"].into_iter().enumerate() {
        rows.extend(Hill::places(40).filter_map(|place| {
            let (at, world) = (hill.pixel(camera, place)?, place * MM_PER_PX);
            Some(format!("{name},{},{},{},{}\n", at.x, at.y, world.x, world.y))
        }));
    }
    hill.rig.write("points.csv", &rows.concat());
    for options in ["", "--no-features"] {
        let (bent, _) = hill.rig.calibrate(&format!(
            "--spline --points points.csv --model homography --no-distortion {options}"
        ));
        let to_world = bent.transfer(Space::Camera(1), Space::World).unwrap();
        let miss = |place| {
            let world = Point::from(to_world.point(hill.pixel(1, place)?.into())?);
            Some((world / MM_PER_PX - place).norm())
        };
        assert_below(Hill::places(7).filter_map(miss).reduce(f64::max).unwrap(), 0.5);
    }
    rows.push("a,100,100,10,10\n".into());
    hill.rig.write("points.csv", &rows.concat());
    fails(
        &mut hill.rig.command("--spline --points points.csv --no-features"),
        1,
        &[&format!("csv:{}", rows.len())],
    );
}

#[test]
fn a_flat_scene_gets_no_spline() {
    let rig = Rig::pair([0.05, -0.04, 0.02]);
    assert_eq!(rig.calibrate("--spline").1["spline"]["kept"], false);
    let text = std::fs::read_to_string(rig.folder.path().join("calibration.toml")).unwrap();
    assert!(text.starts_with("format = 1\n") && !text.contains("spline"));
}

#[test]
fn a_file_with_a_spline_has_a_format_of_its_own_and_cannot_fold() {
    let (folder, path) =
        (tempfile::tempdir().unwrap(), project_file("tests/formats/calibration-2.toml"));
    let (calibration, copy) = (Calibration::load(&path).unwrap(), folder.path().join("copy.toml"));
    // On a node, that node counts 4/9, and each one beside it 1/9.
    let pixel = calibration.canvas_to_raw(0, CanvasPx::new(20.0, 20.0)).unwrap();
    assert_below(pixel.distance(RawPx::new(22.0, 19.5)), 1e-12);
    calibration.save(&copy).unwrap();
    assert_eq!(Calibration::load(&copy).unwrap(), calibration);
    assert!(std::fs::read_to_string(&copy).unwrap().starts_with("format = 2\n"));

    for name in ["rig.pto", "rig.json"] {
        fails(
            &mut command(folder.path(), &format!("export -c copy.toml -o {name}")),
            1,
            &["spline"],
        );
    }

    let text = std::fs::read_to_string(path).unwrap();
    for (good, bad, words) in [
        ("format = 2", "format = 1", "spline must be in a file of format = 2"),
        ("0, 4.5, 0]", "0, 9, 0]", "could fold"),
        ("0, 4.5, 0]", "0, 4.5]", "shift_x must be rows of equal length"),
        ("0, 4.5, 0]", "0, nan, 0]", "shift_x must be finite"),
        (", [0, 0, -4.5, 0]]", "]", "shift_y must be 4x4 like shift_x, not 4x3"),
        ("spacing_px = 20", "spacing_px = 0", "spacing_px must be from 1"),
    ] {
        std::fs::write(&copy, text.replace(good, bad)).unwrap();
        let message = Calibration::load(&copy).unwrap_err().to_string();
        assert!(message.contains(words) && message.contains("camera \"only\""), "{message}");
    }
}
