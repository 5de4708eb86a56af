//! Sources that can wait: images, videos and recordings.

mod chapters;
mod file_set;
mod images;
mod playback;
mod recording;
mod span;
mod video;
mod y4m;

pub(super) use chapters::is_video_path;
pub(crate) use chapters::{Chapters, VideoTags};
pub(crate) use file_set::FileSet;
#[cfg(target_os = "linux")]
pub(super) use file_set::sort_naturally;
pub(super) use images::ImageSource;
pub(crate) use recording::{Take, open_takes, recording_files};
pub(super) use recording::{Track, TrackSource};
pub(super) use span::SpanSource;
pub(crate) use span::{Span, WHOLE};
pub(super) use video::VideoSource;
pub(super) use y4m::Y4mSource;
