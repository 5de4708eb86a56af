//! `record` and `replay`, on files.

use std::fs;
use std::hash::{DefaultHasher, Hasher};
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use rigstitch::Size;
use serde_json::Value;
use tempfile::tempdir;

use crate::support::clips::*;
use crate::support::rigs::{counting_clip, rig_text, row_of_cameras};
use crate::support::{fails, project_file, succeeds, test_data};

/// What Python's `mcap` package finds in a file. It leaves the images in the folder.
fn read_in_python(folder: &Path, file: &str) -> Value {
    let mut python = Command::new("python3");
    python.current_dir(folder).arg(project_file("scripts/read_recording.py")).args([file, "."]);
    serde_json::from_str(&succeeds(&mut python)).unwrap()
}

#[test]
fn every_kind_of_source_replays_from_its_recording_as_from_itself() {
    let folder = noisy_rig(30, "", "");
    let at = folder.path();
    fs::create_dir(at.join("png")).unwrap();
    ffmpeg(
        at,
        "-i a.y4m -pix_fmt yuv422p 422.y4m -pix_fmt yuv444p 444.y4m -strict -1 -pix_fmt gray12le \
         12.y4m png/%d.png -colorspace bt709 -c:v ffv1 709.mkv -pix_fmt yuyv422 -c:v rawvideo \
         yuyv.nut -pix_fmt nv12 -c:v rawvideo nv12.nut",
    );
    for source in
        ["a.y4m", "422.y4m", "444.y4m", "12.y4m", "png", "709.mkv", "yuyv.nut", "nv12.nut"]
    {
        // The second camera is converted to the first, which shows a wrong colour space.
        let other = if source == "12.y4m" { source } else { "b.y4m" };
        fs::write(at.join("rig.toml"), rig_text(&[other, source], "", "")).unwrap();
        succeeds(&mut command(at, "record rig.toml -o rig.mcap --frames 7"));
        let direct = replayed(at, &format!("{other} {source} --frames 7"));
        assert!(direct.len() == 7 && replayed(at, "rig.mcap") == direct, "{source}");
    }
    let found = read_in_python(at, "rig.mcap");
    let topic = &found["topics"]["/camera/1/image"];
    assert!(topic["schema"] == "foxglove.RawImage" && topic["encoding"] == "nv12", "{found}");
    assert!(topic["messages"] == 7 && found["topics"]["/camera/0/image"]["messages"] == 7);
    assert!(fs::read(at.join("0-0")).unwrap() == written(at, "b.y4m")[0]);
    assert!(found["attachments"]["rig.toml"].as_str().unwrap().contains("nv12.nut"));
    assert!(found["attachments"]["calibration.toml"].as_str().unwrap().contains("homography"));
}

#[test]
fn jpeg_keeps_its_bytes_and_is_stitched_as_yuv_whatever_holds_it() {
    let folder = noisy_rig(25, "", "");
    let at = folder.path();
    fs::create_dir(at.join("jpg")).unwrap();
    ffmpeg(at, "-i a.y4m -pix_fmt yuvj422p jpg/%d.jpg");
    ffmpeg(at, "-i jpg/%d.jpg -c copy clip.avi -c copy clip.mjpeg");
    fs::write(at.join("rig.toml"), rig_text(&["clip.avi", "jpg"], "fps = 25", "")).unwrap();
    succeeds(&mut command(at, "record rig.toml -o rig.mcap"));
    let topics = &read_in_python(at, "rig.mcap")["topics"];
    assert_eq!(topics["/camera/0/compressed"]["schema"], "foxglove.CompressedImage");
    for recorded in ["0-29", "1-29"] {
        assert!(fs::read(at.join(recorded)).unwrap() == fs::read(at.join("jpg/30.jpg")).unwrap());
    }
    let expected = replayed(at, "rig.mcap");
    assert_eq!((expected.len(), expected[0].len()), (30, 2 * (SIZE.width + SHIFT) * SIZE.height));
    for inputs in ["jpg jpg", "clip.avi clip.mjpeg"] {
        assert!(replayed(at, inputs) == expected, "{inputs}");
    }

    // A frame that a camera cut short is dropped and counted.
    let mut stream = fs::read(at.join("clip.mjpeg")).unwrap();
    stream.truncate(stream.len() - 50);
    fs::write(at.join("clip.mjpeg"), stream).unwrap();
    let summary = succeeds(&mut command(at, "replay clip.mjpeg clip.avi -o null --json"));
    let summary: Value = serde_json::from_str(&summary).unwrap();
    assert!(summary["frames"] == 29 && summary["cameras"][0]["dropped"]["damaged"] == 1);
}

