//! What the checks of a fit share: the fit, its limit, and the names of its cameras.

use crate::calibrate::adjust::{Choice, Evidence, Search, Sensor};
use crate::calibrate::report::OverlapReport;
use crate::error::Setting;

/// An overlap whose typical match misses by more than this is not calibrated.
pub(crate) fn error_limit_px(sensor: &Sensor) -> f64 {
    /// Of the diagonal: the room that the matcher leaves for parallax.
    const ERROR_LIMIT_SHARE: f64 = 0.008;
    /// Noise does not shrink with the picture.
    const MIN_ERROR_LIMIT_PX: f64 = 3.0;
    (ERROR_LIMIT_SHARE * sensor.diagonal_px()).max(MIN_ERROR_LIMIT_PX)
}

pub(crate) fn pair_name(evidence: &Evidence, [a, b]: [usize; 2]) -> String {
    format!("cameras {:?} and {:?}", evidence.sensors[a].name, evidence.sensors[b].name)
}

pub(crate) fn names(evidence: &Evidence, cameras: &[usize]) -> String {
    let quoted: Vec<_> =
        cameras.iter().map(|&at| format!("{:?}", evidence.sensors[at].name)).collect();
    quoted.join(", ")
}

pub(crate) fn camera_names<'a>(
    evidence: &'a Evidence,
    cameras: &'a [usize],
) -> impl Iterator<Item = &'a str> {
    cameras.iter().map(|&camera| &*evidence.sensors[camera].name)
}

/// A finished fit, and what it is judged by.
pub(crate) struct Fit<'a> {
    pub choice: &'a Choice,
    pub evidence: &'a Evidence,
    /// The matches that were found with no fit to guide them.
    pub links: &'a Evidence,
    /// For each of [`Evidence::measured`].
    pub overlaps: &'a [Option<OverlapReport>],
    pub search: Search<'a>,
    /// The setting that left no choice of model, if one did.
    pub forced_by: Option<Setting>,
}
