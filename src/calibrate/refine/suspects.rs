//! Which cameras to move, where nobody has said.

use std::cmp::Reverse;

use super::motion::Kind;
use super::solve::Problem;
use super::ties::gaps;
use super::{names, seams_of};
use crate::calibrate::adjust::Group;
use crate::calibrate::drift::{blame, groups};
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{Calibration, Camera};

/// A camera that is this near its reference picture, or a seam this near closing, is left alone.
const STILL_PX: f64 = 0.1;
/// Twice that, since a seam has parallax besides noise.
const CLOSED_PX: f64 = 0.2;
/// No calibration is perfect: beside a wide gap, one under this share of it and a pixel is old.
const OLD_SHARE: f64 = 0.2;

/// The size of the movement that a group shows; zero for noise and parallax.
fn movement_px(cameras: &[Camera], group: &Group) -> f64 {
    let gaps = gaps(cameras, group);
    if gaps.look_like_a_movement() { gaps.median_px() } else { 0.0 }
}

/// The closed seams and the open ones.
fn sort_seams(cameras: &[Camera], seams: &[Group], limit_px: f64) -> [Vec<[usize; 2]>; 2] {
    let mut sorted = [Vec::new(), Vec::new()];
    for seam in seams {
        sorted[usize::from(movement_px(cameras, seam) > limit_px)].push(seam.nodes);
    }
    sorted
}

/// Those that have left their reference pictures. One whose reference does not match goes by its
/// seams: it stays if they are closed all the way to a camera that has not moved.
pub(super) fn by_references(count: usize, cameras: &[Camera], ties: &[Group]) -> Vec<usize> {
    let mut has_moved = vec![None; count];
    for tie in ties.iter().filter(|tie| tie.nodes[0] >= count) {
        has_moved[tie.nodes[1]] = Some(movement_px(cameras, tie) > STILL_PX);
    }
    let seams = seams_of(count, ties);
    let groups = groups(count, &sort_seams(cameras, &seams, CLOSED_PX)[0]);
    let is_loose = |camera: usize| {
        seams.iter().any(|seam| seam.nodes.contains(&camera))
            && !(0..count).any(|it| groups[it] == groups[camera] && has_moved[it] == Some(false))
    };
    (0..count).filter(|&camera| has_moved[camera].unwrap_or_else(|| is_loose(camera))).collect()
}

/// The fewest that explain the open seams. If those are most, or moving them does not close the
/// seams, everything is a little off, as on another channel: then all but the largest whole group.
pub(super) fn by_seams(
    calibration: &Calibration,
    seams: &[Group],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<usize>> {
    /// A wider gap shows, so it is mended however old it may be.
    const MAX_OLD_PX: f64 = 1.0;
    let (cameras, canvas) = (calibration.cameras(), calibration.canvas());
    let worst_px = seams.iter().map(|seam| movement_px(cameras, seam)).fold(0.0, f64::max);
    let limit_px = (OLD_SHARE * worst_px).clamp(CLOSED_PX, MAX_OLD_PX);
    let [closed, open] = sort_seams(cameras, seams, limit_px);
    let culprits = blame(cameras.len(), &closed, &open);
    let mut moved: Vec<_> = culprits.iter().flat_map(|it| it.cameras.iter().copied()).collect();
    moved.sort_unstable();
    moved.dedup();
    if moved.is_empty() {
        return Ok(moved);
    }

    let closes_them = || {
        let mut kinds = Kind::all(moved.iter().map(|&camera| &cameras[camera]), None);
        kinds.retain(|kind| !kind.can_stretch());
        let fit = Problem { canvas, cameras, moved: &moved }.best_fit(&kinds, seams);
        fit.is_some_and(|fit| sort_seams(&fit.cameras, seams, limit_px)[1].is_empty())
    };
    if open.len() > 1 && (2 * moved.len() > cameras.len() || !closes_them()) {
        return Ok(all_but_the_largest_group(cameras, seams));
    }
    if let Some(culprit) = culprits.iter().find(|it| !it.or_else.is_empty()) {
        let [these, those] = [&culprit.cameras, &culprit.or_else].map(|it| names(cameras, it));
        let doubt = format!("either {those} or {these} moved, and a seam cannot tell which");
        if calibration.world().is_some() {
            return Err(Error::unmatched(format!("{doubt}, so the millimetres could be wrong"))
                .advise(phrase!["name it with ", Setting::Moved])
                .advise(phrase!["give ", Setting::EarlierPictures, " from before it moved"]));
        }
        warnings.push(
            Warning::new(WarningKind::Moved, format!("{doubt}, so {those} stayed"))
                .advise(phrase!["choose with ", Setting::Moved]),
        );
    }
    Ok(moved)
}

/// In each part of the rig that matches hold together. Of equal groups, the best linked stays.
fn all_but_the_largest_group(cameras: &[Camera], seams: &[Group]) -> Vec<usize> {
    let (count, all) = (cameras.len(), Vec::from_iter(seams.iter().map(|seam| seam.nodes)));
    let parts = groups(count, &all);
    let groups = groups(count, &sort_seams(cameras, seams, CLOSED_PX)[0]);
    let mut merits = vec![(0, 0); count];
    groups.iter().for_each(|&group| merits[group].0 += 1);
    all.iter().flatten().for_each(|&camera| merits[groups[camera]].1 += 1);
    let held = |part: usize| {
        let within = (0..count).filter(|&it| parts[it] == part).map(|it| groups[it]);
        within.max_by_key(|&group| (merits[group], Reverse(group)))
    };
    (0..count).filter(|&camera| held(parts[camera]) != Some(groups[camera])).collect()
}
