//! What best explains given points that disagree: a slip in one of them, or too stiff a model.
//!
//! A fit bends towards a slipped point, so the largest residual is often an innocent one's. Each
//! point is therefore left out in turn, and the one without which the rest agree best is blamed.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::calibrate::adjust::{Evidence, Model, Rig, Search, Trust, adjust, choose};
use crate::geometry::RawPx;

/// Each costs a fit. Among more points, a slip has one of the largest residuals.
const MAX_SUSPECTS: usize = 24;
/// With more points than this the fitted model has plenty to spare, and no simpler one is tried.
const FEW_POINTS: usize = 11;
/// What an unknown must save, in squared sigmas, to be worth having: twice what noise gives it.
const UNKNOWN_COST: f64 = 4.0;

/// An observation, by its group and its place in that.
pub(super) type Sighting = (usize, usize);

/// A fit to the evidence without some sightings.
pub(super) struct Explanation {
    pub left_out: Vec<Sighting>,
    pub rig: Rig,
    /// The squared sigmas that the other points keep under the model in use.
    pub strain: f64,
    /// The strain of `rig` and the cost of its unknowns; less is likelier.
    pub score: f64,
}

pub(super) fn sightings(evidence: &Evidence) -> impl Iterator<Item = Sighting> {
    let given =
        evidence.groups.iter().enumerate().filter(|(_, it)| matches!(it.trust, Trust::Given(_)));
    given.flat_map(|(index, group)| (0..group.observations.len()).map(move |at| (index, at)))
}

pub(super) fn error_px(rig: &Rig, evidence: &Evidence, (group, at): Sighting) -> f64 {
    let group = &evidence.groups[group];
    let miss = rig.miss(group.nodes, &group.observations[at]);
    miss.map_or(crate::calibrate::adjust::LOST_PX, |miss| miss.norm())
}

fn sigmas(rig: &Rig, evidence: &Evidence, sighting @ (group, at): Sighting) -> f64 {
    error_px(rig, evidence, sighting) / evidence.groups[group].observations[at].sigma_px
}

/// The sum of the given points' squared sigmas.
fn strain(rig: &Rig, evidence: &Evidence) -> f64 {
    sightings(evidence).map(|sighting| sigmas(rig, evidence, sighting).powi(2)).sum()
}

fn score(rig: &Rig, evidence: &Evidence, left_out: usize) -> f64 {
    let poses = rig.model.generators().len() * (evidence.sensors.len() - 1);
    let plane = evidence.plane.map_or(0, |plane| plane.model.generators().len());
    let unknowns = poses + plane + usize::from(rig.freedom.has_focal()) + 2 * left_out;
    strain(rig, evidence) + UNKNOWN_COST * unknowns as f64
}

fn are_few(evidence: &Evidence) -> bool {
    evidence.sheets.is_empty()
        && evidence.matched().next().is_none()
        && sightings(evidence).count() <= FEW_POINTS
}

/// Whether the fit may have bent so far towards a slip that no residual is large.
pub(super) fn may_hide_a_slip(rig: &Rig, evidence: &Evidence) -> bool {
    /// Points that leave less have nothing to spare, or no noise.
    const EXACT_STRAIN: f64 = 0.01;
    let least = if are_few(evidence) { EXACT_STRAIN } else { 2.0 * UNKNOWN_COST };
    sightings(evidence).count() <= MAX_SUSPECTS && strain(rig, evidence) > least
}

pub(super) fn explain(
    rig: &Rig,
    evidence: &Evidence,
    search: Search,
    left_out: Vec<Sighting>,
) -> Explanation {
    let (rest, mut refit) = (without(evidence, &left_out), rig.clone());
    adjust(&mut refit, &rest);
    let strain = strain(&refit, &rest);
    // A simpler model that suits the rig leaves more to spare, and so tells points apart better.
    let afresh = search.models.chunks(1).filter(|_| are_few(evidence)).filter_map(|models| {
        Some(choose(&rest, Search { models, thorough: false, ..search })?.rig)
    });
    let scored = |rig: Rig| (score(&rig, &rest, left_out.len()), rig);
    let (score, rig) =
        afresh.map(scored).fold(scored(refit), |best, it| if it.0 < best.0 { it } else { best });
    Explanation { left_out, rig, strain, score }
}

