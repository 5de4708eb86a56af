//! Which model and which lens terms: those that best predict matches left out of the fit.

mod lens_terms;
mod pick;

use nalgebra::DVector;
use rayon::prelude::*;

use super::layer::best_layers;
use super::optic::{FOCAL, Freedom, Sharing};
use super::solve::{Start, descend};
use super::start::start;
use super::{Evidence, Group, Model, Rig, Sensor, adjust};
use crate::calibrate::report::TrialReport;
use crate::calibrate::statistics::{median, trimmed_mean};

/// Each overlap is cut into this many regions, and each is predicted from the others.
const FOLDS: usize = 4;
/// A smaller group cannot spare a region.
const MIN_TO_HOLD_OUT: usize = 12;
/// The matches that the trials use, over all overlaps, and the bounds for one overlap.
const TRIAL_MATCHES: usize = 1600;
const TRIAL_MATCHES_EACH: [usize; 2] = [32, 400];
/// No overlap tests a frame's far corners, so it counts against a fit that they move.
const WOBBLE_WEIGHT: f64 = 0.005;
/// Differences below this are of no consequence.
const NEGLIGIBLE_PX: f64 = 0.002;
/// An overlap that is this close needs no freer model.
const CLOSED_PX: f64 = 0.3;
/// A term must help in so many standard errors, over the regions: parallax helps only in some.
const SIGNIFICANCE: f64 = 1.5;
/// A model that k1 leaves this many times worse than a homography is not saved by further terms.
const HOPELESS: f64 = 4.0;
/// A pose in closed form may still have whole loops to close.
const START_STEPS: usize = 10;

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    /// In the order of [`Model::ALL`].
    pub models: &'a [Model],
    pub reference: usize,
    pub distortion: bool,
    /// Whether to try the terms that matter only in the last tenth of a pixel.
    pub thorough: bool,
}

#[derive(Clone)]
pub(crate) struct Choice {
    pub rig: Rig,
    pub reason: String,
    pub trials: Vec<TrialReport>,
    /// The camera whose corners depend most on which matches are used, and by how many pixels.
    pub least_steady: (usize, f64),
    /// A rotation to try in its place, for the sake of the canvas.
    pub outward: Option<Rig>,
}

#[derive(Clone)]
struct Trial {
    rig: Rig,
    /// What trials are compared by; less is better.
    score: f64,
    held_out_px: f64,
    /// The held-out error of each region of each overlap.
    regions_px: Vec<f64>,
    least_steady: (usize, f64),
}

impl Trial {
    fn is_better_throughout_than(&self, other: &Self) -> bool {
        let gain =
            |(own, other): (&f64, &f64)| ((other + NEGLIGIBLE_PX) / (own + NEGLIGIBLE_PX)).ln();
        let gains =
            DVector::from_vec(self.regions_px.iter().zip(&other.regions_px).map(gain).collect());
        gains.mean() > SIGNIFICANCE * (gains.variance() / (gains.len() - 1) as f64).sqrt()
    }
}

