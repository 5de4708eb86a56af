//! Still images as a source.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, fs};

use super::clock::FrameRate;
use super::request::{cannot_read, check_size};
use super::{Payload, Reading, Source, SourceRequest};
use crate::error::{Error, Result, bail};
use crate::formats::{fits, is_image_path, jpeg, load_image};
use crate::frame::FramePool;
use crate::size::Size;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ImageSet {
    Single(PathBuf),
    Folder(PathBuf),
    Glob(String),
}

impl ImageSet {
    /// Only `pattern` has wildcards; the name of `folder` is taken as it is.
    pub(super) fn glob(pattern: &str, folder: &Path) -> Result<Self> {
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
    pub fn paths(&self) -> Result<Vec<PathBuf>> {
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
        paths.retain(|path| is_image_path(path) && !is_hidden(path) && !path.is_dir());
        if paths.is_empty() {
            bail!("no images found; check the path, and that they are PNG, JPEG, TIFF, PNM or BMP");
        }
        sort_naturally(&mut paths);
        Ok(paths)
    }
}

impl fmt::Display for ImageSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Single(path) | Self::Folder(path) => path.display().fmt(f),
            Self::Glob(pattern) => pattern.fmt(f),
        }
    }
}

/// Puts `2.png` before `10.png`.
pub(super) fn sort_naturally(paths: &mut [PathBuf]) {
    paths
        .sort_by(|a, b| natord::compare(&a.to_string_lossy(), &b.to_string_lossy()).then(a.cmp(b)));
}

pub(super) struct ImageSource {
    paths: Vec<PathBuf>,
    next: usize,
    /// The size asked for, or else that of the first image.
    size: Option<Size>,
    rate: FrameRate,
    pool: FramePool,
}

impl ImageSource {
    pub fn open(images: &ImageSet, request: &SourceRequest) -> Result<Self> {
        let (paths, rate) = (images.paths()?, FrameRate::choose(request.fps, None));
        Ok(Self { paths, next: 0, size: request.size, rate, pool: FramePool::default() })
    }
}

impl Source for ImageSource {
    fn frame_period(&self) -> Duration {
        self.rate.period()
    }

    fn read(&mut self, _: Duration) -> Result<Reading> {
        let Some(path) = self.paths.get(self.next) else { return Ok(Reading::End) };
        let time = self.rate.time_of(self.next as u64);
        let (size, reading) = match undecoded_jpeg(path) {
            Some((size, bytes)) => (size, Reading::of(Payload::Jpeg(bytes.into()), time)),
            None => {
                let image = load_image(path).map_err(Error::invalid)?;
                let mut frame = self.pool.take(image.spec())?;
                frame.view_mut().copy_from(&image.view());
                (image.spec().size(), Reading::pooled(frame, time))
            }
        };
        check_size(size, self.size).map_err(|error| error.at(path.display()))?;
        (self.size, self.next) = (Some(size), self.next + 1);
        Ok(reading)
    }
}

/// A file that can be treated as a camera's MJPEG frame, and its size.
fn undecoded_jpeg(path: &Path) -> Option<(Size, Vec<u8>)> {
    let end = path.extension()?.to_ascii_lowercase();
    let is_likely = (end == "jpg" || end == "jpeg") && path.metadata().ok()?.len() < 1 << 30;
    let bytes = is_likely.then(|| fs::read(path).ok())??;
    Some((jpeg::size(&bytes).ok()?, bytes))
}
