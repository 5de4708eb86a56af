//! Threads, lifecycle and status: cameras in, panoramas out.

mod cameras;
mod config;
mod daemons;
#[cfg(feature = "calibrate")]
mod drift;
mod engine;
mod grab;
mod observe;
mod outputs;
mod recording;
mod reload;
mod run;
mod service;
#[cfg(all(test, target_os = "linux"))]
mod soak_tests;
#[cfg(feature = "calibrate")]
mod step;
mod stop;

pub(crate) use config::audio::{choose_audio, has_sound};
pub(crate) use config::camera_setup::CameraSetup;
pub(crate) use config::need::MemoryNeed;
pub(crate) use config::replay::{replay_of_files, replay_of_recording};
pub(crate) use config::requests::camera_requests;
pub(crate) use config::setup::{Pace, Setup, protect_source, stitch_options};
pub(crate) use daemons::reload_daemons;
#[cfg(feature = "calibrate")]
pub(crate) use grab::moments::{collect_moments, collect_moments_in_step};
pub(crate) use grab::preview::Preview;
pub(crate) use grab::probe::probe_camera;
pub(crate) use observe::monitor::Monitor;
pub(crate) use observe::status::{
    CameraSnapshot, CameraState, OutputCounts, OutputState, RunEnd, Snapshot, Timing,
};
pub(crate) use observe::viewfinder::HeldFrame;
pub(crate) use recording::record::record;
pub(crate) use reload::Reload;
pub(crate) use run::Pipeline;
#[cfg(feature = "calibrate")]
pub(crate) use step::{DEFAULT_REACH_S, DEFAULT_WATCH_S, Search, find_offsets};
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