/// The best rig, fitted to all the evidence; `None` if no model can place the cameras.
pub(in crate::calibrate) fn choose(evidence: &Evidence, search: Search) -> Option<Choice> {
    let judge = Judge::new(evidence, search);
    let plain = |&model: &Model| {
        let focal =
            if model == Model::Rotation && judge.has_unknown_lens() { &[FOCAL][..] } else { &[] };
        let pinhole = judge.started(model, Freedom::NONE.with(focal, Sharing::Shared));
        let may_be_round = search.distortion
            && can_turn(model)
            && evidence.sensors.iter().any(Sensor::seems_a_fisheye);
        let fisheye = may_be_round.then(|| judge.started(model, Freedom::fisheye())).flatten();
        pinhole.into_iter().chain(fisheye).min_by(|a, b| a.score.total_cmp(&b.score))
    };
    let mut trials: Vec<_> = search.models.par_iter().filter_map(plain).collect();
    let (freest, simpler) = trials.split_last_mut()?;
    if judge.folds.is_empty() {
        // Matches that are too few to test a model are also too few to hold a free one.
        let closes = |it: &Trial| {
            evidence
                .groups
                .iter()
                .all(|group| group.is_matched() && it.rig.median_error_px(group) < CLOSED_PX)
        };
        let simplest = trials
            .iter()
            .position(closes)
            .filter(|_| search.thorough && !evidence.groups.is_empty());
        trials = vec![trials.swap_remove(simplest.unwrap_or(trials.len() - 1))];
    } else if judge.has_unknown_lens() {
        judge.add_lens_terms(freest, f64::INFINITY);
        let (hopeless_px, is_wide) = (HOPELESS * freest.held_out_px, judge.is_too_wide(freest));
        let hopeless_px =
            |model| if is_wide && model == Model::Rotation { f64::INFINITY } else { hopeless_px };
        // Distortion can mimic perspective, so without perspective it is taken only if real.
        let is_bent = freest.rig.freedom.has_distortion();
        let may_bend =
            |trial: &&mut Trial| is_bent && !is_wide || trial.rig.model == Model::Rotation;
        simpler
            .par_iter_mut()
            .filter(may_bend)
            .for_each(|trial| judge.add_lens_terms(trial, hopeless_px(trial.rig.model)));
    }
    let (chosen, reason) = judge.pick(&trials)?;
    let Trial { mut rig, least_steady, .. } = chosen.clone();
    adjust(&mut rig, evidence);
    let mut outward = judge.outward(&trials, chosen);
    outward.iter_mut().for_each(|rig| adjust(rig, evidence));
    let report = |trial: &Trial| TrialReport {
        model: trial.rig.model.name(),
        lens_terms: trial.rig.freedom.describe(),
        held_out_px: trial.held_out_px,
    };
    let trials = trials.iter().filter(|_| !judge.folds.is_empty()).map(report).collect();
    Some(Choice { rig, reason, trials, least_steady, outward })
}

fn can_turn(model: Model) -> bool {
    matches!(model, Model::Rotation | Model::Homography)
}

struct Judge<'a> {
    search: Search<'a>,
    evidence: Evidence,
    /// What a trial is first brought near by.
    seed: Evidence,
    /// What to fit and what to predict, in turn. Empty if nothing can be spared.
    folds: Vec<(Evidence, Vec<Group>)>,
}

impl<'a> Judge<'a> {
    fn new(all: &Evidence, search: Search<'a>) -> Self {
        let [least, most] = TRIAL_MATCHES_EACH;
        let each = (TRIAL_MATCHES / all.groups.len().max(1)).clamp(least, most);
        let evidence = all.with_groups(all.groups.iter().cloned().map(|mut group| {
            group.sort_along_overlap();
            group.observations = group.sample(each).copied().collect();
            group
        }));
        let can_spare = |group: &Group| group.observations.len() >= MIN_TO_HOLD_OUT;
        let fold = |fold: usize| {
            let mut fitted = evidence.clone();
            let groups = fitted.groups.iter_mut().filter(|group| can_spare(group));
            let hold_out = |(index, group): (usize, &mut Group)| {
                let (region, len) = ((fold + index) % FOLDS, group.observations.len());
                let run = region * len / FOLDS..(region + 1) * len / FOLDS;
                let observations = group.observations.drain(run).collect();
                Group { nodes: group.nodes, observations, trust: group.trust.clone() }
            };
            let held_out = groups.enumerate().map(hold_out).collect();
            (fitted, held_out)
        };
        let count = if evidence.groups.iter().any(can_spare) { FOLDS } else { 0 };
        let folds = (0..count).map(fold).collect();
        let rough = match evidence.sensors.iter().any(Sensor::seems_a_fisheye) {
            true => (Model::Rotation, Freedom::fisheye()),
            false => (Model::Homography, Freedom::NONE),
        };
        let rough = || start(&evidence, rough, search.reference);
        let rough = evidence.has_depth.then(rough).flatten();
        let seed = rough.map_or_else(|| evidence.clone(), |rig| best_layers(&rig, &evidence));
        Self { search, evidence, seed, folds }
    }

    fn has_unknown_lens(&self) -> bool {
        self.evidence.sensors.iter().any(|sensor| sensor.lens.is_none())
    }

    fn started(&self, model: Model, freedom: Freedom) -> Option<Trial> {
        let mut rig = start(&self.seed, (model, freedom), self.search.reference)?;
        descend(&mut rig, &self.seed, Start::Rough, START_STEPS);
        Some(self.trial(rig))
    }

