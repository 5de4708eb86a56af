//! A command's output, or a live pipe, as a source: Y4M, bare frames, or compressed video.

use std::io::{BufReader, ErrorKind as IoErrorKind, Read, Write};
use std::path::Path;
use std::process::ChildStdin;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::{StreamSource, lost};
use crate::capture::address::CameraCommand;
use crate::capture::source::cannot_read;
use crate::capture::source::check_size;
use crate::capture::time::{FrameRate, deadline_in};
use crate::capture::{SourceEvent, SourceReader, SourceRequest, WireFormat, monotonic_now};
use crate::error::{Error, ErrorKind, Result, bail};
use crate::formats::video::raw_reader::{Progress, RawFrameReader};
use crate::formats::video::y4m_reader::{self, Y4mReader};
use crate::frame::FrameSpec;
use crate::process::{Process, TimedReader};
use crate::thread::spawn;

pub(in crate::capture) struct PipedSource {
    request: SourceRequest,
    /// Until the first bytes have come.
    unknown: Option<TimedReader>,
    content: Option<Content>,
    command: Option<Process>,
}

enum Content {
    Y4m(BufReader<TimedReader>, Y4mReader),
    Bare(TimedReader, RawFrameReader, FrameSpec),
    /// A thread passes the bytes on for as long as `_wanted` lives.
    Video {
        stream: Box<StreamSource>,
        _wanted: Arc<()>,
    },
}

impl PipedSource {
    pub fn of_command(command: &CameraCommand, request: &SourceRequest) -> Result<Self> {
        let (process, output) = command.start()?;
        let (request, command) = (request.clone(), Some(process));
        Ok(Self { request, unknown: Some(output), content: None, command })
    }

    pub fn of_pipe(path: &Path, request: &SourceRequest) -> Result<Self> {
        let input = TimedReader::open(path).map_err(|cause| match cause.kind() {
            IoErrorKind::NotFound => lost("there is no such pipe; make it with mkfifo"),
            _ => cannot_read(cause),
        })?;
        Ok(Self { request: request.clone(), unknown: Some(input), content: None, command: None })
    }

    /// Tells the content by its first bytes, once they have come.
    fn recognise(&mut self, timeout: Duration) -> Result<()> {
        let Some(mut input) = self.unknown.take() else { return Ok(()) };
        input.deadline = deadline_in(timeout);
        let start = match input.peek(y4m_reader::MAGIC.len()) {
            Ok([]) => return Err(lost("it wrote nothing")),
            Ok(start) => start.to_vec(),
            Err(cause) if cause.kind() == IoErrorKind::TimedOut => {
                self.unknown = Some(input);
                return Ok(());
            }
            Err(cause) => return Err(lost(cannot_read(cause))),
        };
        let bare = self.request.format.and_then(WireFormat::pixels);
        self.content = Some(match (bare, self.request.size) {
            _ if start == y4m_reader::MAGIC.as_bytes() => {
                Content::Y4m(y4m_reader::buffered(input), Y4mReader::default())
            }
            (Some(format), Some(size)) => {
                Content::Bare(input, RawFrameReader::default(), FrameSpec::new(format, size))
            }
            (Some(_), None) => bail!("bare frames do not tell their size; give it as `size`"),
            (None, _) => {
                let (stream, to_stream) = StreamSource::of_pipe(&start, &self.request)?;
                let _wanted = Arc::new(());
                let wanted = Arc::downgrade(&_wanted);
                spawn("pipe-relay", move || pass_on(input, to_stream, &wanted))?;
                Content::Video { stream: Box::new(stream), _wanted }
            }
        });
        Ok(())
    }

    fn next(&mut self, timeout: Duration) -> Result<SourceEvent> {
        self.recognise(timeout)?;
        let progress = match &mut self.content {
            None => return Ok(SourceEvent::TimedOut),
            Some(Content::Y4m(input, reader)) => {
                input.get_mut().deadline = deadline_in(timeout);
                let header = reader.header(input)?;
                header.map_or(Ok(()), |it| check_size(it.spec.size(), self.request.size))?;
                reader.frame(input)?
            }
            Some(Content::Bare(input, reader, spec)) => {
                input.deadline = deadline_in(timeout);
                reader.frame(*spec, input)?
            }
            Some(Content::Video { stream, .. }) => {
                return stream.next(timeout).map_err(|error| match stream.has_begun() {
                    true => error,
                    false => Error::invalid(format!(
                        "it writes no video ({error}). For bare frames, give `format` and `size`"
                    )),
                });
            }
        };
        match progress {
            Progress::Frame(frame) => Ok(SourceEvent::pooled(frame, monotonic_now())),
            Progress::Waiting => Ok(SourceEvent::TimedOut),
            Progress::End => Err(lost("its frames have ended")),
            Progress::CutShort => Err(lost("its frames have ended in the middle of one")),
        }
    }

    /// Adds what the command has to say. A command that fails may work the next time.
    fn explain(&mut self, error: Error) -> Error {
        self.content = None;
        let Some((status, said)) = self.command.as_mut().map(Process::finish) else { return error };
        let said = if said.is_empty() { said } else { format!("; its last words: {said}") };
        // A signal is mostly our doing: it wrote to a pipe that we had closed.
        match status.and_then(|status| status.code()).filter(|&code| code != 0) {
            Some(code) if error.kind() != ErrorKind::Invalid => {
                lost(format!("{error}, and it failed with status {code}{said}"))
            }
            _ => error.followed_by(said),
        }
    }
}

impl Drop for PipedSource {
    fn drop(&mut self) {
        self.command.iter_mut().for_each(Process::ask_to_end);
    }
}

impl SourceReader for PipedSource {
    fn frame_period(&self) -> Duration {
        FrameRate::choose(self.request.fps, None).period()
    }

    fn stamped_period(&self) -> Option<Duration> {
        let Some(Content::Video { stream, .. }) = &self.content else { return None };
        stream.stamped_period()
    }

    /// Closing a pipe would kill its writer, and opening it again would mend nothing.
    fn may_pause(&self) -> bool {
        self.command.is_none()
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        self.next(timeout).map_err(|error| self.explain(error).at_address(&self.request.address))
    }
}

fn pass_on(mut from: TimedReader, mut to: ChildStdin, wanted: &Weak<()>) {
    let mut bytes = vec![0; 1 << 16];
    while wanted.strong_count() > 0 {
        from.deadline = deadline_in(Duration::from_millis(100));
        match from.read(&mut bytes) {
            Ok(count @ 1..) if to.write_all(&bytes[..count]).is_ok() => {}
            Err(cause) if cause.kind() == IoErrorKind::TimedOut => {}
            _ => break,
        }
    }
}