#[test]
fn spans_loops_and_real_time_hold_for_files_and_recordings() {
    let folder = noisy_rig(30, "", "[record]\nto = 'daemon.mcap'\n[stitch]\nexposure = 'none'");
    let at = folder.path();
    succeeds(&mut command(at, "record rig.toml -o rig.mcap"));
    succeeds(&mut command(at, "run rig.toml"));
    let all = replayed(at, "a.y4m b.y4m --exposure none");
    assert!(all.len() == 30 && replayed(at, "rig.mcap --exposure gain") != all);
    for input in
        ["a.y4m b.y4m --exposure none", "rig.mcap", "daemon.mcap", "daemon.mcap --pair-again"]
    {
        let started = Instant::now();
        let part =
            replayed(at, &format!("{input} --from 0.49 --to 0.69 --loop --frames 15 --real-time"));
        assert!(part.iter().eq(all[15..21].iter().cycle().take(15)), "{input}");
        assert!(started.elapsed().as_secs_f64() > 0.45);
        fails(&mut command(at, &format!("replay {input} --from 9 --loop -o null")), 1, &["--from"]);
    }
}

#[test]
fn drifting_files_are_paired_by_time_within_the_tolerance() {
    let folder = tempdir().unwrap();
    let at = folder.path();
    row_of_cameras(at, 2, SIZE, SIZE.width);
    counting_clip(&at.join("a.y4m"), SIZE, 250, 30);
    let rig = rig_text(&["a.y4m"; 2], "", "fps = 29.83\n");
    let levels = |rig: &str| {
        fs::write(at.join("rig.toml"), rig).unwrap();
        succeeds(&mut command(at, "record rig.toml -o rig.mcap"));
        let frames = replayed(at, "rig.mcap --exposure none");
        frames.iter().map(|frame| (frame[0], frame[2 * SIZE.width - 1])).collect::<Vec<_>>()
    };
    let nearest = |slow: u8| ((f64::from(slow - 1) * 30.0 / 29.83).round() as u8 + 1, slow);
    assert_eq!(levels(&rig), (1..=249).map(nearest).collect::<Vec<_>>());
    let strict = levels(&(rig + "[pairing]\ntolerance_ms = 5"));
    assert!(strict[20] == nearest(21) && strict[40] != nearest(41));
}

#[test]
fn cameras_crop_one_source_that_is_opened_once() {
    let folder = noisy_rig(100, "", "");
    let at = folder.path();
    ffmpeg(at, "-i a.y4m -i b.y4m -filter_complex hstack -color_range pc both.y4m");
    succeeds(Command::new("mkfifo").arg(at.join("pipe")));
    let rig = |source: &str, x: usize| {
        let camera = |name, x| {
            format!("[[camera]]\nname = '{name}'\nsource = '{source}'\ncrop = [{x}, 0, 64, 48]\n")
        };
        let rest = "[record]\nto = 'daemon.mcap'\n[[output]]\nto = 'out.y4m'";
        fs::write(at.join("rig.toml"), camera(1, x) + &camera(0, 0) + rest).unwrap();
    };
    // Two readers would tear a pipe's stream.
    rig("pipe", 64);
    let _writer =
        Guarded(Command::new("cp").current_dir(at).args(["both.y4m", "pipe"]).spawn().unwrap());
    succeeds(&mut command(at, "run rig.toml"));
    rig("both.y4m", 64);
    succeeds(&mut command(at, "record rig.toml -o rig.mcap"));
    let expected = replayed(at, "a.y4m b.y4m");
    assert!(written(at, "out.y4m") == expected);
    assert!(replayed(at, "daemon.mcap") == expected && replayed(at, "rig.mcap") == expected);
    let len = |name| fs::metadata(at.join(name)).unwrap().len();
    assert!(len("rig.mcap") < len("both.y4m") * 11 / 10);
    for (x, words) in [(66, ["[66, 0, 64, 48]", "128x48"]), (63, ["[63, 0, 64, 48]", "even"])] {
        rig("both.y4m", x);
        fails(&mut command(at, "run rig.toml"), 1, &words);
    }
}

