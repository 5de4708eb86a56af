//! The refusals and the warnings: nothing wrong may pass as good.

use super::points::judge_points;
use crate::calibrate::adjust::{Choice, Evidence, Group, Search, Sensor};
use crate::error::{Error, ErrorKind, Result, Setting, Warning, WarningKind, phrase};

/// An overlap whose typical match misses by more than this is not calibrated.
pub(crate) fn error_limit_px(sensor: &Sensor) -> f64 {
    /// Of the diagonal: the room that the matcher leaves for parallax.
    const ERROR_LIMIT_SHARE: f64 = 0.008;
    /// Noise does not shrink with the picture.
    const MIN_ERROR_LIMIT_PX: f64 = 3.0;
    (ERROR_LIMIT_SHARE * sensor.diagonal_px()).max(MIN_ERROR_LIMIT_PX)
}

/// Past this a seam shows.
pub(crate) fn visible_error_px(sensor: &Sensor) -> f64 {
    /// Of the diagonal: about a pixel, when the picture fills a screen.
    const VISIBLE_SHARE: f64 = 0.0005;
    /// A step of less than a pixel is lost in the interpolation.
    const MIN_VISIBLE_PX: f64 = 1.0;
    (VISIBLE_SHARE * sensor.diagonal_px()).max(MIN_VISIBLE_PX)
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

/// Judges a finished fit. `links` holds the matches that were found with no fit to guide them.
pub(crate) fn judge(
    choice: &Choice,
    evidence: &Evidence,
    links: &Evidence,
    search: Search,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    /// Corners that move by this share of the diagonal are not placed at all.
    const MAX_WOBBLE_SHARE: f64 = 0.15;
    let rig = &choice.rig;
    judge_points(rig, evidence, warnings)?;
    let remedies = if search.models.len() == 1 {
        let doubt = format!("the {} model may not suit this rig, so try ", rig.model.name());
        vec![phrase![doubt, Setting::Model.set_to("auto")]]
    } else if evidence.given().next().is_some() {
        let when = " if what matches stands above their plane";
        vec!["check the points".into(), phrase!["use them alone with ", Setting::PointsAlone, when]]
    } else {
        let scene = "near objects (parallax), a camera that moved, a repeating pattern or a strong \
                     lens can cause this, so try a flat or distant scene";
        vec![scene.into(), Setting::Mask.into(), Setting::Lens.into()]
    };
    let worst = |of: &Evidence, limit: fn(&Sensor) -> f64| {
        let error = |link: &Group| (rig.median_error_px(link), link.nodes);
        let over =
            of.matched().map(error).filter(|(error, [_, b])| *error > limit(&of.sensors[*b]));
        over.max_by(|a, b| a.0.total_cmp(&b.0))
    };
    if let Some((error, pair)) = worst(links, error_limit_px).or(worst(evidence, error_limit_px)) {
        return Err(Error::poor_fit(format!(
            "{} stay {error:.1} px apart where they overlap",
            pair_name(evidence, pair)
        ))
        .naming(camera_names(evidence, &pair))
        .advise_all(remedies));
    }
    if let Some((error, pair)) = worst(evidence, visible_error_px) {
        let cause = format!(
            "the seam of {} is off by {error:.1} px, and may show",
            pair_name(evidence, pair)
        );
        warnings.push(
            Warning::new(WarningKind::Seam, cause)
                .naming(camera_names(evidence, &pair))
                .advise_all(remedies),
        );
    }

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
        .advise(phrase!["give ", Setting::Model, " that is simpler"]);
    if wobble_px > MAX_WOBBLE_SHARE * sensor.diagonal_px() {
        return Err(unsteady.into_error(ErrorKind::PoorFit));
    }
    if wobble_px > error_limit_px(sensor) {
        warnings.push(unsteady);
    }
    Ok(())
}
