//! Comparing two cameras when it is not known which places are the same: each lively patch of one
//! takes the patch of the other that changes most like it.
//!
//! That finds a likeness at any offset, so an offset counts only if patch after patch prefers it.

use rayon::prelude::*;

use super::{Doubt, Lags, Trace, peaks};
use crate::capture::Offset;
use crate::sync::correlation::{Spectrum, Transform, summit};
use crate::sync::{Finding, Method};

/// A patch is so many cells across.
const PATCH: usize = 3;
const FINEST_STEP_S: f64 = 1.0 / 30.0;
/// Changes of fewer levels are noise. A patch is lively if its changes' squares add up to this.
const NOISE: f32 = 0.05;
const LIVELY: f32 = 1.0;
/// For so long after its start, a change of all of a picture is the camera finding its exposure.
const SETTLING_S: f64 = 2.0;
/// A patch that changes in only a few steps is like many others by chance: at so many, entirely.
const CHANCE_STEPS: f32 = 6.0;
const RIVALS: usize = 30;
/// Within so many steps of the best offset, the fit must fall to this share.
const SHARPNESS: (usize, f32) = (6, 0.55);
/// Against each rival: the margin in units of its scatter, how many times as much the best offset
/// gains as it loses, and the share of its fit that it gains.
const LEAD: (f32, f32, f32) = (3.0, 4.0, 0.05);
/// A patch prefers one offset to another only if it fits this many times as well.
const CLEARLY: f32 = 2.5;
/// If this share of the patches fits well and yet no offset leads, the motion is steady.
const WELL: f32 = 0.2;

struct Patch {
    spectrum: Spectrum,
    /// By lag: one over the sum of the squares of its changes, and their fit by chance.
    scales: Vec<f32>,
    chances: Vec<f32>,
}

/// How the second camera's times become the first's, if the offset is at most `reach_s`.
pub(crate) fn compare_anywhere(traces: [&Trace; 2], reach_s: f64) -> Result<Finding, Doubt> {
    let lags = Lags::new(traces, FINEST_STEP_S, reach_s).ok_or(Doubt::Still)?;
    let transform = Transform::new(lags.lens[0] + lags.lens[1]);
    // Every patch of the second is tried, for the liveliest of each four in the first.
    let [a, b] = [(0, 2), (1, 1)].map(|(series, block)| {
        let lively = lively(traces[series], lags.step_s, block);
        lively.par_iter().map(|it| Patch::new(it, series, &lags, &transform)).collect::<Vec<_>>()
    });
    if a.is_empty() || b.is_empty() {
        return Err(Doubt::Still);
    }
    let fits: Vec<_> = a.par_iter().map(|patch| patch.fits(&b, &lags, &transform)).collect();
    let totals: Vec<f32> =
        (0..lags.range.len()).map(|at| fits.iter().map(|it| it[at]).sum()).collect();
    let peaks = peaks(&totals);
    let &best = peaks.first().ok_or(Doubt::Still)?;
    let (top, mut rivals) =
        (totals[best], peaks.iter().filter(|at| at.abs_diff(best) > 2).take(RIVALS));
    let lowest = |near: &[f32]| near.iter().copied().fold(top, f32::min);
    let (before, after) = (
        &totals[best.saturating_sub(SHARPNESS.0)..best],
        &totals[best..totals.len().min(best + SHARPNESS.0 + 1)],
    );
    let is_sharp = lowest(before).max(lowest(after)) <= SHARPNESS.1 * top;
    let next = rivals.clone().next().map_or(0.0, |&rival| totals[rival]);
    let beats = |&rival: &usize| {
        let is_clear = |&(a, b): &(f32, f32)| a.max(b) > CLEARLY * a.min(b);
        let margins =
            || fits.iter().map(|fit| (fit[best], fit[rival])).filter(is_clear).map(|(a, b)| a - b);
        let (gain, loss): (f32, f32) =
            (margins().map(|it| it.max(0.0)).sum(), margins().map(|it| (-it).max(0.0)).sum());
        let scatter = margins().map(|it| it * it).sum::<f32>().sqrt();
        gain - loss > LEAD.0 * scatter && gain > LEAD.1 * loss && gain > LEAD.2 * top
    };
    log::debug!(
        "motion anywhere: {top:.1} of {} patches fit at the best offset, {next:.1} at the next",
        a.len()
    );
    if !is_sharp || !rivals.all(beats) {
        return Err(if top > (WELL * a.len() as f32).max(12.0) {
            Doubt::Steady
        } else {
            Doubt::Unrelated
        });
    }
    Ok(Finding {
        offset: Offset { ms: lags.offset_ms(summit(&totals, best)), drift_ppm: 0.0 },
        method: Method::Motion,
        uncertainty_ms: 0.5 * lags.step_s * 1e3,
        confidence: f64::from(1.0 - next / top),
    })
}

