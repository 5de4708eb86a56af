//! Network cameras, on loopback.

use std::fs;
use std::io::Read;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::*;
use crate::support::clips::{replayed, written};
use crate::support::rigs::rig_text;

#[derive(Default)]
pub struct Link {
    connections: AtomicUsize,
    is_cut: AtomicBool,
}

impl Link {
    pub fn cut(&self, is_cut: bool) {
        self.is_cut.store(is_cut, Relaxed);
    }
}

/// A port that leads to `port`, and holds back what comes from there by a delay and some jitter.
pub fn relay(port: u16, delay_ms: u64, jitter_ms: u64) -> (u16, Arc<Link>) {
    let (listener, link) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Link>::default());
    let (own_port, shared) = (listener.local_addr().unwrap().port(), link.clone());
    let serve = move |client: TcpStream| {
        shared.connections.fetch_add(1, Relaxed);
        let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { return };
        let [mut from_client, mut to_client] = [client.try_clone().unwrap(), client];
        let [mut from_server, mut to_server] = [server.try_clone().unwrap(), server];
        let ((sender, on_the_way), link) = (std::sync::mpsc::channel(), shared.clone());
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut from_client, &mut to_server);
            to_server.shutdown(Shutdown::Both)
        });
        std::thread::spawn(move || {
            let mut bytes = [0; 1 << 16];
            while let (Ok(count @ 1..), false) =
                (from_server.read(&mut bytes), link.is_cut.load(Relaxed))
            {
                let due =
                    Instant::now() + Duration::from_millis(delay_ms + fastrand::u64(..=jitter_ms));
                let _ = sender.send((due, bytes[..count].to_vec()));
            }
        });
        std::thread::spawn(move || {
            to_client.set_nodelay(true)?;
            for (due, bytes) in on_the_way {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                to_client.write_all(&bytes)?;
            }
            to_client.shutdown(Shutdown::Both)
        });
    };
    std::thread::spawn(move || listener.incoming().flatten().take(200).for_each(serve));
    (own_port, link)
}

/// How many frames the second clock is ahead of the first; they count to 65535.
fn ahead(first: usize, second: usize) -> i16 {
    second.wrapping_sub(first) as i16
}

#[test]
fn an_rtsp_camera_is_connected_to_once_and_plays_at_its_own_pace() {
    let folder = side_by_side(1, RTSP_CLOCK);
    let (at, (_server, port)) = (folder.path(), rtsp_server(15));
    let (port, link) = relay(port, 0, 100);
    let outputs = "[[output]]\nto = 'out.mp4'\n[[output]]\nto = 'out.y4m'";
    fs::write(
        at.join("rig.toml"),
        rig_text(&[&format!("rtsp://127.0.0.1:{port}/camera")], "", outputs),
    )
    .unwrap();
    log_of(at, "run rig.toml --frames 90");
    let shown = play_bars(&at.join("out.mp4"), 16);
    // After its first second the clock is tied, and jitter of 100 ms moves no frame by half its period.
    for frame in &shown[30..] {
        let lived = f64::from(ahead(shown[30].clock(0), frame.clock(0))) / 15.0;
        assert!(
            (frame.seconds - shown[30].seconds - lived).abs() < 0.033,
            "{frame:?} of {shown:?}"
        );
    }
    assert_eq!((shown.len(), link.connections.load(Relaxed)), (90, 1));
    assert_eq!(
        crate::support::video::probe(&at.join("out.y4m"), "r_frame_rate,nb_read_frames"),
        "15/1,90"
    );
}

