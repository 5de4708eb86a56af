//! Reading and writing files.

pub(crate) mod atomic;
pub(crate) mod calibration;
pub(crate) mod foreign;
pub(crate) mod growing;
pub(crate) mod image;
#[cfg(test)]
mod mutation_tests;
pub(crate) mod overwriting;
pub(crate) mod points;
pub(crate) mod recording;
pub(crate) mod rig;
pub(crate) mod secrets;
pub(crate) mod syntax;
pub(crate) mod video;

pub(crate) use image::reader::load_image;
pub(crate) use image::writer::{
    DEFAULT_JPEG_QUALITY, check_alpha_target, check_image_target, encode_image, encode_jpeg,
    is_image_path, save_image_with_alpha,
};
pub(crate) use points::catalogue_file::load_catalogue;
pub(crate) use points::control_file::{
    PointRow, load_points, save_shared_points, shared_points_text,
};
pub(crate) use rig::{
    CameraEntry, CameraKeys, DriftEntry, HttpEntry, OutputEntry, RecordEntry, RigFile, SourceEntry,
    rig_with_cameras, rig_with_offsets,
};
pub(crate) use syntax::toml_file::{Located, is_toml_path};
