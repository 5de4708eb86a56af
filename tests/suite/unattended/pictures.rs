//! A camera is live while its picture is: frozen, swapped and damaged ones are named, and no others.

use std::fs;
use std::path::Path;
use std::process::Command;

use rigstitch::{PixelFormat, Size};
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::{files_in, outcome, write_clip};
use crate::support::clips::command;
use crate::support::rigs::{frame_of, rig_text, row_of_cameras};
use crate::support::served::{HTTP, Served};
use crate::support::{fails, succeeds, test_data};

const SIZE: Size = Size::new(160, 120);
const SHIFT: usize = 100;
const FPS: usize = 5;

/// Blotches without end, which never repeat.
fn scene(x: usize, y: usize) -> f64 {
    let corner = |right: usize, down: usize| {
        fastrand::Rng::with_seed(((x / 7 + right) * 999 + y / 7 + down) as u64).f64()
    };
    let [across, down] = [x, y].map(|at| (at % 7) as f64 / 7.0);
    let row = |row| corner(0, row) * (1.0 - across) + corner(1, row) * across;
    30.0 + 170.0 * (row(0) * (1.0 - down) + row(1) * down)
}

/// Three cameras in a row, each with a clip of 16 s. `level` is given the camera, the frame, x and y.
fn filmed(level: impl Fn(usize, usize, usize, usize) -> f64) -> TempDir {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 3, SIZE, SHIFT);
    for camera in 0..3 {
        let pixel = |frame, at| level(camera, frame, at % SIZE.width, at / SIZE.width) as u8;
        let frames = (0..16 * FPS)
            .map(|frame| (0..SIZE.width * SIZE.height).map(|at| pixel(frame, at)).collect());
        write_clip(&folder.path().join(format!("{camera}.y4m")), SIZE, FPS as u32, frames);
    }
    folder
}

fn noise(camera: usize, frame: usize, x: usize, y: usize) -> f64 {
    fastrand::Rng::with_seed((((camera * 999 + frame) * 999 + x) * 999 + y) as u64).f64()
}

/// The log and the final counts.
fn replayed(folder: &Path, inputs: &str) -> (String, Value) {
    let output =
        command(folder, &format!("replay {inputs} -o null --json --no-drift")).output().unwrap();
    (
        String::from_utf8_lossy(&output.stderr).into_owned(),
        serde_json::from_slice(&output.stdout).unwrap(),
    )
}

fn of_each(status: &Value, key: &str) -> Value {
    status["cameras"].as_array().unwrap().iter().map(|camera| camera[key].clone()).collect()
}

fn serve(folder: &TempDir, sources: [&str; 3]) -> Served {
    fs::write(folder.path().join("rig.toml"), rig_text(&sources, "loop = true", HTTP)).unwrap();
    Served::rig(folder)
}

#[test]
fn a_frozen_camera_is_named_and_counted_until_it_moves_again() {
    let folder = filmed(|camera, frame, x, y| {
        let frame = if camera == 2 && frame < 10 * FPS { 0 } else { frame };
        scene(camera * SHIFT + x + frame, y) + 4.0 * noise(camera, frame, x, y)
    });
    let served = serve(&folder, ["0.y4m", "1.y4m", "2.y4m"]);
    let status = served.status_when(|status| status["cameras"][2]["state"] == "frozen");
    assert_eq!(of_each(&status, "state"), json!(["live", "live", "frozen"]));
    assert_eq!(served.get("/healthz").text(), "camera \"2\" is frozen\n");
    assert_eq!(served.metric("camera_freezes_total{camera=\"2\"}"), 1.0);
    served.status_when(|status| status["cameras"][2]["state"] == "live");
    let log = served.stop();
    assert!(log.contains("while camera \"1\" sees") && log.contains("moves again"), "{log}");
}

