//! The watch for cameras that move, in replays and in the daemon.

use std::path::Path;

use image::{GrayImage, imageops};
use serde_json::{Value, json};

use super::rendered::{Rig, SIZE, assert_below};
use crate::support::calibrate_scene::{Point, View, clutter};
use crate::support::clips::{command, ffmpeg};
use crate::support::served::{HTTP, Served};
use crate::support::{fails, succeeds, test_data};

const CLIPS: [&str; 3] = ["a.y4m", "b.y4m", "c.y4m"];

/// Writes a clip for each camera, of one `picture(camera, second)` a second.
fn film(rig: &Rig, seconds: u32, picture: impl Fn(usize, u32) -> GrayImage) {
    for (camera, name) in CLIPS.iter().enumerate() {
        let mut bytes = format!("YUV4MPEG2 W{} H{} F1:1 Cmono\n", SIZE[0], SIZE[1]).into_bytes();
        for second in 0..seconds {
            bytes.extend(b"FRAME\n".iter().chain(picture(camera, second).iter()));
        }
        std::fs::write(rig.folder.path().join(name), bytes).unwrap();
    }
}

fn pictures(views: &[View], scene: &GrayImage) -> Vec<GrayImage> {
    views.iter().map(|view| view.render(scene, 1.0, |at| at)).collect()
}

/// The final status, and the log's lines about cameras.
#[track_caller]
fn replay(folder: &Path, arguments: &str) -> (Value, Vec<String>) {
    let output = command(folder, &format!("replay -o null --json {arguments}")).output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    println!("{log}");
    let lines = log.lines().filter(|line| line.contains("camera \""));
    (serde_json::from_slice(&output.stdout).unwrap(), lines.map(str::to_owned).collect())
}

#[track_caller]
fn assert_reported(lines: &[String], camera: &str, bumped_at_s: f64) {
    assert_eq!(lines.len(), 1, "{lines:?}");
    let (time, rest) = lines[0].split_once("warning: at ").unwrap().1.split_once(" s, ").unwrap();
    assert!(rest.starts_with(&format!("camera {camera:?} has moved by")), "{rest}");
    assert!(!rest.contains("unless"), "{rest}");
    let delay_s = time.parse::<f64>().unwrap() - bumped_at_s;
    assert!((0.0..10.0).contains(&delay_s), "{delay_s} s");
}

#[test]
fn a_bump_is_reported_with_its_camera_and_measured() {
    let (rig, scene) = Rig::calibrated_row();
    let (folder, still) = (rig.folder.path(), pictures(&rig.views, scene));
    for (bumped, name, shift, at_s) in [
        (0, "a", [3.0, 0.0], 6),
        (1, "b", [-1.8, 2.4], 5),
        (2, "c", [0.0, 3.0], 0),
        (2, "c", [25.0, 30.0], 4),
    ] {
        let after = rig.views[bumped].bumped([0.0; 3], shift).render(scene, 0.9, |at| at);
        film(&rig, 15, |camera, second| {
            if camera == bumped && second >= at_s { &after } else { &still[camera] }.clone()
        });
        let (status, lines) = replay(folder, &CLIPS.join(" "));
        assert_reported(&lines, name, at_s.into());
        assert_eq!(status["moved"], json!([name]));
        for seam in status["seams"].as_array().unwrap().iter().filter(|_| shift[0] < 10.0) {
            let is_open = seam["cameras"].as_array().unwrap().contains(&name.into());
            let wanted_px = if is_open { 3.0 } else { 0.0 };
            assert_below((seam["misalignment_px"].as_f64().unwrap() - wanted_px).abs(), 0.4);
        }
    }
    let (status, lines) = replay(folder, &format!("{} --no-drift", CLIPS.join(" ")));
    assert_eq!((&status["seams"], lines.len()), (&json!([]), 0));
    assert!(replay(folder, &format!("{} --drift-threshold 60", CLIPS.join(" "))).1.is_empty());
}

#[test]
fn a_moving_scene_hides_no_bump_and_things_in_the_overlap_are_none() {
    let (rig, scene) = Rig::calibrated_row();
    let (folder, bumped) = (rig.folder.path(), rig.views[2].bumped([0.0; 3], [0.0, 3.0]));
    film(&rig, 14, |camera, second| {
        let view = if camera == 2 && second >= 6 { &bumped } else { &rig.views[camera] };
        view.render(scene, 1.0, |at| at + Point::new(13.0 * f64::from(second) - 70.0, 0.0))
    });
    assert_reported(&replay(folder, &CLIPS.join(" ")).1, "c", 6.0);

    // A box fills the first overlap. It is nearer, so the two cameras see it 4 px apart.
    let mut with_box = scene.clone();
    imageops::replace(&mut with_box, &clutter(150, 520, 9), 400, 0);
    let raised = |at: Point| at + Point::new(if at.x < 550.0 { 4.0 } else { 0.0 }, 0.0);
    let (still, mut boxed) = (pictures(&rig.views, scene), pictures(&rig.views, &with_box));
    boxed[1] = rig.views[1].render(&with_box, 0.8, raised);
    film(&rig, 16, |camera, second| if second < 4 { &still } else { &boxed }[camera].clone());
    let (status, lines) = replay(folder, &CLIPS.join(" "));
    assert!(status["seams"][0]["misalignment_px"].as_f64().unwrap() > 3.0);
    assert_eq!((&status["moved"], lines.len()), (&json!([]), 0));
}

