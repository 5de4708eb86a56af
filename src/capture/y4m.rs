//! A Y4M file or pipe as a source.

use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::clock::{FrameRate, deadline_in};
use super::pipe::TimedReader;
use super::request::{cannot_read, check_size};
use super::{Reading, Source, SourceRequest};
use crate::error::Result;
use crate::formats::y4m_reader::{Progress, Y4mReader};
use crate::size::Size;

/// How long opening waits for a pipe's writer.
const HEADER_WAIT: Duration = Duration::from_millis(500);
/// Enough for the line before each frame. Pixels go past this buffer.
const LINE_BUFFER: usize = 16;

pub(super) struct Y4mSource {
    path: PathBuf,
    input: BufReader<TimedReader>,
    reader: Y4mReader,
    size: Option<Size>,
    fps: Option<f64>,
    rate: FrameRate,
    frames_read: u64,
}

impl Y4mSource {
    pub fn open(path: &Path, request: &SourceRequest) -> Result<Self> {
        let mut source = Self {
            path: path.to_owned(),
            input: BufReader::with_capacity(
                LINE_BUFFER,
                TimedReader::open(path).map_err(cannot_read)?,
            ),
            reader: Y4mReader::default(),
            size: request.size,
            fps: request.fps,
            rate: FrameRate::choose(request.fps, None),
            frames_read: 0,
        };
        source.await_header(HEADER_WAIT)?;
        Ok(source)
    }

    /// Starts the timeout, and tells whether the header has come.
    fn await_header(&mut self, timeout: Duration) -> Result<bool> {
        self.input.get_mut().deadline = deadline_in(timeout);
        let Some(header) = self.reader.header(&mut self.input)? else { return Ok(false) };
        check_size(header.spec.size(), self.size)?;
        self.rate = FrameRate::choose(self.fps, FrameRate::new(header.rate.0, header.rate.1));
        Ok(true)
    }

    fn next(&mut self, timeout: Duration) -> Result<Reading> {
        if !self.await_header(timeout)? {
            return Ok(Reading::TimedOut);
        }
        let index = self.frames_read;
        let progress = self.reader.frame(&mut self.input);
        Ok(match progress.map_err(|error| error.at(format_args!("frame {}", index + 1)))? {
            Progress::Frame(frame) => {
                self.frames_read += 1;
                Reading::pooled(frame, self.rate.time_of(index))
            }
            Progress::Waiting => Reading::TimedOut,
            Progress::End => Reading::End,
            Progress::CutShort => Reading::Damaged(format!(
                "{} ends in the middle of frame {}",
                self.path.display(),
                index + 1
            )),
        })
    }
}

impl Source for Y4mSource {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn read(&mut self, timeout: Duration) -> Result<Reading> {
        self.next(timeout).map_err(|error| error.at(self.path.display()))
    }
}
