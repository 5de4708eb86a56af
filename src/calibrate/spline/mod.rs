//! Surfaces that are not flat: a spline for each camera, kept if it helps on what it has not seen.

mod field;

use rayon::prelude::*;

use super::adjust::judge::checks::error_limit_px;
use super::adjust::{Evidence, Group, Observation, Rig};
use crate::calibrate::drift::NEAR_PX;
use crate::calibrate::overlap::evidence::group;
use crate::calibrate::overlap::matching::{CameraPictures, Cells};
use crate::calibrate::report::SplineReport;
use crate::calibrate::statistics::quantile;

/// The cells along a camera's longer side. Coarse splines are smoother, and cheaper to stitch.
const FINENESSES: [usize; 3] = [8, 16, 32];
/// A spline must lower the error by this factor and by this much; a finer one, by the factor again.
const GAIN: f64 = 1.1;
const NEGLIGIBLE_PX: f64 = 0.02;
/// The places matched, over all overlaps, and the bounds for one.
const PLACES: usize = 30_000;
const PLACES_EACH: [usize; 2] = [150, 1200];
/// One for each square of a block of two by two.
const FOLDS: usize = 4;
/// With more evidence than this, one fold says enough.
const PLENTY: usize = 1500;
/// Neighbouring matches share pixels, so they are left out in squares of this share of the diagonal.
const BLOCK_SHARE: f64 = 1.0 / 24.0;
/// About a patch's side.
const MIN_BLOCK_PX: f64 = 20.0;
/// Fewer given points cannot tell a surface from a slip.
const MIN_POINTS: usize = 12;

/// The mean errors of what was left out of a fit: of matches, and of given points.
type Errors = [f64; 2];

/// Gives the cameras of `rig` their splines, and `evidence` the matches that those were fitted to;
/// or changes neither.
pub(crate) fn bend(
    rig: &mut Rig,
    evidence: &mut Evidence,
    pictures: &[CameraPictures],
) -> SplineReport {
    let points: usize = evidence.given().map(|group| group.observations.len()).sum();
    let mut follows_points = points >= MIN_POINTS;
    let mut dense = evidence.clone();
    if dense.matched().next().is_some() {
        match_again(rig, &mut dense, pictures);
        // The first search cut its patches to the wrong shape, and may have missed the steep places.
        if let Some(pilot) = field::fit(rig, &to_fit(rig, &dense, false), FINENESSES[1]) {
            match_again(&pilot, &mut dense, pictures);
        }
    }
    let mut trial = best_trial(rig, &dense, follows_points);
    if follows_points && !helps(trial.flat_px[1], trial.bent_px[1]) {
        follows_points = false;
        trial = best_trial(rig, &dense, false);
    }
    let (flat_px, bent_px) = (total(trial.flat_px), total(trial.bent_px));
    let fitted = helps(flat_px, bent_px)
        .then(|| field::fit(rig, &to_fit(rig, &dense, follows_points), trial.cells))
        .flatten();
    let mut report = SplineReport { kept: fitted.is_some(), flat_px, bent_px, largest_px: 0.0 };
    if let Some(mut fitted) = fitted {
        for (node, sensor) in fitted.nodes.iter_mut().zip(&evidence.sensors) {
            let largest_px = node.spline.as_ref().map_or(0.0, |it| it.largest_px(sensor.size));
            node.spline.take_if(|_| largest_px < NEGLIGIBLE_PX);
            report.largest_px = report.largest_px.max(largest_px);
        }
        (*rig, *evidence) = (fitted, dense);
    }
    report
}

fn helps(before_px: f64, after_px: f64) -> bool {
    before_px > (GAIN * after_px).max(after_px + NEGLIGIBLE_PX)
}

/// The mean over the kinds of evidence that there are.
fn total(errors: Errors) -> f64 {
    errors.iter().sum::<f64>() / errors.iter().filter(|&&it| it > 0.0).count().max(1) as f64
}

