//! Lenses, projections, and the calibration as a value. No I/O.

mod calibration;
mod camera;
mod canvas;
mod lens;
mod point;
mod transfer;

pub use calibration::Calibration;
pub(crate) use calibration::{MAX_CAMERAS, World};
pub use camera::Camera;
pub(crate) use camera::Pose;
pub(crate) use canvas::{Canvas, Projection, View};
pub(crate) use lens::{Intrinsics, Lens, LensModel};
pub use point::{CanvasPx, RawPx, WorldMm};
pub use transfer::{Space, Transfer};
