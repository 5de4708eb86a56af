//! Where a recording's entries go: one file, or a series that rotates within a budget.

use std::collections::{BTreeMap, VecDeque};
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::entry::Entry;
use super::file::RecordingFile;
use crate::error::Result;
use crate::formats::RecordEntry;
use crate::formats::atomic::{Destination, Replacement, open_stream, write_error};
use crate::formats::recording::{Header, RecordingReader, StateNote};
use crate::frame::Timestamp;
use crate::pipeline::status::RecordCounts;
use crate::pipeline::status::board::SharedRecordCounts;

const RETRY_AFTER: Duration = Duration::from_secs(2);

pub(crate) enum Target {
    /// Starts at the given time. A failure ends it.
    Single(PathBuf, Timestamp),
    /// Outlasts failures.
    Series(RecordEntry),
}

pub(crate) struct RecordingSeries {
    target: Target,
    header: Header,
    counts: SharedRecordCounts,
    open_file: Option<RecordingFile>,
    /// Of the file that is open, or that failed last.
    path: PathBuf,
    /// A single file is a hidden sibling until it holds a frame, so that a failed start spoils
    /// nothing.
    pending: Option<(Replacement, File, tempfile::TempPath)>,
    /// The series' closed files that are ours, oldest first, with their sizes.
    closed: VecDeque<(PathBuf, u64)>,
    closed_bytes: u64,
    last_number: u64,
    /// The cameras that are not live, of which each new file is told.
    absent: BTreeMap<String, StateNote>,
    /// The frames and the sets that are written, and not yet in the file.
    unflushed: [u64; 2],
    retry_at: Option<Instant>,
}

impl RecordingSeries {
    pub fn new(target: Target, header: Header, counts: SharedRecordCounts) -> Self {
        Self {
            path: match &target {
                Target::Single(path, _) => path.clone(),
                Target::Series(entry) => entry.series.folder.clone(),
            },
            target,
            header,
            counts,
            open_file: None,
            pending: None,
            closed: VecDeque::new(),
            closed_bytes: 0,
            last_number: 0,
            absent: BTreeMap::new(),
            unflushed: [0; 2],
            retry_at: None,
        }
    }

    pub fn write(&mut self, entry: &Entry) -> Result<()> {
        let is_paused = self.retry_at.is_some_and(|at| Instant::now() < at);
        let outcome = if is_paused { Ok(false) } else { self.try_write(entry) };
        match entry {
            Entry::State(_, note) if note.state == "live" => drop(self.absent.remove(&note.camera)),
            Entry::State(_, note) => drop(self.absent.insert(note.camera.clone(), note.clone())),
            _ if matches!(outcome, Ok(true)) => {}
            Entry::Frame(_) => self.count(|counts| counts.dropped_frames += 1),
            Entry::Set { .. } => self.count(|counts| counts.dropped_sets += 1),
        }
        self.survive(outcome.map(drop))
    }

    pub fn flush(&mut self) -> Result<()> {
        let outcome = self.try_flush();
        self.survive(outcome)
    }

    pub fn finish(mut self) -> Result<()> {
        let outcome = self.close();
        self.count(|counts| counts.secured_at = None);
        self.survive(outcome)
    }

    fn count(&self, change: impl FnOnce(&mut RecordCounts)) {
        change(self.counts.lock().get_or_insert_default());
    }

    /// False if there is no file to write to: a change of state does not start one.
    fn try_write(&mut self, entry: &Entry) -> io::Result<bool> {
        let (time, bytes) = match entry {
            Entry::State(..) if self.open_file.is_none() => return Ok(false),
            Entry::State(time, _) => (*time, 0),
            Entry::Frame(frame) => (frame.time, frame.len()),
            Entry::Set { time, frames, .. } => {
                (*time, frames.iter().flatten().map(|frame| frame.len()).sum())
            }
        };
        if let (Target::Series(limits), Some(open_file), 1..) =
            (&self.target, &self.open_file, bytes)
            && open_file.is_due(limits, time)
        {
            self.close()?;
        }
        if self.open_file.is_none() {
            self.open(time)?;
        }
        self.make_room(bytes as u64)?;
        let Some(open_file) = &mut self.open_file else { return Ok(false) };
        self.unflushed[0] += open_file.write(entry)?;
        self.unflushed[1] += u64::from(matches!(entry, Entry::Set { .. }));
        Ok(true)
    }