#[test]
fn a_camera_that_is_put_back_is_cleared_and_one_that_is_turned_away_is_named() {
    let (rig, scene) = Rig::calibrated_row();
    let still = pictures(&rig.views, scene);
    let bumped = rig.views[0].bumped([0.01, 0.0, 0.0], [0.0; 2]).render(scene, 1.0, |at| at);
    let (dark, elsewhere) = (GrayImage::new(SIZE[0], SIZE[1]), clutter(SIZE[0], SIZE[1], 5));
    film(&rig, 60, |camera, second| match (camera, second) {
        (_, 12..20) => dark.clone(),
        (0, 4..24) => bumped.clone(),
        (2, 34..) => elsewhere.clone(),
        _ => still[camera].clone(),
    });
    let (status, lines) = replay(rig.folder.path(), &CLIPS.join(" "));
    let wanted = ["\"a\" has moved by", "\"a\" is in its place again", "\"c\" has moved far"];
    assert_eq!(lines.len(), wanted.len());
    assert!(lines.iter().zip(wanted).all(|(line, words)| line.contains(words)));
    assert_eq!(status["moved"], json!(["c"]));
    assert_eq!(status["seams"][1], json!({"cameras": ["b", "c"], "misalignment_px": null}));
}

#[test]
#[cfg(unix)]
fn the_daemon_shows_a_bump_changes_nothing_and_is_content_after_a_refinement() {
    let (mut rig, scene) = Rig::calibrated_row();
    rig.views[1] = rig.views[1].bumped([0.0; 3], [3.0, 0.0]);
    let bumped = pictures(&rig.views, scene);
    film(&rig, 2, |camera, _| bumped[camera].clone());
    let camera = |name| format!("[[camera]]\nname = '{name}'\nsource = '{name}.y4m'\nfps = 20\n");
    let cameras = ["a", "b", "c"].map(camera);
    let looping = cameras.join("loop = true\n") + "loop = true\n";
    rig.write("rig.toml", &format!("{looping}{HTTP}[drift]\ninterval_seconds = 0.1\n"));
    let file = || std::fs::read(rig.folder.path().join("calibration.toml")).unwrap();
    let before = file();

    let served = Served::rig(&rig.folder);
    served.status_when(|status| status["moved"] == json!(["b"]));
    assert_below((served.metric("seam_misalignment_pixels{a=\"a\",b=\"b\"}") - 3.0).abs(), 0.4);
    let moved = ["a", "b"].map(|name| served.metric(&format!("camera_moved{{camera={name:?}}}")));
    assert_eq!(moved, [0.0, 1.0]);
    assert!(served.log().contains("warning: camera \"b\" has moved by"));
    assert_eq!(served.reload("applied")["moved"], json!(["b"]), "the same calibration");
    assert!(file() == before);

    rig.write("once.toml", &cameras.concat());
    succeeds(&mut command(rig.folder.path(), "calibrate --refine once.toml"));
    served.reload("applied");
    let status = served.status_when(|status| status["seams"][0]["misalignment_px"].is_number());
    assert_below(status["seams"][0]["misalignment_px"].as_f64().unwrap(), 0.2);
    assert_eq!(status["moved"], json!([]));
    served.stop();

    rig.write("rig.toml", &format!("[drift]\nthreshold_px = 0\n{looping}"));
    fails(&mut command(rig.folder.path(), "run rig.toml"), 1, &["rig.toml:2: threshold_px must"]);
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn webcams_with_parallax_and_changing_colour_raise_no_alarm_until_one_is_bumped() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, names) = (folder.path(), ["left", "middle", "right"]);
    for name in names {
        std::fs::write(
            folder.join("in.mp4"),
            std::fs::read(test_data(&format!("webcams/{name}.mp4"))).unwrap(),
        )
        .unwrap();
        ffmpeg(folder, &format!("-skip_frame noref -i in.mp4 -vf fps=1 -pix_fmt gray {name}.y4m"));
    }
    let clips = names.map(|name| format!("{name}.y4m")).join(" ");
    succeeds(&mut command(folder, &format!("calibrate --moments 1 {clips}")));
    let (status, lines) = replay(folder, &clips);
    assert_eq!((&status["moved"], lines.len()), (&json!([]), 0));

    let shift = "pad=iw+8:ih,crop=iw-8:ih:if(gte(t\\,5)\\,3\\,0):0";
    ffmpeg(folder, &format!("-i right.y4m -t 15 -vf {shift} -pix_fmt gray bumped.y4m"));
    assert_reported(
        &replay(folder, &(clips.replace("right", "bumped") + " --to 15")).1,
        "right",
        5.0,
    );
}
