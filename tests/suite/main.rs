//! Tests of the library and the command as their users meet them, in one binary to link once.

#[cfg(target_os = "linux")]
mod devices;
mod support;
mod cameras;
mod rigs;
mod run;
mod stitch;
mod video;
