//! Files: their own times, chapters, offsets and ends.

use std::fs;

use super::*;
use crate::support::clips::{ffmpeg, replayed, written};
use crate::support::fails;
use crate::support::rigs::rig_text;

/// Leaves out the frames for which an expression of ffmpeg's holds, and keeps the others' times.
fn without(frames: &str) -> String {
    format!("-vf select=not({}) -fps_mode passthrough", frames.replace(',', "\\,"))
}

/// The video shows these numbers on every clock, one after the other at 30 fps.
#[track_caller]
fn assert_counts(video: &Path, numbers: impl Iterator<Item = usize>) {
    let shown = play(video);
    assert_eq!(Vec::from_iter(shown.iter().map(|it| it.clock(0))), Vec::from_iter(numbers));
    for (index, frame) in shown.iter().enumerate() {
        assert!(frame.clocks.iter().all(|clock| *clock == frame.clocks[0]), "{frame:?}");
        assert!((frame.seconds - index as f64 / 30.0).abs() < 0.001, "{frame:?}");
    }
}

#[test]
fn gaps_cost_no_step_in_any_container() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    film_clock(at, 0..600, "whole.mp4");
    let gaps = without("between(n,100,114)+between(n,200,559)");
    for (name, codec) in [
        ("a.mp4", ""),
        ("a.mkv", ""),
        ("a.ts", "-c:v libx264"),
        ("a.avi", "-c:v mpeg4"),
        ("a.mov", "-c:v mjpeg -strict -1"),
    ] {
        film_clock(at, 0..600, &format!("{gaps} {codec} {name}"));
        for (inputs, whole) in [(format!("whole.mp4 {name}"), 0), (format!("{name} whole.mp4"), 1)]
        {
            assert!(!log_of(at, &format!("replay {inputs} -o out.y4m")).contains("warn"));
            let shown = play(&at.join("out.y4m"));
            assert_eq!(shown.len(), 600, "{inputs}");
            for (number, frame) in shown.iter().enumerate() {
                assert!(frame.clock(whole).abs_diff(number) <= 1, "{inputs}: {frame:?}");
                match number {
                    // A short gap shows the nearest frame, and a long one that the camera is away.
                    100..115 => assert!([99, 115].contains(&frame.clock(1 - whole))),
                    220..540 => assert_eq!(frame.clocks[1 - whole], None),
                    200..560 => {}
                    _ => assert_eq!(frame.clocks, [Some(number); 2], "{inputs}"),
                }
            }
        }
    }
}

#[test]
fn chapters_are_one_source_as_a_folder_a_pattern_or_a_list() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    ["a", "b"].iter().for_each(|card| fs::create_dir(at.join(card)).unwrap());
    // An older GoPro's first chapter is the last by its name.
    for (numbers, name) in [
        (0..40, "a/GX010007.MP4"),
        (40..400, "a/GX020007.MP4"),
        (0..55, "b/GOPR0003.MP4"),
        (55..56, "b/GP010003.MP4"),
        (56..400, "b/GP020003.MP4"),
    ] {
        film_clock(at, numbers, name);
    }
    fs::copy(at.join("a/GX010007.MP4"), at.join("a/GL010007.LRV")).unwrap();
    for inputs in ["a b", "a/GX*.MP4 b/G*.MP4"] {
        assert!(!log_of(at, &format!("replay {inputs} -o out.mp4")).contains("warn"));
        assert_counts(&at.join("out.mp4"), 0..400);
    }
    log_of(at, "replay a b --from 9.99 --to 10.99 -o out.mp4");
    assert_counts(&at.join("out.mp4"), 300..330);

    let rig = rig_text(&["a", "b"], "loop = true", "[[output]]\nto = 'out.mkv'");
    film_clock(at, 0..15, "z.mkv");
    film_clock(at, 15..20, "y.mov");
    film_clock(at, 0..20, "x.mp4");
    fs::write(
        at.join("rig.toml"),
        rig.replace("'a'", "['z.mkv', 'y.mov']").replace("'b'", "'x.mp4'"),
    )
    .unwrap();
    log_of(at, "run rig.toml --frames 70");
    assert_counts(&at.join("out.mkv"), (0..20).cycle().take(70));
    log_of(at, "replay x.mp4 x.mp4 --loop --frames 70 -o out.mkv");
    assert_counts(&at.join("out.mkv"), (0..20).cycle().take(70));
}

#[test]
fn chapters_that_do_not_fit_together_are_named() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    film_clock(at, 0..150, "whole.mp4");
    film_clock(at, 0..30, "-timecode 10:00:00:00 a1.mp4");
    film_clock(at, 90..150, "-timecode 10:00:03:00 a3.mp4");
    says(
        at,
        "replay whole.mp4 a?.mp4 -o out.mp4",
        "warning",
        &["camera \"1\"", "gap of 2.00 s", "a3.mp4"],
    );
    let shown = play(&at.join("out.mp4"));
    assert!(shown.len() == 150 && shown[90..].iter().all(|it| it.clock(0) == it.clock(1)));

    film_clock(at, 15..150, "-timecode 10:00:00:15 a3.mp4");
    says(
        at,
        "replay whole.mp4 a?.mp4 -o out.mp4",
        "warning",
        &["camera \"1\"", "repeats the last 0.50 s"],
    );
    assert_counts(&at.join("out.mp4"), 0..150);

    film_clock(at, 0..30, "-timecode 09:00:00:00 a3.mp4");
    says(at, "replay whole.mp4 a?.mp4 -o out.mp4", "error", &["camera \"1\"", "backwards"]);
    film_clock(at, 0..30, "-s 80x16 a3.mp4");
    says(
        at,
        "replay whole.mp4 a?.mp4 -o out.mp4",
        "error",
        &["camera \"1\"", "a3.mp4", "80x16", "160x16"],
    );
    assert_counts(&at.join("out.mp4"), 0..150);

    film_clock(at, 0..75, "GX010001.MP4");
    film_clock(at, 75..150, "GX030001.MP4");
    says(
        at,
        "replay GX*.MP4 whole.mp4 -o null",
        "warning",
        &["camera \"0\"", "gap", "number is missing"],
    );
}

