//! HLS as a window and as an archive, played from the disk and from the server.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::{await_arrivals, files_in, frames_in, name_of};
use crate::support::clips::command;
use crate::support::served::{HTTP, Served, edit, eventually, looping_rig};
use crate::support::succeeds;

fn listed(playlist: &Path) -> Vec<String> {
    let text = fs::read_to_string(playlist).unwrap_or_default();
    text.lines().filter(|line| !line.starts_with('#')).map(String::from).collect()
}

fn segments(folder: &Path) -> Vec<std::path::PathBuf> {
    files_in(folder).into_iter().filter(|it| name_of(it).ends_with(".ts")).collect()
}

#[test]
fn a_live_window_stays_small_through_a_crash_and_the_server_plays_it() {
    let output = "token = 'a+b'\n[[output]]\nto = 'h/my rig.m3u8'\nevery_seconds = 0.5\n";
    let folder = looping_rig(&format!("{HTTP}{output}"));
    let (at, playlist) = (folder.path().join("h"), folder.path().join("h/my rig.m3u8"));
    fs::create_dir(&at).unwrap();
    fs::write(at.join("notes.ts"), "private").unwrap();
    let await_segment = |number: usize| {
        let number_of = |name: &String| name["my rig".len()..name.len() - 3].parse().ok();
        eventually(|| {
            listed(&playlist).last().and_then(number_of).filter(|it: &usize| *it >= number)
        })
    };
    let crashed = Served::rig(&folder);
    let reached = await_segment(8);
    drop(crashed);
    let served = Served::rig(&folder);
    await_segment(reached + 12);
    assert!(
        listed(&playlist).len() == 6 && segments(&at).len() <= 1 + 6 + 3,
        "{:?}",
        segments(&at)
    );

    let url = format!("http://{}/hls/my%20rig.m3u8?token=a+b", served.address());
    let mut player = Command::new("ffmpeg");
    player.args([
        "-v",
        "error",
        "-xerror",
        "-i",
        &url,
        "-frames:v",
        "120",
        "-vf",
        "format=gray,crop=1:1",
    ]);
    let shown =
        player.args(["-f", "rawvideo", "-"]).env("no_proxy", "127.0.0.1").output().unwrap().stdout;
    let steps = shown.windows(2).map(|two| (200 + i32::from(two[1]) - i32::from(two[0]) + 3) % 200);
    assert!(shown.len() == 120 && steps.into_iter().all(|step| step < 8), "{shown:?}");
    assert_eq!(served.get("/hls/my%20rig.m3u8").code, 401);
    for other in ["notes.ts", "..%2Frig.toml", "../h/my%20rig.m3u8", "%2F"] {
        assert_eq!(served.get(&format!("/hls/{other}?token=a+b")).code, 404, "{other}");
    }
}

#[test]
fn an_archive_lists_all_that_every_run_wrote_and_a_window_does_not_eat_it() {
    let folder = looping_rig(&format!(
        "{HTTP}[[output]]\nto = 'h/a.m3u8'\nplaylist = 'archive'\nevery_seconds = 1"
    ));
    let (at, playlist) = (folder.path().join("h"), folder.path().join("h/a.m3u8"));
    let crashed = Served::rig(&folder);
    let before = await_arrivals(&crashed, 90)["outputs"][0]["frames"].as_u64().unwrap();
    drop(crashed);
    let served = Served::rig(&folder);
    await_arrivals(&served, 50);
    served.stop();
    let (kept, frames) = (segments(&at), frames_in(&playlist));
    assert!(
        frames >= before + 50 && frames == kept.iter().map(|it| frames_in(it)).sum::<u64>(),
        "{frames}"
    );
    let mut ffprobe = Command::new("ffprobe");
    ffprobe
        .args(["-v", "error", "-show_entries", "format=duration", "-of", "csv=p=0"])
        .arg(&playlist);
    assert!(
        (succeeds(&mut ffprobe).trim().parse::<f64>().unwrap() - frames as f64 / 40.0).abs() < 0.3
    );

    let archive = fs::read(&playlist).unwrap();
    edit(
        folder.path().join("rig.toml"),
        "'archive'\nevery_seconds = 1",
        "'live'\nevery_seconds = 0.2",
    );
    let served = Served::rig(&folder);
    await_arrivals(&served, 100);
    served.stop();
    assert!(
        kept.iter().all(|it| it.exists())
            && files_in(&at).iter().any(|it| fs::read(it).unwrap() == archive)
    );
}

#[test]
fn an_archive_that_gets_a_budget_lists_only_what_is_left() {
    let folder = looping_rig(&format!("{HTTP}[[output]]\nto = 'h/a1.m3u8'\nevery_seconds = 0.5"));
    let (at, playlist) = (folder.path().join("h"), folder.path().join("h/a1.m3u8"));
    succeeds(&mut command(folder.path(), "run rig.toml --frames 40"));
    edit(folder.path().join("rig.toml"), "every_seconds", "budget_mb = 0.04\nevery_seconds");
    let served = Served::rig(&folder);
    await_arrivals(&served, 240);
    served.stop();
    let names = listed(&playlist);
    assert!(names[..2] == ["a1-0.ts", "a1-1.ts"] && !at.join("a1-2.ts").exists(), "{names:?}");
    assert!(names.len() == segments(&at).len() && names.len() > 4, "{names:?}");
    assert!(
        names[2..].iter().map(|it| at.join(it).metadata().unwrap().len()).sum::<u64>() <= 40_000
    );
}
