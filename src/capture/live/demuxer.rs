//! The one connection to a stream: ffmpeg unpacks it, and a thread stamps each packet as it comes.
//!
//! Decoding is a later step, so its delays do not move a frame.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::Mutex;

use crate::capture::address::StreamUrl;
use crate::capture::ffmpeg::{PICTURES, SOUND_OPTIONS, is_bare_format, samples_of};
use crate::capture::monotonic_now;
use crate::capture::time::{StreamClock, deadline_in, usual_period};
use crate::error::Result;
use crate::formats::secrets::scrub;
use crate::formats::video::ffmpeg;
use crate::formats::video::nut::{self, Content, NutReader, Packet, Stream};
use crate::formats::video::raw_reader::Progress;
use crate::frame::{Sound, Timestamp};
use crate::process::{Process, TimedReader};
use crate::thread::spawn;

const TIMED_FRAMES: usize = 64;
const QUEUED_PACKETS: usize = 512;
const QUEUED_BYTES: u64 = 64 << 20;
/// Sound whose time lies further from its arrival is not on the pictures' clock.
const MAX_SOUND_DELAY: Duration = Duration::from_secs(2);

/// A frame as the camera coded it.
pub(super) struct CodedFrame {
    /// When it was taken, on our clock.
    pub time: Timestamp,
    pub arrived: Timestamp,
    pub is_key: bool,
    pub bytes: Vec<u8>,
}

/// The frames that wait for the decoder.
#[derive(Clone)]
pub(super) struct FrameQueue {
    frames: Receiver<CodedFrame>,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    queued_bytes: AtomicU64,
    skipped: AtomicU64,
    has_ended: AtomicBool,
    /// The times that a stream which has some states for its first frames.
    first_times_ns: Mutex<Vec<i64>>,
}

impl FrameQueue {
    pub fn next(&self, timeout: Duration) -> Progress<CodedFrame> {
        match self.frames.recv_deadline(deadline_in(timeout)) {
            Ok(frame) => {
                self.counts.queued_bytes.fetch_sub(frame.bytes.len() as u64, Ordering::Relaxed);
                Progress::Frame(frame)
            }
            Err(cause) if cause.is_timeout() => Progress::Waiting,
            Err(_) => Progress::End,
        }
    }

    pub fn count_skipped(&self) {
        self.counts.skipped.fetch_add(1, Ordering::Relaxed);
    }

    /// How many were left out since the last call, because decoding was behind.
    pub fn take_skipped(&self) -> u64 {
        self.counts.skipped.swap(0, Ordering::Relaxed)
    }

    pub fn stamped_period(&self) -> Option<Duration> {
        usual_period(self.counts.first_times_ns.lock().clone())
    }

    /// Whether no more will be added.
    pub fn has_ended(&self) -> bool {
        self.counts.has_ended.load(Ordering::Relaxed)
    }
}

pub(super) struct Demuxer {
    pub process: Process,
    /// Has one message before the first frame: the pictures' stream, and whether there is sound.
    pub header: Receiver<(Stream, bool)>,
    pub frames: FrameQueue,
    pub sound: Receiver<Sound>,
}

