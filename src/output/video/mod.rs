//! Videos and streams: Y4M, and all that goes through ffmpeg.

mod encoding;
pub(super) mod ffmpeg;
mod partial;
mod rate;
mod timeline;
pub(super) mod y4m;

pub(super) use encoding::Encoding;
pub(crate) use rate::FrameRate;
pub(crate) use timeline::{Pacing, Timeline};
