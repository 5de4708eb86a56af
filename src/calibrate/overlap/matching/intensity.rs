//! Aligns an overlap by its levels alone, from a rough start and from coarse to fine.
//!
//! Patches that share no pixels are each sought by themselves. That they agree on one warp is
//! both the result and its proof.

use nalgebra::Vector2;
use rayon::prelude::*;

use super::dense::Search;
use super::likeness::{Metric, Probe};
use super::window::Grid;
use super::{CameraPictures, Match};
use crate::calibrate::adjust::Model;
use crate::calibrate::overlap::warp::Warp;
use crate::geometry::RawPx;

/// Steps from a patch's centre to its edge: the largest of which the overlap holds enough.
const REACHES: [usize; 3] = [20, 13, 8];
/// Twice as many as must agree, since some will be blank.
const ENOUGH_PATCHES: usize = 16;
/// Samples compared in one search, and the bounds that hold for its patches all the same.
const WORK: usize = 10_000_000;
const PATCHES: [usize; 2] = [20, 120];
/// The search around a warp that has been fitted, and the widest, in steps.
const RADIUS: usize = 4;
const MAX_RADIUS: usize = 16;
/// A patch agrees with a warp within so many steps.
const TOLERANCE: f64 = 1.0;
/// So many patches must agree to lead on to a finer scale, and so many to be believed.
const MIN_TO_GO_ON: usize = 4;
const MIN_TO_BELIEVE: usize = 8;
/// Also these shares of the patches that are not blank, and of those that were found anywhere.
const MIN_SHARE_OF_TRIED: f64 = 0.2;
const MIN_SHARE_OF_FOUND: f64 = 0.6;

/// The matches of two cameras that `start` aligns to within `bound_px` of the second.
pub(crate) fn align(
    cameras: [&CameraPictures; 2],
    start: Warp,
    bound_px: f64,
    metric: Metric,
) -> Option<Vec<Match>> {
    /// A search costs the square of its radius, so a wider one starts coarser.
    const MAX_BOUND_RADII: f64 = 2.0;
    /// The bound is a guess, and holds along each axis: a diagonal is longer.
    const BOUND_ALLOWANCE: f64 = 1.5;
    let mut level = Level { cameras, warp: start, scale: 1.0 };
    let step_px = level.patches()?.1[0][1].step_px();
    let has_room = |level: Level| level.patches().is_some_and(|it| it.1.len() >= MIN_TO_BELIEVE);
    while bound_px / (step_px * level.scale) > MAX_BOUND_RADII * RADIUS as f64
        && has_room(Level { scale: 2.0 * level.scale, ..level })
    {
        level.scale *= 2.0;
    }
    let steps = (bound_px / (step_px * level.scale)).ceil() as usize;
    // A coarse scale may show nothing that a finer one does.
    let (mut radius, mut believed, mut is_settled) = (steps + 1, None, false);
    while level.scale >= 1.0 {
        let (tried, found) = level.search(metric, radius.clamp(RADIUS, MAX_RADIUS));
        let fit = consensus(&found, &level.warp, TOLERANCE * step_px * level.scale);
        let agreeing = fit.as_ref().map_or(0, |fit| fit.1.len());
        log::debug!(
            "{} at scale {}: of {tried} patches, {} are found and {agreeing} agree",
            metric.name(),
            level.scale,
            found.len()
        );
        match fit.filter(|_| agreeing >= MIN_TO_GO_ON) {
            Some((warp, matches)) => {
                let least = (MIN_SHARE_OF_TRIED * tried as f64)
                    .max(MIN_SHARE_OF_FOUND * found.len() as f64);
                if agreeing >= MIN_TO_BELIEVE && agreeing as f64 >= least {
                    believed = Some(matches);
                }
                (level.warp, radius) = (warp, RADIUS);
            }
            None if believed.is_some() || radius >= MAX_RADIUS => break,
            None => radius *= 2,
        }
        // The finest scale runs twice, so that its patches are cut to the right shape.
        if level.scale > 1.0 || is_settled || agreeing < MIN_TO_GO_ON {
            level.scale /= 2.0;
        } else {
            is_settled = true;
        }
    }
    let stays = |found: &Match| start.miss_px([found.a, found.b]) <= BOUND_ALLOWANCE * bound_px;
    believed.filter(|matches| 2 * matches.iter().filter(|it| stays(it)).count() > matches.len())
}

#[derive(Clone, Copy)]
struct Level<'a> {
    cameras: [&'a CameraPictures; 2],
    warp: Warp,
    /// The step of its patches, in pixels of the coarser camera.
    scale: f64,
}

