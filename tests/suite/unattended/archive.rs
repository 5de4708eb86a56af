//! Names, intervals and budgets, and what a second run does to the first one's files.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, SystemTime};

use rigstitch::Frame;

use super::{await_arrivals, files_in, frames_in, name_of};
use crate::support::clips::command;
use crate::support::rigs::bytes_of;
use crate::support::served::{HTTP, Served, eventually, looping_rig, write_rig};
use crate::support::video::decode;
use crate::support::{fails, succeeds};

/// The level of each frame of a video of the counting clip, without loss.
fn levels(video: &Path) -> Vec<u8> {
    decode(video, "gray").chunks(260 * 120).map(|frame| frame[0]).collect()
}

/// A date in any form that `date` reads, in seconds since 1970.
fn unix_seconds(text: &str) -> f64 {
    succeeds(Command::new("date").args(["-u", "+%s.%N", "-d", text])).trim().parse().unwrap()
}

/// Of a file that is named `{date}/{time}`.
fn named_time(path: &Path) -> f64 {
    let time = path.file_stem().unwrap().to_str().unwrap()[..8].replace('-', ":");
    unix_seconds(&format!("{} {time}", name_of(path.parent().unwrap())))
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

#[test]
fn a_run_with_no_end_keeps_earlier_files_and_a_run_with_an_end_replaces_them() {
    let outputs = ["o/pano.mp4", "o/parts/%03d.mkv", "o/stills/%d.png", "o/latest.jpg"];
    let outputs = outputs.map(|to| format!("[[output]]\nto = '{to}'\n")).concat();
    let folder = looping_rig(&format!("{HTTP}{outputs}"));
    let (at, out) = (folder.path(), folder.path().join("o"));
    fs::create_dir(&out).unwrap();
    let run = || {
        let served = Served::rig(&folder);
        await_arrivals(&served, 10);
        served.stop();
        Vec::from_iter(files_in(&out).into_iter().map(|it| (fs::read(&it).unwrap(), it)))
    };
    let (first, second) = (run(), run());
    for (bytes, path) in first.iter().filter(|it| name_of(&it.1) != "latest.jpg") {
        let is_kept = |(now, name): &(Vec<u8>, std::path::PathBuf)| {
            now == bytes && (name == path) != (name_of(path) == "pano.mp4")
        };
        assert!(second.iter().any(is_kept), "{path:?}");
    }
    assert!(frames_in(&out.join("pano.mp4")) >= 10 && frames_in(&out.join("parts/001.mkv")) > 0);
    let stills = files_in(&out.join("stills")).len();
    assert!(stills >= 20 && (0..stills).all(|it| out.join(format!("stills/{it}.png")).exists()));

    succeeds(&mut command(at, "run rig.toml --frames 3"));
    assert_eq!(files_in(&out).len(), second.len());
    assert_eq!(["pano.mp4", "parts/000.mkv"].map(|name| frames_in(&out.join(name))), [3, 3]);
}

#[test]
fn segments_and_stills_are_named_and_cut_by_the_clock_and_no_frame_falls_between() {
    let outputs = "[[output]]\nto = 'film/{date}/{time}.mkv'\nevery_seconds = 2\nffmpeg = ['-c:v', 'ffv1']\n\
                   [[output]]\nto = 'hive/{date}/{time}.png'\nevery_seconds = 2\n";
    let (folder, started) = (looping_rig(&format!("{HTTP}{outputs}")), now());
    let served = Served::rig(&folder);
    let status = served.status_when(|status| status["outputs"][1]["frames"] == 4);
    served.stop();
    assert!(status["outputs"][1]["thinned"].as_u64() > Some(40));
    for kind in ["film", "hive"] {
        let times: Vec<_> =
            files_in(&folder.path().join(kind)).iter().map(|it| named_time(it)).collect();
        assert!(
            times.len() >= 3 && times[0] >= started.floor() && times[times.len() - 1] <= now(),
            "{times:?}"
        );
        // A busy machine may stitch nothing in the first second of an interval, but not in each.
        assert!(times[1..].iter().any(|time| time % 2.0 == 0.0), "{times:?}");
        assert!(
            times.windows(2).all(|two| (two[1] / 2.0).floor() > (two[0] / 2.0).floor()),
            "{times:?}"
        );
    }
    let all = files_in(&folder.path().join("film")).into_iter().flat_map(|it| levels(&it));
    assert!(all.zip((1..=200).cycle()).all(|(found, wanted)| found == wanted));
}

#[test]
fn a_replay_counts_intervals_from_its_start_and_a_recording_keeps_its_dates() {
    let folder = looping_rig("[record]\nto = 'r.mcap'\n[[output]]\nto = 'null'");
    let (at, replay) = (folder.path(), "replay clip.y4m clip.y4m --every-seconds 2 -o");
    succeeds(&mut command(at, &format!("{replay} parts/%d.y4m")));
    let parts = [0, 1, 2].map(|it| levels(&at.join(format!("parts/{it}.y4m"))));
    assert_eq!(parts, [1..=80, 81..=160, 161..=200].map(Vec::from_iter));
    succeeds(&mut command(at, &format!("{replay} lapse.y4m")));
    assert_eq!(levels(&at.join("lapse.y4m")), [1, 81, 161]);

    let started = now();
    succeeds(&mut command(at, "run rig.toml --frames 5"));
    let ended = now();
    std::thread::sleep(Duration::from_secs(2));
    for _ in 0..2 {
        succeeds(&mut command(at, "replay r-000001.mcap -o dated/{date}/{time}.png"));
    }
    let dated = files_in(&at.join("dated"));
    assert!(
        dated.len() >= 5 && dated.iter().all(|it| name_of(it).len() == "18-15-24.250.png".len()),
        "{dated:?}"
    );
    assert!((started.floor()..ended).contains(&named_time(&dated[0])), "{dated:?}");
}

#[test]
fn a_budget_deletes_the_oldest_of_its_own_files_through_restarts_and_nothing_else() {
    let outputs = "[[output]]\nto = 'stills/%d.bmp'\nbudget_mb = 0.5\n\
                   [[output]]\nto = 'film/{date}/%d.y4m'\nbudget_mb = 1\n";
    let folder = looping_rig(&format!("{HTTP}{outputs}"));
    let at = folder.path();
    fs::create_dir(at.join("stills")).unwrap();
    let foreign = ["stills/3.bmp", "stills/notes.txt"].map(|name| at.join(name));
    foreign.iter().for_each(|path| fs::write(path, "mine").unwrap());
    let mut newest = 3;
    for _ in 0..2 {
        let served = Served::rig(&folder);
        await_arrivals(&served, 80);
        served.stop();
        for (kind, budget) in [("stills", 500_000), ("film", 1_000_000)] {
            let used: u64 =
                files_in(&at.join(kind)).iter().map(|it| it.metadata().unwrap().len()).sum();
            assert!((budget / 2..=budget).contains(&used), "{kind} takes {used}");
        }
        let number = |it: &Path| name_of(it).strip_suffix(".bmp")?.parse::<u32>().ok();
        let mut kept: Vec<_> =
            files_in(&at.join("stills")).iter().filter_map(|it| number(it)).collect();
        kept.sort_unstable();
        assert!(
            kept[1] > newest + 50 && kept[1..].windows(2).all(|two| two[1] == two[0] + 1),
            "{kept:?}"
        );
        newest = kept[kept.len() - 1];
    }
    assert!(foreign.iter().all(|path| fs::read(path).unwrap() == b"mine"));
}

#[test]
fn what_an_output_cannot_do_is_refused_with_what_it_can() {
    let folder = looping_rig("");
    for (keys, words) in [
        ("to = 'hive/%Y-%m-%d/%H%M%S.jpg'", "write {date}"),
        ("to = 'a.mp4'\nbudget_mb = 100", "{time}"),
        ("to = 'a.mp4'\nplaylist = 'live'", ".m3u8"),
        ("to = 'a.m3u8'\nplaylist = 'live'\nbudget_mb = 1", "needs no budget"),
        ("to = '{date}/a.m3u8'", "live.m3u8"),
        ("to = 'tcp://127.0.0.1:9'\nevery_seconds = 5", "fps"),
    ] {
        write_rig(&folder, ["clip.y4m"; 2], &format!("[[output]]\n{keys}"));
        fails(&mut command(folder.path(), "check rig.toml"), 1, &["rig.toml:10", words]);
    }
}

#[test]
fn a_snapshot_is_taken_after_it_is_asked_for_and_loses_nothing() {
    let folder = looping_rig("");
    let camera = |name| {
        format!(
            "[[camera]]\nname = '{name}'\ncommand = ['ffmpeg', '-v', 'error', '-re', '-stream_loop', '-1', '-i', 'clip.y4m', '-f', 'yuv4mpegpipe', '-']\n"
        )
    };
    let rig = format!(
        "{}{}{HTTP}[[output]]\nto = 'all/%d.png'\n[ring]\nslots = 64",
        camera(0),
        camera(1)
    );
    fs::write(folder.path().join("rig.toml"), rig).unwrap();
    let served = Served::rig(&folder);
    eventually(|| (served.get("/healthz").code == 200).then_some(()));
    let (stitched, asked) = (served.stitch(5)["frames"].as_u64().unwrap(), now());
    let (reply, answered) = (served.get("/snapshot.png"), now());
    let header = |name: &str| {
        reply.head.lines().find_map(|it| it.strip_prefix(name)?.strip_prefix(": ")).unwrap()
    };
    let (sequence, times) =
        (header("rigstitch-sequence").parse::<u64>().unwrap(), header("rigstitch-capture-times"));
    assert!(sequence >= stitched && times.split(", ").count() == 2, "{}", reply.head);
    assert!(
        times.split(", ").all(|time| (asked..answered).contains(&unix_seconds(time))),
        "{times}"
    );
    assert_eq!(await_arrivals(&served, sequence + 1)["outputs"][0]["skipped"], 0);

    let path = folder.path().join("snapshot.png");
    fs::write(&path, &reply.body).unwrap();
    let written = Frame::load(folder.path().join(format!("all/{sequence}.png"))).unwrap();
    assert!(decode(&path, "gray") == bytes_of(&written));
    let tags = succeeds(
        Command::new("ffprobe").args(["-v", "error", "-show_entries", "frame_tags"]).arg(path),
    );
    assert!(tags.contains(times), "{tags}");
}

#[test]
fn a_failing_output_loses_one_panorama_for_each_interval_and_writes_one_again() {
    let folder =
        looping_rig(&format!("{HTTP}[[output]]\nto = 'o/{{time}}.png'\nevery_seconds = 1"));
    let (served, out) = (Served::rig(&folder), folder.path().join("o"));
    await_arrivals(&served, 1);
    eventually(|| fs::remove_dir_all(&out).and_then(|()| fs::write(&out, "")).ok());
    let started = now();
    let status = served.stitch(120);
    let lost = status["outputs"][0]["lost"].as_f64().unwrap();
    assert!((2.0..now() - started + 2.0).contains(&lost), "{status}");
    fs::remove_file(&out).unwrap();
    served.status_when(|status| status["outputs"][0]["state"] == "ok");
    assert!(
        files_in(&out)
            .iter()
            .all(|it| name_of(it).len() == "18-15-24.png".len() || name_of(it).starts_with('.'))
    );
}