#[test]
fn a_thing_that_is_put_in_the_overlap_shows_a_frozen_camera_but_a_bumped_neighbour_does_not() {
    let thing = filmed(|camera, frame, x, y| match (camera, frame / FPS, x, y) {
        (1, 5.., 120..140, 40..70) => 250.0,
        _ => scene(camera * SHIFT + x, y),
    });
    let bumped = filmed(|camera, frame, x, y| {
        scene(camera * SHIFT + x + if camera == 1 && frame >= 5 * FPS { 3 } else { 0 }, y)
    });
    let freezes =
        |folder: TempDir| of_each(&replayed(folder.path(), "0.y4m 1.y4m 2.y4m").1, "freezes");
    assert_eq!([thing, bumped].map(freezes), [json!([0, 0, 1]), json!([0, 0, 0])]);
}

#[test]
fn a_still_scene_a_test_pattern_and_a_night_raise_no_alarm() {
    type Level = fn(usize, usize, usize, usize) -> f64;
    let scenes: [(&str, Level); 6] = [
        ("still", |camera, _, x, y| scene(camera * SHIFT + x, y)),
        ("still beside noise and a changing exposure", |camera, frame, x, y| match camera {
            1 => scene(SHIFT + x, y) * (1.0 + frame as f64 / 200.0) + 30.0 * noise(1, frame, x, y),
            _ => scene(camera * SHIFT + x, y),
        }),
        ("still where it overlaps", |camera, frame, x, y| {
            scene(camera * SHIFT + x + if camera == 0 && x < 80 { frame } else { 0 }, y)
        }),
        ("one moving pattern in all", |_, frame, x, y| scene(x + frame, y)),
        ("black", |_, _, _, _| 16.0),
        ("black beside a high gain's noise", |camera, frame, x, y| {
            16.0 + 80.0 * camera.min(1) as f64 * noise(camera, frame, x, y)
        }),
    ];
    for (name, level) in scenes {
        let (log, summary) = replayed(filmed(level).path(), "0.y4m 1.y4m 2.y4m");
        assert!(!log.contains("warning"), "{name}: {log}");
        assert!(
            ["freezes", "mismatches"].iter().all(|it| of_each(&summary, it) == json!([0, 0, 0])),
            "{name}"
        );
    }
}

#[test]
fn swapped_cameras_are_named_by_every_command_with_the_order_that_fits() {
    let folder = filmed(|camera, frame, x, y| {
        scene(camera * SHIFT + x, y) + 9.0 * noise(camera, frame, x, y)
    });
    let (at, words) =
        (folder.path(), "would in the order \"2\", \"0\", \"1\"; give \"0\" the source of \"2\"");
    let served = serve(&folder, ["1.y4m", "2.y4m", "0.y4m"]);
    let status = served.status_when(|status| status["cameras"][0]["state"] == "swapped");
    assert_eq!(
        (&status["fitting_order"], served.get("/healthz").code),
        (&json!(["2", "0", "1"]), 503)
    );
    fails(&mut command(at, "check rig.toml"), 1, &[words]);
    assert!(replayed(at, "1.y4m 2.y4m 0.y4m --to 0.5").0.contains(words));
    for camera in 0..3 {
        let still = frame_of(PixelFormat::Gray8, SIZE, |x, y| scene(camera * SHIFT + x, y) as u8);
        still.save(at.join(format!("s{camera}.png"))).unwrap();
    }
    fails(&mut command(at, "stitch s1.png s2.png s0.png -o p.png"), 0, &[words]);

    fs::write(at.join("rig.toml"), rig_text(&["0.y4m", "1.y4m", "2.y4m"], "loop = true", HTTP))
        .unwrap();
    served.reload("applied");
    let status = served.stitch(4 * FPS as u64);
    assert_eq!(
        (of_each(&status, "state"), of_each(&status, "mismatches")),
        (json!(["live", "live", "live"]), json!([1, 1, 1]))
    );
    assert_eq!(served.stop().matches("warning").count(), 1);
}

