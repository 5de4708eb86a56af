//! The guides, run as they are written.

use std::path::{Path, PathBuf};
use std::process::Command;

use image::RgbImage;
use rigstitch::{Calibration, RawPx, WorldMm};
use tempfile::TempDir;

use crate::support::clips::command;
use crate::support::video::{decode, probe};
use crate::support::{BINARY, fails, project_file, succeeds};

struct Followed {
    _home: TempDir,
    /// Where the guide ends up.
    folder: PathBuf,
    said: String,
}

fn follow(guide: &str, folder: &str, panoramas: usize) -> Followed {
    let text =
        std::fs::read_to_string(project_file(&format!("docs/start/guide-{guide}.md"))).unwrap();
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let script = format!("PATH=$1:$PATH\nexec 2>&1\n{}", blocks.collect::<String>());
    let home = tempfile::tempdir().unwrap();
    let mut shell = Command::new("bash");
    shell.args(["-euc", &script, "guide"]).arg(Path::new(BINARY).parent().unwrap());
    let said = succeeds(shell.current_dir(&home));
    // Only a guide that says so may have its canvas end short of the horizon.
    let is_foretold =
        |line: &str| line.contains("horizon") && text.contains("warns that the canvas ends");
    let is_quiet = said.lines().all(|line| !line.contains("warn") || is_foretold(line));
    assert!(said.contains(&format!("stitched {panoramas} panoramas")) && is_quiet, "{said}");
    Followed { folder: home.path().join(folder), _home: home, said }
}

impl Followed {
    fn calibration(&self) -> Calibration {
        Calibration::load(self.folder.join("calibration.toml")).unwrap()
    }

    fn picture(&self, name: &str) -> RgbImage {
        image::open(self.folder.join(name)).unwrap().into_rgb8()
    }
}

#[test]
fn the_flat_guide_measures_between_two_ticks() {
    let guide = follow("flat", "belt", 10);
    let mapped = guide.said.rsplit("camera,x,y\n").next().unwrap().lines();
    let x_mm: Vec<f64> =
        mapped.take(2).map(|row| row.split(',').nth(1).unwrap().parse().unwrap()).collect();
    assert!((x_mm[1] - x_mm[0] - 500.0).abs() < 0.5, "{x_mm:?}");
    assert_eq!(
        guide.picture("latest.jpg").dimensions(),
        guide.picture("panorama.png").dimensions()
    );
    fails(&mut command(&guide.folder, "sample flat -o ."), 2, &["not empty"]);
}

#[test]
fn the_ring_guide_gives_a_level_full_circle() {
    let guide = follow("ring", "room", 10);
    let panorama = guide.picture("panorama.png");
    // The sample's focal length is 380 px.
    assert!(panorama.width().abs_diff(2388) < 24, "{}", panorama.width());
    assert!(panorama.pixels().all(|pixel| pixel.0 != [0; 3]));
    let ruler_row = |x| {
        let is_yellow = |y: u32| panorama[(x, y)][1].saturating_sub(panorama[(x, y)][2]) > 85;
        (0..panorama.height()).find(|&y| is_yellow(y)).unwrap()
    };
    let rows: Vec<_> = (0..panorama.width()).step_by(50).map(ruler_row).collect();
    assert!(rows.iter().all(|row| row.abs_diff(rows[0]) < 16), "{rows:?}");
}

