//! The estimators: lenses, matches, and the adjustment of a whole rig.

pub(crate) mod aids;
pub(crate) mod board;
pub(crate) mod drift;
mod features;
pub(crate) mod lens;
pub(crate) mod masters;
pub(crate) mod matching;
pub(crate) mod picture;
pub(crate) mod sources;

mod adjust;
mod canvas;
mod checks;
mod clusters;
mod describe;
mod edges;
mod fit;
mod methods;
mod orientation;
mod overlaps;
mod phase;
mod refine;
mod report;
pub(crate) mod report_html;
mod request;
mod run;
mod shading;
mod statistics;
mod surface;
mod view;
mod warp;
mod world;

pub(crate) use adjust::Model;
pub(crate) use methods::{Hints, Method};
pub(crate) use phase::{Grid, GridOrder, Prior};
pub(crate) use refine::{Refinement, refine};
pub(crate) use report::Report;
pub(crate) use request::{
    BoardSearch, CameraInput, CanvasRequest, ControlPoint, Distance, Rectangle, Request,
    Resolution, Spot, Surface, WorldRequest,
};
pub(crate) use run::{Placement, calibrate, place};