#[test]
fn a_camera_that_looks_elsewhere_is_a_warning_and_no_order_is_made_up() {
    let folder = filmed(|camera, _, x, y| scene(camera * SHIFT + x, y + camera / 2 * 500));
    let (log, summary) = replayed(folder.path(), "0.y4m 1.y4m 2.y4m");
    assert!(
        log.contains("cameras \"1\" and \"2\" both see detail") && !log.contains("swapped"),
        "{log}"
    );
    assert_eq!(
        (&summary["mismatched"], of_each(&summary, "mismatches")),
        (&json!([["1", "2"]]), json!([0, 1, 1]))
    );
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn real_rigs_draw_no_warning_until_two_cameras_change_places() {
    let conveyor =
        files_in(&test_data("rigs/conveyor")).into_iter().filter(|it| it.ends_with("3.png"));
    let named = |folder: &str, names: &str| {
        Vec::from_iter(names.split(' ').map(|it| test_data(folder).join(it)))
    };
    for mut images in [
        conveyor.collect(),
        named("rigs/railtracks", "1.jpg 2.jpg"),
        named(
            "rigs/car-ring",
            "front.jpg front_right.jpg back_right.jpg back.jpg back_left.jpg front_left.jpg",
        ),
    ] {
        let folder = tempdir().unwrap();
        succeeds(command(folder.path(), "calibrate").args(&images));
        for is_swapped in [false, true] {
            let (log, _) = outcome(command(folder.path(), "stitch -o p.jpg").args(&images));
            assert!(
                log.contains("seem to be swapped") == is_swapped && !log.contains("at all"),
                "{log}"
            );
            images.swap(0, 1);
        }
    }
}

/// A camera that sends these seconds of H.264, each made with its own options. The fourth comes
/// only once a panorama has been stitched.
fn streaming(seconds: &[&str]) -> (TempDir, Served) {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 1, SIZE, 0);
    for (second, options) in seconds.iter().enumerate() {
        let arguments = format!(
            "-v error -f lavfi -i testsrc2=s={SIZE}:r=15:d=1 -c:v libx264 -qp 4 -tune zerolatency -output_ts_offset {second} {options} {second}.ts"
        );
        succeeds(Command::new("ffmpeg").current_dir(&folder).args(arguments.split_whitespace()));
    }
    let camera = "command = ['sh', '-c', 'for f in *.ts; do cat $f; sleep 1; while [ $f = 2.ts -a ! -e go ]; do sleep 0.1; done; done; sleep 60']";
    fs::write(folder.path().join("rig.toml"), format!("[[camera]]\nname = '0'\n{camera}\n{HTTP}"))
        .unwrap();
    let served = Served::rig(&folder);
    served.status_when(|status| status["frames"] != 0);
    fs::write(folder.path().join("go"), "").unwrap();
    (folder, served)
}

#[test]
fn a_stream_that_changes_its_size_is_lost_with_both_sizes_named() {
    let (_folder, served) = streaming(&["", "", "", "-s 320x180", "-s 320x180"]);
    let status = served.status_when(|status| status["cameras"][0]["state"] == "lost");
    assert!(
        status["cameras"][0]["error"].to_string().contains("from 160x120 to 320x180"),
        "{status}"
    );
    assert!((1..=45).contains(&status["cameras"][0]["stitched"].as_u64().unwrap()), "{status}");
    assert_eq!(status["cameras"][0]["decoder_errors"], 0);
}

#[test]
fn a_decoders_errors_are_counted_and_told_once() {
    let damaged = "-bsf:v noise=amount=200";
    let (_folder, served) = streaming(&["", "", "", damaged, damaged, ""]);
    served.status_when(|status| status["cameras"][0]["decoder_errors"].as_u64() > Some(3));
    assert!(served.metric("camera_decoder_errors_total{camera=\"0\"}") > 3.0);
    let log = served.stop();
    assert!(log.matches("its stream is damaged").count() == 1 && !log.contains("@ 0x"), "{log}");
}
