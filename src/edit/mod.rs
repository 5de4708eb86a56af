//! Changing a calibration's canvas or cameras, with no pictures.

mod camera;
mod canvas;
mod crop;
mod directions;
mod turn;

pub(crate) use crop::largest_full_rectangle;
#[cfg(feature = "calibrate")]
pub(crate) use directions::on_surface;
pub use turn::Turn;
