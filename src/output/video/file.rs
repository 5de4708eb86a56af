//! A video's file while it is written.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};
use crate::formats::atomic::{Destination, Replacement, create_folder_for, folder_of, write_error};
use crate::formats::growing::{Arrival, FileWatch, GrowingFile, is_at};
use crate::output::OutputFiles;
use crate::output::archive::{FileName, move_aside, with_suffix};

/// Dropped unfinished, it stays where it is, unless it is empty.
pub(super) struct VideoFile {
    pub file: File,
    pub path: PathBuf,
    name: FileName,
    target: Replacement,
    files: OutputFiles,
    watch: FileWatch,
    /// Its length at the last look, and the most that it has grown between two.
    growth: (u64, u64),
    is_committed: bool,
}

impl VideoFile {
    /// `pano.partial.mp4`, which becomes `pano.mp4` when it is whole.
    pub fn partial(files: &OutputFiles, name: FileName) -> Result<Self> {
        let extension = name.path.extension().unwrap_or_default().to_owned();
        Self::create(files, name, |target| {
            // A link's target may have another extension than the name that the user gave.
            let named = target.path.with_extension(&extension);
            let mut path = with_suffix(&named, ".partial");
            for attempt in 2_u64.. {
                match target.create_sibling(&path) {
                    // An earlier run's partial file may be all there is of that recording.
                    Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
                    file => return Ok((file?, path)),
                }
                path = with_suffix(&named, &format!(".partial-{attempt}"));
            }
            unreachable!("no folder holds so many")
        })
    }

    /// One of a series, which has its name from the start.
    pub fn in_place(files: &OutputFiles, name: FileName) -> Result<Self> {
        let path = name.path.clone();
        Self::create(files, name, |_| Ok((File::create(&path)?, path)))
    }

    fn create(
        files: &OutputFiles,
        name: FileName,
        open: impl FnOnce(&Replacement) -> io::Result<(File, PathBuf)>,
    ) -> Result<Self> {
        create_folder_for(&name.path)?;
        let started = Destination::of(&name.path).and_then(|destination| {
            let Destination::File(target) = destination else {
                return Err(io::Error::other("it is not an ordinary file"));
            };
            let (file, path) = open(&target)?;
            let watch =
                FileWatch::start(&file, &path).inspect_err(|_| drop(fs::remove_file(&path)));
            Ok((watch?, file, path, target))
        });
        let (watch, file, path, target) =
            started.map_err(|cause| write_error(&name.path, &cause))?;
        files.take(&name);
        let files = files.clone();
        let made =
            Self { file, path, name, target, files, watch, growth: (0, 0), is_committed: false };
        made.files.note_growing(&made.path, 0).map(|()| made)
    }

    /// What it is called in the end.
    pub fn name(&self) -> &Path {
        &self.name.path
    }

    /// Zero if it is no longer at its path.
    pub fn len(&self) -> u64 {
        self.file.metadata().ok().filter(|own| is_at(own, &self.path)).map_or(0, |own| own.len())
    }

    /// How many of its bytes are on the disk. Also keeps room in the budget for its next ones.
    pub fn watch(&mut self) -> Result<Arrival> {
        if self.files.budget_bytes().is_some() {
            let (len, (before, most)) = (self.len(), self.growth);
            self.growth = (len, most.max(len.saturating_sub(before)));
            self.files.note_growing(&self.path, len)?;
            self.files.make_room(2 * self.growth.1)?;
        }
        self.watch.arrivals.latest().map_err(Error::io)
    }

    /// Puts all of it on the disk now.
    pub fn secure(&self) -> io::Result<u64> {
        self.watch.arrivals.latest()?;
        GrowingFile::new(self.file.try_clone()?, &self.path).secure()
    }

    /// Adds to an error where the frames so far are, if there are any.
    pub fn mention_in(&self, error: Error) -> Error {
        if self.len() == 0 || self.path == self.name.path {
            return error;
        }
        let kept = self.path.display();
        error.followed_by(format!("; what was recorded is kept in {kept}"))
    }

    /// An empty, hidden file beside it, with room in the budget for a copy.
    pub fn place_for_copy(&self) -> Option<(File, TempPath)> {
        self.files.make_room(self.len()).ok()?;
        let ending = format!(".{}", self.name.path.extension()?.display());
        let mut builder = tempfile::Builder::new();
        let folder = folder_of(&self.target.path);
        let made = builder
            .prefix(".rigstitch-")
            .suffix(&ending)
            .make_in(folder, |it| self.target.create_sibling(it));
        made.ok().map(tempfile::NamedTempFile::into_parts)
    }

    /// Gives it its name, or gives that to a `copy` and deletes it. An empty one gets none.
    pub fn commit(mut self, copy: Option<(File, TempPath)>) -> Result<()> {
        if self.file.metadata().is_ok_and(|file| file.len() == 0) {
            return Ok(());
        }
        let is_partial = self.path != self.name.path;
        let rename = || {
            if is_partial && self.files.keeps_earlier_runs() {
                move_aside(&self.target.path)?;
            }
            match &copy {
                Some((file, path)) => self.target.replace_with(file, path),
                None if is_partial => self.target.replace_with(&self.file, &self.path),
                None => Ok(()),
            }
        };
        rename().map_err(|cause| self.mention_in(write_error(&self.target.path, &cause)))?;
        if is_partial && copy.is_some() {
            let _ = fs::remove_file(&self.path);
        }
        self.is_committed = true;
        self.files.note_closed(&self.name.path)
    }
}

impl Drop for VideoFile {
    fn drop(&mut self) {
        if self.is_committed {
            return;
        }
        if self.len() == 0 {
            if fs::metadata(&self.path).is_ok_and(|found| found.len() == 0) {
                let _ = fs::remove_file(&self.path);
            }
            self.files.give_back(&self.name);
        }
        let _ = self.files.note_closed(&self.path);
    }
}