/// The changes of the liveliest patch in each square of `block` patches across, if it is lively.
/// Large ones are tamed, so that one event does not outweigh the rest.
fn lively(trace: &Trace, step_s: f64, block: usize) -> Vec<Vec<f32>> {
    let (grid, level) = (trace.grid(), trace.level());
    let (across, down) = (grid.width / PATCH, grid.height / PATCH);
    let mix = |patch: usize| {
        let first = patch / across * PATCH * grid.width + patch % across * PATCH;
        let share = 1.0 / (PATCH * PATCH) as f32 / level;
        std::array::from_fn::<_, { PATCH * PATCH }, _>(|at| {
            (first + at / PATCH * grid.width + at % PATCH, share)
        })
    };
    let mixes: Vec<_> = (0..across * down).map(mix).collect();
    let mut patches: Vec<_> = trace.changes(&mixes, step_s).into_iter().map(|it| it.1).collect();
    for step in 0..trace.steps(step_s).min((SETTLING_S / step_s) as usize) {
        let moving = |sign: f32| patches.iter().filter(|it| sign * it[step] > 0.3).count();
        let (up, down) = (moving(1.0), moving(-1.0));
        if up.max(down) > 4 * up.min(down) && 3 * up.max(down) > patches.len() {
            patches.iter_mut().for_each(|patch| patch[step] = 0.0);
        }
    }
    for change in patches.iter_mut().flatten() {
        *change = (((change.abs() - NOISE).max(0.0) + 0.25).sqrt() - 0.5).copysign(*change);
    }
    let energy = |patch: &Vec<f32>| patch.iter().map(|it| it * it).sum::<f32>();
    let mut blocks = vec![Vec::new(); across.div_ceil(block) * down.div_ceil(block)];
    for (at, patch) in patches.into_iter().enumerate() {
        let best = &mut blocks[at / across / block * across.div_ceil(block) + at % across / block];
        if energy(&patch) > energy(best).max(LIVELY) {
            *best = patch;
        }
    }
    blocks.into_iter().filter(|patch| !patch.is_empty()).collect()
}

impl Patch {
    fn new(changes: &[f32], series: usize, lags: &Lags, transform: &Transform) -> Self {
        let [squares, fourths] =
            [2, 4].map(|power| lags.sums(series, changes.iter().map(|it| it.powi(power))));
        let chance = |(squares, fourths): (&f32, f32)| {
            let busy_steps = squares * squares / (fourths + 1e-6);
            0.8 * (CHANCE_STEPS / (busy_steps + 1e-3)).min(1.0)
        };
        Self {
            spectrum: transform.spectrum(changes.iter().copied()),
            chances: squares.iter().zip(fourths).map(chance).collect(),
            scales: squares.iter().map(|it| 1.0 / (it + LIVELY / 4.0)).collect(),
        }
    }

    /// For each lag, from 0 to 1: by how much more than chance the best of the others fits.
    fn fits(&self, others: &[Self], lags: &Lags, transform: &Transform) -> Vec<f32> {
        let mut best = vec![0.0_f32; lags.range.len()];
        for two in others.chunks(2) {
            let (first, second) = (&two[0], &two[two.len() - 1]);
            let sums = transform.correlate_two(
                [&self.spectrum, &first.spectrum],
                [&self.spectrum, &second.spectrum],
            );
            for (at, lag) in lags.range.clone().enumerate() {
                let sum = sums[transform.place_of(lag)];
                best[at] = best[at]
                    .max(sum.re.powi(2) * first.scales[at])
                    .max(sum.im.powi(2) * second.scales[at]);
            }
        }
        let fit = |(at, best): (usize, f32)| {
            (best * self.scales[at] - self.chances[at]).max(0.0).powi(2) / (1.0 - self.chances[at])
        };
        best.into_iter().enumerate().map(fit).collect()
    }
}
