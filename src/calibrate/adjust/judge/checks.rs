//! The refusals and the warnings: nothing wrong may pass as good.

use super::oddities::oddities;
use super::points::judge_points;
use super::seams::judge_seams;
use crate::calibrate::adjust::{Choice, Evidence, Model, Search, Sensor};
use crate::calibrate::report::OverlapReport;
use crate::error::{ErrorKind, Result, Setting, Warning, WarningKind, phrase};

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

pub(crate) fn judge(fit: &Fit, warnings: &mut Vec<Warning>) -> Result<()> {
    /// Corners that move by this share of the diagonal are not placed at all.
    const MAX_WOBBLE_SHARE: f64 = 0.15;
    let Fit { choice, evidence, .. } = *fit;
    judge_points(&choice.rig, evidence, fit.search, warnings)?;
    judge_seams(fit, warnings)?;
    warnings.extend(oddities(&choice.rig, evidence));

    let (camera, wobble_px) = choice.least_steady;
    let sensor = &evidence.sensors[camera];
    let name = sensor.name.as_str();
    let cause = format!(
        "the overlaps of camera {name:?} hold its far corners only to about {wobble_px:.0} px"
    );
    let unsteady = Warning::new(WarningKind::Unsteady, cause)
        .naming([name])
        .advise("widen them")
        .advise("spread detail over them")
        .advise(phrase!["add ", Setting::Points])
        .advise(match choice.rig.model {
            Model::Rotation => phrase!["give ", Setting::Lens],
            _ => phrase!["give ", Setting::Model, " that is simpler"],
        });
    if wobble_px > MAX_WOBBLE_SHARE * sensor.diagonal_px() {
        return Err(unsteady.into_error(ErrorKind::PoorFit));
    }
    if wobble_px > error_limit_px(sensor) {
        warnings.push(unsteady);
    }
    Ok(())
}
