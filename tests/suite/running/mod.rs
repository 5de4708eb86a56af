//! Rigs that run, live or from files.

pub mod cameras;
#[cfg(target_os = "linux")]
pub mod devices;
pub mod faults;
#[cfg(target_os = "linux")]
pub mod operation;
pub mod replay;
pub mod run;
#[cfg(target_os = "linux")]
pub mod shared_ring;
#[cfg(target_os = "linux")]
pub mod v4l2_output;
