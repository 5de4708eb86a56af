//! What the text of an output means.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{Result, bail};
use crate::formats::is_image_path;
use crate::formats::secrets::hide_secrets;
use crate::output::Names;
use crate::output::own::OwnSink;

/// Where an output goes, which also tells its format.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum OutputTarget {
    Null,
    /// Y4M on standard output.
    Stdout,
    Y4m(Names),
    /// A video output device.
    #[cfg(target_os = "linux")]
    V4l2(PathBuf),
    /// With a single name, one image that is replaced at each frame.
    Images(Names),
    /// Any other files or device, through ffmpeg.
    Video(Names),
    /// Through ffmpeg. May hold a secret.
    Url(String),
    Own(OwnSink),
}

impl OutputTarget {
    pub fn parse(text: &OsStr, relative_to: &Path) -> Result<Self> {
        match text.to_str() {
            Some("null" | "/dev/null") => return Ok(Self::Null),
            Some("-" | "/dev/stdout") => return Ok(Self::Stdout),
            Some(url) if url_scheme(url).is_some() => return Ok(Self::Url(url.to_owned())),
            _ => {}
        }
        let last = text.as_encoded_bytes().last();
        if last.is_none_or(|&byte| std::path::is_separator(byte.into())) {
            bail!("the output {text:?} names no file; try panorama.mp4 or frames/%06d.png");
        }
        let path = relative_to.join(text);
        #[cfg(target_os = "linux")]
        if is_video_device(&path) {
            return Ok(Self::V4l2(path));
        }
        let names = Names::parse(text, relative_to);
        Ok(if is_image_path(&path) {
            Self::Images(names)
        } else if extension_of(&path) == "y4m" {
            Self::Y4m(names)
        } else {
            Self::Video(names)
        })
    }

    /// Those of its files, if it has any.
    pub fn names(&self) -> Option<&Names> {
        match self {
            Self::Y4m(names) | Self::Images(names) | Self::Video(names) => Some(names),
            _ => None,
        }
    }

    /// Whether writing it could replace the existing file at `path`.
    pub fn would_replace(&self, path: &Path) -> bool {
        self.names().is_some_and(|names| names.include(path))
    }
}

impl fmt::Display for OutputTarget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Stdout => f.write_str("standard output"),
            Self::Y4m(names) | Self::Images(names) | Self::Video(names) => {
                names.pattern.display().fmt(f)
            }
            #[cfg(target_os = "linux")]
            Self::V4l2(path) => path.display().fmt(f),
            Self::Own(sink) => f.write_str(&sink.name),
            Self::Url(url) => f.write_str(&hide_secrets(url)),
        }
    }
}

impl fmt::Debug for OutputTarget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// By its name, since the device may be absent.
#[cfg(target_os = "linux")]
fn is_video_device(path: &Path) -> bool {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    path.starts_with("/dev/v4l") || path.to_string_lossy().starts_with("/dev/video")
}

pub(crate) fn url_scheme(text: &str) -> Option<&str> {
    let (scheme, _) = text.split_once("://")?;
    let allowed = |c: char| c.is_ascii_alphanumeric() || c == '+';
    (scheme.len() > 1 && scheme.chars().all(allowed)).then_some(scheme)
}

/// In lower case.
pub(crate) fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
