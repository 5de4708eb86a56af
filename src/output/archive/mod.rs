//! The files of one output: what each is called, so that none is overwritten, and their budget.

mod intervals;
mod ledger;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use std::{fs, io};

use parking_lot::Mutex;

pub(crate) use super::request::names::Names;
pub(crate) use intervals::Intervals;
use ledger::Ledger;

use super::OutputRequest;
use crate::error::Result;
use crate::formats::atomic::folder_of;
use crate::frame::Date;

/// What an output's next file is called.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct FileName {
    pub path: PathBuf,
    pub number: u64,
    /// What it would be called if that were free.
    wished: PathBuf,
}

/// Shared by the sinks that an output has in turn, through failures and reloads.
#[derive(Clone)]
pub(crate) struct OutputFiles(Arc<Mutex<State>>);

struct State {
    names: Names,
    with_milliseconds: bool,
    keeps_earlier_runs: bool,
    budget_bytes: Option<u64>,
    /// Read when it is first needed.
    ledger: Option<Ledger>,
    started: SystemTime,
    /// The last two names that this run has taken, the later one first.
    taken: [Option<FileName>; 2],
}

impl OutputFiles {
    pub fn new(request: &OutputRequest, keeps_earlier_runs: bool) -> Self {
        let files = Self(Arc::new(Mutex::new(State {
            names: request.file_names(),
            with_milliseconds: false,
            keeps_earlier_runs,
            budget_bytes: None,
            ledger: None,
            started: SystemTime::now(),
            taken: [None, None],
        })));
        files.follow(request);
        files
    }

    /// Takes up a changed request for the same target.
    pub fn follow(&self, request: &OutputRequest) {
        let mut state = self.0.lock();
        state.names = request.file_names();
        state.with_milliseconds = request.file_interval().is_none_or(|it| it.subsec_nanos() > 0);
        state.budget_bytes = request.budget_bytes;
    }

    /// Whether files that are there already are to stay: this run has no end, or has written some.
    pub(super) fn is_continued(&self) -> bool {
        let state = self.0.lock();
        state.keeps_earlier_runs || state.taken[0].is_some()
    }

    pub(super) fn keeps_earlier_runs(&self) -> bool {
        self.0.lock().keeps_earlier_runs
    }

    pub(super) fn budget_bytes(&self) -> Option<u64> {
        self.0.lock().budget_bytes
    }

    /// Whole files are deleted, so one that has reached a quarter of the budget is to end.
    pub(super) fn is_too_large(&self, path: &Path) -> bool {
        self.budget_bytes()
            .is_some_and(|budget| path.metadata().is_ok_and(|file| file.len() >= budget / 4))
    }

    /// The name for a file that starts at `date`. It stays the next until it is taken.
    pub(super) fn next(&self, date: Date) -> FileName {
        let state = self.0.lock();
        let (number, wished) = state.wish(date);
        let is_own = state.taken[0].as_ref().is_some_and(|latest| latest.wished == wished);
        let path = match !is_own && state.may_replace(&wished) {
            true => wished.clone(),
            false => first_free(&wished),
        };
        FileName { path, number, wished }
    }

    /// The same for an image, which replaces this run's last one if their names would be alike.
    pub(super) fn next_image(&self, date: Date) -> FileName {
        let latest = {
            let state = self.0.lock();
            let is_alike =
                |it: &FileName| !state.names.are_many() && it.wished == state.wish(date).1;
            state.taken[0].clone().filter(is_alike)
        };
        latest.unwrap_or_else(|| self.next(date))
    }

    pub(super) fn take(&self, name: &FileName) {
        let taken = &mut self.0.lock().taken;
        *taken = [Some(name.clone()), taken[0].take()];
    }

    /// Frees the name that was taken last, if nothing is left under it.
    pub(super) fn give_back(&self, name: &FileName) {
        let taken = &mut self.0.lock().taken;
        if taken[0].as_ref() == Some(name) {
            *taken = [taken[1].take(), None];
        }
    }

    /// Deletes the oldest files until so many more bytes are within the budget. Tells whether it had to.
    pub(super) fn make_room(&self, bytes: u64) -> Result<bool> {
        self.with_ledger(|ledger, budget| ledger.shrink_to(budget.saturating_sub(bytes)))
    }

    pub(super) fn note_growing(&self, path: &Path, bytes: u64) -> Result<()> {
        self.with_ledger(|ledger, _| ledger.note_growing(path, bytes))
    }

    pub(super) fn note_closed(&self, path: &Path) -> Result<()> {
        self.with_ledger(|ledger, _| ledger.note_closed(path))
    }

    /// Does nothing without a budget.
    fn with_ledger<T: Default>(
        &self,
        work: impl FnOnce(&mut Ledger, u64) -> Result<T>,
    ) -> Result<T> {
        let mut state = self.0.lock();
        let Some(budget) = state.budget_bytes else { return Ok(T::default()) };
        state.ledger.take_if(|ledger| !ledger.is_current());
        let ledger = state.ledger.take().map_or_else(|| Ledger::open(&state.names), Ok)?;
        work(state.ledger.insert(ledger), budget)
    }
}

impl State {
    fn wish(&self, date: Date) -> (u64, PathBuf) {
        let number = match &self.taken[0] {
            Some(latest) => latest.number + 1,
            None if self.keeps_earlier_runs => number_after_all(&self.names, date),
            None => 0,
        };
        (number, self.names.path(number, date, self.with_milliseconds))
    }

    /// A single video takes its name only at its end, and an older one moves aside then.
    fn may_replace(&self, path: &Path) -> bool {
        // Without `{date}`, a long run comes round to its own names.
        let is_older =
            || fs::metadata(path).and_then(|it| it.modified()).is_ok_and(|it| it < self.started);
        self.names.is_single()
            || !self.keeps_earlier_runs && (self.names.has_number() || is_older())
    }
}

/// The number after the highest in the folder in which a file of this date would lie.
pub(super) fn number_after_all(names: &Names, date: Date) -> u64 {
    let beside = names.path(0, date, false);
    let entries = fs::read_dir(folder_of(&beside)).into_iter().flatten().flatten();
    let entries = entries.take_while(|_| names.has_number());
    let numbers =
        entries.filter_map(|entry| names.number_of(&beside.with_file_name(entry.file_name())));
    numbers.max().map_or(0, |highest| highest + 1)
}

/// `pano.mp4`, or else `pano-2.mp4` and so on, where neither a video nor its partial file is.
fn first_free(path: &Path) -> PathBuf {
    let is_free = |path: &PathBuf| {
        [path.clone(), with_suffix(path, ".partial")]
            .iter()
            .all(|it| it.symlink_metadata().is_err())
    };
    let later = (2_u64..).map(|number| with_suffix(path, &format!("-{number}")));
    std::iter::once(path.to_owned()).chain(later).find(is_free).unwrap_or_default()
}

/// Gives a file that is in the way a name with the time at which it was last written.
pub(super) fn move_aside(path: &Path) -> io::Result<()> {
    let Ok(old) = path.symlink_metadata() else { return Ok(()) };
    let suffix = Date::from(old.modified()?).written_as("-%Y-%m-%d-%H-%M-%S");
    let aside = first_free(&with_suffix(path, &suffix));
    fs::rename(path, &aside)?;
    log::info!("the earlier {} is now {}", path.display(), aside.display());
    Ok(())
}

/// The suffix goes before the extension.
pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}
