//! Tests of the library and the command as their users meet them, in one binary to link once.

mod board;
mod calibrate;
mod calibrate_photos;
mod calibrate_refusals;
mod calibrate_scene;
mod cameras;
#[cfg(target_os = "linux")]
mod devices;
mod files;
mod lens;
mod map;
mod overlay;
mod report;
mod rigs;
mod run;
mod stitch;
mod support;
mod video;