impl Demuxer {
    /// `ffmpeg` has its input, and no output yet.
    pub fn start(ffmpeg: &mut Command, url: Option<&StreamUrl>, with_sound: bool) -> Result<Self> {
        ffmpeg.args(["-loglevel", "level+info", "-map", PICTURES, "-c:v", "copy"]);
        if with_sound {
            // Neither is to wait for the other.
            ffmpeg.args(SOUND_OPTIONS).args(["-max_interleave_delta", "1"]);
        }
        // Only its log tells what kind of stream ffmpeg has found.
        let (tell_format, format) = bounded(1);
        let url = url.map_or("", StreamUrl::with_secrets).to_owned();
        let sift = move |line: String| {
            if let Some((_, rest)) = line.split_once("[info] Input #0, ") {
                let _ = tell_format.try_send(rest.split(',').next().unwrap_or_default().to_owned());
            }
            ffmpeg::fault_in(&scrub(&url, &line))
        };
        let (process, output) =
            Process::start(ffmpeg.args(nut::OUTPUT_OPTIONS), ffmpeg::cannot_start, sift)?;
        let ((tell_header, header), counts) = (bounded(1), Arc::<Counts>::default());
        let ((to_frames, frames), (to_sound, sound)) =
            (bounded(QUEUED_PACKETS), bounded(QUEUED_PACKETS));
        let stamper = Stamper {
            frames: to_frames,
            sound: to_sound,
            counts: counts.clone(),
            picture_clock: None,
            sound_clock: StreamClock::default(),
            awaits_key: false,
        };
        spawn("stream-in", move || stamper.run(output, &format, &tell_header))?;
        Ok(Self { process, header, frames: FrameQueue { frames, counts }, sound })
    }
}

struct Stamper {
    frames: Sender<CodedFrame>,
    sound: Sender<Sound>,
    counts: Arc<Counts>,
    /// A stream without times has none, and is stamped on arrival.
    picture_clock: Option<StreamClock>,
    sound_clock: StreamClock,
    awaits_key: bool,
}

impl Stamper {
    /// Ends when ffmpeg does.
    fn run(
        mut self,
        mut input: TimedReader,
        format: &Receiver<String>,
        header: &Sender<(Stream, bool)>,
    ) {
        let (mut packets, mut is_first) = (NutReader::default(), true);
        input.deadline = deadline_in(Duration::MAX);
        while let Ok(Progress::Frame((packet, bytes))) = packets.whole_packet(&mut input) {
            let (arrived, streams) = (monotonic_now(), packets.streams());
            if std::mem::take(&mut is_first) {
                let format = format.recv_timeout(Duration::from_secs(1)).unwrap_or_default();
                self.picture_clock = (!is_bare_format(&format)).then(StreamClock::default);
                let _ = header.send((streams[0].clone(), streams.len() > 1));
            }
            match streams[packet.stream].content {
                Content::Pictures(_) => self.pass_frame(packet, bytes, arrived),
                Content::Sound => self.pass_sound(packet, &bytes, arrived),
                Content::Other => {}
            }
        }
        self.counts.has_ended.store(true, Ordering::Relaxed);
    }

    fn pass_frame(&mut self, packet: Packet, bytes: Vec<u8>, arrived: Timestamp) {
        let clock = self.picture_clock.as_mut();
        let time = clock.map_or(arrived, |clock| clock.stamp(packet.time_ns, arrived));
        let Counts { queued_bytes, skipped, first_times_ns, .. } = &*self.counts;
        if self.picture_clock.is_some() && first_times_ns.lock().len() < TIMED_FRAMES {
            first_times_ns.lock().push(packet.time_ns);
        }
        let is_full = self.frames.is_full() || queued_bytes.load(Ordering::Relaxed) > QUEUED_BYTES;
        self.awaits_key = is_full || self.awaits_key && !packet.is_key;
        if self.awaits_key {
            skipped.fetch_add(1, Ordering::Relaxed);
        } else {
            queued_bytes.fetch_add(bytes.len() as u64, Ordering::Relaxed);
            let _ =
                self.frames.try_send(CodedFrame { time, arrived, is_key: packet.is_key, bytes });
        }
    }

    fn pass_sound(&mut self, packet: Packet, bytes: &[u8], arrived: Timestamp) {
        let alone = self.sound_clock.stamp(packet.time_ns, arrived);
        let with_pictures = self.picture_clock.as_ref().map(|clock| clock.time_of(packet.time_ns));
        let time = with_pictures.filter(|it| it.distance(alone) < MAX_SOUND_DELAY).unwrap_or(alone);
        let _ = self.sound.try_send(Sound { time, samples: samples_of(bytes), is_first: false });
    }
}
