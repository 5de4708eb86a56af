//! An ffmpeg child that takes frames and sound, and is ended if it hangs.

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::y4m::WRITE_BUFFER_BYTES;
use crate::error::{Error, Result};
use crate::formats::atomic::Destination;
use crate::formats::secrets::scrub;
use crate::formats::video::ffmpeg;
use crate::formats::video::nut::{NutWriter, Stream, TimeBase};
use crate::frame::{Frame, FrameSpec, FrameView, PixelFormat, Reformatter, Sample};
use crate::output::request::encoding::{Encoding, Feed, Packaging};
use crate::output::request::rate::FrameRate;
use crate::output::{Job, OutputRequest, OutputTarget, RunKind};
use crate::process::{Patience, Process, TimedWriter};
use crate::size::Size;

/// An encoder or a server that takes nothing for this long is ended.
pub(super) const HUNG_AFTER: Duration = Duration::from_secs(10);

/// Fails if ffmpeg is missing, or the extension means nothing to it.
pub(in crate::output) fn check(request: &OutputRequest) -> Result<()> {
    let target = &request.target;
    run(ffmpeg::command().arg("-version"), &Patience::default())
        .map_err(|error| error.at_address(target))?;
    let Some(path) = target.names().map(|names| &names.pattern) else { return Ok(()) };
    // The user's own arguments may need the real size, so they get no trial.
    if !request.ffmpeg_args.is_empty() || matches!(Destination::of(path), Ok(Destination::Stream)) {
        return Ok(());
    }
    let Ok(folder) = tempfile::tempdir() else { return Ok(()) };
    let is_numbered = Encoding(request).packaging() == Packaging::LeftToFfmpeg;
    let trial = match path.file_name().filter(|_| is_numbered) {
        Some(name) => folder.path().join(name),
        None => folder.path().join("trial").with_extension(path.extension().unwrap_or_default()),
    };
    let job = Job::new(OutputRequest { audio: None, ..request.clone() }, RunKind::default());
    let frame = Frame::new(FrameSpec::new(PixelFormat::I420, Size::new(176, 144)))?;
    let mut encoder =
        Encoder::to_file(&job, frame.spec(), FrameRate { frames: 25, seconds: 1 }, &trial)?;
    match encoder.write(&frame.view(), Duration::ZERO).and_then(|()| encoder.close()) {
        // A daemon must start on a full disk too.
        Err(error) if !error.to_string().contains("No space left") => {
            let advice =
                "cannot be written as video; try a name that ends in .mp4, .mkv, .y4m or .png";
            Err(Error::invalid(format!("{target} {advice} ({error})")))
        }
        _ => Ok(()),
    }
}

/// Its errors do not name the target. After one, it has ended.
pub(in crate::output) struct Encoder {
    /// Until it is closed. Before `process`, so that ffmpeg sees the end first.
    pipe: Option<TimedWriter>,
    pub process: Process,
    patience: Patience,
    feed: Feed,
    reformatter: Reformatter,
    nut: NutWriter,
    /// Until it has gone out with the first frame.
    header: Vec<u8>,
    time_base: TimeBase,
    samples_sent: u64,
}

impl Encoder {
    /// ffmpeg opens the file only when it has a frame.
    pub fn to_file(job: &Job, spec: FrameSpec, rate: FrameRate, path: &Path) -> Result<Self> {
        Self::start(job, spec, rate, Self::usual_limit(job), |command| {
            command.arg(file_argument(path))
        })
    }

    /// A run that frames wait for also waits for a slow encoder.
    pub fn usual_limit(job: &Job) -> Option<Duration> {
        job.run.is_real_time.then_some(HUNG_AFTER)
    }

