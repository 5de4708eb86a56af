//! The refusals and the warnings: nothing wrong may pass as good.

use super::adjust::{Choice, Evidence, Group, Model, Rig, Search, Sensor, Trust, placed_together};
use super::matching::{Attempt, Failure, Matcher};
use crate::calibrate::statistics::median;
use crate::error::{Result, bail};

/// An overlap whose typical match misses by more than this is not calibrated.
pub(super) fn error_limit_px(sensor: &Sensor) -> f64 {
    (0.008 * sensor.diagonal_px()).max(3.0)
}

/// Past this a seam shows.
pub(super) fn visible_error_px(sensor: &Sensor) -> f64 {
    (0.0005 * sensor.diagonal_px()).max(1.0)
}

/// No careful click is further off than this.
fn point_limit_px(sensor: &Sensor) -> f64 {
    (0.002 * sensor.diagonal_px()).max(3.0)
}

pub(super) fn pair_name(evidence: &Evidence, [a, b]: [usize; 2]) -> String {
    format!("cameras {:?} and {:?}", evidence.sensors[a].name, evidence.sensors[b].name)
}

pub(super) fn names(evidence: &Evidence, cameras: &[usize]) -> String {
    let quoted: Vec<_> =
        cameras.iter().map(|&at| format!("{:?}", evidence.sensors[at].name)).collect();
    quoted.join(", ")
}

pub(super) fn refuse_twins(evidence: &Evidence) -> Result<()> {
    const SAME_PX: f64 = 0.1;
    for link in evidence.matched() {
        let [a, b] = link.nodes.map(|camera| evidence.sensors[camera].size);
        if a == b && median(link.observations.iter().map(|it| it.from.distance(it.to))) < SAME_PX {
            bail!(
                "{} show the same picture; give each camera's own input once",
                pair_name(evidence, link.nodes)
            );
        }
    }
    Ok(())
}

