//! A recording in progress, under a name of its own until it is whole.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::formats::atomic::{Replacement, write_error};

/// `pano.partial.mp4` for `pano.mp4`. Dropped unfinished, it stays unless it is empty.
pub(super) struct PartialFile {
    pub file: File,
    pub path: PathBuf,
    target: Replacement,
}

impl PartialFile {
    /// `name` is the path as the user gave it: its extension may differ from a link's target's.
    pub fn create(target: Replacement, name: &Path) -> io::Result<Self> {
        let mut attempt = 1;
        loop {
            let mut partial = target.path.file_stem().unwrap_or_default().to_owned();
            partial.push(".partial");
            // An earlier run's partial file may be all there is of that recording.
            if attempt > 1 {
                partial.push(format!("-{attempt}"));
            }
            if let Some(extension) = name.extension() {
                partial.push(".");
                partial.push(extension);
            }
            let path = target.path.with_file_name(partial);
            match target.create_sibling(&path) {
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => attempt += 1,
                file => return Ok(Self { file: file?, path, target }),
            }
        }
    }

    /// Another partial file for the same target.
    pub fn sibling(&self) -> io::Result<Self> {
        Self::create(self.target.clone(), &self.path)
    }

    pub fn len(&self) -> u64 {
        fs::metadata(&self.path).map_or(0, |metadata| metadata.len())
    }

    /// Adds to an error where the frames so far are, if there are any.
    pub fn mention_in(&self, error: Error) -> Error {
        if self.len() == 0 {
            return error;
        }
        let kept = self.path.display();
        Error::new(error.kind(), format!("{error}; what was recorded is kept in {kept}"))
    }

    pub fn commit(self) -> Result<()> {
        let renamed = self.target.replace_with(&self.file, &self.path);
        renamed.map_err(|cause| self.mention_in(write_error(&self.target.path, &cause)))
    }

    pub fn discard(self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Drop for PartialFile {
    fn drop(&mut self) {
        if fs::metadata(&self.path).is_ok_and(|metadata| metadata.len() == 0) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
