//! Sinks: where panoramas go.

mod archive;
mod check;
mod hls;
mod images;
pub(crate) mod overlay;
mod request;
mod sink;
mod target;
#[cfg(test)]
mod tests;
#[cfg(target_os = "linux")]
mod v4l2;
mod video;

pub(crate) use crate::frame::Resizer;
pub(crate) use archive::{Intervals, Names, OutputFiles};
pub(crate) use check::check_output;
pub(crate) use request::{Audio, OutputRequest, PlaylistKind};
pub(crate) use sink::{FrameTime, Job, RunKind, Sink, open_sink};
pub(crate) use target::OutputTarget;
pub(crate) use video::{FrameRate, HELD_FRAMES, Pacing, Timeline};
