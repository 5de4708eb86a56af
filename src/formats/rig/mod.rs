//! The rig file, as plain data. Those who use a setting judge its text.

mod camera_entry;
mod drift_entry;
mod editor;
mod file;
mod http_entry;
mod output_entry;
mod record_entry;
mod secrets;

pub(crate) use camera_entry::{CameraEntry, DRIFT_PPM, FPS, OFFSET_MS, SourceEntry};
pub(crate) use drift_entry::DriftEntry;
pub(crate) use editor::{CameraKeys, rig_with_cameras, rig_with_offsets};
pub(crate) use file::RigFile;
pub(crate) use http_entry::HttpEntry;
pub(crate) use output_entry::{BUDGET_MB, EVERY_SECONDS, OutputEntry};
pub(crate) use record_entry::RecordEntry;
pub(crate) use secrets::rig_has_secrets;
