//! Running unattended: reloads, failing outputs, systemd and `check`.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::tempdir;

use crate::support::rigs::{counting_clip, rig_text, row_of_cameras};
use crate::support::served::{
    HTTP, PATIENCE, SIZE, Served, edit, eventually, looping_rig, write_rig,
};
use crate::support::video::{decode, probe};
use crate::support::{BINARY, fails, project_file, rigstitch, succeeds};

/// The top left pixel of each frame.
fn levels(video: &Path, width: usize) -> Vec<u8> {
    decode(video, "gray").chunks(width * SIZE.height).map(|frame| frame[0]).collect()
}

#[test]
fn a_reload_loses_no_frame_and_leaves_nothing_of_the_old_plan() {
    let outputs = "[[output]]\nto = 'out.y4m'\n";
    let folder = looping_rig(&format!("{HTTP}{outputs}"));
    let (calibration, out) =
        (folder.path().join("calibration.toml"), folder.path().join("out.y4m"));
    let served = Served::rig(&folder);
    served.stitch(10);
    edit(calibration.clone(), "[1, 0, 100]", "[1, 0, 0]");
    served.reload("applied");
    served.stitch(10);

    edit(calibration.clone(), "size = [260", "sise = [300");
    assert!(
        served.reload("refused")["reloads"]["error"].to_string().contains("calibration.toml:4")
    );
    edit(calibration, "sise", "size");
    write_rig(&folder, ["clip.y4m"; 2], &format!("[ring]\nslots = 9\n{HTTP}fps = 2\n{outputs}"));
    served.reload("applied");
    let frames = served.stitch(3)["frames"].as_u64().unwrap() as usize;
    let log = served.stop();
    assert!(log.contains("[http] cannot change") && log.contains("`slots` under"), "{log}");
    assert!(log.lines().all(|line| line.starts_with("20") && line.contains("Z ")), "{log}");

    let all = [levels(&out, 260), levels(&folder.path().join("out-2.y4m"), 300)].concat();
    assert!(all.len() >= frames && all.into_iter().zip((1..=200).cycle()).all(|(a, b)| a == b));
    let right_edges: Vec<_> =
        decode(&out, "gray").chunks(260 * 120).map(|frame| frame[259]).collect();
    let swap = right_edges.iter().position(|&level| level == 0).unwrap();
    assert!(swap >= 10 && right_edges[swap..].iter().all(|&level| level == 0), "{right_edges:?}");
}

#[test]
fn a_reload_changes_cameras_and_outputs_or_else_goes_back() {
    let outputs = "[[output]]\nto = 'a.y4m'\n[[output]]\nto = '%d.png'\n";
    let folder = looping_rig(&format!("{HTTP}{outputs}"));
    let served = Served::rig(&folder);
    served.stitch(3);
    write_rig(&folder, ["clip.y4m", "absent.y4m"], HTTP);
    assert!(served.reload("refused")["reloads"]["error"].to_string().contains("absent.y4m"));
    assert_eq!(served.stitch(3)["outputs"][0]["to"], "a.y4m");

    row_of_cameras(folder.path(), 3, SIZE, 100);
    let rig = |rest| rig_text(&["clip.y4m"; 3], "loop = true", &format!("{HTTP}{rest}"));
    fs::write(folder.path().join("rig.toml"), rig("")).unwrap();
    assert_eq!(served.reload("applied")["cameras"][2]["name"], "2");
    let first = eventually(|| fs::read(folder.path().join("a.y4m")).ok());
    let image = fs::read(folder.path().join("0.png")).unwrap();

    fs::write(folder.path().join("rig.toml"), rig(outputs)).unwrap();
    served.reload("applied");
    served.stitch(3);
    served.stop();
    assert!(fs::read(folder.path().join("a.y4m")).unwrap() == first);
    assert!(fs::read(folder.path().join("0.png")).unwrap() == image);
    assert_eq!(probe(&folder.path().join("a-2.y4m"), "width"), "360");
}

#[test]
fn segmented_videos_go_on_after_a_break_without_overwriting() {
    let targets = ["hls/live.m3u8", "parts/%03d.mp4", "dash/live.mpd"];
    let outputs = targets.map(|to| format!("[[output]]\nto = '{to}'\nquality = 50\n")).concat();
    let folder = looping_rig(&format!("{HTTP}{outputs}"));
    let served = Served::rig(&folder);
    served.stitch(10);
    edit(folder.path().join("rig.toml"), "quality = 50", "size = [130, 60]");
    served.reload("applied");
    served.stitch(10);
    served.stop();
    let width = |name| probe(&folder.path().join(name), "width")[..3].to_owned();
    let newest =
        format!("parts/{:03}.mp4", fs::read_dir(folder.path().join("parts")).unwrap().count() - 1);
    assert_eq!(["hls/live0.ts", "parts/000.mp4", "dash/init-stream0.m4s"].map(width), ["260"; 3]);
    assert_eq!([&*newest, "dash/init-2-0.m4s"].map(width), ["130"; 2]);
    let playlist = fs::read_to_string(folder.path().join(targets[0])).unwrap();
    let later = playlist.lines().rfind(|line| line.ends_with(".ts")).unwrap();
    assert_eq!(probe(&folder.path().join("hls").join(later), "width")[..3], *"130");
}

