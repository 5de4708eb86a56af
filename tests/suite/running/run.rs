//! `run` and `demo`, on files.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rigstitch::{Frame, Size};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::support::rigs::{bytes_of, counting_clip, rig_text, row_of_cameras};
use crate::support::video::{decode, probe};
use crate::support::{fails, project_file, rigstitch, succeeds, test_data};

const SIZE: Size = Size::new(160, 120);
const PANORAMA_BYTES: usize = 260 * 120;

/// A folder with `rig.toml`: two clips of 30 frames, whose levels count up from 1.
fn clip_rig(camera_keys: &str, rest: &str) -> TempDir {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 2, SIZE, 100);
    counting_clip(&folder.path().join("clip.y4m"), SIZE, 30, 200);
    std::fs::write(folder.path().join("rig.toml"), rig_text(&["clip.y4m"; 2], camera_keys, rest))
        .unwrap();
    folder
}

fn run(folder: &TempDir) -> Command {
    let mut command = rigstitch(folder.path());
    command.args(["run", "rig.toml"]);
    command
}

/// The level of each panorama in a video, each of which must be flat.
fn levels(path: &Path) -> Vec<u8> {
    let level = |frame: &[u8]| {
        assert!(
            frame.iter().all(|&value| value == frame[0]),
            "frames of different times were mixed"
        );
        frame[0]
    };
    decode(path, "gray").chunks(PANORAMA_BYTES).map(level).collect()
}

