//! Sources that can wait: images, videos and recordings.

mod images;
mod playback;
mod recording;
mod span;
mod video;
mod y4m;

pub(super) use images::ImageSource;
pub(super) use recording::TrackSource;
pub(super) use span::SpanSource;
pub(super) use video::VideoSource;
pub(super) use y4m::Y4mSource;
