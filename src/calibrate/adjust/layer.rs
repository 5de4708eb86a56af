//! The layer of a scene with depth on which a seam closes best.
//!
//! A fit that starts from all matches settles between the layers, or slants across them.

use super::rig::LOST_PX;
use super::{Evidence, Group, Model, Observation, RayPair, Rig, fit_rays};
use crate::calibrate::statistics::median;

/// Enough that some draw is likely to lie wholly on a layer with half of the matches.
const DRAWS: usize = 400;
/// The best draws are refitted to the matches near them, so many times each.
const FINALISTS: usize = 8;
/// Each refit takes in more of the layer, and a few reach its ends.
const REFITS: usize = 5;
/// A layer's thickness, as a share of the overlap's typical miss.
const THICKNESS: f64 = 0.8;

/// `evidence` with only the matches of each overlap's best layer. `rig` is any rough fit.
pub(super) fn best_layers(rig: &Rig, evidence: &Evidence) -> Evidence {
    let layer = |group: &Group| group.is_matched().then(|| best_layer(rig, group)).flatten();
    evidence.with_groups(evidence.groups.iter().map(|it| layer(it).unwrap_or_else(|| it.clone())))
}

fn best_layer(rig: &Rig, group: &Group) -> Option<Group> {
    /// Leaves a layer some thickness where the matches are exact.
    const MIN_THICKNESS_PX: f64 = 1e-3;
    /// A match further from a layer gives it under a third of its support.
    const MEMBER_THICKNESSES: f64 = 1.5;
    /// One more than a homography needs, and few enough to lie on one layer often.
    const DRAW_MATCHES: usize = 5;
    /// A layer with under one in so many of the matches does not speak for the overlap.
    const MAX_THINNING: usize = 4;
    let [from, to] = group.nodes.map(|node| rig.nodes[node].lens);
    let rays =
        group.observations.iter().map(|it| Some([from.unproject(it.from)?, to.unproject(it.to)?]));
    let rays: Vec<RayPair> = rays.collect::<Option<_>>()?;
    let errors_of_fit = |pairs: &[RayPair]| -> Option<Vec<f64>> {
        let pose = fit_rays(Model::Homography, pairs)?;
        let pixels = rays.iter().map(|[ray, _]| to.project(&(pose * ray)));
        Some(
            pixels
                .zip(&group.observations)
                .map(|(at, seen)| at.map_or(LOST_PX, |at| at.distance(seen.to)))
                .collect(),
        )
    };
    let thickness_px = THICKNESS * median(errors_of_fit(&rays)?) + MIN_THICKNESS_PX;
    let support = |errors: &[f64]| -> f64 {
        let near = |(error, seen): (&f64, &Observation)| {
            seen.salience / (1.0 + (error / thickness_px).powi(2))
        };
        errors.iter().zip(&group.observations).map(near).sum()
    };
    let refit = |errors: Vec<f64>, _| {
        let near = rays
            .iter()
            .zip(&errors)
            .filter(|(_, error)| **error < MEMBER_THICKNESSES * thickness_px);
        errors_of_fit(&near.map(|(pair, _)| *pair).collect::<Vec<_>>()).unwrap_or(errors)
    };
    let mut random = fastrand::Rng::with_seed(0);
    let draws = (0..DRAWS).filter_map(|_| {
        errors_of_fit(&[(); DRAW_MATCHES].map(|()| rays[random.usize(..rays.len())]))
    });
    let mut draws: Vec<_> = draws.map(|errors| (support(&errors), errors)).collect();
    draws.sort_by(|a, b| b.0.total_cmp(&a.0));
    let finalists =
        draws.into_iter().take(FINALISTS).map(|(_, errors)| (0..REFITS).fold(errors, refit));
    let errors = finalists.max_by(|a, b| support(a).total_cmp(&support(b)))?;
    let near = group
        .observations
        .iter()
        .zip(errors)
        .filter(|(_, error)| *error < MEMBER_THICKNESSES * thickness_px);
    let observations: Vec<_> = near.map(|(seen, _)| *seen).collect();
    (MAX_THINNING * observations.len() > rays.len())
        .then(|| Group { observations, ..group.clone() })
}
