//! Fitting a rig to its pictures, once their overlaps are known.

use super::adjust::judge::conflicts;
use super::adjust::{Choice, Evidence, Group, Rig, Search, adjust, sheets};
use super::overlap::matching::{CameraPictures, Matcher};
use super::overlap::{evidence, ring};
use super::progress::Progress;
use super::report::SplineReport;
use super::request::Request;
use super::{spline, world};
use crate::error::{Result, Warning};

/// Alternates fitting with searching the pictures near what the fit predicts. Also gives the
/// matches that were found with no fit to guide them.
pub(super) fn place_cameras(
    evidence: &mut Evidence,
    search: Search,
    request: &Request,
    matcher: Option<&Matcher>,
    pictures: &[CameraPictures],
    progress: &Progress,
    warnings: &mut Vec<Warning>,
) -> Result<(Choice, Option<SplineReport>, Evidence)> {
    /// A fit that leaves less of the guide's error shows that the guide was poor.
    const REMATCH_ERROR_SHARE: f64 = 0.6;
    let step = |done| progress.step("adjusting", done);
    step(0.0)?;
    let by_points = conflicts::by_points_alone(evidence, search);
    let mut links = evidence.clone();
    let mut choice = match matcher {
        None if evidence.matched().next().is_none() && !evidence.sheets.is_empty() => {
            sheets::fit(evidence, search, warnings)?
        }
        None => conflicts::best(evidence, search)?,
        Some(matcher) => {
            let mut guide = conflicts::guide(&mut links, search, warnings)?;
            if let Some(link) = ring::closing_link(&guide, &links, pictures) {
                links.groups.push(link);
                guide = conflicts::guide(&mut links, search, warnings)?;
            }
            step(0.2)?;
            *evidence = evidence::search_again(matcher, pictures, &guide, &links);
            step(0.4)?;
            let mut choice = conflicts::best(evidence, search)?;
            step(0.8)?;
            // Patches that were cut to a poor guide's shape are worth matching again.
            let error_px =
                |rig: &Rig| evidence.matched().map(|it| rig.median_error_px(it)).sum::<f64>();
            let has_depth = evidence.has_depth;
            if error_px(&choice.rig) < REMATCH_ERROR_SHARE * error_px(&guide) || has_depth {
                let again = evidence::search_again(matcher, pictures, &choice.rig, &links);
                *evidence = Evidence { has_depth, ..again };
                adjust(&mut choice.rig, evidence);
            }
            choice
        }
    };
    let to_match = (!request.no_features).then_some(pictures);
    world::sheets::complete_fit(&mut choice.rig, evidence, to_match, search.distortion, warnings)?;
    let misfit = sheets::judge_fit(&choice.rig, evidence, search)?;
    warnings.extend(misfit.filter(|it| warnings.iter().all(|told| told.kind() != it.kind())));
    let spline = request.spline.then(|| spline::bend(&mut choice.rig, evidence, pictures));
    let by_points = by_points.filter(|_| !spline.as_ref().is_some_and(|spline| spline.kept));
    step(1.0)?;
    let choice = conflicts::unless_points_object(choice, by_points, evidence, warnings);
    Ok((choice, spline, links))
}

/// The choice's rotation, if its seams are about as good, or a spline makes them so.
pub(super) fn turned_outwards(
    plane: &Choice,
    wants_spline: bool,
    evidence: &Evidence,
    pictures: &[CameraPictures],
) -> Option<(Choice, Evidence, Option<SplineReport>)> {
    /// Seams that are worse by no more than this factor are as good.
    const AS_GOOD: f64 = 1.3;
    /// And this share of an error that shows is good, whatever a plane reaches.
    const GOOD_VISIBLES: f64 = 0.4;
    let (mut rig, mut evidence) = (plane.outward.clone()?, evidence.clone());
    let worst = |rig: &Rig, of: &Evidence| {
        let visibles =
            |it: &Group| rig.median_error_px(it) / of.sensors[it.nodes[1]].visible_error_px();
        of.groups.iter().map(visibles).fold(0.0, f64::max)
    };
    let limit = (AS_GOOD * worst(&plane.rig, &evidence)).max(GOOD_VISIBLES);
    let spline = (wants_spline || worst(&rig, &evidence) > limit)
        .then(|| spline::bend(&mut rig, &mut evidence, pictures));
    log::debug!(
        "as a rotation, the worst seam is {:.2} times what shows, and may be {limit:.2}",
        worst(&rig, &evidence)
    );
    let reason =
        "the cameras look too far apart for a plane, and the seams close as well as on one".into();
    (worst(&rig, &evidence) <= limit)
        .then(|| (Choice { rig, reason, ..plane.clone() }, evidence, spline))
}
