//! Where a camera's frames come from.

use std::fmt;
use std::fs::{File, Metadata};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::images::ImageSet;
use super::recording::Track;
use super::url::StreamUrl;
use crate::error::{Error, Result, bail};
use crate::formats::{fits, is_image_path, y4m_reader};

/// Neither `Display` nor `Debug` shows a password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SourceAddress {
    /// A V4L2 node or a link to one, which may be absent at present.
    Device(PathBuf),
    /// A camera by its number, through the system's own camera interface.
    Webcam(u32),
    Images(ImageSet),
    /// A file or a pipe.
    Y4m(PathBuf),
    /// Any other file, for ffmpeg to read.
    Video(PathBuf),
    Stream(StreamUrl),
    Recording(Track),
}

impl SourceAddress {
    /// Reads a rig file's `source`, whose paths are relative to the folder `relative_to`.
    pub fn parse(text: &str, relative_to: &Path) -> Result<Self> {
        if text.trim().is_empty() {
            bail!("the source is empty; give a device, a video file, a folder of images or a URL");
        }
        if let Some(number) = text.strip_prefix("webcam:") {
            let wrong =
                |_| Error::invalid(format!("{text:?} needs a camera's number, as in webcam:0"));
            return number.parse().map(Self::Webcam).map_err(wrong);
        }
        let text = text.strip_prefix("file://").unwrap_or(text);
        if let Some(url) = StreamUrl::parse(text.trim()) {
            return Ok(Self::Stream(url));
        }
        let path = relative_to.join(text);
        if fits::is_fits(&path) {
            return Ok(Self::Images(ImageSet::Single(path)));
        }
        if path.symlink_metadata().is_err() {
            // Taken as a missing file, this would be quoted with its password.
            if text.starts_with("rtsp") && text.contains('@') {
                bail!("the source is not a URL; write it as rtsp://user:password@host/path");
            }
            // Folders that exist are taken literally, even with brackets in their names.
            let folder = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
            let pattern = path.strip_prefix(folder).unwrap_or(&path).to_string_lossy();
            if pattern.contains(['*', '?', '[']) && !is_under_dev(&path) {
                return ImageSet::glob(&pattern, folder).map(Self::Images);
            }
        }
        Ok(Self::of_file(path))
    }

    /// Reads a command-line input. A file that exists is that file, whatever its name looks like.
    pub fn from_path(path: &Path) -> Result<Self> {
        match path.to_str() {
            Some(text) if path.symlink_metadata().is_err() => Self::parse(text, Path::new("")),
            _ => Ok(Self::of_file(path.to_owned())),
        }
    }

    fn of_file(path: PathBuf) -> Self {
        let is_named_y4m = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("y4m"));
        match path.metadata() {
            Ok(file) if file.is_dir() => Self::Images(ImageSet::Folder(path)),
            Ok(file) if is_character_device(&file) => Self::Device(path),
            // A pipe can be read only once, so its content cannot be tried first.
            Ok(file) if !file.is_file() => Self::Y4m(path),
            Err(_) if is_under_dev(&path) || path.is_symlink() => Self::Device(path),
            _ if is_named_y4m || starts_as_y4m(&path) => Self::Y4m(path),
            _ if is_image_path(&path) => Self::Images(ImageSet::Single(path)),
            _ => Self::Video(path),
        }
    }

    /// Whether frames come at their own pace, stamped with the monotonic clock.
    pub fn is_live(&self) -> bool {
        matches!(self, Self::Device(_) | Self::Webcam(_) | Self::Stream(_))
    }
}

fn is_under_dev(path: &Path) -> bool {
    path.starts_with("/dev") && !path.starts_with("/dev/shm")
}

#[cfg(unix)]
fn is_character_device(file: &Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_char_device(&file.file_type())
}

#[cfg(not(unix))]
fn is_character_device(_: &Metadata) -> bool {
    false
}

fn starts_as_y4m(path: &Path) -> bool {
    let mut start = [0; y4m_reader::MAGIC.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start == y4m_reader::MAGIC.as_bytes()
}

impl fmt::Display for SourceAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(path) | Self::Y4m(path) | Self::Video(path) => path.display().fmt(f),
            Self::Webcam(number) => write!(f, "webcam:{number}"),
            Self::Images(images) => images.fmt(f),
            Self::Stream(url) => url.fmt(f),
            Self::Recording(track) => track.fmt(f),
        }
    }
}
