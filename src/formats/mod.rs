//! Reading and writing files.

pub(crate) mod atomic;
mod calibration_file;
mod camera_tables;
mod catalogue_file;
pub(crate) mod csv;
mod document;
mod drift_entry;
pub(crate) mod ffmpeg;
pub(crate) mod fits;
pub(crate) mod foreign;
mod http_entry;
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
mod record_entry;
pub(crate) mod recording;
mod rig_editor;
mod rig_file;
mod spline_entry;
pub(crate) mod text;
mod toml_file;
pub(crate) mod y4m_reader;

pub(crate) use catalogue_file::load_catalogue;
pub(crate) use drift_entry::DriftEntry;
pub(crate) use http_entry::HttpEntry;
pub(crate) use image_reader::load_image;
pub(crate) use image_writer::{
    DEFAULT_JPEG_QUALITY, check_alpha_target, check_image_target, encode_jpeg, is_image_path,
    save_image_with_alpha, save_image_with_quality,
};
pub(crate) use lens_file::{lens_text, load_lens, save_lens};
pub(crate) use points_file::{PointRow, load_points, save_shared_points, shared_points_text};
pub(crate) use record_entry::RecordEntry;
pub(crate) use rig_editor::{CameraKeys, rig_with_cameras};
pub(crate) use rig_file::{CameraEntry, OutputEntry, RigFile};
pub(crate) use toml_file::Located;
