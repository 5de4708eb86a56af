//! A recording's files, as takes and their cameras' tracks.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file_set::sort_naturally;
use crate::capture::source::cannot_read;
use crate::error::{Error, Result, bail, log_warning};
use crate::formats::recording::{Header, RecordingReader, Series, is_mcap};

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
    pub take: Arc<Take>,
    pub camera: usize,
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

/// The files of the recording that all `inputs` stand for; `None` if none does.
pub(crate) fn recording_among(inputs: &[PathBuf]) -> Result<Option<Vec<PathBuf>>> {
    let recordings: Vec<_> = inputs.iter().filter_map(|input| recording_files(input)).collect();
    match recordings.len() {
        0 => Ok(None),
        count if count == inputs.len() => Ok(Some(recordings.concat())),
        _ => Err(Error::usage("a recording holds all the cameras; give no other input")),
    }
}

/// Reads the files' headers. Gives at least one take, and all have the same cameras.
pub(crate) fn open_takes(files: &[PathBuf]) -> Result<Vec<Arc<Take>>> {
    let mut takes: Vec<Take> = Vec::new();
    for path in files {
        let place = path.display();
        // The daemon was killed between making a file and writing to it.
        if path.metadata().map_err(|cause| cannot_read(cause).in_file(path))?.len() == 0 {
            log_warning!(Input, "{place} is empty");
            continue;
        }
        let (reader, header) = RecordingReader::open(path).map_err(|error| error.in_file(path))?;
        if !reader.is_finished() {
            log_warning!(
                Input,
                "{place} was cut short, or is still being written; using what it holds"
            );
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

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.take.files[0].display().fmt(f)
    }
}
