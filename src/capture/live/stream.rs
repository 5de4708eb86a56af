//! Compressed video as it is sent, by a network camera or a program, as a source.

use std::io::Write;
use std::process::{ChildStdin, Command, Stdio};
use std::time::Duration;

use super::demuxer::{CodedFrame, Demuxer, FrameQueue};
use super::lost;
use crate::capture::address::StreamUrl;
use crate::capture::ffmpeg::{Decoder, Video};
use crate::capture::source::check_size;
use crate::capture::time::{FrameRate, deadline_in};
use crate::capture::{Listening, Payload, SourceEvent, SourceReader, SourceRequest, monotonic_now};
use crate::error::{Error, Result, Warning, WarningKind};
use crate::formats::video::ffmpeg;
use crate::formats::video::nut::{self, NutWriter, Stream, TimeBase};
use crate::formats::video::raw_reader::Progress;
use crate::frame::Timestamp;
use crate::thread::spawn;

/// Its format is looked for in the first frame, and then in so many more.
const EXAMINED_FRAMES: [usize; 3] = [1, 8, 64];
const TRANSPORT_STREAM_MARK: u8 = 0x47;
/// A decoder that is further behind goes on at the next keyframe.
const MAX_BACKLOG: Duration = Duration::from_secs(2);

pub(in crate::capture) struct StreamSource {
    request: SourceRequest,
    demuxer: Demuxer,
    stream: Option<Stream>,
    /// The first frames, while they are examined.
    start: Vec<CodedFrame>,
    /// What the decoder's times count from.
    origin: Timestamp,
    decoding: Decoding,
    latest: Timestamp,
}

enum Decoding {
    Unknown,
    /// The camera's thread decodes.
    Jpeg,
    Ffmpeg(Box<Decoder>),
}

impl StreamSource {
    pub fn of_url(url: &StreamUrl, request: &SourceRequest) -> Result<Self> {
        let mut command = reading();
        // Over UDP, lost packets smear the picture until the next key frame.
        if url.with_secrets().starts_with("rtsp") {
            command.args(["-rtsp_transport", "tcp"]);
        }
        Self::start(command.args(["-i", url.with_secrets()]), Some(url), request)
    }

    /// Also gives where to write the stream, which starts with the bytes `start`.
    pub(super) fn of_pipe(start: &[u8], request: &SourceRequest) -> Result<(Self, ChildStdin)> {
        let mut command = reading();
        // ffmpeg would take it for one picture, or need several to tell.
        if start.starts_with(b"\xff\xd8") {
            command.args(["-f", "mjpeg", "-probesize", "32"]);
        } else if let [TRANSPORT_STREAM_MARK, 0x40 | 0x41, ..] = start {
            // ffmpeg would wait five seconds for more programs than the first.
            command.args(["-f", "mpegts", "-scan_all_pmts", "0"]);
        }
        command.args(["-i", "pipe:0"]).stdin(Stdio::piped());
        // This holds each frame back until the next, so it is only for bare H.264 and H.265.
        if start.starts_with(b"\0\0\x01") || start.starts_with(b"\0\0\0\x01") {
            command.args(ffmpeg::fill_in_times());
        }
        let mut source = Self::start(&mut command, None, request)?;
        let input = source.demuxer.process.input();
        Ok((source, input))
    }

    fn start(
        ffmpeg: &mut Command,
        url: Option<&StreamUrl>,
        request: &SourceRequest,
    ) -> Result<Self> {
        Ok(Self {
            request: request.clone(),
            origin: monotonic_now(),
            demuxer: Demuxer::start(ffmpeg, url, request.listening != Listening::No)?,
            stream: None,
            start: Vec::new(),
            decoding: Decoding::Unknown,
            latest: Timestamp::default(),
        })
    }

    /// Whether any video has been found in it.
    pub(super) fn has_begun(&self) -> bool {
        self.stream.is_some()
    }

    /// Like [`SourceReader::read`], but its errors do not say where.
    pub(super) fn next(&mut self, timeout: Duration) -> Result<SourceEvent> {
        if let Ok(sound) = self.demuxer.sound.try_recv() {
            return Ok(SourceEvent::Sound(sound));
        } else if let skipped @ 1.. = self.demuxer.frames.take_skipped() {
            return Ok(SourceEvent::Skipped(skipped));
        }
        let progress = match &mut self.decoding {
            Decoding::Unknown => return self.examine(timeout),
            Decoding::Jpeg => {
                let first = self.start.pop().map(Progress::Frame);
                let progress = first.unwrap_or_else(|| self.demuxer.frames.next(timeout));
                progress.map(|frame| (frame.time, Payload::Jpeg(frame.bytes.into())))
            }
            Decoding::Ffmpeg(decoder) => {
                // Before its first keyframe, any stream is in error.
                let has_begun = self.latest != Timestamp::default();
                if let Some((count, first)) = decoder.complaints.take_errors().filter(|_| has_begun)
                {
                    return Ok(SourceEvent::DecoderErrors(count, first));
                }
                let on_our_clock = |nanos| Timestamp::from_signed(self.origin.as_signed() + nanos);
                let progress = decoder.frame(deadline_in(timeout)).map_err(lost)?;
                let _ = (!has_begun).then(|| decoder.complaints.take_errors());
                progress.map(|(nanos, payload)| (on_our_clock(nanos), payload))
            }
        };
        match progress {
            Progress::Frame((time, payload)) => {
                self.latest = time.max(self.latest + Duration::from_micros(1));
                Ok(SourceEvent::of(payload, self.latest))
            }
            Progress::Waiting => Ok(SourceEvent::TimedOut),
            Progress::End | Progress::CutShort => Err(self.why_it_ended()),
        }
    }

