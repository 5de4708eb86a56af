//! Tests of the library and the command as their users meet them, in one binary to link once.

mod calibration;
mod exchange;
mod guides;
mod library;
mod manual;
mod pages;
mod rigs;
mod running;
mod stitching;
mod support;
#[cfg(target_os = "linux")]
mod time;
#[cfg(target_os = "linux")]
mod unattended;
