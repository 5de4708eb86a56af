//! Threads, lifecycle and status: cameras in, panoramas out.

mod camera;
mod feed;
mod moments;
mod outputs;
mod run;
mod setup;
mod status;
mod stop;

pub(crate) use moments::collect_moments;
pub(crate) use run::Pipeline;
pub(crate) use setup::{CameraSetup, Pace, Setup, camera_requests};
pub(crate) use status::Snapshot;
pub(crate) use stop::Stop;

use std::thread::JoinHandle;

use crate::error::{Error, Result};

fn spawn<T: Send + 'static>(
    name: String,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    let started = std::thread::Builder::new().name(name).spawn(work);
    started.map_err(|cause| Error::io(format!("cannot start a thread: {cause}")))
}
