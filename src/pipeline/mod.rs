//! Threads, lifecycle and status: cameras in, panoramas out.

mod cameras;
mod config;
#[cfg(feature = "calibrate")]
mod drift;
mod engine;
mod grab;
mod observe;
mod outputs;
mod recording;
mod reload;
mod run;
mod shot;
#[cfg(all(test, target_os = "linux"))]
mod soak_tests;
pub(crate) mod status;
#[cfg(feature = "calibrate")]
mod step;
mod stop;

pub(crate) use config::audio::{choose_audio, has_sound};
pub(crate) use config::camera::CameraConfig;
pub(crate) use config::file_rig::{FileRig, crops_within, rig_file_among};
pub(crate) use config::need::MemoryNeed;
pub(crate) use config::replay::replay_of_recording;
pub(crate) use config::requests::camera_requests;
pub(crate) use config::run::{Additions, Pace, RunConfig, protect_source, stitch_options};
pub(crate) use grab::preview::Preview;
pub(crate) use grab::probe::probe_camera;
pub(crate) use grab::record::record;
#[cfg(feature = "calibrate")]
pub(crate) use grab::{
    board_views::FilmingLimits, inputs::Inputs, moments::collect_moments, moments::sample_live,
};
pub(crate) use observe::drawing::{CanvasDrawing, Views};
pub(crate) use observe::monitor::Monitor;
pub(crate) use reload::{Reload, ReloadWish};
pub use run::Event;
pub(crate) use run::Pipeline;
pub(crate) use shot::HeldFrame;
pub(crate) use status::Timing;
pub use status::{
    CameraCounts, CameraState, CameraStatus, DriftStatus, Drops, OutputCounts, OutputState,
    PictureStatus, RecordCounts, Reloads, Remainder, RunEnd, SeamStatus, Status, StitchCounts,
};
#[cfg(feature = "calibrate")]
pub(crate) use step::{DEFAULT_REACH_S, DEFAULT_WATCH_S, Search, find_offsets};
pub(crate) use stop::Stop;
