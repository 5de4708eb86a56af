//! Comparing two cameras place by place, where it is known which places are the same.
//!
//! The places come from what stands still, so a belt's travel cannot pass for them.

use super::{Doubt, Lags, Trace, peaks};
use crate::capture::Offset;
use crate::geometry::RawPx;
use crate::sync::correlation::{Spectrum, Transform, highest, quantile, summit};
use crate::sync::{Finding, Method};

const MAX_PLACES: usize = 1500;
const LEAST_PLACES: usize = 12;
const FINEST_STEP_S: f64 = 1.0 / 60.0;
/// A stretch with less than this share of a clip's motion proves little, however well it fits.
const LEAST_MOTION: f32 = 0.1;
const LEAST_CORRELATION: f32 = 0.25;
/// The best offset must lead any other by this factor and this margin, on Fisher's scale.
const LEAD: (f32, f32) = (1.3, 0.2);
/// Peaks that are nearer than this may be shoulders of the best.
const SHOULDER_S: f64 = 0.25;
/// The common time is judged in so many parts, each with as much motion.
const PARTS: usize = 4;

/// Two cameras, and the places that both see.
pub(crate) struct Overlap {
    pub cameras: [usize; 2],
    /// A pixel of each.
    places: Vec<[RawPx; 2]>,
}

impl Overlap {
    /// `transfer` takes a pixel of the first camera to the second. None if they share too little.
    pub fn new(
        cameras: [usize; 2],
        traces: &[Trace],
        transfer: impl Fn(RawPx) -> Option<RawPx>,
    ) -> Option<Self> {
        let [a, b] = cameras.map(|camera| &traces[camera]);
        a.period_s().and(b.period_s())?;
        let place = |cell| {
            let here = a.middle_of(cell);
            Some([here, transfer(here).filter(|&there| b.cells_at(there).is_some())?])
        };
        let places: Vec<_> = (0..a.grid().area()).filter_map(place).collect();
        let every = places.len().div_ceil(MAX_PLACES) | 1;
        (places.len() >= LEAST_PLACES)
            .then(|| Self { cameras, places: places.into_iter().step_by(every).collect() })
    }

    pub fn size(&self) -> usize {
        self.places.len()
    }
}

/// By place and step.
struct Changes {
    series: Vec<Vec<f32>>,
    /// By step, the sum of their squares.
    energy: Vec<f32>,
}

/// How the second camera's times become the first's, if the offset is at most `reach_s`.
pub(crate) fn compare_in(
    overlap: &Overlap,
    traces: &[Trace],
    reach_s: f64,
) -> Result<Finding, Doubt> {
    let traces = overlap.cameras.map(|camera| &traces[camera]);
    let lags = Lags::new(traces, FINEST_STEP_S, reach_s).ok_or(Doubt::Still)?;
    let mixes = |&[a, b]: &[RawPx; 2]| Some((traces[0].cells_at(a)?, traces[1].cells_at(b)?));
    let (in_a, in_b): (Vec<_>, Vec<_>) = overlap.places.iter().filter_map(mixes).unzip();
    let changes = [(traces[0], in_a), (traces[1], in_b)].map(|(trace, mixes)| {
        without_exposure(trace.changes(&mixes, lags.step_s), trace.steps(lags.step_s))
    });
    let correlations = correlations(&changes, &lags);
    let peaks = peaks(&correlations);
    let &best = peaks.first().ok_or(Doubt::Still)?;
    let top = correlations[best];
    let is_high = |at: &usize| correlations[*at] > top / 2.0;
    let lobe = best - (0..best).rev().take_while(is_high).count()
        ..best + (best..correlations.len()).take_while(is_high).count();
    let is_shoulder =
        |at: &usize| lobe.contains(at) && at.abs_diff(best) as f64 * lags.step_s < SHOULDER_S;
    let rival =
        peaks[1..].iter().find(|at| !is_shoulder(at)).map_or(0.0, |&at| correlations[at].max(0.0));
    let parts = parts(&changes, &lags, lags.range.start + best.cast_signed());
    log::debug!(
        "motion in the overlap: {top:.2} at the best offset, {rival:.2} at the next; in parts {parts:.2?}"
    );

    let fisher = |correlation: f32| correlation.min(0.99).atanh();
    let agreeing: Vec<_> =
        parts.iter().filter(|(correlation, _)| *correlation > top / 3.0).collect();
    let is_at_the_edge = best == 0 || best + 1 == correlations.len();
    if top < LEAST_CORRELATION || agreeing.len() + 1 < PARTS || is_at_the_edge {
        let moves = |(changes, trace): (&Changes, &Trace)| {
            let least = 2.0 * trace.level();
            changes.series.iter().flatten().any(|it| it.abs() > least)
        };
        return Err(if changes.iter().zip(traces).all(moves) {
            Doubt::Unrelated
        } else {
            Doubt::Still
        });
    } else if fisher(top) < (LEAD.0 * fisher(rival)).max(fisher(rival) + LEAD.1) {
        return Err(if top > 2.0 * LEAST_CORRELATION { Doubt::Steady } else { Doubt::Unrelated });
    }
    let scatter = (agreeing.iter().map(|(_, steps)| steps * steps).sum::<f64>()
        / agreeing.len() as f64)
        .sqrt();
    // The slower things move, the wider the peak, and the more a slip in the places costs.
    let steps = scatter.max(0.05 * lobe.len() as f64).max(0.25);
    Ok(Finding {
        offset: Offset { ms: lags.offset_ms(summit(&correlations, best)), drift_ppm: 0.0 },
        method: Method::Motion,
        uncertainty_ms: steps * lags.step_s * 1e3,
        confidence: f64::from(1.0 - fisher(rival) / fisher(top)),
    })
}

