//! Sinks: where panoramas go.

mod archive;
mod check;
mod hls;
mod images;
mod job;
mod open;
pub(crate) mod overlay;
mod own;
mod request;
#[cfg(test)]
mod tests;
#[cfg(target_os = "linux")]
mod v4l2;
mod video;
mod writer;

pub(crate) use crate::frame::Resizer;
pub(crate) use archive::{Intervals, Names, OutputFiles};
pub(crate) use check::check_output;
pub(crate) use job::{Job, RunKind};
pub(crate) use open::open_sink;
pub(crate) use own::OwnSink;
pub use own::Sink;
pub(crate) use request::target::OutputTarget;
pub(crate) use request::{Audio, OutputRequest, PlaylistKind};
pub(crate) use video::{FrameRate, HELD_FRAMES, Pacing, Timeline};
pub use writer::FrameTime;
pub(crate) use writer::SinkWriter;
