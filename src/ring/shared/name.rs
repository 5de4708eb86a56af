//! A ring's name, which one daemon at a time may hold.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::layout::MAGIC;
use crate::error::{Error, ErrorKind, Result, bail};

pub(super) const FOLDER: &str = "/dev/shm";
const MAX_NAME_BYTES: usize = 200;

/// The claim to a name. Dropping it removes the ring.
pub(crate) struct SharedName {
    pub(super) path: PathBuf,
    /// What a file's name starts with until it takes the ring's.
    pub(super) draft_prefix: String,
    /// Tells this run from any other.
    pub(super) run: u64,
    lock_path: PathBuf,
    /// Only the owner can open it, so no reader can hold it. The kernel frees it when we die.
    lock: Mutex<File>,
}

impl SharedName {
    pub fn path_of(name: &str) -> Result<PathBuf> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        if name.is_empty() || name.len() > MAX_NAME_BYTES || !name.chars().all(allowed) {
            bail!("{name:?} cannot name a shared ring; use ASCII letters, digits, - and _");
        }
        Ok(Path::new(FOLDER).join(name))
    }

    /// Takes the name, and clears away what a killed daemon left under it.
    pub fn claim(name: &str) -> Result<Self> {
        let path = Self::path_of(name)?;
        let refusal = |cause| refusal(&path, &cause);
        let lock_path = path.with_file_name(format!(".{name}.lock"));
        let lock = lock(&lock_path).map_err(refusal)?;
        if let Err(cause) = remove_stale(&path) {
            let _ = fs::remove_file(&lock_path);
            return Err(refusal(cause));
        }
        let draft_prefix = format!(".{name}.draft");
        for entry in fs::read_dir(FOLDER).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(&draft_prefix) {
                let _ = fs::remove_file(entry.path());
            }
        }
        Ok(Self { path, draft_prefix, run: fastrand::u64(..), lock_path, lock: Mutex::new(lock) })
    }

    /// Takes the name again after its files were deleted, unless another has it by now.
    pub fn reclaim(&self) -> Result<()> {
        let mut held = self.lock.lock();
        if !is_named(&held) {
            *held = lock(&self.lock_path).map_err(|cause| refusal(&self.path, &cause))?;
        }
        remove_stale(&self.path).map_err(|cause| refusal(&self.path, &cause))
    }
}

fn refusal(path: &Path, cause: &io::Error) -> Error {
    let message =
        format!("cannot share the ring as {}: {cause}; choose another name", path.display());
    Error::new(ErrorKind::Denied, message)
}

impl Drop for SharedName {
    fn drop(&mut self) {
        if self.reclaim().is_ok() || is_named(&self.lock.lock()) {
            let _ = fs::remove_file(&self.lock_path);
        }
    }
}

fn lock(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true);
    #[cfg(unix)]
    {
        use std::os::unix::fs::OpenOptionsExt;
        options.mode(0o600).custom_flags(libc::O_NOFOLLOW);
    }
    loop {
        let file = options.open(path)?;
        file.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => io::Error::other("another rigstitch is writing it"),
            TryLockError::Error(cause) => cause,
        })?;
        // A daemon that was just leaving may have removed the file that we locked.
        if is_named(&file) {
            return Ok(file);
        }
    }
}

/// False once the file has been removed or replaced.
pub(super) fn is_named(file: &File) -> bool {
    file.metadata().map_or(true, |_metadata| {
        #[cfg(unix)]
        return std::os::unix::fs::MetadataExt::nlink(&_metadata) > 0;
        #[cfg(not(unix))]
        true
    })
}

fn remove_stale(path: &Path) -> io::Result<()> {
    let Ok(metadata) = path.symlink_metadata() else { return Ok(()) };
    let mut start = Vec::new();
    if metadata.is_file() {
        File::open(path)?.take(MAGIC.len() as u64).read_to_end(&mut start)?;
    }
    if start != MAGIC {
        return Err(io::Error::other("another program's file is there"));
    }
    fs::remove_file(path)
}
