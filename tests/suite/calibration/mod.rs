//! The commands that calibrate, and the watch for drift.

pub mod board;
pub mod detect;
pub mod drift;
pub mod hard_tiles;
pub mod hard_views;
pub mod lens;
pub mod photos;
pub mod points;
pub mod refine;
pub mod refusals;
pub mod rendered;
pub mod report;
pub mod sheets;
pub mod spline;
