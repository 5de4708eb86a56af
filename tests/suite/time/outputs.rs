//! Videos at life's pace, their rates and their sound.

use std::f64::consts::TAU;
use std::fs;

use super::*;
use crate::support::clips::ffmpeg;
use crate::support::rigs::rig_text;
use crate::support::served::{HTTP, Served, eventually};
use crate::support::video::probe;

/// Sound that beeps for a tenth of a second whenever a clock at 30 fps shows a multiple of `every`.
fn beeping(numbers: std::ops::Range<usize>, every: usize) -> impl Iterator<Item = f64> {
    (numbers.start * SAMPLE_RATE / 30..numbers.end * SAMPLE_RATE / 30).map(move |sample| {
        let is_loud = sample * 30 / SAMPLE_RATE % every < 3;
        f64::from(is_loud) * 12e3 * (TAU * 1000.0 * sample as f64 / SAMPLE_RATE as f64).sin()
    })
}

/// The most by which a beep misses the first frame that shows its number or a later one.
#[track_caller]
fn worst_lag_ms(video: &Path, camera: usize, flashes: impl Iterator<Item = usize>) -> f64 {
    let (shown, beeps) = (play(video), beeps(video));
    let flash = |number| shown[shown.partition_point(|it| it.clock(camera) < number)].seconds;
    let flashes: Vec<_> = flashes.map(flash).collect();
    assert_eq!(flashes.len(), beeps.len(), "{flashes:?}, {beeps:?}");
    flashes.iter().zip(beeps).map(|(flash, beep)| (flash - beep).abs() * 1e3).fold(0.0, f64::max)
}

#[test]
fn an_hour_with_drops_and_a_halved_rate_keeps_its_length_and_its_sound() {
    const HOUR: usize = 3600 * 30;
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    // Each camera loses a frame now and then, and half a second every few minutes.
    let drops = |seed: usize| {
        format!("eq(mod(n+{seed}\\,211)\\,0)+between(mod(n\\,5400)\\,{seed}00\\,{seed}14)")
    };
    let keep = |lost: String| format!("-vf select=not({lost}) -fps_mode passthrough");
    let sound = raw_sound(at, "sound", beeping(0..HOUR, 901));
    std::thread::scope(|scope| {
        let halved = format!("{}+between(n\\,30000\\,80000)*mod(n\\,2)", drops(3));
        scope.spawn(move || film_clock(at, 0..HOUR, &format!("{} right.mp4", keep(halved))));
        film_clock(at, 0..HOUR, &format!("{sound} {} -c:a flac left.mkv", keep(drops(2))));
    });
    // AAC takes longer to encode than all the rest.
    let log =
        log_of(at, "replay left.mkv right.mp4 -o out.mp4 --threads 1 --ffmpeg=-ar --ffmpeg=8000");
    let (video, shown) = (at.join("out.mp4"), play(&at.join("out.mp4")));
    let stray = |it: &Shown| {
        it.clocks
            .iter()
            .map(|clock| (clock.unwrap() as f64 / 30.0 - it.seconds).abs())
            .fold(1.0, f64::min)
    };
    let (seconds, stray) = (seconds_of(&video), shown.iter().map(stray).fold(0.0, f64::max));
    let lag_ms = worst_lag_ms(&video, 0, (901..HOUR).step_by(901));
    println!("{seconds} s, frames within {stray} s of their time, sound within {lag_ms} ms");
    assert!((seconds - 3600.0).abs() < 0.1 && stray < 0.001 && lag_ms < 40.0, "{log}");
}

#[test]
fn every_kind_of_video_keeps_pace_and_may_have_a_rate_of_its_own() {
    let folder = side_by_side(1, CLOCK);
    let at = folder.path();
    let slow = "-vf select=not(between(n\\,30\\,44)+between(n\\,60\\,149)*mod(n\\,3)) -fps_mode passthrough";
    film_clock(at, 0..180, &format!("{slow} clip.mp4"));
    for name in ["a.mp4", "a.mkv", "a.webm", "a.ts", "a.avi", "a.y4m", "a.m3u8"] {
        log_of(at, &format!("replay clip.mp4 -o {name}"));
        assert!((seconds_of(&at.join(name)) - 6.0).abs() < 0.1, "{name}");
        // Its frames have no times, only a rate.
        if name == "a.avi" {
            continue;
        }
        let shown = play(&at.join(name));
        let on_time =
            |it: &&Shown| (it.seconds - shown[0].seconds - it.clock(0) as f64 / 30.0).abs() < 0.002;
        assert!(shown.iter().filter(on_time).count() == 105, "{name}: {shown:?}");
    }
    for (arguments, rate, count) in [
        ("--output-fps 10", "10/1", 60),
        ("--output-fps 50", "50/1", 300),
        ("--frames 40", "30/1", 40),
    ] {
        for name in ["a.mp4", "a.y4m"] {
            log_of(at, &format!("replay clip.mp4 -o {name} {arguments}"));
            let found = probe(&at.join(name), "r_frame_rate,nb_read_frames");
            assert_eq!(found, format!("{rate},{count}"), "{name} {arguments}");
        }
    }
    log_of(at, "replay clip.mp4 -o stills/%d.png --output-fps 1 --size 80x8");
    assert_eq!(fs::read_dir(at.join("stills")).unwrap().count(), 6);
    assert_eq!(probe(&at.join("stills/5.png"), "width"), "80");
}

