//! The daemon and its recordings under faults: cameras, servers and disks that come and go.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use rigstitch::Size;
use serde_json::Value;
use tempfile::tempdir;

use super::cameras::in_guest;
use crate::support::clips::*;
use crate::support::rigs::{rig_text, row_of_cameras};
use crate::support::{BINARY, project_file, succeeds};

/// `run rig.toml`, with its standard output and error in the files `out` and `log`.
fn start(folder: &Path) -> Guarded {
    let file = |name| File::create(folder.join(name)).unwrap();
    let mut run = command(folder, "run rig.toml --json --threads 1");
    Guarded(run.stdout(file("out")).stderr(file("log")).spawn().unwrap())
}

fn text(folder: &Path, name: &str) -> String {
    String::from_utf8_lossy(&fs::read(folder.join(name)).unwrap()).into_owned()
}

fn json(folder: &Path, name: &str) -> Value {
    serde_json::from_str(&text(folder, name)).unwrap()
}

#[test]
fn a_recording_killed_at_any_moment_lacks_at_most_its_last_second() {
    let kill_after = |millis| {
        let rest = "[record]\nto = 'rec/run.mcap'\nfile_mb = 0.3\n[[output]]\nto = '-'";
        let folder = noisy_rig(30, "loop = true", rest);
        let daemon = start(folder.path());
        eventually("a second has passed", || written(folder.path(), "out").len() > 30);
        std::thread::sleep(Duration::from_millis(millis));
        drop(daemon);
        let (live, again) = (written(folder.path(), "out"), replayed(folder.path(), "rec"));
        assert!(again.len() + 30 >= live.len(), "{} of {}", again.len(), live.len());
        assert!(live.iter().zip(&again).all(|(live, again)| live == again));
    };
    let mut random = fastrand::Rng::with_seed(3);
    std::thread::scope(|scope| {
        for millis in (0..20).map(|_| random.u64(..2000)) {
            scope.spawn(move || kill_after(millis));
        }
    });
}

#[test]
fn files_rotate_within_the_budget_and_only_our_own_are_deleted() {
    let rest = "[record]\nto = 'rec/run.mcap'\nbudget_mb = 1\n[stitch]\nexposure = 'none'";
    let folder = noisy_rig(1000, "loop = true", rest);
    let at = folder.path();
    fs::create_dir(at.join("rec")).unwrap();
    fs::write(at.join("rec/run-000001.mcap"), "precious").unwrap();
    succeeds(&mut command(at, "record rig.toml -o rec/run-000002.mcap --frames 2"));
    succeeds(&mut command(at, "run rig.toml --frames 9"));
    fs::copy(at.join("rec/run-000003.mcap"), at.join("rec/run-000000.mcap")).unwrap();
    succeeds(&mut command(at, "run rig.toml --frames 300"));
    (0..3).for_each(|kept| fs::remove_file(at.join(format!("rec/run-00000{kept}.mcap"))).unwrap());
    assert!(!at.join("rec/run-000003.mcap").exists());

    let files: Vec<_> = fs::read_dir(at.join("rec")).unwrap().map(Result::unwrap).collect();
    let bytes: u64 = files.iter().map(|file| file.metadata().unwrap().len()).sum();
    assert!(files.len() >= 6 && (700_000..=1_000_000).contains(&bytes), "{bytes}");
    let (clip, kept) = (replayed(at, "a.y4m b.y4m --exposure none"), replayed(at, "rec/run.mcap"));
    assert!(
        kept.len() > 60 && kept.iter().rev().zip(clip.iter().rev().cycle()).all(|(a, b)| a == b)
    );
}

#[test]
fn a_run_with_a_reload_replays_with_each_calibration_in_its_turn() {
    let folder = noisy_rig(100, "loop = true", "[record]\nto = 'run.mcap'\n[[output]]\nto = '-'");
    let at = folder.path();
    let mut daemon = start(at);
    eventually("it stitches", || written(at, "out").len() > 5);
    let moved = text(at, "calibration.toml").replace("[1, 0, 40]", "[1, 0, 30]");
    fs::write(at.join("calibration.toml"), moved).unwrap();
    daemon.signal("HUP");
    eventually("it reloads", || text(at, "log").contains("reloaded"));
    let before = written(at, "out").len();
    eventually("it goes on", || written(at, "out").len() > before + 9);
    daemon.ends_well();
    assert!(at.join("run-000002.mcap").exists() && replayed(at, "run.mcap") == written(at, "out"));
}

