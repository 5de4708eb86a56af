//! The plan, exposure, and the kernels that turn a frame set into a panorama.

mod exposure;
mod grid;
mod input;
#[allow(unsafe_code)]
mod kernels;
mod options;
mod plan;
mod render;
mod seam;
mod sensor;
mod stitcher;
#[cfg(all(test, unix))]
mod tests;

pub use exposure::CameraExposure;
pub use options::{Blend, Exposure, Interpolation, StitchOptions};
pub use stitcher::{CameraFrame, Stitcher};
pub(crate) use stitcher::{panorama_spec, plan_bytes_for, thread_pool};
