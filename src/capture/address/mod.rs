//! Where a camera's frames come from.

pub(crate) mod chapters;
pub(crate) mod command;
pub(crate) mod file_set;
pub(crate) mod take;
pub(crate) mod url;

use std::fmt;
use std::fs::{File, Metadata};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::own::OwnSource;
use crate::error::{Error, Result, bail, log_warning};
use crate::formats::image::fits;
use crate::formats::is_image_path;
use crate::formats::video::y4m_reader;
use chapters::is_video_path;
pub(crate) use chapters::{Chapters, VideoTags};
pub(crate) use command::CameraCommand;
pub(crate) use file_set::FileSet;
pub(crate) use take::{Take, Track, open_takes, recording_among, recording_files};
pub(crate) use url::StreamUrl;

/// Neither `Display` nor `Debug` shows a password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SourceAddress {
    /// A V4L2 node or a link to one, which may be absent at present.
    Device(PathBuf),
    /// A camera by its number, through the system's own camera interface.
    Webcam(u32),
    Images(FileSet),
    /// A file, or a pipe that is read as one.
    Y4m(PathBuf),
    /// Any other files, for ffmpeg to read.
    Video(Chapters),
    Stream(StreamUrl),
    /// A pipe whose writer is a camera.
    Pipe(PathBuf),
    Command(CameraCommand),
    Recording(Track),
    Own(OwnSource),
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
            return Ok(Self::Images(FileSet::Single(path)));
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
                return FileSet::glob(&pattern, folder).map(Self::of_set);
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
            Ok(file) if file.is_dir() => Self::of_set(FileSet::Folder(path)),
            Ok(file) if is_character_device(&file) => Self::Device(path),
            // A pipe can be read only once, so its content cannot be tried first.
            Ok(file) if !file.is_file() => Self::Y4m(path),
            Err(_) if is_under_dev(&path) || path.is_symlink() => Self::Device(path),
            _ if is_named_y4m || starts_as_y4m(&path) => Self::Y4m(path),
            _ if is_image_path(&path) => Self::Images(FileSet::Single(path)),
            _ => Self::Video(Chapters::single(path)),
        }
    }

    /// A folder or a pattern stands for its images, or if it has none, for its videos.
    fn of_set(files: FileSet) -> Self {
        let [images, videos] = [is_image_path, is_video_path].map(|it| files.those(it).ok());
        match (images.unwrap_or_default().len(), videos.unwrap_or_default()) {
            (_, videos) if videos.is_empty() => Self::Images(files),
            (0, videos) => Self::Video(Chapters::found(files.to_string(), videos)),
            (_, videos) => {
                let end = videos[0].extension().unwrap_or_default().to_string_lossy();
                log_warning!(
                    Input,
                    "{files} holds images and videos, and its images are used; for the videos, \
                     give a pattern that ends in *.{end}"
                );
                Self::Images(files)
            }
        }
    }

    /// Reads a rig file's list of videos, each of which may be a folder or a pattern.
    pub fn of_list(texts: &[String], relative_to: &Path) -> Result<Self> {
        let mut paths = Vec::new();
        for text in texts {
            match Self::parse(text, relative_to)? {
                Self::Video(chapters) => paths.extend(chapters.paths),
                Self::Y4m(path) if path.is_file() => paths.push(path),
                other => bail!("{other} is no video file, and a list holds only those"),
            }
        }
        Ok(Self::Video(Chapters::listed(paths)))
    }

    /// The same as a live camera, if it is a pipe or one may yet be made there.
    pub fn as_live_pipe(&self) -> Option<Self> {
        let path = match self {
            Self::Y4m(path) => path,
            Self::Video(chapters) if chapters.paths.len() == 1 => &chapters.paths[0],
            _ => return None,
        };
        (!path.is_file()).then(|| Self::Pipe(path.clone()))
    }

    /// The files that it reads, as far as they can be listed.
    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Images(images) => images.images().unwrap_or_default(),
            Self::Y4m(path) => vec![path.clone()],
            Self::Video(chapters) => chapters.paths.clone(),
            _ => Vec::new(),
        }
    }

    /// Whether frames come at their own pace, stamped with the monotonic clock.
    pub fn is_live(&self) -> bool {
        match self {
            Self::Own(source) => source.is_live,
            _ => matches!(self, Self::Device(_) | Self::Webcam(_)) || self.is_relayed(),
        }
    }

    /// Whether frames come through a network or a pipe: unevenly, late by a time that cannot be
    /// seen from here, and at a rate that has to be measured.
    pub fn is_relayed(&self) -> bool {
        matches!(self, Self::Stream(_) | Self::Pipe(_) | Self::Command(_))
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
            Self::Device(path) | Self::Y4m(path) | Self::Pipe(path) => path.display().fmt(f),
            Self::Video(chapters) => chapters.fmt(f),
            Self::Command(command) => command.fmt(f),
            Self::Webcam(number) => write!(f, "webcam:{number}"),
            Self::Images(images) => images.fmt(f),
            Self::Stream(url) => url.fmt(f),
            Self::Recording(track) => track.fmt(f),
            Self::Own(source) => write!(f, "{source:?}"),
        }
    }
}