#[test]
fn cameras_with_different_delays_are_in_step_after_sync_and_replay_to_the_byte() {
    let folder = side_by_side(2, RTSP_CLOCK);
    let (at, (_server, port)) = (folder.path(), rtsp_server(30));
    let urls = [120, 400]
        .map(|delay_ms| format!("rtsp://127.0.0.1:{}/camera", relay(port, delay_ms, 50).0));
    let rest = "# the far one\n[ring]\nslots = 64\n[[output]]\nto = 'out.y4m'\n";
    fs::write(at.join("rig.toml"), rig_text(&[&urls[0], &urls[1]], "", rest)).unwrap();
    let summary = |arguments: &str| -> Value {
        serde_json::from_str(&succeeds(&mut command(at, arguments))).unwrap()
    };
    assert_eq!(summary("run rig.toml --frames 10 --json")["skew_ms"], Value::Null);
    let before = play_bars(&at.join("out.y4m"), 16);
    assert!(before.iter().all(|it| ahead(it.clock(0), it.clock(1)) < -4), "{before:?}");

    assert!(miss_ms(&synced(at, "rig.toml --save"), "motion", -280.0) < 25.0);
    let rig = fs::read_to_string(at.join("rig.toml")).unwrap();
    assert!(rig.contains("# the far one") && rig.contains("offset_ms = -"), "{rig}");
    fs::write(at.join("rig.toml"), rig + "[record]\nto = 'run.mcap'").unwrap();
    assert!(summary("run rig.toml --frames 600 --json")["skew_ms"].as_f64().unwrap() < 100.0);
    let shown = play_bars(&at.join("out.y4m"), 16);
    let is_in_step =
        |it: &&Shown| it.clocks[0].zip(it.clocks[1]).is_some_and(|(a, b)| ahead(a, b).abs() <= 1);
    let in_step = shown.iter().filter(is_in_step).count();
    println!("{in_step} of {} panoramas are within a frame", shown.len());
    assert!(shown.len() == 600 && in_step >= 594, "{shown:?}");
    assert!(replayed(at, "run.mcap --frames 600") == written(at, "out.y4m"));
}

#[test]
fn an_mjpeg_camera_that_slows_down_still_plays_at_the_pace_of_life() {
    let folder = side_by_side(1, CLOCK);
    let (at, listener) = (folder.path(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/video", listener.local_addr().unwrap());
    std::thread::spawn(move || -> std::io::Result<()> {
        let (mut client, started) = (listener.accept()?.0, Instant::now());
        client.set_nodelay(true)?;
        client.write_all(
            b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=f\r\n\r\n",
        )?;
        // Its clock shows hundredths of a second.
        for due in (0..500).step_by(10).chain((500..6000).step_by(20)) {
            std::thread::sleep((Duration::from_millis(10) * due).saturating_sub(started.elapsed()));
            let (picture, mut jpeg) =
                (clock(started.elapsed().as_millis() as usize / 10), Vec::new());
            let mut encoder = image::codecs::jpeg::JpegEncoder::new(&mut jpeg);
            encoder.encode(&picture, 160, 16, image::ExtendedColorType::L8).unwrap();
            let header = format!(
                "--f\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n",
                jpeg.len()
            );
            client.write_all(&[header.as_bytes(), &jpeg, b"\r\n"].concat())?;
        }
        Ok(())
    });
    fs::write(at.join("rig.toml"), rig_text(&[&url], "", "[[output]]\nto = 'out.mp4'")).unwrap();
    succeeds(command(at, "run rig.toml --frames 50").env("no_proxy", "127.0.0.1"));
    let shown = play(&at.join("out.mp4"));
    let lags: Vec<_> = shown.iter().map(|it| it.seconds - it.clock(0) as f64 / 100.0).collect();
    let least = lags.iter().copied().fold(f64::MAX, f64::min);
    assert!(shown.len() == 50 && shown[49].clock(0) > 600, "{shown:?}");
    assert!(lags.iter().filter(|&&lag| lag < least + 0.06).count() >= 45, "{shown:?}");
}

#[test]
fn a_camera_that_cannot_be_reached_or_waited_for_is_named_once() {
    let folder = side_by_side(2, RTSP_CLOCK);
    let (at, (_server, port)) = (folder.path(), rtsp_server(15));
    let url = format!("rtsp://127.0.0.1:{port}/camera");
    fs::write(at.join("rig.toml"), rig_text(&[&url, &url], "", "offset_ms = -3600000")).unwrap();
    for job in ["check rig.toml", "run rig.toml --frames 9"] {
        says(at, job, "error", &["camera \"0\"", "3600.0 s", "camera \"1\"", "memory"]);
    }
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    fs::write(at.join("rig.toml"), rig_text(&[&url, &format!("rtsp://{closed}/a")], "", ""))
        .unwrap();
    says(at, "check rig.toml", "error", &["camera \"1\"", "Connection refused"]);
    let said = command(at, "check rig.toml").output().unwrap().stderr;
    assert_eq!(String::from_utf8_lossy(&said).matches("://").count(), 1);
}
