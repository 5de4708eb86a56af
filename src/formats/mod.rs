//! Reading and writing files.

pub(crate) mod atomic;
mod calibration_file;
mod camera_tables;
mod catalogue_file;
pub(crate) mod csv;
mod document;
pub(crate) mod fits;
pub(crate) mod foreign;
pub(crate) mod growing;
mod image_reader;
mod image_writer;
pub(crate) mod jpeg;
mod lens_file;
#[cfg(test)]
mod mutation_tests;
pub(crate) mod numpy;
mod pixel_map_file;
pub(crate) mod point_table;
mod points_file;
pub(crate) mod positions_file;
pub(crate) mod recording;
pub(crate) mod rig;
pub(crate) mod secrets;
mod spline_entry;
pub(crate) mod text;
mod toml_file;
pub(crate) mod video;

pub(crate) use catalogue_file::load_catalogue;
pub(crate) use image_reader::load_image;
pub(crate) use image_writer::{
    DEFAULT_JPEG_QUALITY, check_alpha_target, check_image_target, encode_image, encode_jpeg,
    is_image_path, save_image_with_alpha,
};
pub(crate) use lens_file::{lens_text, load_lens, save_lens};
pub(crate) use points_file::{PointRow, load_points, save_shared_points, shared_points_text};
pub(crate) use rig::{
    CameraEntry, CameraKeys, DriftEntry, HttpEntry, OutputEntry, RecordEntry, RigFile, SourceEntry,
    rig_with_cameras, rig_with_offsets,
};
pub(crate) use toml_file::Located;