#[test]
fn times_that_run_backwards_or_are_missing_draw_one_warning() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    film_clock(at, 0..100, "whole.mp4");
    let parts = [0..40, 40..100].map(|numbers| {
        film_clock(at, numbers, "-c:v libx264 part.ts");
        fs::read(at.join("part.ts")).unwrap()
    });
    fs::write(at.join("joined.ts"), parts.concat()).unwrap();
    says(at, "replay whole.mp4 joined.ts -o out.mp4", "warning", &["camera \"1\"", "backwards"]);
    let shown = play(&at.join("out.mp4"));
    assert!(shown.len() == 100 && shown[43..].iter().all(|it| it.clock(0) == it.clock(1)));

    // Bare H.264 may state a rate; bare JPEG cannot.
    film_clock(at, 0..100, "stated.h264");
    assert!(!log_of(at, "replay stated.h264 whole.mp4 -o out.mp4").contains("warn"));
    assert_counts(&at.join("out.mp4"), 0..100);
    film_clock(at, 0..100, "-strict -1 bare.mjpeg");
    says(
        at,
        "replay whole.mp4 bare.mjpeg -o null --frames 9",
        "warning",
        &["camera \"1\"", "no rate", "--fps"],
    );
    assert!(!log_of(at, "replay whole.mp4 bare.mjpeg --fps 30 -o out.mp4").contains("warn"));
    assert_counts(&at.join("out.mp4"), 0..100);
}

#[test]
fn the_camera_that_ends_a_run_is_named_and_the_run_can_go_on_without_it() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    film_clock(at, 0..60, "short.mp4");
    film_clock(at, 0..300, "long.mp4");
    let words = ["camera \"0\" ended the run after 2.00 s", "8.00 s of camera \"1\"", "--longest"];
    says(at, "replay short.mp4 long.mp4 -o out.mp4", "warning", &words);
    assert_counts(&at.join("out.mp4"), 0..60);
    assert!(!log_of(at, "replay short.mp4 long.mp4 -o out.mp4 --longest").contains("warn"));
    let shown = play(&at.join("out.mp4"));
    assert!(shown.iter().map(|it| it.clock(1)).eq(0..300));
    assert!(
        shown[..60].iter().all(|it| it.clock(0) == it.clock(1)) && shown[80].clocks[0].is_none()
    );
}

#[test]
fn offsets_put_files_in_step_and_recordings_keep_them() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    film_clock(at, 0..330, "early.mp4");
    film_clock(at, 300..330, "late.mp4");
    for arguments in [
        "early.mp4 late.mp4 --offset 1:10000.4",
        "late.mp4 early.mp4 --offset 1:-10000.4",
        "early.mp4 late.mp4 --offset 0:-9999",
    ] {
        log_of(at, &format!("replay {arguments} -o out.mp4"));
        assert_counts(&at.join("out.mp4"), 300..330);
    }
    says(
        at,
        "replay early.mp4 late.mp4 --offset 1:12000 -o null",
        "error",
        &["camera \"0\"", "11.0 s long", "camera \"1\"", "12.0 s"],
    );
    says(
        at,
        "replay early.mp4 late.mp4 --offset 1:-2000 -o null",
        "error",
        &["camera \"1\"", "offset of -2.0 s"],
    );
    says(
        at,
        "replay early.mp4 late.mp4 --offset top:1 -o null",
        "error",
        &["\"top\"", "[\"0\", \"1\"]"],
    );
    fails(
        &mut command(at, "replay early.mp4 late.mp4 --offset 1:nan -o null"),
        2,
        &["must be from"],
    );

    let rest = "offset_ms = 10000\n[record]\nto = 'run.mcap'\n[[output]]\nto = 'out.y4m'";
    fs::write(at.join("rig.toml"), rig_text(&["early.mp4", "late.mp4"], "", rest)).unwrap();
    log_of(at, "run rig.toml");
    log_of(at, "record rig.toml -o rig.mcap");
    assert_counts(&at.join("out.y4m"), 300..330);
    for input in ["run.mcap", "run.mcap --pair-again", "rig.mcap"] {
        assert!(replayed(at, input) == written(at, "out.y4m"), "{input}");
    }

    // A clock that runs 1% fast has made 303 frames of ten seconds.
    ffmpeg(at, "-itsscale 1.01 -i early.mp4 -c copy fast.mp4");
    log_of(at, "replay early.mp4 fast.mp4 --clock-drift 1:-9901 -o out.y4m");
    assert!(play(&at.join("out.y4m")).iter().all(|it| it.clock(0) == it.clock(1)));
}
