//! Sinks: where panoramas go.

mod images;
pub(crate) mod overlay;
mod request;
mod resume;
mod sink;
mod target;
#[cfg(test)]
mod tests;
#[cfg(target_os = "linux")]
mod v4l2;
mod video;

pub(crate) use crate::frame::Resizer;
pub(crate) use request::{Audio, OutputRequest};
pub(crate) use sink::{Sink, check_output, open_sink};
pub(crate) use target::OutputTarget;
pub(crate) use video::{FrameRate, Pacing, Timeline};