    /// `aim` adds where the video goes. It may take nothing for as long as `idle`.
    pub fn start(
        job: &Job,
        spec: FrameSpec,
        rate: FrameRate,
        idle: Option<Duration>,
        aim: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Result<Self> {
        let (request, encoding) = (&job.request, Encoding(&job.request));
        let (feed, mut command) = (encoding.feed(spec), ffmpeg::command());
        // Without -xerror, ffmpeg exits 0 when it cannot write the end of a file.
        command.args(["-xerror", "-y"]).args(encoding.arguments(&feed, rate, job.run.is_real_time));
        let url =
            if let OutputTarget::Url(url) = &request.target { url.clone() } else { String::new() };
        let sift = move |line: String| Some(scrub(&url, &line));
        let mut process =
            Process::spawn(aim(&mut command).stdin(Stdio::piped()), ffmpeg::cannot_start, sift)?;
        let patience = Patience { idle, deadline: job.run.deadline.clone() };
        let pipe = TimedWriter::of_child(process.input(), patience.clone()).map_err(Error::io)?;
        let (mut nut, time_base) = (NutWriter::default(), encoding.time_base(rate));
        let mut streams = vec![Stream::raw_pictures(feed.spec.format(), feed.size, time_base)];
        streams.extend(request.audio.as_ref().map(|_| Stream::raw_sound()));
        let header = nut.start(&streams, Some(&format!("{}/{}", rate.frames, rate.seconds))).into();
        Ok(Self {
            pipe: Some(pipe),
            process,
            patience,
            feed,
            reformatter: Reformatter::default(),
            nut,
            header,
            time_base,
            samples_sent: 0,
        })
    }

    pub fn write(&mut self, frame: &FrameView, at: Duration) -> Result<()> {
        let frame = self.reformatter.apply(frame, self.feed.spec)?;
        let (padded, TimeBase(seconds, ticks)) =
            (self.feed.spec.with_size(self.feed.size), self.time_base);
        let ticks = (at.as_secs_f64() * ticks as f64 / seconds as f64).round() as u64;
        let start = [
            &std::mem::take(&mut self.header),
            self.nut.frame(0, ticks, true, padded.packed_len()),
        ];
        let sent = open(&mut self.pipe).and_then(|pipe| write_padded(pipe, start, &frame, padded));
        sent.map_err(|cause| self.why_it_stopped(&cause))
    }

    pub fn write_sound(&mut self, samples: &[Sample]) -> Result<()> {
        let mut bytes = self.nut.frame(1, self.samples_sent, true, size_of_val(samples)).to_vec();
        bytes.extend(samples.as_flattened().iter().flat_map(|level| level.to_le_bytes()));
        self.samples_sent += samples.len() as u64;
        let sent = open(&mut self.pipe).and_then(|pipe| pipe.write_all(&bytes));
        sent.map_err(|cause| self.why_it_stopped(&cause))
    }

    pub fn bytes_written(&self) -> u64 {
        self.pipe.as_ref().map_or(0, TimedWriter::bytes_written)
    }

    /// How much of that ffmpeg has read. Fails if it has ended or hangs.
    pub fn bytes_taken(&mut self) -> Result<u64> {
        let taken = match self.process.status() {
            Some(_) => Err(io::ErrorKind::BrokenPipe.into()),
            None => open(&mut self.pipe).and_then(TimedWriter::bytes_taken),
        };
        taken.map_err(|cause| self.why_it_stopped(&cause))
    }

    /// Lets ffmpeg write the end of the video, and waits for it.
    pub fn close(&mut self) -> Result<()> {
        self.pipe = None;
        finish(&mut self.process, &self.patience)
    }

    /// Ends it without waiting.
    pub fn kill(&mut self) {
        self.process.end();
        self.pipe = None;
    }

    fn why_it_stopped(&mut self, cause: &io::Error) -> Error {
        if cause.kind() == io::ErrorKind::TimedOut {
            self.kill();
            return ended_since(cause);
        }
        self.close().err().unwrap_or(Error::io("ffmpeg has stopped reading"))
    }
}

fn open(pipe: &mut Option<TimedWriter>) -> io::Result<&mut TimedWriter> {
    pipe.as_mut().ok_or(io::ErrorKind::BrokenPipe.into())
}

fn ended_since(cause: &io::Error) -> Error {
    Error::io(format!("ffmpeg was ended, since {cause}"))
}

pub(super) fn run(command: &mut Command, patience: &Patience) -> Result<()> {
    finish(&mut Process::spawn(command, ffmpeg::cannot_start, Some)?, patience)
}

fn finish(process: &mut Process, patience: &Patience) -> Result<()> {
    let waited = process.wait_with(patience);
    let (status, said) = (process.status(), process.end());
    waited.map_err(|cause| ended_since(&cause))?;
    match status {
        // Some versions exit 0 even with -xerror when the last flush fails.
        Some(status) if status.success() && !said.contains("Error closing file") => Ok(()),
        Some(status) if said.is_empty() => Err(Error::io(format!("ffmpeg ended with {status}"))),
        _ => Err(Error::io(format!("ffmpeg says: {said}"))),
    }
}

/// A path that ffmpeg cannot take for an option or a protocol.
pub(super) fn file_argument(path: &Path) -> OsString {
    Path::new(".").join(path).into()
}

/// Writes each plane at the size it has in `padded`, repeating its last column and row.
fn write_padded(
    pipe: impl Write,
    start: [&[u8]; 2],
    frame: &FrameView,
    padded: FrameSpec,
) -> io::Result<()> {
    let mut pipe = BufWriter::with_capacity(WRITE_BUFFER_BYTES, pipe);
    start.iter().try_for_each(|bytes| pipe.write_all(bytes))?;
    for plane in 0..frame.planes().len() {
        let bytes = padded.plane_size(plane);
        for row in frame.rows(plane).chain(frame.rows(plane).last()).take(bytes.height) {
            pipe.write_all(row)?;
            pipe.write_all(&row[row.len() - (bytes.width - row.len())..])?;
        }
    }
    pipe.flush()
}
