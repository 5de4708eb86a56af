//! Memory, descriptors and secrets.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::{await_arrivals, files_in, outcome};
use crate::support::clips::command;
use crate::support::served::{HTTP, Served, edit, eventually, looping_rig, write_rig};
use crate::support::{BINARY, fails, succeeds};

/// The command under a limit, as `ulimit` takes it.
fn limited(folder: &Path, limit: &str, arguments: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.current_dir(folder).args([
        "-c",
        &format!("ulimit {limit}; exec \"$0\" {arguments}"),
        BINARY,
    ]);
    shell
}

fn kilobytes(served: &Served, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", served.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

/// Makes the canvas of `looping_rig` so many times as wide and as high.
fn enlarge(folder: &Path, times: usize) {
    let path = folder.join("calibration.toml");
    edit(path.clone(), "[260, 120]", &format!("[{}, {}]", 260 * times, 120 * times));
    edit(path.clone(), "[1, 0, 0], [0, 1, 0]", &format!("[{times}, 0, 0], [0, {times}, 0]"));
    edit(
        path,
        "[1, 0, 100], [0, 1, 0]",
        &format!("[{times}, 0, {}], [0, {times}, 0]", 100 * times),
    );
}

#[test]
fn a_rig_that_does_not_fit_is_refused_at_once_and_the_old_one_runs_on() {
    let folder = looping_rig(&format!("{HTTP}[[output]]\nto = 'null'"));
    let (at, limit) = (folder.path(), "-v 2000000");
    let served = Served::start(&mut limited(at, limit, "run rig.toml"), at);
    served.stitch(3);
    enlarge(at, 120);
    let words = ["31200x14400", "MB", "limit on address space", "--scale"];
    let refusal = served.reload("refused")["reloads"]["error"].to_string();
    assert!(words.iter().all(|word| refusal.contains(word)), "{refusal}");
    served.stitch(3);
    assert!(kilobytes(&served, "VmHWM:") < 100e3);
    for job in [
        "check rig.toml",
        "check rig.toml --files-only",
        "run rig.toml",
        "replay clip.y4m clip.y4m -o null",
    ] {
        fails(&mut limited(at, limit, job), 1, &words);
    }
}

#[test]
fn the_memory_that_check_prints_is_near_what_the_rig_takes() {
    let folder = looping_rig("[[output]]\nto = 'null'");
    enlarge(folder.path(), 25);
    let report: Value =
        serde_json::from_str(&succeeds(&mut command(folder.path(), "check rig.toml --json")))
            .unwrap();
    let served =
        Served::start(&mut command(folder.path(), "run rig.toml --listen 0"), folder.path());
    served.stitch(10);
    let (need, taken) =
        (report["memory"]["need_mb"].as_f64().unwrap(), kilobytes(&served, "VmHWM:") / 1e3);
    assert!((0.7..1.4).contains(&(need / taken)), "{need} MB were estimated, and {taken} taken");
}

#[test]
#[ignore = "takes minutes; scripts/testing/unattended runs it"]
fn two_thousand_reloads_take_no_more_memory_than_two_hundred() {
    let rest = "[[output]]\nto = 'a.y4m'\n[[output]]\nto = 'latest.jpg'\nquality = 50\n[record]\nto = 'r.mcap'\nbudget_mb = 20";
    let folder = looping_rig(&format!("{HTTP}{rest}"));
    let served = Served::rig(&folder);
    served.stitch(3);
    let reload = |times: usize| {
        for turn in 0..times {
            let [old, new] = [turn, turn + 1].map(|it| format!("quality = 5{}", it % 2));
            edit(folder.path().join("rig.toml"), &old, &new);
            served.reload("applied");
        }
        served.stitch(40);
        kilobytes(&served, "VmRSS:")
    };
    let [first, early, late] = [0, 200, 1800].map(reload);
    println!(
        "resident kB at the start, after 200 and after 2000 reloads: {first}, {early}, {late}"
    );
    assert!((late / early - 1.0).abs() <= 0.05);
}

#[test]
fn idle_connections_leave_descriptors_for_cameras_and_outputs() {
    let folder = looping_rig(&format!("{HTTP}[[output]]\nto = 'a.mkv'"));
    let served = Served::start(&mut limited(folder.path(), "-n 64", "run rig.toml"), folder.path());
    await_arrivals(&served, 5);
    let _idle: Vec<_> = (0..200).map(|_| TcpStream::connect(served.address()).unwrap()).collect();
    fs::copy(folder.path().join("clip.y4m"), folder.path().join("other.y4m")).unwrap();
    write_rig(&folder, ["other.y4m"; 2], &format!("{HTTP}[[output]]\nto = 'b.mkv'"));
    served.reload("applied");
    await_arrivals(&served, 5);
    let log = served.stop();
    assert!(!log.contains("error") && !log.contains("warning"), "{log}");
}

#[test]
fn keys_in_paths_and_queries_are_shown_nowhere() {
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let cameras = ["Zq7sesame", "x?auth=sesame"].map(|key| format!("rtsp://{closed}/{key}"));
    let outputs = ["sesame-one", "sesame-two"]
        .map(|key| format!("[[output]]\nto = 'rtmp://{closed}/live2/{key}'\n"));
    let folder = looping_rig("");
    let at = folder.path();
    crate::support::rigs::row_of_cameras(at, 3, crate::support::served::SIZE, 100);
    let rest = format!("{HTTP}[record]\nto = 'r/r.mcap'\n{}", outputs.concat());
    let rig = crate::support::rigs::rig_text(&[&cameras[0], &cameras[1], "clip.y4m"], "", &rest);
    fs::write(at.join("rig.toml"), rig.replace("'clip.y4m'", "'clip.y4m'\nloop = true")).unwrap();
    let served = Served::rig(&folder);
    let status = served.status_when(|it| {
        it["outputs"][1]["error"].is_string() && it["cameras"][1]["error"].is_string()
    });
    assert!(status["outputs"][0]["to"].to_string().contains("/live2/***"), "{status}");
    let recording = eventually(|| files_in(&at.join("r")).pop());
    let mut shown =
        vec![status.to_string(), served.get("/metrics").text(), served.get("/healthz").text()];
    shown.extend([
        served.stop(),
        String::from_utf8_lossy(&fs::read(recording).unwrap()).into_owned(),
    ]);
    let check = command(at, "check rig.toml -v").output().unwrap();
    shown.push(String::from_utf8_lossy(&[check.stdout, check.stderr].concat()).into_owned());
    let (log, _) = outcome(&mut command(
        at,
        &format!("calibrate rtsp://{closed}/sesame1 rtsp://{closed}/sesame2"),
    ));
    assert!(log.contains("camera \"camera") && !log.contains("twice"), "{log}");
    for text in shown.into_iter().chain([log]) {
        assert!(!text.contains("sesame"), "{text}");
    }
}