#[test]
fn a_failing_output_is_reported_once_stops_no_other_and_recovers() {
    let outputs = "[[output]]\nto = 'disk/latest.png'\n[[output]]\nto = 'null'\n";
    let folder = looping_rig(&format!("{HTTP}{outputs}"));
    let disk = folder.path().join("disk");
    fs::create_dir(&disk).unwrap();
    let served = Served::rig(&folder);
    served.stitch(3);
    // A folder that is merely gone would be made again.
    eventually(|| fs::remove_dir_all(&disk).and_then(|()| fs::write(&disk, "")).ok());
    let status = served.status_when(|status| status["outputs"][0]["lost"].as_u64() > Some(40));
    assert_eq!(status["outputs"][0]["state"], "retrying");
    assert!(status["outputs"][0]["error"].to_string().contains("latest.png"));
    assert!(status["outputs"][1]["frames"].as_u64() > Some(35));
    assert_eq!(served.get("/healthz").code, 503);
    fs::remove_file(&disk).unwrap();
    served.status_when(|status| status["outputs"][0]["state"] == "ok");
    let log = served.stop();
    assert_eq!(
        (log.matches("error: ").count(), log.matches("works again").count()),
        (1, 1),
        "{log}"
    );
}

#[test]
fn a_full_video_is_kept_and_goes_on_under_another_name() {
    let folder = looping_rig("[[output]]\nto = 'out.y4m'\n");
    // A limit on the size of files, with room for three frames, stands in for a full disk.
    let mut limited = Command::new("bash");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 100; exec \"$@\"",
        "-",
        BINARY,
        "run",
        "rig.toml",
    ]);
    fails(limited.args(["--frames", "100"]).current_dir(folder.path()), 1, &["out-4.y4m"]);
    assert_eq!(levels(&folder.path().join("out.partial.y4m"), 260), [1, 2, 3]);
    let later = levels(&folder.path().join("out-2.partial.y4m"), 260);
    assert!(later.len() == 3 && later[0] > 4, "{later:?}");
}

#[test]
fn a_stream_whose_server_goes_away_is_started_again() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let output = format!("[[output]]\nto = 'tcp://{}'\n", server.local_addr().unwrap());
    let folder = looping_rig(&format!("{HTTP}{output}"));
    let served = Served::rig(&folder);
    drop(eventually(|| server.accept().ok()));
    served.status_when(|status| status["outputs"][0]["state"] == "retrying");
    let _second = eventually(|| server.accept().ok());
    served.status_when(|status| status["outputs"][0]["state"] == "ok");
}

#[test]
fn systemd_hears_of_readiness_and_life_even_with_every_camera_lost() {
    let folder = looping_rig("");
    write_rig(&folder, ["/dev/v4l/by-path/rigstitch-a", "/dev/v4l/by-path/rigstitch-b"], "");
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut command = rigstitch(folder.path());
    command.args(["run", "rig.toml"]).env("NOTIFY_SOCKET", path).env("WATCHDOG_USEC", "1000000");
    let served = Served::start(command.env_remove("WATCHDOG_PID"), folder.path());
    let hear = |wanted: &str| {
        let mut buffer = [0; 64];
        eventually(|| {
            let length = systemd.recv(&mut buffer).unwrap();
            buffer[..length].starts_with(wanted.as_bytes()).then_some(())
        })
    };
    ["READY=1", "WATCHDOG=1", "WATCHDOG=1"].into_iter().for_each(hear);
    served.signal("TERM");
    hear("STOPPING=1");
}

#[test]
fn systemd_accepts_the_unit() {
    let folder = tempdir().unwrap();
    let unit = folder.path().join("rigstitch.service");
    fs::copy(project_file("config/rigstitch.service"), &unit).unwrap();
    edit(unit.clone(), "/usr/local/bin/rigstitch", BINARY);
    let output = Command::new("systemd-analyze").arg("verify").arg(unit).output().unwrap();
    // An unknown key is only a warning.
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !said.contains("rigstitch"), "{said}");
}

#[test]
fn check_names_every_bad_camera_and_writes_nothing() {
    let folder = looping_rig("[[output]]\nto = 'out.y4m'\n");
    let check = || {
        let mut command = rigstitch(folder.path());
        command.args(["check", "rig.toml"]);
        command
    };
    let report: Value = serde_json::from_str(&succeeds(check().arg("--json"))).unwrap();
    assert_eq!((&report["ok"], &report["cameras"][1]["fps"]), (&true.into(), &40.0.into()));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);

    counting_clip(&folder.path().join("small.y4m"), rigstitch::Size::new(16, 12), 1, 30);
    write_rig(&folder, ["/dev/v4l/by-path/rigstitch-a", "small.y4m"], "");
    fails(&mut check(), 1, &["camera \"0\"", "not connected", "camera \"1\"", "16x12"]);
    succeeds(check().arg("--files-only"));
    write_rig(&folder, ["clip.y4m"; 2], "[ring]\nshared = '../x'");
    let report: Value =
        serde_json::from_slice(&check().arg("--json").output().unwrap().stdout).unwrap();
    assert!(report["ok"] == false && report["problems"][0].to_string().contains("rig.toml:10"));
}
