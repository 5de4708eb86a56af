//! The encoder's thread: one JPEG for all viewers, and none while there is no viewer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use hyper::body::Bytes;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::error::{Error, Result};
use crate::formats::{HttpEntry, encode_jpeg};
use crate::frame::{self, Frame, FrameSpec, PixelFormat};
use crate::output::Resizer;
use crate::pipeline::{Monitor, Timing};
use crate::ring::Panorama;
use crate::size::Size;
use crate::thread::spawn;

pub(super) const BOUNDARY: &str = "rigstitch-frame";
/// Viewers hear from the encoder this often, even if there is no new panorama.
const TICK: Duration = Duration::from_millis(200);
/// A stream repeats an unchanged picture this often, so that players do not time out.
const REPEAT: Duration = Duration::from_secs(1);
const BLANK_SIZE: Size = Size::new(640, 360);

#[derive(Clone)]
struct Picture {
    /// As a part of the stream.
    part: Bytes,
    /// The panorama within it, or why it holds stripes instead.
    jpeg: Result<Bytes>,
}

impl Picture {
    /// The boundary follows at once, since browsers wait for it before they draw.
    fn new(jpeg: &[u8]) -> Self {
        let head = format!("Content-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n", jpeg.len());
        let tail = format!("\r\n--{BOUNDARY}\r\n");
        let part = Bytes::from([head.as_bytes(), jpeg, tail.as_bytes()].concat());
        Self { jpeg: Ok(part.slice(head.len()..head.len() + jpeg.len())), part }
    }

    fn stripes(size: Size, reason: Error) -> Self {
        let jpeg = Frame::new(FrameSpec::new(PixelFormat::Gray8, size)).and_then(|mut frame| {
            for (y, row) in frame.view_mut().rows_mut(0).enumerate() {
                (y..).zip(row).for_each(|(at, value)| *value = [48, 80][at / 32 % 2]);
            }
            encode_jpeg(&frame.view(), 50)
        });
        Self { jpeg: Err(reason), ..Self::new(&jpeg.unwrap_or_default()) }
    }
}

/// The handle to the encoder, which ends with it.
pub(super) struct Pictures {
    latest: watch::Sender<Option<Picture>>,
    wake: Sender<()>,
    timing: Arc<Mutex<Timing>>,
}

impl Pictures {
    pub fn start(monitor: Arc<Monitor>, entry: &HttpEntry) -> Result<Self> {
        let (wake, woken) = crossbeam_channel::bounded(1);
        let pictures = Self { latest: watch::Sender::new(None), wake, timing: Arc::default() };
        let encoder = Encoder {
            monitor,
            latest: pictures.latest.clone(),
            timing: pictures.timing.clone(),
            interval: Duration::from_secs_f64(1.0 / entry.fps),
            quality: entry.quality,
            resizer: entry.size.map(Resizer::new).transpose()?,
            display: frame::Viewer::new(entry.palette),
            encoded_at: Instant::now(),
            size: BLANK_SIZE,
        };
        spawn("http-encoder", move || encoder.run(&woken))?;
        Ok(pictures)
    }

    /// A viewer sees only what the encoder vouches for from now on.
    pub fn viewer(&self) -> Viewer {
        let latest = self.latest.subscribe();
        let _ = self.wake.try_send(());
        Viewer { latest, sent: None }
    }

    pub fn viewers(&self) -> usize {
        self.latest.receiver_count()
    }

    pub fn timing(&self) -> Timing {
        *self.timing.lock()
    }
}

pub(super) struct Viewer {
    latest: watch::Receiver<Option<Picture>>,
    sent: Option<(Bytes, Instant)>,
}

impl Viewer {
    async fn next(&mut self) -> Option<Picture> {
        self.latest.changed().await.ok()?;
        self.latest.borrow_and_update().clone()
    }

    pub async fn snapshot(mut self) -> Result<Bytes> {
        self.next().await.map_or_else(|| Err(Error::io("rigstitch is stopping")), |next| next.jpeg)
    }

    pub async fn next_part(&mut self) -> Option<Bytes> {
        loop {
            let part = self.next().await?.part;
            let is_recent = |(sent, at): &(Bytes, Instant)| {
                sent.as_ptr() == part.as_ptr() && at.elapsed() < REPEAT
            };
            if !self.sent.as_ref().is_some_and(is_recent) {
                self.sent = Some((part.clone(), Instant::now()));
                return Some(part);
            }
        }
    }
}

struct Encoder {
    monitor: Arc<Monitor>,
    latest: watch::Sender<Option<Picture>>,
    timing: Arc<Mutex<Timing>>,
    interval: Duration,
    quality: u8,
    resizer: Option<Resizer>,
    display: frame::Viewer,
    encoded_at: Instant,
    /// Of the latest JPEG. The stripes keep it, since players dislike a change.
    size: Size,
}

impl Encoder {
    fn run(mut self, woken: &Receiver<()>) {
        // The picture, and the sequence number of the panorama that it shows.
        let mut shown: Option<(Option<u64>, Picture)> = None;
        while woken.recv().is_ok() {
            while !self.latest.is_closed() {
                let seen = shown.as_ref().and_then(|(sequence, _)| *sequence);
                let panorama = self.monitor.live_panorama(seen, TICK);
                let (started, sequence) = (Instant::now(), panorama.as_ref().map(|p| p.sequence));
                let picture = match shown.take() {
                    Some((same, picture)) if same == sequence => picture,
                    _ => self.picture_of(panorama.as_deref()),
                };
                drop(panorama);
                self.latest.send_replace(Some(picture.clone()));
                shown = Some((sequence, picture));
                // However large the panorama, viewing takes at most half a core from the stitcher.
                let took = started.elapsed();
                std::thread::sleep(self.interval.saturating_sub(took).max(took));
            }
        }
    }

    fn picture_of(&mut self, panorama: Option<&Panorama>) -> Picture {
        let absent = Error::io("there is no live panorama; /status says why");
        let jpeg = panorama.ok_or(absent).and_then(|panorama| self.encode(&panorama.frame));
        jpeg.map_or_else(|reason| Picture::stripes(self.size, reason), |jpeg| Picture::new(&jpeg))
    }

    fn encode(&mut self, frame: &Frame) -> Result<Vec<u8>> {
        let started = Instant::now();
        let since = started - std::mem::replace(&mut self.encoded_at, started);
        let mut view = self.display.show(&frame.view(), since)?;
        if let Some(resizer) = &mut self.resizer {
            view = resizer.resize(&view)?;
        }
        let jpeg = encode_jpeg(&view, self.quality)?;
        self.size = view.spec().size();
        self.timing.lock().add(started.elapsed());
        Ok(jpeg)
    }
}
