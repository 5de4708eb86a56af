//! The names of a daemon's files: `barn.mcap` stands for `barn-000001.mcap` and those after it.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use crate::formats::atomic::folder_of;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Series {
    pub folder: PathBuf,
    prefix: OsString,
}

impl Series {
    pub fn new(name: &Path) -> Self {
        let mut prefix = name.file_stem().unwrap_or_default().to_owned();
        prefix.push("-");
        Self { folder: folder_of(name).to_owned(), prefix }
    }

    pub fn path(&self, number: u64) -> PathBuf {
        let mut name = self.prefix.clone();
        name.push(format!("{number:06}.mcap"));
        self.folder.join(name)
    }

    /// The numbers of the files that exist, in order.
    pub fn numbers(&self) -> io::Result<Vec<u64>> {
        let number_of = |name: &OsString| {
            let rest = name.as_encoded_bytes().strip_prefix(self.prefix.as_encoded_bytes())?;
            let number = str::from_utf8(rest).ok()?.strip_suffix(".mcap")?.parse().ok()?;
            (number < u64::MAX / 2 && self.path(number).file_name() == Some(name)).then_some(number)
        };
        let mut numbers = Vec::new();
        for entry in std::fs::read_dir(&self.folder)? {
            numbers.extend(number_of(&entry?.file_name()));
        }
        numbers.sort_unstable();
        Ok(numbers)
    }
}