    fn open(&mut self, mut start: Timestamp) -> io::Result<()> {
        let file = match &self.target {
            Target::Single(path, time) => {
                start = *time;
                match Destination::of(path)? {
                    Destination::Stream => open_stream(path)?,
                    Destination::File(replacement) => {
                        let (file, name) = replacement.temporary()?;
                        self.pending = Some((replacement, file.try_clone()?, name));
                        file
                    }
                }
            }
            Target::Series(entry) => self.create_next(&entry.clone())?,
        };
        let manifest = &mut self.header.manifest;
        manifest.start_ns = manifest.epoch_ns.saturating_add(start.as_nanos());
        let open_file =
            RecordingFile::new(file, &self.header, start).inspect_err(|_| self.discard())?;
        let open_file = self.open_file.insert(open_file);
        for note in self.absent.values() {
            open_file.write(&Entry::State(start, note.clone()))?;
        }
        Ok(())
    }

    fn create_next(
        &mut self,
        RecordEntry { series, budget_bytes, .. }: &RecordEntry,
    ) -> io::Result<File> {
        fs::create_dir_all(&series.folder)?;
        // Looked at anew, since people move and delete files. Each is judged once.
        let known: BTreeMap<_, _> = self.closed.drain(..).collect();
        for number in series.numbers()? {
            self.last_number = self.last_number.max(number);
            let path = series.path(number);
            let Some(file) = path.symlink_metadata().ok().filter(|it| it.is_file()) else {
                continue;
            };
            let is_ours = || {
                let opened = RecordingReader::open(&path);
                opened.is_ok_and(|(_, header)| header.manifest.file_number == Some(number))
            };
            if budget_bytes.is_some() && (known.get(&path) == Some(&file.len()) || is_ours()) {
                self.closed.push_back((path, file.len()));
            }
        }
        self.closed_bytes = self.closed.iter().map(|(_, len)| len).sum();
        self.make_room(0)?;
        self.last_number += 1;
        self.header.manifest.file_number = Some(self.last_number);
        self.path = series.path(self.last_number);
        File::create_new(&self.path)
    }

    /// Deletes our oldest files until so many more bytes are within the budget.
    fn make_room(&mut self, bytes: u64) -> io::Result<()> {
        let Target::Series(RecordEntry { budget_bytes: Some(budget), .. }) = self.target else {
            return Ok(());
        };
        let needed = self.open_file.as_ref().map_or(0, RecordingFile::len) + bytes;
        while self.closed_bytes + needed > budget
            && let Some((path, len)) = self.closed.pop_front()
        {
            self.closed_bytes -= len;
            match fs::remove_file(&path) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                    let message = format!("{} cannot be deleted: {cause}", path.display());
                    return Err(io::Error::other(message));
                }
                _ => log::debug!("deleted {} to stay within the budget", path.display()),
            }
        }
        Ok(())
    }

    fn try_flush(&mut self) -> io::Result<()> {
        let Some(open_file) = &mut self.open_file else { return Ok(()) };
        open_file.flush()?;
        if let Some((replacement, file, name)) = self.pending.take() {
            replacement.replace_with(&file, &name)?;
        }
        let secured_at = open_file.secure_as(&self.path)?;
        let [frames, sets] = std::mem::take(&mut self.unflushed);
        if self.retry_at.take().is_some() {
            log::info!("recording again, to {}", self.path.display());
        }
        let file = Some(self.path.display().to_string());
        self.count(|counts| {
            (counts.file, counts.error, counts.secured_at) = (file, None, secured_at);
            (counts.frames, counts.sets) = (counts.frames + frames, counts.sets + sets);
        });
        Ok(())
    }

    fn close(&mut self) -> io::Result<()> {
        self.try_flush()?;
        self.open_file.take().map_or(Ok(()), RecordingFile::finish)
    }

    /// Removes the series' newest file, which we have just made.
    fn discard(&self) {
        if matches!(self.target, Target::Series(_)) {
            let _ = fs::remove_file(&self.path);
        }
    }

    fn survive(&mut self, outcome: io::Result<()>) -> Result<()> {
        let Err(cause) = outcome else { return Ok(()) };
        let error = write_error(&self.path, &cause);
        // Retrying on a full disk must not leave a trail of stubs.
        if self.open_file.take().is_some_and(|open_file| !open_file.was_flushed()) {
            self.discard();
        }
        let [frames, sets] = std::mem::take(&mut self.unflushed);
        self.count(|counts| {
            (counts.failures, counts.error) = (counts.failures + 1, Some(error.clone()));
            counts.secured_at = None;
            counts.dropped_frames += frames;
            counts.dropped_sets += sets;
        });
        if matches!(self.target, Target::Single(..)) {
            return Err(error);
        }
        if self.retry_at.replace(Instant::now() + RETRY_AFTER).is_none() {
            log::error!("{error}; the recording pauses, and is tried again until it works");
        }
        Ok(())
    }
}
