#![doc = include_str!("crate.md")]
// Shared code is not gated item by item: the linker drops what a smaller build leaves unused.
#![cfg_attr(not(has_setup), allow(dead_code, unused_imports))]

mod error;
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod ioctl;
mod least_squares;
mod memory;
mod size;
mod thread;

mod frame;
mod geometry;

mod formats;
mod ring;
mod stitch;
mod vetting;

mod edit;
pub mod exchange;
mod mapping;
mod process;

#[cfg(feature = "calibrate")]
pub mod calibrate;
mod capture;
mod output;

#[cfg(feature = "calibrate")]
mod sync;

mod pipeline;

#[cfg(has_setup)]
mod wizard;

mod web;

pub mod rig;

#[doc(hidden)]
pub mod cli;

pub use edit::Turn;
pub use error::{Error, ErrorKind, Message, Place, Remedy, Result, Setting, Warning, WarningKind};
pub use frame::{
    ColorMatrix, ColorRange, ColorSpace, Frame, FrameSpec, FrameView, FrameViewMut, PixelFormat,
    Plane, PlaneMut, Timestamp,
};
pub use geometry::{
    Calibration, Camera, CanvasPx, LensModel, LensProfile, ProjectionKind, RawPx, Space, Transfer,
    WorldMm,
};
pub use mapping::{MappedTable, TableFormat, TableMapping};
#[cfg(unix)]
pub use ring::{RingReader, SharedPanorama};
pub use size::Size;
pub use stitch::{
    Blend, CameraExposure, CameraFrame, Exposure, Interpolation, StitchOptions, Stitcher,
};
