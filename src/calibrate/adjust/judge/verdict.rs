//! The refusals and the warnings: nothing wrong may pass as good.

use super::checks::{Fit, error_limit_px};
use super::oddities::oddities;
use super::points::judge_points;
use super::seams::judge_seams;
use crate::calibrate::adjust::Model;
use crate::error::{ErrorKind, Result, Setting, Warning, WarningKind, phrase};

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