#[test]
fn each_segment_has_the_sound_of_its_own_frames() {
    let folder = side_by_side(1, CLOCK);
    let at = folder.path();
    let sound = raw_sound(at, "sound", beeping(0..300, 30));
    film_clock(at, 0..300, &format!("{sound} -c:v libx264 -c:a aac -ar 48000 a.mp4"));
    log_of(at, "replay a.mp4 -o parts/%d.mp4 --every-seconds 2.5");
    for part in 0..4 {
        let path = at.join(format!("parts/{part}.mp4"));
        let (shown, heard) = (play(&path), beeps(&path));
        assert!(shown.iter().map(|it| it.clock(0)).eq(75 * part..75 * part + 75), "{shown:?}");
        let flashes = shown.iter().filter(|it| it.clock(0) % 30 == 0 && it.seconds > 0.2);
        let misses = flashes
            .map(|it| heard.iter().map(|beep| (beep - it.seconds).abs()).fold(9.0, f64::min));
        assert!(misses.reduce(f64::max).unwrap() < 0.005, "{part}: {heard:?}");
    }
}

#[test]
fn sound_stays_in_step_through_offsets_chapters_spans_and_loops() {
    let folder = side_by_side(2, CLOCK);
    let at = folder.path();
    for (numbers, name) in [(0..100, "a1.mp4"), (100..300, "a2.mp4"), (45..300, "b.ts")] {
        let sound = raw_sound(at, "sound", beeping(numbers.clone(), 30));
        film_clock(at, numbers, &format!("{sound} -c:v libx264 -c:a aac -ar 48000 {name}"));
    }
    ffmpeg(at, &format!("{} tape.wav", raw_sound(at, "sound", beeping(15..300, 30))));
    for (arguments, flashes) in [
        ("-o out.mp4", 60..300),
        ("-o out.mkv --audio 1", 60..300),
        ("-o out.ts --from 8.5", 270..300),
        ("-o out.webm --audio tape.wav --audio-offset 500", 60..300),
    ] {
        let log = log_of(at, &format!("replay a?.mp4 b.ts --offset 1:1500 {arguments}"));
        let video = at.join(arguments.split(' ').nth(1).unwrap());
        let lag_ms = worst_lag_ms(&video, 1, flashes.step_by(30));
        assert!(lag_ms < 25.0 && !log.contains("warn"), "{arguments}: {lag_ms} ms; {log}");
    }
    log_of(at, "replay a?.mp4 b.ts --offset 1:1500 --to 2.5 --loop --frames 90 -o out.mp4");
    let beeps = beeps(&at.join("out.mp4"));
    assert!(
        beeps.len() == 3 && beeps.iter().all(|it| (it.fract() - 0.5).abs() < 0.01),
        "{beeps:?}"
    );

    log_of(at, "replay b.ts b.ts --audio none -o out.mp4");
    assert_eq!(probe(&at.join("out.mp4"), "codec_type"), "video");
    film_clock(at, 0..9, "mute.mp4");
    says(at, "replay b.ts mute.mp4 --audio 1 -o out.mp4", "error", &["camera \"1\"", "no sound"]);
    says(at, "replay b.ts b.ts --audio 0 -o out.y4m", "error", &["out.y4m cannot hold sound"]);
    says(at, "replay b.ts b.ts --audio left -o out.mp4", "error", &["\"left\"", "[\"0\", \"1\"]"]);
    says(at, "replay b.ts b.ts --audio mute.mp4 -o out.mp4", "error", &["mute.mp4", "no sound"]);
}

