//! Which lens terms sheets call for.
//!
//! A term that moves the corners within a sheet by a hundredth of a pixel may move a frame's edge by
//! a whole one. Leaving regions out cannot show so little, but the corners' noise is known, so a
//! term is judged by how much it lowers the sum of their squared misses.

use rayon::prelude::*;

use super::noise::{Noise, set_sigma_px, usual_sigma_px};
use crate::calibrate::adjust::optic::{CENTER, FOCAL, Freedom, RADIAL, Sharing};
use crate::calibrate::adjust::residual::Columns;
use crate::calibrate::adjust::solve::{Start, descend};
use crate::calibrate::adjust::start::start;
use crate::calibrate::adjust::{Evidence, Group, Model, Rig, Search, adjust};

/// From what nearly every lens needs, to what only very good sheets show.
const STEPS: [(&[usize], Sharing); 8] = [
    (&[RADIAL[0]], Sharing::Shared),
    (&[RADIAL[0], RADIAL[1]], Sharing::Shared),
    (&CENTER, Sharing::Shared),
    (&CENTER, Sharing::Own),
    (&[RADIAL[0]], Sharing::Own),
    (&[FOCAL], Sharing::Own),
    (&RADIAL, Sharing::Shared),
    (&[RADIAL[0], RADIAL[1]], Sharing::Own),
];
/// The first so many steps are in doubt on any real lens, whether or not the sheets show them.
const DOUBTFUL_STEPS: usize = 6;

fn freer(mut freedom: Freedom, &(terms, sharing): &(&[usize], Sharing)) -> Freedom {
    for &term in terms {
        // A plane does not show a pinhole's focal length.
        if freedom.terms[term] != Sharing::Own && (term != FOCAL || freedom.has_focal()) {
            freedom.terms[term] = sharing;
        }
    }
    freedom
}

/// The same rig, free in all that may be wrong with its lenses, for judging its precision.
pub(in crate::calibrate) fn with_doubtful_terms(rig: &Rig) -> Rig {
    Rig { freedom: STEPS[..DOUBTFUL_STEPS].iter().fold(rig.freedom, freer), ..rig.clone() }
}

fn refitted(rig: &Rig, freedom: Freedom, evidence: &Evidence) -> Rig {
    /// A newly freed term trades with the poses along a curved valley.
    const MAX_STEPS: usize = 100;
    let mut rig = Rig { freedom, ..rig.clone() };
    descend(&mut rig, evidence, Start::Rough, MAX_STEPS);
    adjust(&mut rig, evidence);
    rig
}

fn may_bend(evidence: &Evidence, distortion: bool) -> bool {
    distortion && evidence.sensors.iter().any(|sensor| sensor.lens.is_none())
}

fn freest(rig: &Rig, evidence: &Evidence, distortion: bool) -> Rig {
    if !may_bend(evidence, distortion) {
        return rig.clone();
    }
    let radial = refitted(rig, freer(rig.freedom, &STEPS[1]), evidence);
    refitted(&radial, with_doubtful_terms(&radial).freedom, evidence)
}

/// Some evidence, and its rigs with the fewest and the most lens terms.
pub(super) struct Fits {
    pub evidence: Evidence,
    pub plain: Rig,
    pub freest: Rig,
}

/// With the kind of lens that fits best; `None` if the evidence does not place every camera.
pub(super) fn first_fits(evidence: Evidence, search: Search) -> Option<Fits> {
    /// Over a narrow field the two kinds fit alike, and the pinhole is the likelier.
    const FISHEYE_GAIN: f64 = 1.05;
    let model = *search.models.last()?;
    let focal = if model == Model::Rotation { &[FOCAL][..] } else { &[] };
    let mut kinds = vec![(Freedom::NONE.with(focal, Sharing::Shared), 1.0)];
    if may_bend(&evidence, search.distortion) {
        kinds.push((Freedom::fisheye(), FISHEYE_GAIN));
    }
    let fits = kinds.par_iter().filter_map(|&(freedom, gain)| {
        let plain =
            refitted(&start(&evidence, (model, freedom), search.reference)?, freedom, &evidence);
        let freest = freest(&plain, &evidence, search.distortion);
        Some((gain * usual_sigma_px(&freest, &evidence), plain, freest))
    });
    let (_, plain, mut freest) = fits.min_by(|a, b| a.0.total_cmp(&b.0))?;
    // Against the others' true noise, a sheet that does not fit bears its misses alone.
    let mut strict = evidence.clone();
    set_sigma_px(&mut strict, usual_sigma_px(&freest, &evidence));
    adjust(&mut freest, &strict);
    Some(Fits { evidence, plain, freest })
}

/// Frees further terms of a fitted rig, as far as its sheets and matches call for them.
pub(in crate::calibrate) fn settle_lenses(
    rig: &mut Rig,
    evidence: &mut Evidence,
    distortion: bool,
) {
    let freest = freest(rig, evidence, distortion);
    free_what_helps(rig, &freest, evidence, distortion);
}

pub(super) fn free_what_helps(
    rig: &mut Rig,
    freest: &Rig,
    evidence: &mut Evidence,
    distortion: bool,
) {
    /// An unknown that means nothing lowers the misfit by one on average.
    const COST_PER_UNKNOWN: f64 = 3.0;
    if let Some(noise) = Noise::of(freest, evidence) {
        set_sigma_px(evidence, noise.effective_px());
    }
    let evidence = &*evidence;
    let score = |rig: &Rig| {
        let misfit: f64 = evidence.groups.iter().map(|group| misfit(rig, freest, group)).sum();
        misfit + COST_PER_UNKNOWN * Columns::new(rig, evidence).len as f64
    };
    *rig = refitted(rig, rig.freedom, evidence);
    for step in STEPS.iter().filter(|_| may_bend(evidence, distortion)) {
        let freedom = freer(rig.freedom, step);
        if freedom != rig.freedom {
            let trial = refitted(rig, freedom, evidence);
            let [before, after] = [&*rig, &trial].map(score);
            log::debug!(
                "lens terms {}: a misfit of {after:.1}, from {before:.1}",
                freedom.describe()
            );
            if after < before {
                *rig = trial;
            }
        }
    }
}

/// The sum of the squared misses, in sigmas. Those of matches are judged by the `freest` rig.
fn misfit(rig: &Rig, freest: &Rig, group: &Group) -> f64 {
    /// A match that is further off is false, and says nothing of the lens.
    const MAX_MATCH_SIGMAS: f64 = 3.0;
    /// Neighbouring matches share their errors, so an overlap counts for no more than this many.
    const MAX_MATCHES: f64 = 50.0;
    let errors = rig.errors_px(group).zip(&group.observations);
    if !group.is_matched() {
        return errors.map(|(error, seen)| (error / seen.sigma_px).powi(2)).sum();
    }
    let sigma_px = freest.median_error_px(group).max(f64::EPSILON);
    let squares = errors.map(|(error, _)| (error / sigma_px).min(MAX_MATCH_SIGMAS).powi(2));
    squares.sum::<f64>() * (MAX_MATCHES / group.observations.len() as f64).min(1.0)
}
