//! One frame set at a time: its files, its pixels and its points.

pub mod blends;
pub mod edit;
pub mod exposure;
pub mod files;
pub mod inputs;
pub mod map;
pub mod masks;
pub mod overlay;
pub mod sensor;
pub mod stitch;