    fn trial(&self, mut rig: Rig) -> Trial {
        /// A trial starts from a fitted rig, so a few steps take up a newly freed term.
        const ROUGH_STEPS: usize = 5;
        /// Trials are many, and need only be near enough to compare.
        const NEAR_STEPS: usize = 6;
        /// The loss that keeps to one layer settles more slowly.
        const NEAR_STEPS_WITH_DEPTH: usize = 15;
        /// Leaving out one region moves the fit only a little.
        const REFIT_STEPS: usize = 4;
        /// A seam's error lies between the fitted one and the held-out one.
        const UNSEEN_SHARE: f64 = 0.5;
        /// With depth, more of the held-out error is the scene's and not the model's.
        const UNSEEN_SHARE_WITH_DEPTH: f64 = 0.25;
        descend(&mut rig, &self.seed, Start::Rough, ROUGH_STEPS);
        descend(
            &mut rig,
            &self.evidence,
            Start::Near,
            if self.evidence.has_depth { NEAR_STEPS_WITH_DEPTH } else { NEAR_STEPS },
        );
        let refit = |(fitted, _): &(Evidence, _)| {
            let mut rig = rig.clone();
            descend(&mut rig, fitted, Start::Near, REFIT_STEPS);
            rig
        };
        let refits: Vec<_> = self.folds.par_iter().map(refit).collect();
        let groups = self.folds.first().map_or(0, |(_, held_out)| held_out.len());
        let (mut fitted_px, mut held_out_px, mut regions_px) = (0.0, 0.0, Vec::new());
        for group in 0..groups {
            let regions = || self.folds.iter().map(|(_, held_out)| &held_out[group]);
            let unseen = refits.iter().zip(regions()).map(|(rig, it)| rig.errors_px(it).collect());
            let unseen: Vec<Vec<_>> = unseen.collect();
            fitted_px +=
                trimmed_mean(regions().flat_map(|it| rig.errors_px(it)).collect()) / groups as f64;
            held_out_px += trimmed_mean(unseen.concat()) / groups as f64;
            regions_px.extend(unseen.into_iter().map(trimmed_mean));
        }
        let least_steady = self.least_steady(&rig, &refits);
        log::debug!(
            "{} with lens terms {}: {fitted_px:.3} px, {held_out_px:.3} held out, corners steady to {:.1}",
            rig.model.name(),
            rig.freedom.describe(),
            least_steady.1
        );
        // A seam has all of its regions fitted, so the held-out error alone would be too gloomy;
        // the more so where a region may hold a layer of the scene that no other has.
        let unseen_share =
            if self.evidence.has_depth { UNSEEN_SHARE_WITH_DEPTH } else { UNSEEN_SHARE };
        let seams_px = fitted_px + unseen_share * (held_out_px - fitted_px);
        let score = seams_px + WOBBLE_WEIGHT * least_steady.1 + NEGLIGIBLE_PX;
        Trial { rig, score, held_out_px, regions_px, least_steady }
    }

    /// A camera's corners are followed into its neighbours' frames, and back by the whole fit.
    fn least_steady(&self, rig: &Rig, refits: &[Rig]) -> (usize, f64) {
        let wobble = |[camera, other]: [usize; 2]| {
            let sensor = &self.evidence.sensors[camera];
            let moved = |refit: &Rig, corner| {
                let ray = refit.nodes[other].from_rig * refit.nodes[camera].ray(corner)?;
                // The focal length may change with the fit and move no pixel.
                let zoom = refit.nodes[other].focal_px() / rig.nodes[other].focal_px();
                let ray = (ray.xy() * zoom).push(ray.z);
                let back = rig.nodes[camera].pixel(&(rig.nodes[other].to_rig * ray));
                Some(back.map_or(sensor.diagonal_px(), |back| back.distance(corner)))
            };
            let worst =
                |refit| sensor.grid(2).filter_map(|at| moved(refit, at)).fold(0.0, f64::max);
            median(refits.iter().map(worst))
        };
        // Of two cameras, the one that sees more than their overlap is not judged by it alone.
        let steadier = |group: &Group| {
            let [a, b] = group.nodes;
            let [of_a, of_b] = [[a, b], [b, a]].map(wobble);
            if of_a < of_b { (a, of_a) } else { (b, of_b) }
        };
        let all = self.evidence.matched().map(steadier);
        all.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}
