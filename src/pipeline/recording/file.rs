//! One open file of a recording. It holds every frame that its sets name.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Instant;

use super::entry::{Entry, Original};
use crate::formats::RecordEntry;
use crate::formats::growing::FileWatch;
use crate::formats::recording::{Header, RecordingWriter, SetNote, nanos};
use crate::frame::Timestamp;

/// A set's frame that lies further back in its stream than this is written again. A reader
/// remembers 256.
const REMEMBERED_FRAMES: usize = 250;

pub(crate) struct RecordingFile {
    writer: RecordingWriter,
    start: Timestamp,
    /// By stream, the numbers of the latest frames written.
    written: Vec<VecDeque<u32>>,
    ends_with_set: bool,
    was_flushed: bool,
    file: File,
    watch: Option<FileWatch>,
}

impl RecordingFile {
    pub fn new(file: File, header: &Header, start: Timestamp) -> io::Result<Self> {
        let writer = RecordingWriter::new(file.try_clone()?, header)?;
        let written = vec![VecDeque::new(); header.manifest.cameras.len()];
        Ok(Self {
            writer,
            start,
            written,
            ends_with_set: false,
            was_flushed: false,
            file,
            watch: None,
        })
    }

    pub fn len(&self) -> u64 {
        self.writer.len()
    }

    /// Whether anything but its header is sure to be in the file.
    pub fn was_flushed(&self) -> bool {
        self.was_flushed
    }

    /// Whether the next file should start. A file ends with a set, unless none comes.
    pub fn is_due(&self, limits: &RecordEntry, time: Timestamp) -> bool {
        let is_old = limits.file_duration.is_some_and(|most| time.since(self.start) >= most);
        let is_full = self.len() >= limits.file_bytes;
        (is_old || is_full) && self.ends_with_set || self.len() / 2 >= limits.file_bytes
    }

    /// Tells how many frames it wrote.
    pub fn write(&mut self, entry: &Entry) -> io::Result<u64> {
        self.ends_with_set = matches!(entry, Entry::Set { .. });
        match entry {
            Entry::Frame(frame) => self.write_once(frame),
            Entry::State(time, note) => self.writer.state(*time, note).map(|()| 0),
            Entry::Set { time, period, frames } => {
                let written = frames.iter().flatten().map(|frame| self.write_once(frame));
                let written = written.sum::<io::Result<u64>>()?;
                let frames = frames.iter().map(|frame| Some(frame.as_ref()?.id.1)).collect();
                self.writer.set(*time, &SetNote { period_ns: nanos(*period), frames })?;
                Ok(written)
            }
        }
    }

    fn write_once(&mut self, frame: &Original) -> io::Result<u64> {
        let (written, number) = (&mut self.written[frame.id.0], frame.id.1);
        if written.contains(&number) {
            return Ok(0);
        }
        written.push_front(number);
        written.truncate(REMEMBERED_FRAMES);
        self.writer.image(frame.id, frame.time, frame.period, frame.image()).map(|()| 1)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().inspect(|()| self.was_flushed = true)
    }

    /// Keeps it on the disk under this name, and tells when it last was. A pipe has no need.
    pub fn secure_as(&mut self, path: &Path) -> io::Result<Option<Instant>> {
        if self.watch.is_none() && self.file.metadata()?.is_file() {
            self.watch = Some(FileWatch::start(&self.file, path)?);
        }
        self.watch.as_ref().map(|watch| Ok(watch.arrivals.latest()?.as_of)).transpose()
    }

    pub fn finish(self) -> io::Result<()> {
        self.writer.finish()
    }
}
