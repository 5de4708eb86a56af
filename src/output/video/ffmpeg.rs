//! Compressed video and streams, through an ffmpeg child.

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use super::encoding::{Encoding, Feed};
use super::partial::PartialFile;
use super::rate::FrameRate;
use super::y4m::WRITE_BUFFER_BYTES;
use crate::error::{Error, Result};
use crate::formats::atomic::{Destination, check_creatable, check_writable, write_error};
use crate::formats::video::ffmpeg::{self, StderrTail};
use crate::formats::video::nut::{NutWriter, Stream, TimeBase};
use crate::frame::{Frame, FrameSpec, FrameView, PixelFormat, Reformatter, Sample};
use crate::output::images::create_folder_for;
use crate::output::{OutputRequest, OutputTarget, Sink};
use crate::size::Size;

/// How long a server or a pipe's reader may keep us waiting.
const PATIENCE: Duration = Duration::from_secs(10);
/// Copying a larger recording would hold up the exit; it stays in fragments.
const MAX_DEFRAGMENT_BYTES: u64 = 1 << 30;

/// Fails if ffmpeg is missing, the place is unwritable, or the extension means nothing to ffmpeg.
pub(in crate::output) fn check(request: &OutputRequest) -> Result<()> {
    let target = &request.target;
    run(ffmpeg::command().arg("-version")).map_err(|error| error.at(target))?;
    let OutputTarget::Video(path) = target else { return Ok(()) };
    if Encoding(request).is_segmented() { check_creatable(path) } else { check_writable(path) }?;
    // The user's own arguments may need the real size, so they get no trial.
    if !request.ffmpeg_args.is_empty() || matches!(Destination::of(path), Ok(Destination::Stream)) {
        return Ok(());
    }
    try_one_frame(request, path)
}

fn try_one_frame(request: &OutputRequest, path: &Path) -> Result<()> {
    let Ok(folder) = tempfile::tempdir() else { return Ok(()) };
    let trial = folder.path().join(path.file_name().unwrap_or_default());
    let trial =
        OutputRequest { target: OutputTarget::Video(trial), audio: None, ..request.clone() };
    let frame = Frame::new(FrameSpec::new(PixelFormat::I420, Size::new(176, 144)))?;
    let rate = FrameRate { frames: 25, seconds: 1 };
    let mut sink = FfmpegSink::start(&trial, frame.spec(), rate)?;
    // If ffmpeg has already left, its own words below say why.
    let _ = sink.send(&frame.view(), Duration::ZERO);
    sink.child.finish().map_err(|error| {
        let advice = "cannot be written as video; try a name that ends in .mp4, .mkv, .y4m or .png";
        Error::invalid(format!("{} {advice} ({error})", request.target))
    })
}

pub(in crate::output) struct FfmpegSink {
    name: String,
    // Before `partial`, so that ffmpeg has ended when that is dropped.
    child: Running,
    partial: Option<PartialFile>,
    fragmented: bool,
    feed: Feed,
    reformatter: Reformatter,
    nut: NutWriter,
    /// Until it has gone out with the first frame.
    header: Vec<u8>,
    time_base: TimeBase,
    samples_sent: u64,
}

impl FfmpegSink {
    pub fn start(request: &OutputRequest, spec: FrameSpec, rate: FrameRate) -> Result<Self> {
        let name = request.target.to_string();
        let encoding = Encoding(request);
        let feed = encoding.feed(spec);
        let mut command = ffmpeg::command();
        // Without -xerror, ffmpeg exits 0 when it cannot write the end of a file.
        command.args(["-xerror", "-y"]).args(encoding.arguments(&feed, rate)).stdin(Stdio::piped());
        let (mut partial, mut patience) = (None, Some(PATIENCE));
        match &request.target {
            OutputTarget::Url(url) => {
                command.args(["-rw_timeout", &PATIENCE.as_micros().to_string(), url]);
            }
            OutputTarget::Video(path) => {
                let unwritable = |cause| write_error(path, &cause);
                if encoding.is_segmented() {
                    create_folder_for(path)?;
                    patience = None;
                } else if let Destination::File(target) =
                    Destination::of(path).map_err(unwritable)?
                {
                    partial = Some(PartialFile::create(target, path).map_err(unwritable)?);
                    patience = None;
                }
                command.arg(file_argument(partial.as_ref().map_or(path, |partial| &partial.path)));
            }
            other => unreachable!("{other} is written without ffmpeg"),
        }
        let child = Running::start(&mut command, patience).map_err(|error| error.at(&name))?;
        let (mut nut, time_base) = (NutWriter::default(), encoding.time_base(rate));
        let mut streams = vec![Stream::raw_pictures(feed.spec.format(), feed.size, time_base)];
        streams.extend(request.audio.as_ref().map(|_| Stream::raw_sound()));
        let header = nut.start(&streams, Some(&format!("{}/{}", rate.frames, rate.seconds))).into();
        Ok(Self {
            name,
            child,
            partial,
            fragmented: encoding.is_fragmented(),
            feed,
            reformatter: Reformatter::default(),
            nut,
            header,
            time_base,
            samples_sent: 0,
        })
    }

