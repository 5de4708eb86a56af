//! Writing a file so that it is either the old one or the whole new one.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
#[cfg(unix)]
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};

/// As many as Linux follows.
const MAX_SYMLINKS: usize = 40;

pub(crate) fn write_error(path: &Path, cause: &io::Error) -> Error {
    let advice = match cause.kind() {
        ErrorKind::NotFound => "; create its folder first",
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            "; choose another place or change its permissions"
        }
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "; free some space",
        _ => "",
    };
    Error::io(format!("cannot write {}: {cause}{advice}", path.display()))
        .naming_file(path)
        .caused_by_io(cause)
}

/// What a path to be written leads to.
pub(crate) enum Destination {
    /// A pipe, a device or an inherited descriptor: written as it is, never replaced.
    Stream,
    File(Replacement),
}

/// A regular file, present or not, that a finished sibling will replace.
#[derive(Clone)]
pub(crate) struct Replacement {
    /// Past any symbolic links.
    pub path: PathBuf,
    old_permissions: Option<Permissions>,
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        let old_permissions = match fs::metadata(path) {
            Ok(old) if old.is_dir() => return Err(io::Error::other("it is a folder; name a file")),
            Ok(old) if !old.is_file() => return Ok(Self::Stream),
            Ok(old) => Some(old.permissions()),
            Err(cause) if cause.kind() == ErrorKind::NotFound => None,
            Err(cause) => return Err(cause),
        };
        let mut path = path.to_owned();
        for _ in 0..MAX_SYMLINKS {
            let Ok(link) = fs::read_link(&path) else { break };
            // /dev/stdout leads through /proc to a file that the shell holds open.
            if fs::canonicalize(folder_of(&path))?.starts_with("/proc") {
                return Ok(Self::Stream);
            }
            path = folder_of(&path).join(link);
        }
        if old_permissions.is_some() {
            // A rename would ignore that the user has protected the file.
            File::options().append(true).open(&path)?;
        }
        Ok(Self::File(Replacement { path, old_permissions }))
    }
}

impl Replacement {
    pub fn temporary(&self) -> io::Result<(File, TempPath)> {
        let made = tempfile::Builder::new()
            .prefix(".rigstitch-")
            .suffix(".tmp")
            .make_in(folder_of(&self.path), |path| self.create_sibling(path))?;
        Ok(made.into_parts())
    }

    /// Creates a new file with the old one's permissions, or the usual ones.
    pub fn create_sibling(&self, path: &Path) -> io::Result<File> {
        let mut options = File::options();
        // Nobody may open it in the moment before it is as private as the old one.
        #[cfg(unix)]
        if let Some(permissions) = &self.old_permissions {
            options.mode(permissions.mode());
        }
        let file = options.read(true).write(true).create_new(true).open(path)?;
        if let Some(permissions) = &self.old_permissions {
            // FAT has no permissions to set.
            let _ = file.set_permissions(permissions.clone());
        }
        Ok(file)
    }

    /// Puts a finished sibling in the file's place, in a way that survives a power cut.
    pub fn replace_with(&self, sibling: &File, sibling_path: &Path) -> io::Result<()> {
        sibling.sync_all()?;
        fs::rename(sibling_path, &self.path)?;
        sync_folder_of(&self.path);
        Ok(())
    }
}

/// Makes a file's name survive a power cut. Not every system can, and the file is whole either way.
pub(crate) fn sync_folder_of(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

pub(crate) fn create_folder_for(path: &Path) -> Result<()> {
    fs::create_dir_all(folder_of(path)).map_err(|cause| write_error(path, &cause))
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Opens a [`Destination::Stream`]. A named pipe waits here for its reader.
pub(crate) fn open_stream(path: &Path) -> io::Result<File> {
    File::options().append(true).open(path)
}

/// Fails if `path` could not be written. Changes nothing, and opens no pipe.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let check = || match Destination::of(path)? {
        Destination::Stream => Ok(()),
        Destination::File(replacement) => replacement.temporary().map(drop),
    };
    check().map_err(|cause| write_error(path, &cause))
}

/// Fails unless `path` and its missing folders could be made, without making them.
pub(crate) fn check_creatable(path: &Path) -> Result<()> {
    check_writable(path.ancestors().find(|path| folder_of(path).exists()).unwrap_or(path))
}

/// A file that takes its name at [`commit`](Self::commit). Dropped before, it leaves nothing.
pub(crate) struct AtomicFile {
    file: File,
    path: PathBuf,
    pending: Option<(TempPath, Replacement)>,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        Self::create_with(path, None)
    }

    /// The permissions are for a file that is not there yet.
    fn create_with(path: &Path, permissions: Option<Permissions>) -> Result<Self> {
        let open = || match Destination::of(path)? {
            Destination::Stream => Ok((open_stream(path)?, None)),
            Destination::File(mut replacement) => {
                replacement.old_permissions = replacement.old_permissions.or(permissions);
                let (file, temporary) = replacement.temporary()?;
                Ok((file, Some((temporary, replacement))))
            }
        };
        let (file, pending) = open().map_err(|cause| write_error(path, &cause))?;
        Ok(Self { file, path: path.to_owned(), pending })
    }

    pub fn commit(self) -> Result<()> {
        let Some((mut temporary, replacement)) = self.pending else { return Ok(()) };
        let replaced = replacement.replace_with(&self.file, &temporary);
        temporary.disable_cleanup(replaced.is_ok());
        replaced.map_err(|cause| write_error(&self.path, &cause))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(bytes).map_err(|cause| write_error(path, &cause))?;
    file.commit()
}

/// Writes each text that differs from its file, and none unless all can be written. Gives where
/// each file that was replaced has been kept: `NAME.1.bak`, or the first number that is free.
/// If the one at `private` is new, only its owner may read it.
pub(crate) fn replace_all_keeping_old(
    files: &[(PathBuf, String)],
    private: Option<&Path>,
) -> Result<Vec<Option<PathBuf>>> {
    let (mut finished, mut kept) = (Vec::new(), Vec::new());
    for (path, text) in files {
        let is_same = path.is_file() && fs::read(path).is_ok_and(|old| old == text.as_bytes());
        #[cfg(unix)]
        let permissions = (private == Some(path)).then(|| Permissions::from_mode(0o600));
        #[cfg(not(unix))]
        let permissions = None;
        let mut file =
            (!is_same).then(|| AtomicFile::create_with(path, permissions)).transpose()?;
        if let Some(file) = &mut file {
            file.write_all(text.as_bytes()).map_err(|cause| write_error(path, &cause))?;
        }
        finished.push(file);
    }
    for ((path, _), file) in files.iter().zip(&finished) {
        let copy = (file.is_some() && path.is_file()).then(|| keep_copy(path)).transpose();
        kept.push(copy.map_err(|cause| write_error(&path.with_added_extension("bak"), &cause))?);
    }
    finished.into_iter().flatten().try_for_each(AtomicFile::commit)?;
    Ok(kept)
}

fn keep_copy(path: &Path) -> io::Result<PathBuf> {
    let mut names = (1..).map(|number| path.with_added_extension(format!("{number}.bak")));
    let name = names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
    // It may hold a token, so it is as private as the file.
    let old_permissions = Some(fs::metadata(path)?.permissions());
    let mut copy = Replacement { path: path.to_owned(), old_permissions }.create_sibling(&name)?;
    io::copy(&mut File::open(path)?, &mut copy)?;
    copy.sync_all().map(|()| name)
}
