//! A recording's files, and each of its cameras as a source.

use std::collections::VecDeque;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::file_set::sort_naturally;
use super::span::Span;
use crate::capture::request::{cannot_read, check_size};
use crate::capture::{Crop, Payload, Pixels, Reading, Source, SourceAddress, SourceRequest};
use crate::error::{Result, bail};
use crate::formats::recording::{
    Header, Message, RecordingReader, Series, SetNote, StateNote, Topic, is_mcap,
};
use crate::frame::Timestamp;
use crate::size::Size;

/// A set follows its frames by no more than this many of each camera's.
const MAX_FRAMES_BEFORE_SET: usize = 256;
/// After so many messages a read returns, so that its thread can be stopped.
const MESSAGES_PER_READ: usize = 4096;

/// The files that one stitcher worked through, or that one `record` wrote.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Take {
    pub header: Header,
    pub files: Vec<PathBuf>,
    /// The date of the whole recording's start.
    pub origin_ns: u64,
}

/// One camera of a take.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Track {
    take: Arc<Take>,
    camera: usize,
    /// Whether it gives one reading for each set that was noted, instead of each of its frames.
    pub follows_sets: bool,
}

/// The files that an input stands for, if it is a recording: itself, those in a folder, or those
/// that the daemon numbered after it.
pub(crate) fn recording_files(input: &Path) -> Option<Vec<PathBuf>> {
    let is_named = |path: &Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("mcap"));
    if let Ok(entries) = input.read_dir() {
        let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        files.retain(|path| is_named(path) && path.is_file());
        sort_naturally(&mut files);
        return Some(files).filter(|files| !files.is_empty());
    }
    let series = Series::new(input);
    match series.numbers().unwrap_or_default() {
        numbers if is_named(input) && !input.exists() && !numbers.is_empty() => {
            Some(numbers.into_iter().map(|number| series.path(number)).collect())
        }
        _ => (is_named(input) || is_mcap(input)).then(|| vec![input.to_owned()]),
    }
}

/// Reads the files' headers. Gives at least one take, and all have the same cameras.
pub(crate) fn open_takes(files: &[PathBuf]) -> Result<Vec<Arc<Take>>> {
    let mut takes: Vec<Take> = Vec::new();
    for path in files {
        let place = path.display();
        // The daemon was killed between making a file and writing to it.
        if path.metadata().map_err(|cause| cannot_read(cause).at(&place))?.len() == 0 {
            log::warn!("{place} is empty");
            continue;
        }
        let (reader, header) = RecordingReader::open(path).map_err(|error| error.at(&place))?;
        if !reader.is_finished() {
            log::warn!("{place} was cut short, or is still being written; using what it holds");
        }
        let names = |of: &Header| of.manifest.cameras.iter().map(|it| it.name.clone()).collect();
        let own: Vec<String> = names(&header);
        match takes.last_mut() {
            Some(last) if own != names(&last.header) => {
                bail!(
                    "{place}: its cameras {own:?} are not those of the file before; replay it alone"
                )
            }
            Some(last) if last.header.manifest.take == header.manifest.take => {
                last.files.push(path.clone())
            }
            last => {
                let origin_ns = last.map_or(u64::MAX, |last| last.origin_ns);
                let origin_ns = origin_ns.min(header.manifest.start_ns);
                takes.push(Take { header, files: vec![path.clone()], origin_ns });
            }
        }
    }
    if takes.is_empty() {
        bail!("the recording holds no frame");
    }
    Ok(takes.into_iter().map(Arc::new).collect())
}

impl Take {
    /// Each camera's name and source. Sets are followed only if the take has them.
    pub fn cameras(self: &Arc<Self>, follow_sets: bool) -> Vec<(String, SourceRequest)> {
        let manifest = &self.header.manifest;
        let follows_sets = follow_sets && manifest.file_number.is_some();
        let cameras = manifest.cameras.iter().enumerate().map(|(camera, recorded)| {
            let address =
                SourceAddress::Recording(Track { take: self.clone(), camera, follows_sets });
            let crop = recorded.crop.map(Crop);
            (recorded.name.clone(), SourceRequest { crop, ..SourceRequest::new(address) })
        });
        cameras.collect()
    }
}

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.take.files[0].display().fmt(f)
    }
}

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

    fn end(&self) -> Reading {
        if self.is_lost { Reading::Gone } else { Reading::End }
    }

    /// Deals with one message of the file.
    fn step(&mut self, reader: &mut RecordingReader, message: Message) -> Result<Option<Reading>> {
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
                let Some(number) = *number else { return Ok(Some(Reading::Absent)) };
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

    fn frame(&self, reader: &mut RecordingReader, message: &Message) -> Result<Reading> {
        let payload = match reader.image(message)? {
            (bytes, None) => Payload::Jpeg(bytes),
            (bytes, Some(spec)) => {
                check_size(spec.size(), self.size)?;
                Payload::Pixels(Pixels::Packed(spec, bytes))
            }
        };
        Ok(Reading::of(payload, self.time_of(message)))
    }

    /// Reads on in a file until there is a reading, or the file ends.
    fn read_file(&mut self, path: &Path) -> Result<Reading> {
        let mut reader = match self.reader.take() {
            Some(reader) => reader,
            None => RecordingReader::open(path)?.0,
        };
        let mut reading = None;
        for _ in 0..MESSAGES_PER_READ {
            let Some(message) = reader.next()? else {
                self.file += 1;
                self.recent.clear();
                return Ok(Reading::TimedOut);
            };
            reading = self.step(&mut reader, message)?;
            if reading.is_some() {
                break;
            }
        }
        self.reader = Some(reader);
        Ok(reading.unwrap_or(Reading::TimedOut))
    }
}

impl Source for TrackSource {
    fn frame_period(&self) -> Duration {
        Duration::from_nanos(self.period_ns.max(1))
    }

    fn set_time_ns(&self) -> Option<i64> {
        self.set_time_ns
    }

    fn read(&mut self, _: Duration) -> Result<Reading> {
        let take = self.track.take.clone();
        let Some(path) = take.files.get(self.file) else { return Ok(self.end()) };
        self.read_file(path).map_err(|error| error.at(path.display()))
    }
}