#[test]
fn the_vehicle_guide_shows_the_bay_to_scale_and_no_bodywork() {
    let guide = follow("vehicle", "car", 10);
    let (calibration, view) = (guide.calibration(), guide.picture("latest.jpg"));
    assert!(guide.said.contains("from 16 sheets"), "{}", guide.said);
    let read = |name: &str| std::fs::read_to_string(guide.folder.join(name)).unwrap();
    // Each mark's miss, with the vehicle's middle at `middle` in a calibration's world.
    let worst_mark_mm = |calibration: &Calibration, middle: [f64; 2]| {
        let miss = |row: &str| {
            let (name, numbers) = row.split_once(',').unwrap();
            let numbers: Vec<f64> = numbers.split(',').map(|it| it.parse().unwrap()).collect();
            let camera = calibration.cameras().iter().position(|it| it.name() == name).unwrap();
            let at = calibration.raw_to_canvas(camera, RawPx::new(numbers[0], numbers[1])).unwrap();
            let at = calibration.canvas_to_world(at).unwrap();
            (at.x - middle[0] - numbers[2]).hypot(at.y - middle[1] - numbers[3])
        };
        read("marks.csv").lines().skip(1).map(miss).fold(0.0, f64::max)
    };
    // Sheet 101's middle is at 450,-2800, and its marker of 161 mm is turned by 0.2.
    let middle = [-387.1, 2894.9];
    let by_marks = Calibration::load(guide.folder.join("by-marks.toml")).unwrap();
    let worst_mm = [worst_mark_mm(&calibration, middle), worst_mark_mm(&by_marks, [0.0; 2])];
    assert!(worst_mm.iter().all(|&mm| mm < 25.0), "{worst_mm:?}");
    let is_yellow = |x_mm: f64, y_mm: i32| {
        let at = WorldMm::new(x_mm + middle[0], f64::from(y_mm) + middle[1]);
        let at = calibration.world_to_canvas(at).unwrap();
        let [_, green, blue] = view[(at.x as u32, at.y as u32)].0;
        green.saturating_sub(blue) > 100
    };
    for y_mm in (-4000..=4000).step_by(500) {
        let across =
            [-1520.0, -1400.0, -1280.0, 1280.0, 1400.0, 1520.0].map(|x| is_yellow(x, y_mm));
        assert_eq!(across, [false, true, false, false, true, false], "at {y_mm} mm");
    }
    assert!(!view.pixels().any(|pixel| pixel[0] > 120 && pixel[1] < 45));

    // Lenses that are named after the cameras go by name, and so do marks in another case.
    let write = |name: &str, text: String| std::fs::write(guide.folder.join(name), text).unwrap();
    write("front.toml", read("lens.toml"));
    write("back.toml", read("lens.toml").replace("fisheye", "pinhole"));
    write("left.toml", read("lens.toml"));
    write(
        "two.csv",
        read("marks.csv")
            .to_uppercase()
            .lines()
            .filter(|row| !row.starts_with(['R', 'B']))
            .flat_map(|row| [row, "\n"])
            .collect(),
    );
    let lenses = "--lens back.toml --lens left.toml --lens front.toml";
    let arguments = format!(
        "calibrate front.jpg left.jpg {lenses} --points two.csv --no-features --mm-per-px 50 -o two.toml"
    );
    succeeds(&mut command(&guide.folder, &arguments));
    assert_eq!(read("two.toml").matches("fisheye").count(), 2);
}

#[test]
fn the_pitch_guide_gives_one_video_in_step_with_sound() {
    let guide = follow("pitch", "match", 205);
    let video = guide.folder.join("match.mp4");
    assert!(guide.said.contains("camera \"right\": +1800 ms, by sound"), "{}", guide.said);
    let streams = probe(&video, "codec_name,start_time,duration");
    assert!(streams.starts_with("h264,0.000000,8.200000\naac,0.000000,8.2"), "{streams}");

    // Players who are in step have one place in the overlap; out of step they are there twice, and paler.
    let shirt_pixels = |video: &Path| {
        let is_shirt = |&&[red, green, blue]: &&[u8; 3]| green < 70 && red.abs_diff(blue) > 140;
        decode(video, "rgb24").as_chunks().0.iter().filter(is_shirt).count() as f64
    };
    let with = |arguments: &str| {
        succeeds(&mut command(
            &guide.folder,
            &format!("replay left right {arguments} -o other.mp4"),
        ));
        shirt_pixels(&guide.folder.join("other.mp4"))
    };
    let (in_step, true_offset, late) = (
        shirt_pixels(&video),
        with("--offset right:1800"),
        with("--offset right:1600 --from 1.79"),
    );
    assert!(in_step == true_offset && in_step > 1.1 * late, "{in_step}, {true_offset}, {late}");
}
