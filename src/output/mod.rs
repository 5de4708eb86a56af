//! Sinks: where panoramas go.

mod encoding;
mod ffmpeg;
mod images;
pub(crate) mod overlay;
mod partial;
mod rate;
mod resume;
mod sink;
mod target;
#[cfg(test)]
mod tests;
#[cfg(target_os = "linux")]
mod v4l2;
mod y4m;

pub(crate) use crate::frame::Resizer;
pub(crate) use sink::{OutputRequest, Sink, check_output, open_sink};
pub(crate) use target::OutputTarget;