/// Takes out what a change of gain or of black would do, since each camera has its own, and tames
/// the few moments in which all changes at once.
fn without_exposure(places: Vec<(f32, Vec<f32>)>, steps: usize) -> Changes {
    let count = places.len().max(1) as f32;
    let mean = places.iter().map(|(level, _)| level).sum::<f32>() / count;
    let spread = places.iter().map(|(level, _)| (level - mean).powi(2)).sum::<f32>().max(1.0);
    let (mut black, mut gain) = (vec![0.0; steps], vec![0.0; steps]);
    for (level, series) in &places {
        for (step, change) in series.iter().enumerate() {
            black[step] += change / count;
            gain[step] += change * (level - mean) / spread;
        }
    }
    let (mut all, mut energy) = (Vec::new(), vec![0.0; steps]);
    for (level, mut series) in places {
        for (step, change) in series.iter_mut().enumerate() {
            *change -= black[step] + gain[step] * (level - mean);
            energy[step] += change.powi(2);
        }
        all.push(series);
    }
    let much = quantile(energy.clone(), 0.95).max(0.02 * quantile(energy.clone(), 1.0)).max(1.0);
    let weights: Vec<f32> = energy.iter().map(|it| (much / it.max(much)).sqrt()).collect();
    for series in &mut all {
        series.iter_mut().zip(&weights).for_each(|(change, weight)| *change *= weight);
    }
    Changes { series: all, energy: energy.into_iter().map(|it| it.min(much)).collect() }
}

/// For each lag, over all places.
fn correlations([a, b]: &[Changes; 2], lags: &Lags) -> Vec<f32> {
    let transform = Transform::new(lags.lens[0] + lags.lens[1]);
    let mut sum: Spectrum = transform.spectrum([]);
    for (a, b) in a.series.iter().zip(&b.series) {
        let [a, b] = [a, b].map(|series| transform.spectrum(series.iter().copied()));
        sum.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b.conj());
    }
    let products = transform.values(sum);
    let [of_a, of_b] = [(0, a), (1, b)].map(|(series, changes)| {
        let least = LEAST_MOTION * changes.energy.iter().sum::<f32>() + 1.0;
        lags.sums(series, changes.energy.iter().copied())
            .into_iter()
            .map(move |it| it.max(least).sqrt())
    });
    let scales = of_a.zip(of_b).map(|(a, b)| a * b);
    lags.range
        .clone()
        .zip(scales)
        .map(|(lag, scale)| products[transform.place_of(lag)].re / scale)
        .collect()
}

/// For each part of the common time: its correlation at `lag`, and by how many steps its own best
/// lag differs.
fn parts([a, b]: &[Changes; 2], lags: &Lags, lag: isize) -> Vec<(f32, f64)> {
    const NEAR: isize = 4;
    let [in_a, in_b] = lags.common(lag);
    let totals = [(a, &in_a), (b, &in_b)]
        .map(|(of, steps)| of.energy[steps.clone()].iter().sum::<f32>().max(1.0));
    let mut done = 0.0;
    let part_of = |(in_a, in_b): (usize, usize)| {
        done += (a.energy[in_a] / totals[0] + b.energy[in_b] / totals[1]) / 2.0;
        ((done * PARTS as f32) as usize).min(PARTS - 1)
    };
    let part_of: Vec<_> = in_a.clone().zip(in_b.clone()).map(part_of).collect();
    let judge = |part: usize| {
        let [from, to] =
            [part, part + 1].map(|it| in_b.start + part_of.partition_point(|&own| own < it));
        let correlation = |lag: isize| {
            let within = &lags.common(lag)[1];
            let (from, to) =
                (from.clamp(within.start, within.end), to.clamp(within.start, within.end));
            let in_a = from.saturating_add_signed(lag).min(a.energy.len())
                ..to.saturating_add_signed(lag).min(a.energy.len());
            let dot = |(a, b): (&Vec<f32>, &Vec<f32>)| {
                a[in_a.clone()].iter().zip(&b[from..to]).map(|(a, b)| a * b).sum::<f32>()
            };
            let energies = [&a.energy[in_a.clone()], &b.energy[from..to]]
                .map(|it| it.iter().sum::<f32>().max(1.0).sqrt());
            a.series.iter().zip(&b.series).map(dot).sum::<f32>() / energies[0] / energies[1]
        };
        let near: Vec<_> = (lag - NEAR..=lag + NEAR).map(correlation).collect();
        (near[NEAR as usize], highest(&near).map_or(0.0, |peak| summit(&near, peak) - NEAR as f64))
    };
    (0..PARTS).map(judge).collect()
}