/// An overlap that was matched by other means, and where patches do worse, keeps what it has.
fn match_again(guide: &Rig, evidence: &mut Evidence, pictures: &[CameraPictures]) {
    /// Patches that match under one in so many of the old places do worse there.
    const MAX_THINNING: usize = 2;
    let count = PLACES / evidence.matched().count().max(1);
    let sensors = &evidence.sensors;
    evidence.groups.par_iter_mut().filter(|old| old.is_matched()).for_each(|old| {
        let (pair, nodes) = (old.nodes.map(|camera| &pictures[camera]), old.nodes);
        let transfer = |pixel| guide.transfer(nodes, pixel);
        let cells = Cells::new(pair, &transfer, count.clamp(PLACES_EACH[0], PLACES_EACH[1]));
        let found = cells.search(pair, &transfer, error_limit_px(&sensors[nodes[1]]).max(NEAR_PX));
        if found.has_matches()
            && MAX_THINNING * found.matches.len() > old.observations.len().min(count)
        {
            *old = group(nodes, &found.matches);
        }
    });
}

/// Points that are not to be followed stay where `rig` has them: the spline must neither carry
/// them off nor hide a slip in one.
fn to_fit(rig: &Rig, evidence: &Evidence, follows_points: bool) -> Evidence {
    let mut evidence = evidence.clone();
    for group in evidence.groups.iter_mut().filter(|it| !it.is_matched() && !follows_points) {
        for seen in &mut group.observations {
            seen.to = rig.transfer(group.nodes, seen.from).unwrap_or(seen.to);
        }
    }
    evidence
}

struct Trial {
    cells: usize,
    flat_px: Errors,
    bent_px: Errors,
}

fn best_trial(rig: &Rig, evidence: &Evidence, follows_points: bool) -> Trial {
    let evidence = to_fit(rig, evidence, follows_points);
    let count: usize = evidence.groups.iter().map(|group| group.observations.len()).sum();
    let folds = 0..if count > PLENTY && !follows_points { 1 } else { FOLDS };
    let folds: Vec<_> = folds.map(|fold| split(&evidence, fold, follows_points)).collect();
    let errors = |rigs: &[Rig]| {
        [true, false].map(|matched| {
            let unseen = rigs.iter().zip(&folds).flat_map(|(rig, (_, unseen))| {
                unseen
                    .iter()
                    .filter(|it| it.is_matched() == matched)
                    .flat_map(|it| rig.errors_px(it))
            });
            capped_mean(unseen.collect())
        })
    };
    let flat_px = errors(&vec![rig.clone(); folds.len()]);
    let mut best = None::<Trial>;
    for cells in FINENESSES {
        let fit =
            |(fitted, _): &(Evidence, _)| field::fit(rig, fitted, cells).unwrap_or(rig.clone());
        let bent_px = errors(&folds.par_iter().map(fit).collect::<Vec<_>>());
        log::debug!("a spline of {cells} cells: {bent_px:.3?} px held out, from {flat_px:.3?}");
        if best.as_ref().is_none_or(|best| total(best.bent_px) > GAIN * total(bent_px)) {
            best = Some(Trial { cells, flat_px, bent_px });
        } else {
            break;
        }
    }
    best.unwrap_or(Trial { cells: 0, flat_px, bent_px: flat_px })
}

/// What to fit, and what to predict.
fn split(evidence: &Evidence, fold: usize, with_points: bool) -> (Evidence, Vec<Group>) {
    let mut fitted = evidence.clone();
    let hold_out = |group: &mut Group| {
        let block_px =
            (BLOCK_SHARE * evidence.sensors[group.nodes[1]].diagonal_px()).max(MIN_BLOCK_PX);
        let (is_matched, mut random) = (group.is_matched(), fastrand::Rng::with_seed(1));
        let is_unseen = |seen: &mut Observation| {
            let [column, row] = [seen.to.x, seen.to.y].map(|at| (at / block_px) as usize);
            match is_matched {
                true => column % 2 + 2 * (row % 2) == fold,
                false => with_points && random.usize(..FOLDS) == fold,
            }
        };
        let observations = group.observations.extract_if(.., is_unseen).collect();
        Group { nodes: group.nodes, observations, trust: group.trust.clone() }
    };
    let unseen = fitted.groups.iter_mut().map(hold_out).collect();
    (fitted, unseen)
}

/// A bulge may be a small part of the overlaps, so only the very worst errors are cut down.
fn capped_mean(errors_px: Vec<f64>) -> f64 {
    /// Cuts down false matches, and leaves a bulge of a few percent its weight.
    const CAP_QUANTILE: f64 = 0.98;
    let cap_px = quantile(errors_px.iter().copied(), CAP_QUANTILE);
    errors_px.iter().map(|error| error.min(cap_px)).sum::<f64>() / errors_px.len().max(1) as f64
}
