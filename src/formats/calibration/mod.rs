//! The calibration file and the lens file.

pub(crate) mod camera_tables;
pub(crate) mod file;
mod lens_entry;
pub(crate) mod lens_file;
pub(crate) mod pixel_map_file;
pub(crate) mod spline_entry;
