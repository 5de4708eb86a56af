//! Threads, lifecycle and status: cameras in, panoramas out.

mod camera;
mod engine;
mod feed;
mod moments;
mod monitor;
mod output_thread;
mod outputs;
mod probe;
mod reload;
mod run;
mod service;
mod setup;
mod status;
mod stop;

pub(crate) use moments::collect_moments;
pub(crate) use monitor::Monitor;
pub(crate) use probe::probe_camera;
pub(crate) use reload::Reload;
pub(crate) use run::Pipeline;
pub(crate) use setup::{CameraSetup, Pace, Setup, camera_requests};
pub(crate) use status::{CameraSnapshot, CameraState, OutputCounts, OutputState, Snapshot, Timing};
pub(crate) use stop::Stop;

use std::thread::JoinHandle;

use crate::error::{Error, Result};

pub(crate) fn spawn<T: Send + 'static>(
    name: String,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    let started = std::thread::Builder::new().name(name).spawn(work);
    started.map_err(|cause| Error::io(format!("cannot start a thread: {cause}")))
}