fn wait_for_file(path: &Path, daemon: &mut Child) {
    let started = Instant::now();
    while !path.exists() {
        assert!(daemon.try_wait().unwrap().is_none(), "it has ended early");
        if started.elapsed() > Duration::from_secs(60) {
            daemon.kill().unwrap();
            panic!("{path:?} never came");
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn files_run_to_their_end_and_every_output_gets_every_frame() {
    let outputs =
        "[[output]]\nto = 'out.y4m'\n[[output]]\nto = 'small/%03d.png'\nsize = [130, 60]\n";
    let folder = clip_rig("", outputs);
    let status: Value = serde_json::from_str(&succeeds(run(&folder).arg("--json"))).unwrap();
    assert_eq!((&status["frames"], &status["cameras"][1]["stitched"]), (&30.into(), &30.into()));
    assert_eq!(levels(&folder.path().join("out.y4m")), (1..=30).collect::<Vec<_>>());
    assert_eq!(probe(&folder.path().join("out.y4m"), "r_frame_rate"), "200/1");
    assert!(bytes_of(&Frame::load(folder.path().join("small/029.png")).unwrap()) == [30; 130 * 60]);
}

#[test]
fn a_loop_goes_round_until_the_frame_limit() {
    let folder = clip_rig("loop = true", "[[output]]\nto = 'out.y4m'\n");
    succeeds(run(&folder).args(["--frames", "70", "--threads", "2"]));
    assert_eq!(
        levels(&folder.path().join("out.y4m")),
        (1..=30).cycle().take(70).collect::<Vec<_>>()
    );
}

#[test]
fn a_signal_finishes_the_files_and_exits_with_success() {
    for signal in ["-INT", "-TERM"] {
        let folder =
            clip_rig("loop = true", "[[output]]\nto = 'out.mp4'\n[[output]]\nto = '%d.png'\n");
        let mut daemon = run(&folder).stderr(Stdio::null()).spawn().unwrap();
        wait_for_file(&folder.path().join("10.png"), &mut daemon);
        succeeds(Command::new("sh").args(["-c", &format!("kill {signal} {}", daemon.id())]));
        assert_eq!(daemon.wait().unwrap().code(), Some(0));
        assert!(decode(&folder.path().join("out.mp4"), "gray").len() > 10 * PANORAMA_BYTES);
    }
}

#[test]
fn a_blocked_output_is_left_behind_and_learns_how_much_it_missed() {
    let folder = clip_rig("loop = true", "[[output]]\nto = '-'\n[[output]]\nto = '%d.png'\n");
    let mut command = run(&folder);
    let mut daemon = command
        .args(["--frames", "60"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    wait_for_file(&folder.path().join("59.png"), &mut daemon);
    let output = daemon.wait_with_output().unwrap();
    assert!(output.status.success() && output.stdout.len() / PANORAMA_BYTES == 60);
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .contains("standard output: 60 frames; too slow for")
    );
}

#[test]
fn a_bad_rig_is_refused_with_its_place_and_the_old_output_stays() {
    let folder = clip_rig("", "");
    std::fs::write(folder.path().join("out.y4m"), "precious").unwrap();
    counting_clip(&folder.path().join("small.y4m"), Size::new(16, 12), 3, 30);
    std::fs::write(folder.path().join("damaged.png"), b"\x89PNG\r\n\x1a\n").unwrap();
    let output = "[[output]]\nto = 'out.y4m'\n";
    for (sources, keys, rest, words) in [
        (&["clip.y4m"][..], "", output, &["rig.toml", "camera \"1\"", "missing"][..]),
        (&["clip.y4m", "absent.mp4"], "", output, &["camera \"1\"", "absent.mp4"]),
        (&["clip.y4m", "small.y4m"], "", output, &["camera \"1\"", "16x12", "160x120"]),
        (&["damaged.png", "clip.y4m"], "", output, &["camera \"0\"", "damaged.png"]),
        (&["clip.y4m", "/dev/null"], "", output, &["camera \"1\"", "/dev/null"]),
        (&["clip.y4m"; 2], "format = 'jpeg2000'", output, &["rig.toml:4", "jpeg2000"]),
        (&["clip.y4m"; 2], "", "[stitch]\nexposure = 'auto'", &["rig.toml:10", "gain"]),
        (&["clip.y4m"; 2], "", "[[output]]\nto = '/proc/out.y4m'", &["rig.toml:10", "/proc"]),
    ] {
        std::fs::write(folder.path().join("rig.toml"), rig_text(sources, keys, rest)).unwrap();
        fails(&mut run(&folder), 1, words);
    }
    assert_eq!(std::fs::read(folder.path().join("out.y4m")).unwrap(), b"precious");
}

#[test]
fn without_ffmpeg_it_says_what_to_install() {
    let folder = clip_rig("", "[[output]]\nto = 'out.mp4'\n");
    fails(run(&folder).env("PATH", ""), 1, &["install", "ffmpeg"]);
    std::fs::write(folder.path().join("clip.mp4"), "any video").unwrap();
    std::fs::write(folder.path().join("rig.toml"), rig_text(&["clip.mp4"; 2], "", "")).unwrap();
    fails(run(&folder).env("PATH", ""), 1, &["camera \"0\"", "install", "ffmpeg"]);
}

#[test]
fn the_demo_needs_nothing_and_fills_its_canvas() {
    let folder = tempdir().unwrap();
    succeeds(rigstitch(folder.path()).args(["demo", "--frames", "3"]).env("PATH", ""));
    let bytes = bytes_of(&Frame::load(folder.path().join("rigstitch-demo.jpg")).unwrap());
    assert!(
        bytes.len() > 1_000_000
            && bytes.iter().filter(|&&value| value < 8).count() < bytes.len() / 100
    );
}

#[test]
fn the_example_rig_of_video_files_runs() {
    let folder = tempdir().unwrap();
    succeeds(
        Command::new("cp")
            .arg("-r")
            .args(["config", "calibration"].map(project_file))
            .arg(folder.path()),
    );
    for name in ["front.mp4", "back.mp4"] {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args("-f lavfi -i testsrc2=size=1080x1080 -frames:v 2 -preset ultrafast".split(' '));
        succeeds(ffmpeg.arg(folder.path().join("config").join(name)));
    }
    succeeds(rigstitch(folder.path()).args(["run", "config/video-files.toml"]));
    assert_eq!(
        probe(&folder.path().join("config/sphere.mp4"), "width,height,nb_read_frames"),
        "2048,1024,2"
    );
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn three_real_clips_give_an_mp4_that_plays() {
    let folder = tempdir().unwrap();
    let clips = ["left", "middle", "right"].map(|name| test_data(&format!("webcams/{name}.mp4")));
    let size = probe(&clips[0], "width,height");
    let (width, height) = size.split_once(',').unwrap();
    let size = Size::new(width.parse().unwrap(), height.parse().unwrap());
    row_of_cameras(folder.path(), 3, size, size.width / 2);
    let rig = rig_text(
        &clips.each_ref().map(|clip| clip.to_str().unwrap()),
        "",
        "[[output]]\nto = 'out.mp4'",
    );
    std::fs::write(folder.path().join("rig.toml"), rig).unwrap();
    succeeds(run(&folder).args(["--frames", "45"]));
    let out = folder.path().join("out.mp4");
    assert_eq!(probe(&out, "codec_name,pix_fmt,nb_read_frames"), "h264,yuv420p,45");
    assert_eq!(decode(&out, "gray").len(), 45 * 2 * size.width * size.height);
}

#[test]
fn a_run_replaces_neither_its_sources_nor_a_good_video_with_a_cut_one() {
    let folder = clip_rig("", "[[output]]\nto = 'clip.y4m'\n");
    let path = |name: &str| folder.path().join(name);
    fails(&mut run(&folder), 1, &["rig.toml:10", "clip.y4m", "inputs"]);

    std::fs::create_dir(path("photos")).unwrap();
    let photo = crate::support::rigs::frame_of(rigstitch::PixelFormat::Gray8, SIZE, |_, _| 9);
    (0..8).for_each(|number| photo.save(path(&format!("photos/{number}.png"))).unwrap());
    let rig = |to| rig_text(&["photos"; 2], "", &format!("[[output]]\nto = '{to}'"));
    std::fs::write(path("rig.toml"), rig("photos/%d.png")).unwrap();
    fails(&mut run(&folder), 1, &["0.png", "inputs"]);

    std::fs::write(path("photos/7.png"), "damaged").unwrap();
    std::fs::write(path("rig.toml"), rig("clip.y4m")).unwrap();
    fails(&mut run(&folder), 1, &["7.png", "partial"]);
    assert_eq!(probe(&path("clip.y4m"), "nb_read_frames"), "30");
    assert_eq!(levels(&path("clip.partial.y4m"))[0], 9);
}
