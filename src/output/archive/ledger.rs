//! The list of the files that an output has written, by which it keeps to its budget and deletes
//! nothing else. docs/run/archive.md gives the format.

use std::collections::{HashSet, VecDeque};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Names;
use crate::error::{Error, Result};
use crate::formats::atomic::{write_atomically, write_error};
use crate::frame::Date;

const FIRST_LINE: &str = "rigstitch ledger 1";
/// FAT keeps a file's time only so finely.
const SAME_TIME_S: u64 = 2;
/// Looking at every file takes at most this share of the time.
const REVIEW_SHARE: u32 = 200;

#[derive(Serialize, Deserialize)]
struct Entry {
    /// From the ledger's folder.
    file: PathBuf,
    bytes: u64,
    /// None while it is written.
    #[serde(skip_serializing_if = "Option::is_none")]
    modified_s: Option<i64>,
}

impl Entry {
    fn as_found(folder: &Path, file: &Path) -> Option<Self> {
        let found = folder.join(file).symlink_metadata().ok().filter(fs::Metadata::is_file)?;
        let modified_s = Date::from(found.modified().ok()?).unix_ns / 1_000_000_000;
        Some(Self { file: file.to_owned(), bytes: found.len(), modified_s: Some(modified_s) })
    }

    /// False once somebody has deleted, changed or replaced the file.
    fn is_still_ours(&self, folder: &Path) -> bool {
        let Some(modified_s) = self.modified_s else { return true };
        let found = folder.join(&self.file).symlink_metadata();
        // A disk that fails for a moment has lost nothing.
        found.is_err_and(|cause| cause.kind() != io::ErrorKind::NotFound)
            || Self::as_found(folder, &self.file).is_some_and(|found| {
                found.bytes == self.bytes
                    && found.modified_s.is_some_and(|it| it.abs_diff(modified_s) <= SAME_TIME_S)
            })
    }