#[test]
fn an_rtsp_camera_outlives_its_server_and_its_password_stays_secret() {
    let serve = |port: &str| {
        let mut server = Command::new(project_file("scripts/testing/rtsp-server"));
        let mut server = Guarded(server.arg(port).stdout(Stdio::piped()).spawn().unwrap());
        let port = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
        (server, port.expect("GStreamer's RTSP server starts").unwrap())
    };
    let (folder, (server, port)) = (tempdir().unwrap(), serve("0"));
    let at = folder.path();
    row_of_cameras(at, 1, Size::new(160, 120), 0);
    let source = format!("rtsp://me:hunter2@127.0.0.1:{port}/camera");
    let rest = "[ring]\nslots = 64\n[record]\nto = 'run.mcap'\n[[output]]\nto = '-'";
    fs::write(at.join("rig.toml"), rig_text(&[&source], "", rest)).unwrap();
    let mut daemon = start(at);
    eventually("it stitches", || written(at, "out").len() > 5);
    drop(server);
    eventually("it is lost", || text(at, "log").contains("is lost"));
    // The picture is not left standing.
    eventually("it is marked", || written(at, "out").last() != written(at, "out").first());
    let (before, _server) = (written(at, "out").len(), serve(&port));
    eventually("it resumes", || written(at, "out").len() > before + 9);
    daemon.ends_well();
    assert_eq!(text(at, "log").matches("is lost").count(), 1);
    assert!(!(text(at, "log") + &text(at, "run-000001.mcap")).contains("hunter2"));
    assert!(replayed(at, "run.mcap") == written(at, "out"));
}

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn cameras_come_and_go_and_the_run_replays_to_the_byte() {
    let folder = tempdir().unwrap();
    let at = folder.path();
    in_guest(
        at,
        &format!("{:?} {BINARY:?} 6 --record", project_file("scripts/testing/camera-faults")),
    );
    let (summary, live) = (json(at, "summary.json"), written(at, "live.y4m"));
    let count = |key: &str| summary["outputs"][0][key].as_u64().unwrap();
    assert_eq!(summary["frames"], summary["recording"]["sets"]);
    assert_eq!(summary["frames"], count("frames") + count("thinned"));
    assert_eq!(count("frames") + count("repeated"), live.len() as u64);
    assert!(replayed(at, "rec") == live);
    assert!(text(at, "log").lines().count() < 40, "{}", text(at, "log"));

    // Paired anew, the right camera carries on through the left one's absences.
    let paired = succeeds(&mut command(at, "replay rec --pair-again -o null --json"));
    let right = &serde_json::from_str::<Value>(&paired).unwrap()["cameras"][1];
    let recorded = right["frames"].as_f64().unwrap();
    assert!(right["stitched"].as_f64().unwrap() > 0.75 * recorded, "{right}");
}

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn a_full_disk_keeps_what_it_holds_and_does_not_end_the_daemon() {
    let folder =
        noisy_rig(30, "loop = true", "[record]\nto = 'disk/run.mcap'\n[[output]]\nto = '-'");
    let at = folder.path();
    fs::create_dir(at.join("live")).unwrap();
    row_of_cameras(&at.join("live"), 2, Size::new(320, 180), 280);
    let rig = rig_text(&["/dev/video0", "/dev/video2"], "format = 'yuyv'\nfps = 10", "");
    fs::write(at.join("live/rig.toml"), rig).unwrap();
    let script = "
        mkdir disk; mount -t tmpfs -o size=2m disk disk
        rigstitch record live/rig.toml -o live/twelve.mcap --frames 12
        rigstitch record live/rig.toml -o disk/full.mcap 2>refusal && exit 1
        mv disk/full.mcap live
        head -c 1400000 /dev/zero >disk/filler
        rigstitch run rig.toml >out 2>log &
        until grep -q 'No space' log; do sleep 0.1; done
        cp disk/run-000001.mcap cut.mcap
        size=$(stat -c %s out)
        until [ $(stat -c %s out) -gt $((size + 500000)) ]; do sleep 0.1; done
        rm disk/filler
        until grep -q 'recording again' log; do sleep 0.1; done
        kill $!; wait $!
        cp -r disk kept";
    in_guest(at, script);
    assert!(text(at, "refusal").contains("free some space"));
    // Two megabytes hold eighteen frames of these cameras.
    assert!((7..=9).contains(&replayed(at, "live/full.mcap").len()));
    let summary = succeeds(&mut command(at, "replay live/twelve.mcap -o null --json"));
    assert!(serde_json::from_str::<Value>(&summary).unwrap()["frames"].as_u64() >= Some(9));

    let (live, cut) = (written(at, "out"), replayed(at, "cut.mcap"));
    let room = fs::metadata(at.join("cut.mcap")).unwrap().len() as usize / (3 * 64 * 48);
    assert!(
        cut.len() + 30 >= room && room > 60 && live.starts_with(&cut),
        "{} of {room}",
        cut.len()
    );
    assert!(replayed(at, "kept").len() > cut.len());
    assert_eq!(
        (
            text(at, "log").matches("No space").count(),
            fs::read_dir(at.join("kept")).unwrap().count()
        ),
        (1, 2)
    );
}