#[test]
fn a_live_video_and_an_rtmp_stream_go_on_while_the_camera_is_away() {
    let folder = side_by_side(1, RTSP_CLOCK);
    let at = folder.path();
    let free_port =
        std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let service = format!("rtmp://127.0.0.1:{free_port}/live/key");
    let receive =
        format!("-v error -nostdin -listen 1 -i {service} -c copy -flush_packets 1 stream.flv");
    let mut receiver =
        Guarded(Command::new("ffmpeg").current_dir(at).args(receive.split(' ')).spawn().unwrap());
    let (server, port) = rtsp_server(15);
    let (relay, link) = streams::relay(port, 0, 0);
    let outputs = format!("{HTTP}[[output]]\nto = 'out.mp4'\n[[output]]\nto = '{service}'");
    fs::write(
        at.join("rig.toml"),
        rig_text(&[&format!("rtsp://127.0.0.1:{relay}/camera")], "", &outputs),
    )
    .unwrap();
    let served = Served::rig(&folder);
    served.status_when(|status| status["outputs"][1]["frames"].as_u64() > Some(30));
    link.cut(true);
    served.status_when(|status| status["outputs"][1]["repeated"].as_u64() > Some(45));
    eventually(|| {
        let times =
            numbers_of(&at.join("stream.flv"), "-select_streams v -show_entries packet=pts_time");
        (times.len() > 70).then_some(())
    });
    link.cut(false);
    served.stitch(30);
    served.stop();
    drop((receiver.0.wait(), server));
    for name in ["out.mp4", "stream.flv"] {
        let shown = play_bars(&at.join(name), 16);
        let (first, last) = (&shown[0], &shown[shown.len() - 1]);
        let lived = (last.clock(0).wrapping_sub(first.clock(0)) & 0xffff) as f64 / 15.0;
        assert!(
            (last.seconds - first.seconds - lived).abs() < 0.15 && lived > 6.0,
            "{name}: {shown:?}"
        );
        assert!(shown.iter().filter(|it| it.clocks[0].is_none()).count() > 40, "{name}");
    }
    assert_eq!(probe(&at.join("stream.flv"), "codec_name"), "h264\naac");
    assert_eq!(
        (beeps(&at.join("stream.flv")).len(), probe(&at.join("out.mp4"), "codec_name")),
        (0, "h264".into())
    );
}

#[test]
fn a_live_camera_gives_its_sound() {
    let folder = side_by_side(1, RTSP_CLOCK);
    let (at, (_server, port)) = (folder.path(), rtsp_server(30));
    let output = "[[output]]\nto = 'out.mp4'\naudio = '0'";
    fs::write(
        at.join("rig.toml"),
        rig_text(&[&format!("rtsp://127.0.0.1:{port}/loud")], "", output),
    )
    .unwrap();
    log_of(at, "run rig.toml --frames 240");
    let (shown, beeps) = (play_bars(&at.join("out.mp4"), 16), beeps(&at.join("out.mp4")));
    assert!(beeps.len() >= 3, "{beeps:?}");
    for beep in &beeps[1..] {
        // Any frame tells what the clock read at the beep.
        let near = &shown[shown.partition_point(|it| it.seconds < *beep).min(shown.len() - 1)];
        let lag = ((near.clock(0) % 64) as f64 - 32.0) / 30.0 + beep - near.seconds;
        assert!(lag.abs() < 0.04, "{lag} s at {near:?}");
    }
}

#[test]
fn a_microphone_is_heard_and_its_failure_costs_no_picture() {
    let folder = side_by_side(1, RTSP_CLOCK);
    let (at, (_server, port)) = (folder.path(), rtsp_server(15));
    // A real sound server, whose only device plays a tone.
    let socket = format!("unix:{}", at.join("socket").display());
    let mut pulse = Command::new("pulseaudio");
    pulse.args([
        "-n",
        "--exit-idle-time=-1",
        "--use-pid-file=no",
        "--disable-shm",
        "--log-level=0",
    ]);
    pulse.arg(format!(
        "--load=module-native-protocol-unix auth-anonymous=1 socket={}",
        &socket[5..]
    ));
    pulse
        .arg("--load=module-sine-source source_name=tone")
        .env("HOME", at)
        .env("XDG_RUNTIME_DIR", at);
    let _pulse = Guarded(pulse.stderr(Stdio::null()).spawn().unwrap());
    eventually(|| at.join("socket").exists().then_some(()));
    let outputs =
        "[[output]]\nto = 'a.mp4'\naudio = 'pulse:tone'\n[[output]]\nto = 'b.mp4'\naudio = 'hw:97'";
    fs::write(
        at.join("rig.toml"),
        rig_text(&[&format!("rtsp://127.0.0.1:{port}/camera")], "", outputs),
    )
    .unwrap();
    let run = command(at, "run rig.toml --frames 120")
        .env("PULSE_SERVER", socket)
        .env("HOME", at)
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&run.stderr);
    assert!(
        run.status.success()
            && log.matches("the sound device").count() == 1
            && log.contains("\"hw:97\""),
        "{log}"
    );
    let loud_seconds = |name: &str| {
        let bytes = output_of("ffmpeg", &at.join(name), "-vn -ac 1 -ar 8000 -f s16le -");
        let is_loud = |tenth: &&[[u8; 2]]| tenth.iter().any(|&two| i16::from_le_bytes(two) > 3000);
        bytes.as_chunks().0.chunks(800).filter(is_loud).count() as f64 / 10.0
    };
    assert!(
        loud_seconds("a.mp4") > 4.0 && loud_seconds("b.mp4") == 0.0,
        "{}",
        loud_seconds("a.mp4")
    );
    assert_eq!(play_bars(&at.join("b.mp4"), 16).len(), 120);
}
