//! Programs and pipes as live cameras.

use std::fs;

use super::*;
use crate::support::clips::replayed;
use crate::support::fails;
use crate::support::served::{HTTP, Served, eventually};

/// Plays `clock.y4m` at its own pace; the format and the target follow.
const PLAYER: &str = "ffmpeg -v error -nostdin -re -i clock.y4m";

fn rig_with_clip() -> TempDir {
    let folder = side_by_side(1, CLOCK);
    film_clock(folder.path(), 0..1800, "clock.y4m");
    folder
}

fn write_rig(folder: &Path, camera_keys: &str, rest: &str) {
    fs::write(folder.join("rig.toml"), format!("[[camera]]\nname = '0'\n{camera_keys}\n{rest}"))
        .unwrap();
}

fn words(line: &str) -> String {
    format!("command = {:?}", Vec::from_iter(line.split(' ')))
}

#[test]
fn a_command_may_write_any_video_or_bare_frames() {
    let play_as = |(arguments, keys): (&str, &str)| {
        let folder = rig_with_clip();
        let keys =
            format!("{}\n{keys}", words(&format!("{PLAYER} {arguments} -flush_packets 1 -")));
        write_rig(folder.path(), &keys, "[[output]]\nto = 'out.mp4'");
        // It runs in the rig file's folder, wherever we are.
        let mut run = command(Path::new("/"), "run --frames 90");
        succeeds(run.arg(folder.path().join("rig.toml")));
        let shown = play(&folder.path().join("out.mp4"));
        let mut lags: Vec<_> =
            shown.iter().map(|it| it.seconds - it.clock(0) as f64 / 30.0).collect();
        lags.sort_by(f64::total_cmp);
        assert!(shown.len() == 90 && lags[67] - lags[22] < 0.1, "{arguments}: {shown:?}");
        assert!(shown.is_sorted_by(|a, b| a.clock(0) < b.clock(0)), "{arguments}: {shown:?}");
    };
    std::thread::scope(|scope| {
        for kind in [
            ("-f yuv4mpegpipe", ""),
            ("-pix_fmt yuyv422 -f rawvideo", "format = 'yuyv'"),
            ("-tune zerolatency -g 15 -f h264", ""),
            ("-preset superfast -g 15 -f h264", ""),
            ("-f mjpeg", ""),
            ("-c:v libx264 -preset superfast -f mpegts", ""),
        ] {
            scope.spawn(move || play_as(kind));
        }
    });
}

#[test]
fn a_command_is_started_again_and_never_outlives_the_daemon() {
    let folder = rig_with_clip();
    let at = folder.path();
    // It ends after two seconds the first time. The second time it has a child that ignores us.
    let script = format!(
        "if mkdir first; then exec {PLAYER} -t 2 -f yuv4mpegpipe -; fi
         (trap '' TERM PIPE; exec sleep 600) &
         echo $! >child; echo $$ >parent; exec {PLAYER} -f yuv4mpegpipe -"
    );
    fs::write(at.join("camera.sh"), script).unwrap();
    write_rig(at, &words("sh camera.sh"), &format!("{HTTP}[record]\nto = 'run.mcap'"));
    let is_running = |name: &str| {
        let status = fs::read_to_string(format!(
            "/proc/{}/stat",
            fs::read_to_string(at.join(name)).unwrap().trim()
        ));
        status.is_ok_and(|status| !status.contains(") Z "))
    };
    for signal in ["KILL", "TERM"] {
        let served = Served::rig(&folder);
        let losses = u64::from(signal == "KILL");
        served.status_when(|it| {
            it["cameras"][0]["losses"] == losses && it["cameras"][0]["state"] == "live"
        });
        served.stitch(20);
        assert!(is_running("parent") && is_running("child"));
        served.signal(signal);
        eventually(|| (!is_running("parent") && !is_running("child")).then_some(()));
    }

    // Neither a recording's copy of the rig file starts it, nor a rig file that nobody has named.
    fs::remove_file(at.join("parent")).unwrap();
    assert!(replayed(at, "run.mcap").len() > 20);
    fails(&mut command(at, "setup --listen 0"), 2, &["camera \"0\"", "setup rig.toml"]);
    assert!(!at.join("parent").exists());
}

#[test]
fn a_command_that_is_missing_or_writes_nonsense_is_named_with_the_cause() {
    let folder = rig_with_clip();
    let at = folder.path();
    fs::write(at.join("busy.sh"), "echo 'no cameras available' >&2; exit 3").unwrap();
    for (keys, job, cause) in [
        (words("nonesuch --password=hunter2"), "run", "no such program"),
        ("command = ['cat clock.y4m']".into(), "run", "each word apart"),
        (words("./busy.sh"), "run", "chmod +x"),
        (words("yes nonsense"), "run", "writes no video"),
        (words("sh busy.sh"), "check", "status 3; its last words: no cameras available"),
        (words(&format!("{PLAYER} -s 80x16 -f yuv4mpegpipe -")), "run", "80x16"),
        ("source = 'clock.y4m'\nlive = true".into(), "run", "only a pipe"),
    ] {
        write_rig(at, &keys, "[[output]]\nto = 'null'");
        says(at, &format!("{job} rig.toml"), "error", &["camera \"0\"", cause]);
    }
}

#[test]
fn a_live_pipe_whose_writer_leaves_is_a_lost_camera_until_the_next_writer() {
    let folder = rig_with_clip();
    let at = folder.path();
    crate::support::rigs::row_of_cameras(at, 2, CLOCK, CLOCK.width);
    succeeds(Command::new("mkfifo").arg(at.join("pipe")));
    let writer = |format: &str| {
        let line = format!("{PLAYER} -flush_packets 1 -f {format} -y pipe");
        Guarded(
            Command::new("ffmpeg").current_dir(at).args(line.split(' ').skip(1)).spawn().unwrap(),
        )
    };
    let other = |keys: &str| format!("[[camera]]\nname = '1'\n{keys}\n{HTTP}");
    for (keys, other) in [
        ("source = 'pipe'\nlive = true", other("source = 'clock.y4m'")),
        ("source = 'pipe'", other(&words(&format!("{PLAYER} -f yuv4mpegpipe -")))),
    ] {
        write_rig(at, keys, &other);
        let served = Served::rig(&folder);
        for format in ["yuv4mpegpipe", "mjpeg"] {
            let writer = writer(format);
            served.status_when(|status| status["cameras"][0]["state"] == "live");
            drop(writer);
            served.status_when(|status| status["cameras"][0]["state"] == "lost");
            served.stitch(5);
        }
        served.stop();
    }
}