    /// Takes in one more of the first frames, and starts decoding if they tell how.
    fn examine(&mut self, timeout: Duration) -> Result<SourceEvent> {
        match self.demuxer.frames.next(timeout) {
            Progress::Frame(frame) => self.start.push(frame),
            Progress::Waiting => return Ok(SourceEvent::TimedOut),
            Progress::End | Progress::CutShort => return Err(self.why_it_ended()),
        }
        let mut reading = SourceEvent::TimedOut;
        if let Ok((stream, has_sound)) = self.demuxer.header.try_recv() {
            self.stream = Some(Stream { time_base: TimeBase::NANOSECOND, ..stream });
            if self.request.listening == Listening::Too && !has_sound {
                reading = SourceEvent::Remark(Warning::new(
                    WarningKind::Camera,
                    "it sends no sound, so its outputs are silent",
                ));
            }
        }
        let (Some(stream), true) = (&self.stream, EXAMINED_FRAMES.contains(&self.start.len()))
        else {
            return Ok(reading);
        };
        let mut relay = Relay { writer: NutWriter::default(), origin: self.origin };
        let mut start = relay.writer.start(std::slice::from_ref(stream), None).to_vec();
        self.start
            .iter()
            .try_for_each(|frame| relay.write(frame, &mut start))
            .map_err(Error::io)?;
        let video = match Video::of_stream(&start) {
            Ok(video) => video,
            Err(error) if self.start.len() == EXAMINED_FRAMES[2] => return Err(lost(error)),
            Err(_) => return Ok(reading),
        };
        check_size(video.spec.size(), self.request.size)?;
        self.decoding = if video.is_plain_jpeg {
            self.start.drain(..self.start.len() - 1);
            Decoding::Jpeg
        } else {
            let mut command = ffmpeg::command();
            // Each thread that decodes whole frames holds one back.
            command.args(["-thread_type", "slice", "-copyts"]).args(nut::INPUT_OPTIONS);
            let mut decoder = Decoder::of_fixed_size(command.stdin(Stdio::piped()), video)?;
            let (input, frames) = (decoder.process.input(), self.demuxer.frames.clone());
            spawn("stream-relay", move || drop(relay.run(start, &frames, input)))?;
            self.start = Vec::new();
            Decoding::Ffmpeg(Box::new(decoder))
        };
        Ok(reading)
    }

    fn why_it_ended(&mut self) -> Error {
        let (what, process) = match &mut self.decoding {
            Decoding::Ffmpeg(decoder) if !self.demuxer.frames.has_ended() => {
                ("its decoder has stopped", &mut decoder.process)
            }
            _ => ("the stream has ended", &mut self.demuxer.process),
        };
        let message = match process.finish_ffmpeg() {
            Ok(said) if said.is_empty() => what.to_owned(),
            Ok(said) => format!("{what} (ffmpeg: {said})"),
            Err(error) if self.stream.is_some() => format!("{what}: {error}"),
            Err(error) => error.to_string(),
        };
        match &self.decoding {
            Decoding::Ffmpeg(decoder) if let Some(new) = decoder.complaints.new_size() => {
                lost(format!(
                    "its frames have changed from {} to {new}; set the camera back to the size that it had",
                    decoder.video.spec.size()
                ))
            }
            _ => lost(message),
        }
    }
}

impl SourceReader for StreamSource {
    fn frame_period(&self) -> Duration {
        FrameRate::choose(self.request.fps, None).period()
    }

    fn stamped_period(&self) -> Option<Duration> {
        self.demuxer.frames.stamped_period()
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        let deadline = deadline_in(timeout);
        loop {
            let left = deadline.saturating_duration_since(std::time::Instant::now());
            match self.next(left).map_err(|error| error.at_address(&self.request.address))? {
                SourceEvent::TimedOut if !left.is_zero() => {}
                reading => return Ok(reading),
            }
        }
    }
}

fn reading() -> Command {
    let mut command = ffmpeg::command();
    command.args(["-fflags", "+genpts", "-fpsprobesize", "0"]);
    command
}

/// Passes coded frames on to a decoder, with our times in place of theirs.
struct Relay {
    writer: NutWriter,
    origin: Timestamp,
}

impl Relay {
    /// Ends with the frames, or with the decoder.
    fn run(
        mut self,
        start: Vec<u8>,
        frames: &FrameQueue,
        mut to: ChildStdin,
    ) -> std::io::Result<()> {
        to.write_all(&{ start })?;
        let mut is_behind = false;
        while let Progress::Frame(frame) = frames.next(Duration::MAX) {
            let waited = monotonic_now().since(frame.arrived);
            let catches_up = frame.is_key && waited < MAX_BACKLOG / 4;
            is_behind = waited > MAX_BACKLOG || is_behind && !catches_up;
            if is_behind { frames.count_skipped() } else { self.write(&frame, &mut to)? }
        }
        Ok(())
    }

    fn write(&mut self, frame: &CodedFrame, to: &mut impl Write) -> std::io::Result<()> {
        let nanos = frame.time.since(self.origin).as_nanos() as u64;
        to.write_all(self.writer.frame(0, nanos, frame.is_key, frame.bytes.len()))?;
        to.write_all(&frame.bytes)
    }
}
