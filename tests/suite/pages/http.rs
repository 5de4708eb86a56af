//! The HTTP server, as browsers, ffmpeg and Prometheus meet it.

use std::io::{Read, Write};
use std::process::Command;
use std::time::Duration;

use rigstitch::{PixelFormat, Size};
use tempfile::tempdir;

use crate::support::rigs::{bytes_of, frame_of, rig_text, row_of_cameras};
use crate::support::served::{HTTP, SIZE, Served, edit, eventually, looping_rig, write_rig};
use crate::support::{fails, rigstitch, succeeds};

const STREAM: &str = "GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n";
const ENCODED: &str = "stage_seconds_count{stage=\"encode\"}";

/// The gray pixels of the stream's next pictures, as ffmpeg plays them.
fn play(served: &Served, query: &str, frames: usize) -> Vec<u8> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-probesize", "32", "-i"]);
    ffmpeg.arg(format!("http://{}/stream.mjpg{query}", served.address()));
    ffmpeg.args(format!("-frames:v {frames} -pix_fmt gray -f rawvideo -").split(' '));
    let output = ffmpeg.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
fn ffmpeg_plays_the_stream_and_nothing_is_encoded_unwatched() {
    let folder = looping_rig(HTTP);
    let served = Served::rig(&folder);
    assert_eq!(served.stitch(5)["cameras"][1]["name"], "1");
    eventually(|| (served.get("/healthz").code == 200).then_some(()));
    assert_eq!(served.metric(ENCODED), 0.0);
    let pixels = play(&served, "", 6);
    assert_eq!(pixels.len(), 6 * 260 * 120);
    assert_ne!(pixels.first(), pixels.last(), "the picture stands still");
    assert_eq!(served.snapshot().spec().size(), Size::new(260, 120));

    eventually(|| (served.metric("viewers") == 0.0).then_some(()));
    served.stitch(10);
    let encoded = served.metric(ENCODED);
    served.stitch(20);
    assert_eq!(served.metric(ENCODED), encoded);
    let page = served.get("/");
    assert!(page.head.contains("default-src 'none'") && page.text().contains("watch.js"));
    assert_eq!([served.get("/page/watch.js").code, served.get("/../rig.toml").code], [200, 404]);
    served.stop();
}