    fn send(&mut self, frame: &FrameView, at: Duration) -> Result<io::Result<()>> {
        let frame = self.reformatter.apply(frame, self.feed.spec)?;
        let (padded, TimeBase(seconds, ticks)) =
            (self.feed.spec.with_size(self.feed.size), self.time_base);
        let ticks = (at.as_secs_f64() * ticks as f64 / seconds as f64).round() as u64;
        let start = [
            &std::mem::take(&mut self.header),
            self.nut.frame(0, ticks, true, padded.packed_len()),
        ];
        Ok(self.child.input().and_then(|pipe| write_padded(pipe, start, &frame, padded)))
    }

    fn why_it_stopped(&mut self, cause: io::Error) -> Error {
        let stopped = Error::io(format!("ffmpeg stopped reading ({cause})"));
        let error = self.child.finish().err().unwrap_or(stopped);
        self.explain(error)
    }

    fn explain(&self, error: Error) -> Error {
        let error = error.at(format_args!("cannot write {}", self.name));
        self.partial.iter().fold(error, |error, partial| partial.mention_in(error))
    }
}

impl Sink for FfmpegSink {
    fn write(&mut self, frame: &FrameView, at: Duration) -> Result<()> {
        self.send(frame, at)?.map_err(|cause| self.why_it_stopped(cause))
    }

    fn write_sound(&mut self, samples: &[Sample]) -> Result<()> {
        let mut bytes = self.nut.frame(1, self.samples_sent, true, size_of_val(samples)).to_vec();
        bytes.extend(samples.as_flattened().iter().flat_map(|level| level.to_le_bytes()));
        self.samples_sent += samples.len() as u64;
        let sent = self.child.input().and_then(|pipe| pipe.write_all(&bytes));
        sent.map_err(|cause| self.why_it_stopped(cause))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.child.finish().map_err(|error| self.explain(error))?;
        let Some(partial) = self.partial.take() else { return Ok(()) };
        if partial.len() == 0 {
            return Err(self.explain(Error::io("ffmpeg wrote nothing; check its arguments")));
        }
        match self.fragmented.then(|| defragment(&partial)).flatten() {
            Some(plain) => plain.commit().map(|()| partial.discard()),
            None => partial.commit(),
        }
    }
}

/// A copy as an ordinary MP4, in which more players can seek. Without one, the fragments serve.
fn defragment(fragments: &PartialFile) -> Option<PartialFile> {
    if fragments.len() > MAX_DEFRAGMENT_BYTES {
        return None;
    }
    let plain = fragments.sibling().ok()?;
    let mut command = ffmpeg::command();
    // Without -copyts, the sound encoder's lead-in would push the first frame away from zero.
    command.args(["-xerror", "-y", "-copyts", "-i"]).arg(file_argument(&fragments.path));
    command.args(["-map", "0", "-c", "copy", "-movflags", "+faststart"]);
    if let Err(error) = run(command.arg(file_argument(&plain.path))) {
        log::debug!("{} stays in fragments: {error}", fragments.path.display());
        plain.discard();
        return None;
    }
    Some(plain)
}

/// A path that ffmpeg cannot take for an option or a protocol.
fn file_argument(path: &Path) -> OsString {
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

fn run(command: &mut Command) -> Result<()> {
    Running::start(command, None)?.finish()
}

/// An ffmpeg that is always left to close its output, and always waited for.
struct Running {
    process: Child,
    stderr: StderrTail,
    /// How long it may take to end; a file gets as long as it needs.
    patience: Option<Duration>,
}

impl Running {
    fn start(command: &mut Command, patience: Option<Duration>) -> Result<Self> {
        let (process, stderr) = ffmpeg::spawn(command)?;
        Ok(Self { process, stderr, patience })
    }

    fn input(&mut self) -> io::Result<&mut ChildStdin> {
        self.process.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe.into())
    }

    fn wait(&mut self) -> io::Result<ExitStatus> {
        drop(self.process.stdin.take());
        if let Some(patience) = self.patience {
            let deadline = Instant::now() + patience;
            while self.process.try_wait()?.is_none() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(10));
            }
            self.process.kill()?;
        }
        self.process.wait()
    }

    fn finish(&mut self) -> Result<()> {
        let status = self.wait().map_err(|cause| Error::io(format!("lost ffmpeg: {cause}")))?;
        match self.stderr.take() {
            // Some versions exit 0 even with -xerror when the last flush fails.
            said if status.success() && !said.contains("Error closing file") => Ok(()),
            said if said.is_empty() => Err(Error::io(format!("ffmpeg ended with {status}"))),
            said => Err(Error::io(format!("ffmpeg says: {said}"))),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.wait();
    }
}
