//! A file that is written for a long time: getting it onto the disk, and noticing its loss.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender};
use parking_lot::Mutex;

use super::atomic::sync_folder_of;

/// What was written is on the disk this much later, and the time that the disk takes.
pub(crate) const SYNC_INTERVAL: Duration = Duration::from_millis(500);

pub(crate) struct GrowingFile {
    pub file: File,
    path: PathBuf,
    safe_len: u64,
}

impl GrowingFile {
    pub fn new(file: File, path: &Path) -> Self {
        Self { file, path: path.to_owned(), safe_len: 0 }
    }

    /// Puts what the file holds on the disk, and gives its length. Fails if it has lost its name.
    pub fn secure(&mut self) -> io::Result<u64> {
        let own = self.file.metadata()?;
        if !is_at(&own, &self.path) {
            return Err(io::Error::other("it was deleted or moved while it was written"));
        } else if own.len() < self.safe_len {
            return Err(io::Error::other("another program has cut it short"));
        } else if own.len() > self.safe_len {
            self.file.sync_data()?;
            if self.safe_len == 0 {
                sync_folder_of(&self.path);
            }
        }
        self.safe_len = own.len();
        Ok(self.safe_len)
    }
}

/// Whether `path` still leads to the file or folder that has this metadata.
pub(crate) fn is_at(_own: &Metadata, path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|_found| {
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (_found.dev(), _found.ino()) == (_own.dev(), _own.ino())
        }
        #[cfg(not(unix))]
        true
    })
}

/// How much had arrived, in bytes or in frames, and when that was so.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub amount: u64,
    pub as_of: Instant,
}

/// The latest word of a thread that watches data arrive.
#[derive(Clone)]
pub(crate) struct Arrivals(Arc<Mutex<io::Result<Arrival>>>);

impl Arrivals {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Ok(Arrival { amount: 0, as_of: Instant::now() }))))
    }

    /// False once it has failed.
    pub fn tell(&self, as_of: Instant, amount: io::Result<u64>) -> bool {
        let mut latest = self.0.lock();
        *latest = amount.map(|amount| Arrival { amount, as_of });
        latest.is_ok()
    }

    pub fn latest(&self) -> io::Result<Arrival> {
        let copy = |cause: &io::Error| io::Error::new(cause.kind(), cause.to_string());
        self.0.lock().as_ref().copied().map_err(copy)
    }
}

/// Secures a file again and again, on a thread of its own, since a memory card can take seconds.
pub(crate) struct FileWatch {
    /// In bytes.
    pub arrivals: Arrivals,
    /// Dropping it ends the thread.
    _watching: Sender<()>,
}

impl FileWatch {
    pub fn start(file: &File, path: &Path) -> io::Result<Self> {
        let (mut growing, arrivals) = (GrowingFile::new(file.try_clone()?, path), Arrivals::new());
        let ((_watching, closed), told) = (crossbeam_channel::bounded(0), arrivals.clone());
        let watch = move || {
            while closed.recv_timeout(SYNC_INTERVAL) == Err(RecvTimeoutError::Timeout)
                && told.tell(Instant::now(), growing.secure())
            {}
            let _ = growing.secure();
        };
        crate::thread::spawn("file-sync", watch).map_err(io::Error::other)?;
        Ok(Self { arrivals, _watching })
    }
}
