//! Threads, lifecycle and status: cameras in, panoramas out.

mod archive;
mod camera;
mod camera_setup;
mod daemons;
#[cfg(feature = "calibrate")]
mod drift;
mod engine;
mod feed;
mod moments;
mod monitor;
mod output_thread;
mod outputs;
mod preview;
mod probe;
mod record;
mod recorder;
mod reel;
mod reload;
mod replay;
mod run;
mod service;
mod setup;
#[cfg(all(test, target_os = "linux"))]
mod soak_tests;
mod sources;
mod status;
mod stop;
mod viewfinder;

pub(crate) use camera_setup::CameraSetup;
pub(crate) use daemons::reload_daemons;
pub(crate) use moments::collect_moments;
pub(crate) use monitor::Monitor;
pub(crate) use preview::Preview;
pub(crate) use probe::probe_camera;
pub(crate) use record::record;
pub(crate) use reload::Reload;
pub(crate) use replay::{replay_of_files, replay_of_recording};
pub(crate) use run::Pipeline;
pub(crate) use setup::{Pace, Setup, camera_requests, protect_source, stitch_options};
pub(crate) use status::{CameraSnapshot, CameraState, OutputCounts, OutputState, Snapshot, Timing};
pub(crate) use stop::Stop;
pub(crate) use viewfinder::HeldFrame;

use std::thread::JoinHandle;

use crate::error::{Error, Result};

pub(crate) fn spawn<T: Send + 'static>(
    name: String,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    let started = std::thread::Builder::new().name(name).spawn(work);
    started.map_err(|cause| Error::io(format!("cannot start a thread: {cause}")))
}