/// Refuses unless the evidence ties all cameras, and the world's plane, together.
pub(super) fn refuse_unplaced(
    evidence: &Evidence,
    model: Option<Model>,
    matcher: Option<&Matcher>,
) -> Result<()> {
    let model = model.unwrap_or(Model::Homography);
    let clusters = placed_together(evidence, model);
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for camera in 0..evidence.sensors.len() {
        match groups.iter_mut().find(|group| clusters.get(group[0]) == clusters.get(camera)) {
            Some(group) => group.push(camera),
            None => groups.push(vec![camera]),
        }
    }
    if groups.len() == 1 {
        if clusters.last() != clusters.first() {
            bail!(
                "the control points cannot be one view of a plane: they lie on a line in the \
                 pictures, or some have each other's world coordinates; check them row by row"
            );
        }
        return Ok(());
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let needed = model.least_points();
    let cause = |group: &[usize]| {
        let crosses = |[a, b]: [usize; 2]| group.contains(&a) != group.contains(&b);
        let given = evidence.given().filter(|it| crosses(it.nodes));
        let points: usize = given.map(|it| it.observations.len()).sum();
        match matcher.and_then(|matcher| matcher.best_attempt_among(crosses)) {
            _ if points >= needed => format!(
                "its {points} points lie on a line or contradict each other, or the other \
                 cameras have too few; give each camera {needed} that spread over an area"
            ),
            Some(attempt) if points == 0 => explain(evidence, attempt),
            _ => format!(
                "no overlap was found, and the {} model needs {needed} points to place it, not {points}; add to --points",
                model.name()
            ),
        }
    };
    let has_marks =
        |group: &Vec<usize>| evidence.plane.is_some() && clusters.get(group[0]) == clusters.last();
    let main = groups.iter().position(has_marks).unwrap_or(0);
    let strays: Vec<_> =
        groups.iter().enumerate().filter(|it| it.0 != main).map(|it| it.1).collect();
    let cause = cause(strays[0]);
    if groups[0].len() == 1 && evidence.plane.is_none() {
        bail!("cameras {} do not match each other: {cause}", names(evidence, &groups.concat()));
    }
    match strays[..] {
        [stray] if stray.len() == 1 => {
            bail!("camera {} matches no other camera: {cause}", names(evidence, stray))
        }
        _ => {
            let listed: Vec<_> =
                groups.iter().map(|it| format!("({})", names(evidence, it))).collect();
            bail!(
                "the rig falls into {} groups that nothing joins, {}; as for ({}), {cause}",
                groups.len(),
                listed.join(" and "),
                names(evidence, strays[0])
            )
        }
    }
}

fn explain(evidence: &Evidence, Attempt { cameras, places, failure }: Attempt) -> String {
    let pair = pair_name(evidence, cameras);
    match failure {
        Failure::Blank { camera } => format!(
            "the picture of {} is blank or blurred; check its focus, light and mask, lay \
             something with detail, such as a newspaper, in the overlap, or give --points",
            names(evidence, &[camera])
        ),
        Failure::Repeating => format!(
            "the scene repeats, so {pair} fit in more than one way; lay something that does not \
             repeat in the overlap, or give --points"
        ),
        Failure::TooFewPlaces => format!(
            "at best {places} places agree, between {pair}, which chance could give; leave out a \
             picture that does not belong, let neighbours overlap by a fifth or more, or give --points"
        ),
        Failure::Degenerate => format!(
            "the {places} places that {pair} share lie on a line or in one spot; widen the \
             overlap, spread detail over it, or give --points"
        ),
        Failure::PicturesDisagree => format!(
            "{places} places match between {pair}, but the pictures around them differ; hide any \
             logo or time stamp with --mask, leave out a picture that does not belong, or give --points"
        ),
    }
}

/// Judges a finished fit. `links` holds the matches that were found with no fit to guide them.
pub(super) fn judge(
    choice: &Choice,
    evidence: &Evidence,
    links: &Evidence,
    search: Search,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let rig = &choice.rig;
    judge_points(rig, evidence, warnings)?;
    let advice = if search.models.len() == 1 {
        format!("the {} model may not suit this rig, so try --model auto", rig.model.name())
    } else if evidence.given().next().is_some() {
        "check the points, or use them alone with --no-features if what matches stands above their plane".into()
    } else {
        "near objects (parallax), a camera that moved, a repeating pattern or a strong lens can cause this, so try a \
         flat or distant scene, --mask or --lens".into()
    };
    let worst = |of: &Evidence, limit: fn(&Sensor) -> f64| {
        let error = |link: &Group| (rig.median_error_px(link), link.nodes);
        let over =
            of.matched().map(error).filter(|(error, [_, b])| *error > limit(&of.sensors[*b]));
        over.max_by(|a, b| a.0.total_cmp(&b.0))
    };
    if let Some((error, pair)) = worst(links, error_limit_px).or(worst(evidence, error_limit_px)) {
        bail!(
            "{} stay {error:.1} px apart where they overlap; {advice}",
            pair_name(evidence, pair)
        );
    }
    if let Some((error, pair)) = worst(evidence, visible_error_px) {
        let pair = pair_name(evidence, pair);
        warnings
            .push(format!("the seam of {pair} is off by {error:.1} px, and may show; {advice}"));
    }

    let (camera, wobble_px) = choice.least_steady;
    let sensor = &evidence.sensors[camera];
    let unsteady = format!(
        "the overlaps of camera {:?} hold its far corners only to about {wobble_px:.0} px; widen \
         them, spread detail over them, add --points, or choose a simpler --model",
        sensor.name
    );
    if wobble_px > 0.15 * sensor.diagonal_px() {
        bail!("{unsteady}");
    }
    if wobble_px > error_limit_px(sensor) {
        warnings.push(unsteady);
    }
    Ok(())
}

fn judge_points(rig: &Rig, evidence: &Evidence, warnings: &mut Vec<String>) -> Result<()> {
    let mut misses = Vec::new();
    for group in &evidence.groups {
        let Trust::Given(labels) = &group.trust else { continue };
        let sensor = &evidence.sensors[group.nodes[1]];
        let miss = |(error, label)| (error / point_limit_px(sensor), error, label, &sensor.name);
        misses.extend(rig.errors_px(group).zip(labels).map(miss));
    }
    let worst = misses.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((share, error, label, camera)) = worst else { return Ok(()) };
    let fault = format!(
        "{label}, in camera {camera:?}, is {error:.1} px from where the other points and the \
         pictures put it; check its pixel and its world coordinates, that all points lie on one \
         plane, and that a wide lens is given with --lens"
    );
    if share > 1.0 {
        bail!("the points contradict each other: {fault}");
    }
    if share > 0.5 {
        warnings.push(fault);
    }
    Ok(())
}
