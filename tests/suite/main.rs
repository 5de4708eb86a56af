//! Tests of the library and the command as their users meet them, in one binary to link once.

mod blends;
mod board;
mod browser;
mod calibrate;
mod calibrate_photos;
mod calibrate_refusals;
mod calibrate_scene;
mod cameras;
mod clips;
mod detect;
#[cfg(target_os = "linux")]
mod devices;
mod drift;
mod exchange;
mod exposure;
mod faults;
mod files;
mod guides;
mod hard_scenes;
mod hard_tiles;
mod hard_views;
mod http;
mod lens;
mod manual;
mod map;
mod masks;
#[cfg(target_os = "linux")]
mod operation;
mod overlay;
mod refine;
mod replay;
mod report;
mod rigs;
mod run;
mod sensor;
mod served;
mod setup;
#[cfg(target_os = "linux")]
mod shared_ring;
mod spline;
mod stitch;
mod support;
#[cfg(target_os = "linux")]
mod time;
#[cfg(target_os = "linux")]
mod unattended;
#[cfg(target_os = "linux")]
mod v4l2_output;
mod video;
mod views;
