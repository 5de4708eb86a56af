//! What the text of an output means.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{Result, bail};
use crate::formats::is_image_path;
use crate::formats::video::ffmpeg::hide_passwords;

/// Where an output goes, which also tells its format.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum OutputTarget {
    Null,
    /// Y4M on standard output.
    Stdout,
    Y4m(PathBuf),
    /// A video output device.
    #[cfg(target_os = "linux")]
    V4l2(PathBuf),
    /// One image, replaced at each frame.
    Image(PathBuf),
    NumberedImages(Numbered),
    /// Any other file or device, through ffmpeg.
    Video(PathBuf),
    /// Through ffmpeg. May hold a password.
    Url(String),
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
        Ok(if is_image_path(&path) {
            Numbered::parse(&path).map_or(Self::Image(path), Self::NumberedImages)
        } else if extension_of(&path) == "y4m" {
            Self::Y4m(path)
        } else {
            Self::Video(path)
        })
    }

    /// Whether writing it could replace the existing file at `path`.
    pub fn would_replace(&self, path: &Path) -> bool {
        let same = |a: &Path, b: &Path| {
            a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
        };
        match self {
            Self::Y4m(own) | Self::Image(own) | Self::Video(own) => {
                path.is_file() && same(own, path)
            }
            Self::NumberedImages(numbered) => {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let digits = name
                    .strip_prefix(&numbered.before)
                    .and_then(|rest| rest.strip_suffix(&numbered.after));
                digits
                    .and_then(|digits| digits.parse().ok())
                    .is_some_and(|number| same(&numbered.path(number), path))
            }
            _ => false,
        }
    }
}

impl fmt::Display for OutputTarget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Stdout => f.write_str("standard output"),
            Self::Y4m(path) | Self::Image(path) | Self::Video(path) => path.display().fmt(f),
            #[cfg(target_os = "linux")]
            Self::V4l2(path) => path.display().fmt(f),
            Self::NumberedImages(numbered) => numbered.pattern.display().fmt(f),
            Self::Url(url) => f.write_str(&hide_passwords(url)),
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

pub(super) fn url_scheme(text: &str) -> Option<&str> {
    let (scheme, _) = text.split_once("://")?;
    let allowed = |c: char| c.is_ascii_alphanumeric() || c == '+';
    (scheme.len() > 1 && scheme.chars().all(allowed)).then_some(scheme)
}

/// In lower case.
pub(super) fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// A path whose file name holds `%d` or `%06d`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Numbered {
    pattern: PathBuf,
    before: String,
    digits: usize,
    after: String,
    /// The number of the first file.
    pub(super) first: u64,
}

impl Numbered {
    pub(super) fn parse(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_str()?;
        name.match_indices('%').find_map(|(at, _)| {
            let (width, after) = name[at + 1..].split_once('d')?;
            // Not %20d, which is more often a space in a name taken from a URL.
            let digits = match width.as_bytes() {
                [] => 0,
                [b'1'..=b'9'] | [b'0', _] | [b'0', _, _] => width.parse().ok()?,
                _ => return None,
            };
            let (before, after) = (name[..at].to_owned(), after.to_owned());
            Some(Self { pattern: path.to_owned(), before, digits, after, first: 0 })
        })
    }

    pub(super) fn path(&self, index: u64) -> PathBuf {
        let (Self { before, digits, after, .. }, number) = (self, self.first + index);
        self.pattern.with_file_name(format!("{before}{number:0digits$}{after}"))
    }
}
