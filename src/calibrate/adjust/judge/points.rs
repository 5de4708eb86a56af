//! Given points that the fit cannot put where they were said to be.

use crate::calibrate::adjust::{Evidence, Rig, Sensor, Trust};
use crate::error::{ErrorKind, Result, Setting, Warning, WarningKind, phrase};

/// No careful click is further off than this.
fn point_limit_px(sensor: &Sensor) -> f64 {
    /// Of the diagonal: a few pixels of a screen that shows the whole picture.
    const POINT_LIMIT_SHARE: f64 = 0.002;
    /// Several sigmas of a click, however small the picture.
    const MIN_POINT_LIMIT_PX: f64 = 3.0;
    (POINT_LIMIT_SHARE * sensor.diagonal_px()).max(MIN_POINT_LIMIT_PX)
}

pub(super) fn judge_points(
    rig: &Rig,
    evidence: &Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    /// A point that is halfway to the limit may be a slip, and earns a warning.
    const DOUBTFUL_SHARE: f64 = 0.5;
    let mut misses = Vec::new();
    for group in &evidence.groups {
        let Trust::Given(labels) = &group.trust else { continue };
        let sensor = &evidence.sensors[group.nodes[1]];
        let miss = |(error, label)| (error / point_limit_px(sensor), error, label, &sensor.name);
        misses.extend(rig.errors_px(group).zip(labels).map(miss));
    }
    let worst = misses.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((share, error, label, camera)) = worst else { return Ok(()) };
    let cause = format!(
        "{label}, in camera {camera:?}, is {error:.1} px from where the other points and the \
         pictures put it"
    );
    let fault = Warning::new(WarningKind::Points, cause)
        .naming([camera.as_str()])
        .advise("check its pixel and its world coordinates")
        .advise("see that all points lie on one plane")
        .advise(phrase!["give ", Setting::Lens, " for a wide camera"]);
    if share > 1.0 {
        return Err(fault.into_error(ErrorKind::PoorFit).at("the points contradict each other"));
    }
    if share > DOUBTFUL_SHARE {
        warnings.push(fault);
    }
    Ok(())
}