impl Level<'_> {
    fn holds(&self, side: usize, grid: &Grid, reach: usize) -> bool {
        let places = (0..9).map(|at| Vector2::new(at % 3 - 1, at / 3 - 1).cast() * reach as f64);
        places.into_iter().all(|at| self.cameras[side].sees(grid.position(at), 0.0))
    }

    /// Their reach, and their grids in both cameras. `None` if the overlap holds none.
    fn patches(&self) -> Option<(usize, Vec<[Grid; 2]>)> {
        /// The overlap is looked for at this many places along each side, to find a thin one.
        const SURVEY: usize = 128;
        let transfer = |at| self.warp.apply(at);
        let search = Search { cameras: self.cameras, transfer: &transfer, radius_px: 0.0 };
        let size = self.cameras[0].size();
        let cell =
            Vector2::new(size.width - 1, size.height - 1).cast::<f64>() / (SURVEY - 1) as f64;
        let survey = (0..SURVEY * SURVEY).map(|at| Vector2::new(at % SURVEY, at / SURVEY).cast());
        let shared = survey.map(|at| cell.component_mul(&at)).filter(|&at| search.overlaps(at));
        let (low, high) =
            shared.map(|at| (at, at)).reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))?;
        let step_px = search.grids(0.5 * (low + high))?[0].step_px() * self.scale;
        let of_reach = |reach: usize| {
            let side = step_px * (2 * reach + 1) as f64;
            let counts = ((high - low) / side).map(|count| count as usize);
            let spacing = (high - low).component_div(&counts.cast());
            let grids = (0..counts.product()).filter_map(|at| {
                let place = Vector2::new(at % counts.x, at / counts.x).cast().add_scalar(0.5);
                let grids = search.grids(low + spacing.component_mul(&place))?;
                let grids = grids.map(|grid| grid.scaled(self.scale));
                (0..2).all(|side| self.holds(side, &grids[side], reach)).then_some(grids)
            });
            (reach, fastrand::Rng::with_seed(1).choose_multiple(grids, PATCHES[1]))
        };
        let enough = REACHES.into_iter().map(of_reach).find(|it| it.1.len() >= ENOUGH_PATCHES);
        Some(enough.unwrap_or_else(|| of_reach(REACHES[2]))).filter(|it| !it.1.is_empty())
    }

    /// How many patches are not blank, and the matches among them.
    fn search(&self, metric: Metric, radius: usize) -> (usize, Vec<Match>) {
        /// So little of a patch may lie beyond the picture without moving its peak.
        const OVERHANG_STEPS: usize = 3;
        let Some((reach, patches)) = self.patches() else { return (0, Vec::new()) };
        let count = (WORK / ((2 * reach + 1) * (2 * radius + 1)).pow(2)).max(PATCHES[0]);
        let patches = fastrand::Rng::with_seed(1).choose_multiple(patches, count);
        let pictures = self.cameras.map(|camera| &camera.moments[0]);
        let seek = |grids: [Grid; 2]| {
            let found = Probe::new(pictures, grids, reach, radius)?.find(metric);
            let found =
                found.filter(|it| self.holds(1, &grids[1].moved(it.0), reach - OVERHANG_STEPS));
            Some(found.map(|(offset, sigma)| Match {
                a: grids[0].position(Vector2::zeros()),
                b: grids[1].position(offset),
                sigma_px: sigma * grids[1].step_px(),
                moment: 0,
            }))
        };
        let tried: Vec<_> = patches.into_par_iter().filter_map(seek).collect();
        (tried.len(), tried.into_iter().flatten().collect())
    }
}

/// `guide`, corrected to suit the most matches, and those matches.
fn consensus(matches: &[Match], guide: &Warp, tolerance_px: f64) -> Option<(Warp, Vec<Match>)> {
    /// Enough pairs that some are both true, even where few patches are.
    const SAMPLES: usize = 200;
    /// In tolerances: wide at first, so that a fit to two matches can grow.
    const SLACKS: [f64; 4] = [2.0, 2.0, 1.5, 1.0];
    let ends = |found: &Match| Some([guide.apply(found.a)?, found.b]);
    let pairs: Vec<[RawPx; 2]> = matches.iter().filter_map(ends).collect();
    let agreeing = |warp: &Warp, slack: f64| -> Vec<_> {
        pairs.iter().copied().filter(|&pair| warp.miss_px(pair) < slack * tolerance_px).collect()
    };
    let mut random = fastrand::Rng::with_seed(1);
    let samples = (0..SAMPLES).filter_map(|_| {
        let sample = random.choose_multiple(pairs.iter().copied(), 2);
        Warp::fitted(Model::Similarity, &sample, false)
    });
    let mut correction = samples.max_by_key(|warp| agreeing(warp, 1.0).len())?;
    for slack in SLACKS {
        correction = Warp::through(&agreeing(&correction, slack), false)?;
    }
    let warp = Warp(correction.0 * guide.0);
    let kept = matches.iter().filter(|found| warp.miss_px([found.a, found.b]) < tolerance_px);
    Some((warp, kept.copied().collect()))
}
