//! A Y4M file or pipe as a source.

use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::capture::source::cannot_read;
use crate::capture::source::check_size;
use crate::capture::time::{FrameRate, deadline_in};
use crate::capture::{SourceEvent, SourceReader, SourceRequest};
use crate::error::Result;
use crate::formats::video::raw_reader::Progress;
use crate::formats::video::y4m_reader::{Y4mReader, buffered};
use crate::process::TimedReader;
use crate::size::Size;

/// How long opening waits for a pipe's writer.
const HEADER_WAIT: Duration = Duration::from_millis(500);

pub(in crate::capture) struct Y4mSource {
    path: PathBuf,
    input: BufReader<TimedReader>,
    reader: Y4mReader,
    size: Option<Size>,
    fps: Option<f64>,
    rate: FrameRate,
    lacks_rate: bool,
    has_said_so: bool,
    frames_read: u64,
    /// Of a file, once its header has come.
    frame_count: Option<u64>,
}

impl Y4mSource {
    pub fn open(path: &Path, request: &SourceRequest) -> Result<Self> {
        let mut source = Self {
            path: path.to_owned(),
            input: buffered(TimedReader::open(path).map_err(cannot_read)?),
            reader: Y4mReader::default(),
            size: request.size,
            fps: request.fps,
            rate: FrameRate::choose(request.fps, None),
            lacks_rate: false,
            has_said_so: false,
            frames_read: 0,
            frame_count: None,
        };
        if source.await_header(HEADER_WAIT)?
            && let Some(header) = source.reader.header(&mut source.input)?
        {
            let file = path.metadata().ok().filter(|file| file.is_file());
            source.frame_count = file.map(|file| header.frames_in(file.len()));
        }
        Ok(source)
    }

    /// Starts the timeout, and tells whether the header has come.
    fn await_header(&mut self, timeout: Duration) -> Result<bool> {
        self.input.get_mut().deadline = deadline_in(timeout);
        let Some(header) = self.reader.header(&mut self.input)? else { return Ok(false) };
        check_size(header.spec.size(), self.size)?;
        let own = FrameRate::new(header.rate.0, header.rate.1);
        self.rate = FrameRate::choose(self.fps, own);
        self.lacks_rate = self.fps.is_none() && own.is_none();
        Ok(true)
    }

    fn next(&mut self, timeout: Duration) -> Result<SourceEvent> {
        if !self.await_header(timeout)? {
            return Ok(SourceEvent::TimedOut);
        }
        if self.lacks_rate && !std::mem::replace(&mut self.has_said_so, true) {
            return Ok(SourceEvent::Remark(self.rate.as_guess().in_file(&self.path)));
        }
        let index = self.frames_read;
        let progress = self.reader.frame(&mut self.input);
        Ok(match progress.map_err(|error| error.at(format_args!("frame {}", index + 1)))? {
            Progress::Frame(frame) => {
                self.frames_read += 1;
                SourceEvent::pooled(frame, self.rate.time_of(index))
            }
            Progress::Waiting => SourceEvent::TimedOut,
            Progress::End => SourceEvent::End,
            Progress::CutShort => SourceEvent::Damaged(format!(
                "{} ends in the middle of frame {}",
                self.path.display(),
                index + 1
            )),
        })
    }
}

impl SourceReader for Y4mSource {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn length(&self) -> Option<Duration> {
        Some(Duration::from_nanos(self.rate.time_of(self.frame_count?).as_nanos()))
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        self.next(timeout).map_err(|error| error.in_file(&self.path))
    }
}
