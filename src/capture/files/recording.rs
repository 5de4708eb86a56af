//! One camera of a recording as a source.

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;

use crate::capture::Span;
use crate::capture::address::take::Track;
use crate::capture::source::check_size;
use crate::capture::{Payload, Pixels, SourceEvent, SourceReader, SourceRequest};
use crate::error::Result;
use crate::formats::recording::{Message, RecordingReader, SetNote, StateNote, Topic};
use crate::frame::Timestamp;
use crate::size::Size;

/// A set follows its frames by no more than this many of each camera's.
const MAX_FRAMES_BEFORE_SET: usize = 256;
/// After so many messages a read returns, so that its thread can be stopped.
const MESSAGES_PER_READ: usize = 4096;

pub(in crate::capture) struct TrackSource {
    track: Track,
    size: Option<Size>,
    span: Span,
    /// The index of the file being read.
    file: usize,
    reader: Option<RecordingReader>,
    /// The frames of this file that a set may yet name.
    recent: VecDeque<Message>,
    period_ns: u64,
    /// The date and the number of the latest frame given.
    latest: Option<(u64, u32)>,
    is_lost: bool,
    set_time_ns: Option<i64>,
}

impl TrackSource {
    pub fn new(track: &Track, request: &SourceRequest) -> Self {
        Self {
            track: track.clone(),
            size: request.size,
            span: request.span.clone(),
            file: 0,
            reader: None,
            recent: VecDeque::new(),
            period_ns: 0,
            latest: None,
            is_lost: true,
            set_time_ns: None,
        }
    }

    fn time_of(&self, message: &Message) -> Timestamp {
        Timestamp::from_nanos(message.date_ns.saturating_sub(self.track.take.origin_ns))
    }

    fn end(&self) -> SourceEvent {
        if self.is_lost { SourceEvent::Gone } else { SourceEvent::End }
    }

    /// Deals with one message of the file.
    fn step(
        &mut self,
        reader: &mut RecordingReader,
        message: Message,
    ) -> Result<Option<SourceEvent>> {
        let Track { take, camera, follows_sets } = &self.track;
        let (recorded, time) = (&take.header.manifest.cameras[*camera], self.time_of(&message));
        match message.topic {
            Topic::Images { stream, .. } if stream != recorded.stream => {}
            Topic::Images { .. } if *follows_sets => {
                self.recent.truncate(MAX_FRAMES_BEFORE_SET);
                self.recent.push_front(message);
            }
            Topic::Images { .. } if time >= self.span.end => return Ok(Some(self.end())),
            Topic::Images { period_ns, .. } => {
                // A file repeats the last frames of the one before, if its sets need them.
                let is_repeat = self.latest.is_some_and(|(date_ns, number)| {
                    message.date_ns <= date_ns && message.number <= number
                });
                // A camera with a negative offset has frames from before the start.
                let is_early = message.date_ns.saturating_add(period_ns) < take.origin_ns;
                if time >= self.span.start && !is_repeat && !is_early {
                    self.latest = Some((message.date_ns, message.number));
                    (self.period_ns, self.is_lost) = (period_ns, false);
                    return self.frame(reader, &message).map(Some);
                }
            }
            Topic::Sets if *follows_sets && time >= self.span.end => return Ok(Some(self.end())),
            Topic::Sets if *follows_sets && time >= self.span.start => {
                let set: SetNote = reader.note(&message)?;
                let [date, origin] = [message.date_ns, take.origin_ns].map(Timestamp::from_nanos);
                self.set_time_ns = Some(date.as_signed() - origin.as_signed());
                self.period_ns = set.period_ns;
                let number = set.frames.get(*camera).ok_or_else(|| message.damaged())?;
                let Some(number) = *number else { return Ok(Some(SourceEvent::Absent)) };
                let frame = self.recent.iter().find(|frame| frame.number == number);
                return self.frame(reader, frame.ok_or_else(|| message.damaged())?).map(Some);
            }
            Topic::States if self.span.contains(&time) => {
                let note: StateNote = reader.note(&message)?;
                if note.camera == recorded.name {
                    self.is_lost |= note.state != "live";
                    let (seconds, StateNote { camera, state, reason }) =
                        (time.as_nanos() as f64 / 1e9, note);
                    let colon = if reason.is_empty() { "" } else { ": " };
                    let reason = reason.replace(char::is_control, " ");
                    let state = state.escape_debug();
                    log::info!("at {seconds:.2} s, camera {camera:?} was {state}{colon}{reason}");
                }
            }
            _ => {}
        }
        Ok(None)
    }

    fn frame(&self, reader: &mut RecordingReader, message: &Message) -> Result<SourceEvent> {
        let payload = match reader.image(message)? {
            (bytes, None) => Payload::Jpeg(bytes),
            (bytes, Some(spec)) => {
                check_size(spec.size(), self.size)?;
                Payload::Pixels(Pixels::Packed(spec, bytes))
            }
        };
        Ok(SourceEvent::of(payload, self.time_of(message)))
    }

    /// Reads on in a file until there is a reading, or the file ends.
    fn read_file(&mut self, path: &Path) -> Result<SourceEvent> {
        let mut reader = match self.reader.take() {
            Some(reader) => reader,
            None => RecordingReader::open(path)?.0,
        };
        let mut reading = None;
        for _ in 0..MESSAGES_PER_READ {
            let Some(message) = reader.next()? else {
                self.file += 1;
                self.recent.clear();
                return Ok(SourceEvent::TimedOut);
            };
            reading = self.step(&mut reader, message)?;
            if reading.is_some() {
                break;
            }
        }
        self.reader = Some(reader);
        Ok(reading.unwrap_or(SourceEvent::TimedOut))
    }
}

impl SourceReader for TrackSource {
    fn frame_period(&self) -> Duration {
        Duration::from_nanos(self.period_ns.max(1))
    }

    fn set_time_ns(&self) -> Option<i64> {
        self.set_time_ns
    }

    fn read(&mut self, _: Duration) -> Result<SourceEvent> {
        let take = self.track.take.clone();
        let Some(path) = take.files.get(self.file) else { return Ok(self.end()) };
        self.read_file(path).map_err(|error| error.in_file(path))
    }
}
