//! Video files and network streams: ffprobe says what they hold, then ffmpeg sends bare frames.

mod multipart;
mod probe;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::clock::{FrameRate, deadline_in, monotonic_now};
use super::pipe::TimedReader;
use super::request::{cannot_read, check_size};
use super::url::StreamUrl;
use super::{Payload, Pixels, Reading, Source, SourceAddress, SourceRequest};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::formats::ffmpeg::{self, StderrTail};
use crate::formats::y4m_reader::{Progress, RawFrameReader};
use crate::frame::FrameSpec;
use multipart::MultipartReader;
use probe::{PROBE_OPTIONS, Video};

/// How long opening waits for ffprobe. A stream's server may never answer.
const FILE_PROBE_WAIT: Duration = Duration::from_secs(10);
const STREAM_PROBE_WAIT: Duration = Duration::from_millis(200);

pub(super) struct FfmpegSource {
    request: SourceRequest,
    input_options: Vec<OsString>,
    /// ffprobe until `spec` is known, then ffmpeg.
    process: Process,
    report: Vec<u8>,
    spec: Option<FrameSpec>,
    rate: FrameRate,
    reader: RawFrameReader,
    /// Takes the place of `reader` for MJPEG.
    jpeg_reader: Option<MultipartReader>,
    frames_read: u64,
}

impl FfmpegSource {
    pub fn of_file(path: &Path, request: &SourceRequest) -> Result<Self> {
        File::open(path).map_err(cannot_read)?;
        // Without the prefix, a name with a colon would be a protocol.
        let mut input = OsString::from("file:");
        input.push(path);
        Self::open(vec!["-i".into(), input], request, FILE_PROBE_WAIT)
    }

    pub fn of_stream(url: &StreamUrl, request: &SourceRequest) -> Result<Self> {
        let url = url.with_secrets();
        // Over UDP, lost packets smear the picture until the next key frame.
        let transport: &[&str] =
            if url.starts_with("rtsp") { &["-rtsp_transport", "tcp"] } else { &[] };
        let options = [transport, &["-fpsprobesize", "0", "-i", url]].concat();
        Self::open(options.into_iter().map(OsString::from).collect(), request, STREAM_PROBE_WAIT)
    }

    fn open(input_options: Vec<OsString>, request: &SourceRequest, wait: Duration) -> Result<Self> {
        let mut ffprobe = ffmpeg::quiet_command("ffprobe");
        let mut source = Self {
            request: request.clone(),
            process: Process::start(ffprobe.args(PROBE_OPTIONS).args(&input_options))?,
            input_options,
            report: Vec::new(),
            spec: None,
            rate: FrameRate::choose(request.fps, None),
            reader: RawFrameReader::default(),
            jpeg_reader: None,
            frames_read: 0,
        };
        source.await_spec(deadline_in(wait))?;
        Ok(source)
    }

    /// Starts ffmpeg once ffprobe has answered.
    fn await_spec(&mut self, deadline: Instant) -> Result<Option<FrameSpec>> {
        self.process.output.deadline = deadline;
        if self.spec.is_some() {
            return Ok(self.spec);
        }
        match self.process.output.read_to_end(&mut self.report) {
            Err(cause) if cause.kind() == io::ErrorKind::TimedOut => return Ok(None),
            outcome => outcome.map_err(Error::io)?,
        };
        self.finish_process()?;
        let video = Video::from_report(&self.report).map_err(|error| self.failure(error))?;
        check_size(video.spec.size(), self.request.size)?;

        let is_live = self.request.address.is_live();
        let mut command = ffmpeg::command();
        if is_live {
            // Each thread that decodes whole frames holds one back.
            command.args(["-thread_type", "slice"]);
        }
        command.args(&self.input_options);
        let even_out = !is_live && self.request.fps.is_none();
        command.args(video.output_options(even_out));
        self.jpeg_reader = video.stays_jpeg(even_out).then(MultipartReader::default);
        self.process = Process::start(&mut command)?;
        self.process.output.deadline = deadline;
        self.rate = FrameRate::choose(self.request.fps, video.rate);
        self.spec = Some(video.spec);
        Ok(self.spec)
    }

    /// Collects a child that has closed its output, and gives its complaints.
    fn finish_process(&mut self) -> Result<String> {
        let status = self.process.child.wait().map_err(Error::io)?;
        let mut complaints = self.process.stderr.take();
        if let SourceAddress::Stream(url) = &self.request.address {
            complaints = url.scrub(&complaints);
        }
        match complaints.as_str() {
            _ if status.success() => Ok(complaints),
            "" => Err(self.failure(format!("ffmpeg stopped ({status})"))),
            _ => Err(self.failure(format!("ffmpeg cannot read it: {complaints}"))),
        }
    }

    /// A stream may come back; a file will stay as it is.
    fn failure(&self, message: impl std::fmt::Display) -> Error {
        let is_live = self.request.address.is_live();
        Error::new(if is_live { ErrorKind::Unavailable } else { ErrorKind::Invalid }, message)
    }

    fn next(&mut self, timeout: Duration) -> Result<Reading> {
        let Some(spec) = self.await_spec(deadline_in(timeout))? else {
            return Ok(Reading::TimedOut);
        };
        let is_live = self.request.address.is_live();
        let output = &mut self.process.output;
        let progress = match &mut self.jpeg_reader {
            Some(reader) => reader.picture(output)?.map(Payload::Jpeg),
            None => self.reader.frame(spec, output)?.map(|it| Payload::Pixels(Pixels::Pooled(it))),
        };
        match progress {
            Progress::Waiting => Ok(Reading::TimedOut),
            Progress::Frame(payload) => {
                let time =
                    if is_live { monotonic_now() } else { self.rate.time_of(self.frames_read) };
                self.frames_read += 1;
                Ok(Reading::of(payload, time))
            }
            Progress::End | Progress::CutShort => {
                let complaints = self.finish_process()?;
                let remark = if complaints.is_empty() {
                    complaints
                } else {
                    format!(" (ffmpeg: {complaints})")
                };
                if is_live {
                    return Err(self.failure(format!("the stream has ended{remark}")));
                } else if self.frames_read == 0 {
                    bail!("it holds no frame that can be decoded{remark}");
                } else if !remark.is_empty() {
                    log::warn!("{}: the video is damaged{remark}", self.request.address);
                }
                Ok(Reading::End)
            }
        }
    }
}

impl Source for FfmpegSource {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn read(&mut self, timeout: Duration) -> Result<Reading> {
        self.next(timeout).map_err(|error| error.at(&self.request.address))
    }
}

/// A child whose output we read, and which ends when this is dropped.
struct Process {
    child: Child,
    output: TimedReader,
    stderr: StderrTail,
}

impl Process {
    fn start(command: &mut Command) -> Result<Self> {
        let (mut child, stderr) = ffmpeg::spawn(command.stdout(Stdio::piped()))?;
        let output = TimedReader::of_child(child.stdout.take().expect("piped above"));
        Ok(Self { child, output, stderr })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // The whole group, since a wrapper script's own child would hold the pipes open.
        #[cfg(unix)]
        if let Ok(None) = self.child.try_wait() {
            use rustix::process::{Pid, Signal, kill_process_group};
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
        self.stderr.take();
    }
}