/// A slip in each of the suspects, the likeliest first.
pub(super) fn slips(rig: &Rig, evidence: &Evidence, search: Search) -> Vec<Explanation> {
    /// Two fits that have both settled differ by less.
    const ASTRAY_RATIO: f64 = 10.0;
    let suspects = suspects(rig, evidence).into_par_iter();
    let mut slips: Vec<_> = suspects.map(|it| explain(rig, evidence, search, it)).collect();
    slips.sort_by(|a, b| a.score.total_cmp(&b.score));
    // A gross slip may have led the fit so far astray that it does not come back by itself.
    if let Some(best) = slips.first_mut().filter(|_| evidence.sheets.is_empty()) {
        let rest = without(evidence, &best.left_out);
        let afresh = choose(&rest, Search { thorough: false, ..search }).map(|it| it.rig);
        if let Some(rig) =
            afresh.filter(|it| ASTRAY_RATIO * strain(it, &rest) < strain(&best.rig, &rest))
        {
            (best.score, best.rig) = (best.score.min(score(&rig, &rest, best.left_out.len())), rig);
        }
    }
    slips
}

/// The best fit of all the points by a model that is freer than the rig's.
pub(super) fn freer_model(rig: &Rig, evidence: &Evidence, search: Search) -> Option<Explanation> {
    let freer = Model::ALL.into_iter().skip_while(|&model| model != rig.model).skip(1);
    let explain = |model| {
        let mut freed = evidence.clone();
        // The world's plane is held to the cameras' model.
        if let (Some(plane), Model::Affine | Model::Homography) = (&mut freed.plane, model) {
            plane.model = model;
        }
        let rig = choose(&freed, Search { models: &[model], thorough: false, ..search })?.rig;
        let (strain, score) = (strain(&rig, &freed), score(&rig, &freed, 0));
        Some(Explanation { left_out: Vec::new(), rig, strain, score })
    };
    freer.filter_map(explain).min_by(|a, b| a.score.total_cmp(&b.score))
}

/// For each click, and each place typed in the world, the sightings that rest on it.
fn suspects(rig: &Rig, evidence: &Evidence) -> Vec<Vec<Sighting>> {
    let mut by_end = BTreeMap::<_, Vec<_>>::new();
    for sighting @ (group, at) in sightings(evidence) {
        let (nodes, seen) = (evidence.groups[group].nodes, evidence.groups[group].observations[at]);
        for (node, RawPx { x, y }) in nodes.into_iter().zip([seen.from, seen.to]) {
            by_end.entry((node, x.to_bits(), y.to_bits())).or_default().push(sighting);
        }
    }
    let mut suspects: Vec<_> = by_end.into_values().collect();
    suspects.sort();
    suspects.dedup();
    let worst = |suspect: &Vec<Sighting>| {
        suspect.iter().map(|&sighting| sigmas(rig, evidence, sighting)).fold(0.0, f64::max)
    };
    let mut ranked: Vec<_> = suspects.into_iter().map(|it| (worst(&it), it)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().take(MAX_SUSPECTS).map(|(_, suspect)| suspect).collect()
}

/// `left_out` is in rising order.
fn without(evidence: &Evidence, left_out: &[Sighting]) -> Evidence {
    let mut rest = evidence.clone();
    for &(group, at) in left_out.iter().rev() {
        rest.groups[group].observations.remove(at);
        if let Trust::Given(labels) = &mut rest.groups[group].trust {
            labels.remove(at);
        }
    }
    rest.groups.retain(|group| !group.observations.is_empty());
    rest
}
