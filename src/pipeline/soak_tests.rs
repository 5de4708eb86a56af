//! A long run of tiny live cameras with seeded faults, through the whole pipeline.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::{CameraConfig, Pipeline, RunConfig, Stop};
use crate::capture::{Payload, Pixels, SourceEvent, SourceFrame, SourceReader};
use crate::error::{Error, ErrorKind, Result};
use crate::frame::{FramePool, FrameSpec, PixelFormat, Timestamp};
use crate::geometry::Calibration;
use crate::size::Size;

const FRAMES: u64 = 1_000_000;
const ALONE: &str = "RIGSTITCH_TEST_ALONE";
const SIZE: Size = Size::new(16, 8);
/// A second of the cameras' time passes in a millisecond.
const HASTE: u32 = 1000;
const RATES: [f64; 3] = [30.0, 29.83, 45.0];

struct Flaky {
    period: Duration,
    started: Instant,
    /// How many periods have passed.
    ticks: u32,
    random: fastrand::Rng,
    pool: FramePool,
    sent: Arc<AtomicU64>,
}

impl SourceReader for Flaky {
    fn frame_period(&self) -> Duration {
        self.period
    }

    fn read(&mut self, _: Duration) -> Result<SourceEvent> {
        let fault = self.random.u32(..100_000);
        self.ticks += if fault < 100 { self.random.u32(2..200) } else { 1 };
        let mut time = self.period * self.ticks;
        std::thread::sleep((time / HASTE).saturating_sub(self.started.elapsed()));
        if fault == 100 {
            return Err(Error::new(ErrorKind::Unavailable, "unplugged"));
        }
        self.sent.fetch_add(1, Relaxed);
        let payload = match fault {
            200..1200 => return Ok(SourceEvent::Damaged("flagged".into())),
            1200..1500 => Payload::Jpeg(Bytes::from_static(b"\xff\xd8 cut short")),
            _ => Payload::Pixels(Pixels::Pooled(
                self.pool.take(FrameSpec::new(PixelFormat::Gray8, SIZE))?,
            )),
        };
        if (1500..1550).contains(&fault) {
            time = time.saturating_sub(Duration::from_secs(1));
        }
        Ok(SourceEvent::Frame(SourceFrame {
            payload,
            time: Timestamp::default() + time,
            missed: 0,
        }))
    }
}

fn resident_kb() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("RssAnon:")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_million_frames_with_faults_add_up_in_flat_memory() {
    // Memory is measured for the whole process, so the test runs in one of its own.
    if std::env::var_os(ALONE).is_none() {
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone
            .args(["a_million_frames_with_faults", "--nocapture"])
            .env(ALONE, "1")
            .output()
            .unwrap();
        let text =
            String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && text.contains("1 passed"), "{text}");
        return println!("{text}");
    }
    let (started, sent) = (Instant::now(), RATES.map(|_| Arc::<AtomicU64>::default()));
    let mut text = "format = 1\ncanvas = { projection = 'plane', size = [40, 8] }\n".to_owned();
    let mut cameras = Vec::new();
    for (index, rate) in RATES.into_iter().enumerate() {
        text += &format!("[[camera]]\nname = '{index}'\nsize = [16, 8]\n");
        text += &format!("homography = [[1, 0, {}], [0, 1, 0], [0, 0, 1]]\n", 12 * index);
        let (sent, period) = (sent[index].clone(), Duration::from_secs_f64(1.0 / rate));
        let open = move || -> Result<Box<dyn SourceReader>> {
            let ticks = (started.elapsed() * HASTE).div_duration_f64(period) as u32;
            let random = fastrand::Rng::with_seed(3 * sent.load(Relaxed) + index as u64);
            Ok(Box::new(Flaky {
                period,
                started,
                ticks,
                random,
                pool: FramePool::default(),
                sent: sent.clone(),
            }))
        };
        cameras.push(CameraConfig {
            live: true,
            ..CameraConfig::new(&index.to_string(), Some(SIZE), Arc::new(open))
        });
    }
    let mut config =
        RunConfig::new(Calibration::from_text(&text, Path::new("soak")).unwrap(), cameras);
    config.stitch = config.stitch.threads(1);
    let stop = Stop::default();
    let run = std::thread::spawn({
        let stop = stop.clone();
        move || Pipeline::new(config).run(&stop)
    });
    let memory_after = |frames: u64| {
        while sent.iter().map(|sent| sent.load(Relaxed)).sum::<u64>() < frames && !run.is_finished()
        {
            std::thread::sleep(Duration::from_millis(20));
        }
        resident_kb()
    };
    let (early, late) = (memory_after(FRAMES / 5), memory_after(FRAMES));
    stop.request();
    let summary = run.join().unwrap().unwrap();
    println!("{early} kB, then {late} kB: {}", serde_json::json!(summary));
    // Less than a byte a frame.
    assert!(late < early + 512);
    for (camera, sent) in summary.cameras.iter().zip(&sent) {
        let (counts, dropped) = (&camera.counts, camera.counts.dropped);
        assert_eq!(counts.frames, sent.load(Relaxed));
        assert_eq!(
            counts.frames,
            counts.stitched + dropped.behind + dropped.unpaired + dropped.damaged
        );
        assert!(counts.stitched > 0 && dropped.damaged > 0 && counts.losses > 0);
    }
}
