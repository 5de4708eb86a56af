//! The files that a path, a folder or a pattern stands for.

use std::path::{Path, PathBuf};
use std::{fmt, fs};

use crate::capture::source::cannot_read;
use crate::error::{Error, Result, bail};
use crate::formats::image::fits;
use crate::formats::is_image_path;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum FileSet {
    Single(PathBuf),
    Folder(PathBuf),
    Glob(String),
}

impl FileSet {
    /// Only `pattern` has wildcards; the name of `folder` is taken as it is.
    pub(in crate::capture) fn glob(pattern: &str, folder: &Path) -> Result<Self> {
        if let Err(cause) = glob::Pattern::new(pattern) {
            bail!("{pattern:?} is neither a file nor a valid pattern: {}", cause.msg);
        }
        let Some(folder) = folder.to_str() else {
            bail!(
                "a pattern cannot start from {folder:?}, which is not UTF-8; name a folder instead"
            );
        };
        Ok(Self::Glob(
            Path::new(&glob::Pattern::escape(folder)).join(pattern).display().to_string(),
        ))
    }

    /// The images in natural order; at least one.
    pub fn images(&self) -> Result<Vec<PathBuf>> {
        let paths = self.those(is_image_path)?;
        if paths.is_empty() {
            bail!(
                "no images or videos found; check the path, and that images are PNG, JPEG, TIFF, \
                 PNM or BMP"
            );
        }
        Ok(paths)
    }

    /// The files of one kind, in natural order.
    pub(in crate::capture) fn those(&self, is_kind: fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
        let found: std::io::Result<Vec<PathBuf>> = match self {
            Self::Single(path) => {
                return fits::file_of(path)
                    .metadata()
                    .map(|_| vec![path.clone()])
                    .map_err(cannot_read);
            }
            Self::Folder(folder) => fs::read_dir(folder)
                .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()),
            Self::Glob(pattern) => glob::glob(pattern)
                .map_err(Error::invalid)?
                .map(|path| path.map_err(std::io::Error::other))
                .collect(),
        };
        let mut paths = found.map_err(cannot_read)?;
        // Hidden files include the `._name.jpg` that macOS leaves beside each picture.
        let is_hidden =
            |path: &Path| path.file_name().is_some_and(|n| n.as_encoded_bytes().starts_with(b"."));
        paths.retain(|path| is_kind(path) && !is_hidden(path) && !path.is_dir());
        sort_naturally(&mut paths);
        Ok(paths)
    }
}

impl fmt::Display for FileSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Single(path) | Self::Folder(path) => path.display().fmt(f),
            Self::Glob(pattern) => pattern.fmt(f),
        }
    }
}

/// Puts `2.png` before `10.png`.
pub(in crate::capture) fn sort_naturally(paths: &mut [PathBuf]) {
    paths
        .sort_by(|a, b| natord::compare(&a.to_string_lossy(), &b.to_string_lossy()).then(a.cmp(b)));
}
