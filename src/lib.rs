//! A streaming stitcher for fixed multi-camera rigs.

// Shared code is not gated item by item: the linker drops what a smaller build leaves unused.
#![cfg_attr(not(has_setup), allow(dead_code, unused_imports))]

mod error;
mod memory;
mod size;

mod frame;
mod geometry;

mod formats;
mod ring;
mod stitch;
mod vetting;

mod process;

#[cfg(feature = "calibrate")]
mod calibrate;
mod capture;
mod output;

#[cfg(feature = "calibrate")]
mod sync;

mod pipeline;

mod web;

#[doc(hidden)]
pub mod cli;

pub use error::{Error, ErrorKind, Result};
pub use frame::{
    ColorMatrix, ColorRange, ColorSpace, Frame, FrameSpec, FrameView, FrameViewMut, PixelFormat,
    Plane, PlaneMut, Timestamp,
};
pub use geometry::{Calibration, Camera, CanvasPx, RawPx, Space, Transfer, WorldMm};
#[cfg(unix)]
pub use ring::{RingReader, SharedPanorama};
pub use size::Size;
pub use stitch::{
    Blend, CameraExposure, CameraFrame, Exposure, Interpolation, StitchOptions, Stitcher,
};