    fn line(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

pub(super) struct Ledger {
    folder: PathBuf,
    path: PathBuf,
    /// Oldest first.
    entries: VecDeque<Entry>,
    bytes: u64,
    /// The length of the ledger's own file as we know it, and its lines if it can be appended to.
    own_bytes: Option<u64>,
    own_lines: Option<usize>,
    review_at: Instant,
}

impl Ledger {
    pub fn open(names: &Names) -> Result<Self> {
        let folder = names.folder.clone();
        let own = names.pattern.strip_prefix(&folder).unwrap_or(&names.pattern).as_os_str();
        let path = folder
            .join(format!(".rigstitch-{:08x}.ledger", crc32fast::hash(own.as_encoded_bytes())));
        let text = match fs::read(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            read => Some(read.map_err(|it| {
                Error::io(format!("cannot read {}: {it}", path.display())).caused_by(it)
            })?),
        };
        let own_bytes = text.as_ref().map(|text| text.len() as u64);
        let entries = entries_in(&String::from_utf8_lossy(&text.unwrap_or_default()), &folder);
        let mut ledger = Self {
            folder,
            path,
            entries,
            bytes: 0,
            own_bytes,
            own_lines: None,
            review_at: Instant::now(),
        };
        ledger.review();
        Ok(ledger)
    }

    /// False if its file is not as we left it, as when its disk has been away and is back.
    pub fn is_current(&mut self) -> bool {
        let found = self.path.metadata().ok().map(|file| file.len());
        if found.is_none() {
            (self.own_bytes, self.own_lines) = (None, None);
        }
        found == self.own_bytes
    }

    /// Forgets the files that are no longer ours.
    fn review(&mut self) {
        let started = Instant::now();
        self.entries.retain(|entry| entry.is_still_ours(&self.folder));
        self.bytes = self.entries.iter().map(|entry| entry.bytes).sum();
        self.review_at =
            started + (started.elapsed() * REVIEW_SHARE).min(Duration::from_secs(3600));
    }

    /// Notes a file that is being written, and its length so far.
    pub fn note_growing(&mut self, path: &Path, bytes: u64) -> Result<()> {
        let entry = Entry { file: self.below(path), bytes, modified_s: None };
        let line = entry.line();
        if self.put(entry) { self.append(&line) } else { Ok(()) }
    }

    /// Notes a file that is written no more, or that is gone.
    pub fn note_closed(&mut self, path: &Path) -> Result<()> {
        let file = self.below(path);
        let gone = || Entry { file: file.clone(), bytes: 0, modified_s: Some(0) };
        let entry = Entry::as_found(&self.folder, &file).unwrap_or_else(gone);
        let line = entry.line();
        self.put(entry);
        self.append(&line)
    }

    fn below(&self, path: &Path) -> PathBuf {
        path.strip_prefix(&self.folder).unwrap_or(path).to_owned()
    }

    /// True unless the file was already known to be growing.
    fn put(&mut self, entry: Entry) -> bool {
        // Only the last few can be open.
        const RECENT: usize = 16;
        self.bytes += entry.bytes;
        let Some(known) =
            self.entries.iter_mut().rev().take(RECENT).find(|it| it.file == entry.file)
        else {
            self.entries.push_back(entry);
            return true;
        };
        self.bytes -= known.bytes;
        std::mem::replace(known, entry).modified_s.is_some()
    }

    fn append(&mut self, line: &str) -> Result<()> {
        let is_lean = |&lines: &usize| lines < 3 * self.entries.len() + 16;
        let file = File::options().append(true).open(&self.path);
        if let (Some(lines), Ok(mut file)) = (self.own_lines.take().filter(is_lean), file) {
            let appended = file.write_all(line.as_bytes()).and_then(|()| file.sync_data());
            appended.map_err(|cause| write_error(&self.path, &cause))?;
            self.own_lines = Some(lines + 1);
            self.own_bytes = self.own_bytes.map(|len| len + line.len() as u64);
        } else {
            let lines: String = self.entries.iter().map(Entry::line).collect();
            let text = format!("{FIRST_LINE}\n{lines}");
            write_atomically(&self.path, text.as_bytes())?;
            (self.own_lines, self.own_bytes) = (Some(self.entries.len()), Some(text.len() as u64));
        }
        Ok(())
    }

    /// Deletes the oldest files until the rest take at most `bytes`. Tells whether it had to.
    pub fn shrink_to(&mut self, bytes: u64) -> Result<bool> {
        let most = bytes.saturating_sub(self.own_bytes.unwrap_or(0));
        if self.bytes > most && Instant::now() >= self.review_at {
            self.review();
        }
        let had_to = self.bytes > most;
        while let Some(oldest) = self.entries.front().filter(|it| it.modified_s.is_some())
            && self.bytes > most
        {
            if oldest.is_still_ours(&self.folder) {
                self.delete(&oldest.file)?;
            }
            self.bytes -= self.entries.pop_front().map_or(0, |entry| entry.bytes);
        }
        Ok(had_to)
    }

    /// With the folders that this leaves empty, unless the newest file's way leads through them.
    fn delete(&self, file: &Path) -> Result<()> {
        let path = self.folder.join(file);
        let failure = |cause| format!("cannot delete {} for the budget: {cause}", path.display());
        fs::remove_file(&path).map_err(|cause| Error::io(failure(cause)))?;
        log::debug!("deleted {} to stay within the budget", path.display());
        let is_in_use =
            |it: &Path| self.entries.back().is_some_and(|last| last.file.starts_with(it));
        for folder in file.ancestors().skip(1).take_while(|folder| !is_in_use(folder)) {
            let _ = fs::remove_dir(self.folder.join(folder));
        }
        Ok(())
    }
}

/// Each file's last line counts. A line that a power cut has torn is passed over.
fn entries_in(text: &str, folder: &Path) -> VecDeque<Entry> {
    let mut seen = HashSet::new();
    let is_below = |file: &Path| file.components().all(|it| matches!(it, Component::Normal(_)));
    let lines = text.strip_prefix(FIRST_LINE).and_then(|it| it.strip_prefix('\n')).unwrap_or("");
    let entries = lines.lines().rev().filter_map(|line| serde_json::from_str::<Entry>(line).ok());
    let mut entries: VecDeque<_> = entries
        .filter(|entry| is_below(&entry.file) && seen.insert(entry.file.clone()))
        .filter_map(|entry| match entry.modified_s {
            Some(_) => Some(entry),
            None => Entry::as_found(folder, &entry.file),
        })
        .collect();
    entries.make_contiguous().reverse();
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ledger_whose_disk_was_away_is_read_again() {
        let root = tempfile::tempdir().unwrap();
        let [disk, away] = ["disk", "away"].map(|name| root.path().join(name));
        let names = Names::parse("%d.jpg".as_ref(), &disk);
        fs::create_dir(&disk).unwrap();
        fs::write(disk.join("0.jpg"), [0; 500]).unwrap();
        let mut ledger = Ledger::open(&names).unwrap();
        ledger.note_closed(&disk.join("0.jpg")).unwrap();
        fs::rename(&disk, &away).unwrap();
        assert!(ledger.is_current() && ledger.shrink_to(0).is_ok());
        fs::rename(&away, &disk).unwrap();
        assert!(!ledger.is_current() && Ledger::open(&names).unwrap().bytes == 500);
    }

    #[test]
    fn format_1_opens_and_only_its_unchanged_files_are_deleted() {
        let folder = tempfile::tempdir().unwrap();
        let names = Names::parse("{date}/%d.jpg".as_ref(), folder.path());
        let day = folder.path().join("2026-01-05");
        fs::create_dir(&day).unwrap();
        for (number, bytes) in [(0, 300), (1, 301), (2, 300), (3, 120), (4, 300)] {
            let file = File::create(day.join(format!("{number}.jpg"))).unwrap();
            file.set_len(bytes).unwrap();
            let seconds = 1_767_600_000 + if number == 2 { 60 } else { 0 };
            file.set_modified(std::time::UNIX_EPOCH + Duration::from_secs(seconds)).unwrap();
        }
        let path = Ledger::open(&names).unwrap().path;
        assert_eq!(path.file_name().unwrap(), ".rigstitch-cd26e9e9.ledger");
        fs::write(path, include_str!("../../../tests/formats/ledger-1.txt")).unwrap();
        let mut ledger = Ledger::open(&names).unwrap();
        assert_eq!(ledger.bytes, 420);
        assert!(
            !ledger.shrink_to(420 + ledger.own_bytes.unwrap()).unwrap()
                && ledger.shrink_to(0).unwrap()
        );
        let is_left = [0, 1, 2, 3, 4].map(|number| day.join(format!("{number}.jpg")).exists());
        assert_eq!(is_left, [false, true, true, false, true]);
    }
}