#[test]
fn a_failed_start_or_a_wrong_call_destroys_nothing() {
    let folder = noisy_rig(30, "", "");
    let at = folder.path();
    fs::rename(at.join("calibration.toml"), at.join("other.toml")).unwrap();
    succeeds(&mut command(at, "record rig.toml -o rig.mcap"));
    fails(&mut command(at, "replay rig.mcap -o null"), 1, &["calibration.toml"]);
    fails(&mut command(at, "record rig.toml -o a.y4m"), 2, &["a.y4m", "no recording"]);
    fails(&mut command(at, "replay a.y4m b.y4m -c other.toml -o b.y4m"), 2, &["one of the inputs"]);
    fails(&mut command(at, "replay a.y4m -c other.toml -o null"), 2, &["2 cameras"]);
    fails(&mut command(at, "replay absent.mcap -o null"), 1, &["absent.mcap"]);
    fs::write(at.join("rig.toml"), rig_text(&["a.y4m", "absent.y4m"], "", "")).unwrap();
    fails(&mut command(at, "record rig.toml -o rig.mcap"), 1, &["camera \"1\"", "absent.y4m"]);
    assert!(replayed(at, "rig.mcap -c other.toml") == replayed(at, "a.y4m b.y4m -c other.toml"));
}

#[test]
fn format_1_replays_and_damage_to_it_is_never_a_crash_or_a_wrong_picture() {
    let folder = tempdir().unwrap();
    let whole = fs::read(project_file("tests/formats/recording-1.mcap")).unwrap();
    fs::write(folder.path().join("rig.mcap"), &whole).unwrap();
    // Two gray cameras of 8x4, side by side, whose frame n is all n.
    let expected: Vec<_> = (1..=3).map(|level| vec![level; 16 * 4]).collect();
    assert_eq!(replayed(folder.path(), "rig.mcap"), expected);

    let (mut random, mut refused) = (fastrand::Rng::with_seed(4), 0);
    for round in 0..300 {
        let (mut bytes, at) = (whole.clone(), random.usize(..whole.len() - 8));
        match round % 3 {
            0 => bytes.truncate(at),
            1 => bytes[at] ^= 1 << random.u8(..8),
            _ => bytes[at..at + 8].fill(0xff),
        }
        fs::write(folder.path().join("rig.mcap"), bytes).unwrap();
        let output = command(folder.path(), "replay rig.mcap -o - --threads 1").output().unwrap();
        let (frames, message) =
            (panoramas(&output.stdout), String::from_utf8_lossy(&output.stderr));
        match output.status.code() {
            Some(0) => assert!(frames == expected || message.contains("cut short"), "{round}"),
            Some(1) if !message.contains("crashed") => refused += 1,
            _ => panic!("{round}: {message}"),
        }
        assert!(expected.starts_with(&frames), "{round}");
    }
    assert!(refused > 50);
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn three_real_clips_replay_to_the_same_bytes_on_any_threads_and_instructions() {
    let folder = tempdir().unwrap();
    let clips = ["left", "middle", "right"].map(|name| test_data(&format!("webcams/{name}.mp4")));
    row_of_cameras(folder.path(), 3, Size::new(640, 480), 400);
    // Turned and shrunk, so that no pixel is a mere copy.
    let path = folder.path().join("calibration.toml");
    let text = fs::read_to_string(&path).unwrap().replace("[1440, 480]", "[1440, 200]");
    fs::write(path, text.replace("[0, 1, 0], [0, 0, 1]", "[0.03, 0.98, -99.3], [0, 1e-5, 1]"))
        .unwrap();
    let digest = |threads: &str, simd: Option<&str>| {
        let mut replay = command(folder.path(), &format!("replay -o - --threads {threads}"));
        replay
            .args(&clips)
            .env_remove("RIGSTITCH_SIMD")
            .envs(simd.map(|it| ("RIGSTITCH_SIMD", it)));
        let mut child =
            Guarded(replay.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let (mut hasher, mut len, mut block) = (DefaultHasher::new(), 0, Vec::new());
        let stdout = child.0.stdout.as_mut().unwrap();
        while stdout.take(1 << 20).read_to_end(&mut block).unwrap() > 0 {
            hasher.write(&block);
            len += block.drain(..).len();
        }
        assert!(child.0.wait().unwrap().success());
        (len / (2 * 1440 * 200 + 6), hasher.finish())
    };
    let first = digest("1", None);
    assert_eq!((first.0, digest("2", Some("scalar"))), (899, first));
}