#[test]
fn promtool_accepts_the_metrics_of_an_oddly_named_camera() {
    let folder = looping_rig(&format!("{HTTP}[[output]]\nto = 'null'\n[[output]]\nto = 'null'"));
    for file in ["rig.toml", "calibration.toml"] {
        edit(folder.path().join(file), "name = '1'", r#"name = 'a"b\c'"#);
    }
    let served = Served::rig(&folder);
    served.status_when(|status| status["cameras"][1]["fps"].as_f64() > Some(0.0));
    assert!(served.metric(r#"camera_frames_per_second{camera="a\"b\\c"}"#) > 0.0);
    assert_eq!(served.metric(r#"camera_dropped_total{camera="0",cause="damaged"}"#), 0.0);
    assert!(served.metric(r#"stage_seconds_sum{stage="stitch"}"#) > 0.0);
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&served.get("/metrics").body).unwrap();
    succeeds(Command::new("promtool").args(["check", "metrics"]).stdin(file.reopen().unwrap()));
}

#[test]
fn a_foreign_host_and_a_wrong_token_are_refused() {
    let folder = looping_rig(&format!("{HTTP}token = 'open+sesame'\nhosts = ['Barn.example']"));
    let served = Served::rig(&folder);
    let bearer = "Authorization: Bearer open+sesame\r\n";
    for (host, code) in [
        ("localhost:1", 200),
        ("[::1]:8080", 200),
        ("barn.EXAMPLE.", 200),
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("192.0.2.1", 403),
        ("", 403),
    ] {
        assert_eq!(
            served.ask("GET /status", &format!("Host: {host}\r\n{bearer}")).code,
            code,
            "{host}"
        );
    }
    for path in ["/", "/status", "/healthz", "/metrics", "/snapshot.jpg", "/stream.mjpg"] {
        for query in ["", "?token=", "?token=open", "?token=open+sesame2"] {
            assert_eq!(served.get(&format!("{path}{query}")).code, 401, "{path}{query}");
        }
    }
    assert_eq!(served.get("/status?x=1&token=open%2Bsesame").code, 200);
    assert!(!play(&served, "?token=open+sesame", 1).is_empty());
    assert_eq!(served.ask("POST /status", &format!("Host: localhost\r\n{bearer}")).code, 405);
    let huge = format!("Host: localhost\r\nPadding: {}\r\n", "x".repeat(17_000));
    assert_eq!(served.ask("GET /status", &huge).code, 431);
    assert!(!served.stop().contains("sesame"));
}

#[test]
fn a_taken_port_and_an_open_network_are_start_up_errors() {
    let folder = looping_rig("");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    let run = |address: &str, code, words: &[&str]| {
        fails(rigstitch(folder.path()).args(["run", "rig.toml", "--listen", address]), code, words)
    };
    run(&taken, 1, &[&taken, "in use"]);
    run("0.0.0.0:0", 1, &["token", "allow_without_token"]);
    run("barn", 2, &["127.0.0.1:8080"]);
    for key in ["allow_without_token = true", "token = 'x'"] {
        write_rig(&folder, ["clip.y4m"; 2], &format!("[http]\nlisten = '0.0.0.0:0'\n{key}"));
        succeeds(rigstitch(folder.path()).args(["check", "--files-only", "rig.toml"]));
    }
}

#[test]
fn silent_clients_lock_nobody_out_and_are_dropped() {
    let folder = tempdir().unwrap();
    let (size, mut random) = (Size::new(640, 480), fastrand::Rng::with_seed(1));
    row_of_cameras(folder.path(), 1, size, 0);
    let noise = frame_of(PixelFormat::Gray8, size, |_, _| random.u8(..));
    noise.save(folder.path().join("noise.pgm")).unwrap();
    let rig = rig_text(&["noise.pgm"], "loop = true\nfps = 5", &format!("{HTTP}quality = 100"));
    std::fs::write(folder.path().join("rig.toml"), rig).unwrap();
    let served = Served::rig(&folder);
    served.stitch(1);

    let _streams: Vec<_> = (0..32).map(|_| served.send(STREAM)).collect();
    eventually(|| (served.metric("viewers") == 32.0).then_some(()));
    assert_eq!(served.get("/stream.mjpg").code, 503);
    let requests = ["", "GET /sta", "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"];
    let silent: Vec<_> = requests.iter().cycle().take(150).map(|text| served.send(text)).collect();
    let status = served.stitch(3);
    assert!(served.metric(ENCODED) <= status["frames"].as_f64().unwrap() + 5.0, "once for all");
    assert_eq!(served.snapshot().spec().size(), size);

    eventually(|| (served.metric("viewers") == 0.0).then_some(()));
    for mut client in silent {
        let ended = client.read_to_end(&mut Vec::new()).map_err(|cause| cause.kind());
        assert!(matches!(ended, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)), "{ended:?}");
    }
}

#[test]
fn an_old_picture_is_not_shown_as_live() {
    let folder = looping_rig("");
    row_of_cameras(folder.path(), 1, SIZE, 0);
    let pipe = folder.path().join("pipe.y4m");
    succeeds(Command::new("mkfifo").arg(&pipe));
    std::fs::write(folder.path().join("rig.toml"), rig_text(&["pipe.y4m"], "", HTTP)).unwrap();
    let served = Served::rig(&folder);
    assert_eq!([served.get("/healthz").code, served.get("/snapshot.jpg").code], [503, 503]);

    let mut camera = std::fs::File::create(pipe).unwrap();
    camera.write_all(b"YUV4MPEG2 W160 H120 F30:1 Cmono\n").unwrap();
    let frame = [&b"FRAME\n"[..], &[200; 160 * 120]].concat();
    eventually(|| {
        camera.write_all(&frame).unwrap();
        (served.get("/snapshot.jpg").code == 200).then_some(())
    });
    eventually(|| served.get("/healthz").text().contains("no live panorama").then_some(()));
    std::thread::sleep(Duration::from_millis(300));
    assert_eq!([served.get("/healthz").code, served.get("/snapshot.jpg").code], [503, 503]);
    let stripes = play(&served, "", 1);
    assert!(stripes.len() == 160 * 120 && stripes.iter().all(|&level| level < 120));
}

#[test]
fn a_narrow_thermal_scene_is_spread_from_black_to_white() {
    let folder = looping_rig("");
    let byte = |x: usize, _| (30_000 + x as u16 / 2).to_le_bytes()[x % 2];
    frame_of(PixelFormat::Gray16, SIZE, byte).save(folder.path().join("warm.png")).unwrap();
    write_rig(&folder, ["warm.png"; 2], &format!("[stitch]\nexposure = 'none'\n{HTTP}"));
    let levels = bytes_of(&Served::rig(&folder).snapshot());
    assert!(levels[0] < 10 && levels[259] > 245, "{:?}", &levels[..260]);
}

#[test]
fn the_demo_serves_until_it_is_stopped() {
    let folder = tempdir().unwrap();
    let served =
        Served::start(rigstitch(folder.path()).args(["demo", "--listen", "0"]), folder.path());
    assert!(served.snapshot().spec().size().width > 1000);
    served.status_when(|status| status["frames"].as_u64() > Some(61));
    served.stop();
}
