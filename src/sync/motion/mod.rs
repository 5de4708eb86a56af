//! Offsets from motion: what changes in one camera changes in the other at the same moment.

mod anywhere;
mod overlap;
mod scenery;
mod trace;

use std::ops::Range;

pub(crate) use anywhere::compare_anywhere;
pub(crate) use overlap::{Overlap, compare_in};
pub(crate) use scenery::overlaps_of_scenery;
pub(crate) use trace::Trace;

/// Two clips must have this share of the shorter one in common, and so many frames.
const LEAST_COMMON: (f64, usize) = (0.2, 12);

/// Why motion gives no offset. The most telling comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Doubt {
    Still,
    Unrelated,
    /// It fits at many offsets, as a belt does or a pendulum.
    Steady,
}

/// The ways to lay two series of even steps over each other.
struct Lags {
    step_s: f64,
    lens: [usize; 2],
    /// Step `i` of the second lies on step `i + lag` of the first.
    range: Range<isize>,
    /// The offset at lag 0.
    zero_s: f64,
}

impl Lags {
    /// None if the traces are too short.
    fn new(traces: [&Trace; 2], finest_step_s: f64, reach_s: f64) -> Option<Self> {
        let step_s = traces[0].period_s()?.min(traces[1].period_s()?).max(finest_step_s);
        let lens = traces.map(|trace| trace.steps(step_s));
        let common = ((lens[0].min(lens[1]) as f64 * LEAST_COMMON.0) as usize).max(LEAST_COMMON.1);
        let [spare_a, spare_b] = lens.map(|len| len.checked_sub(common).map(usize::cast_signed));
        let zero_s = traces[0].start_s() - traces[1].start_s();
        let lag_at = |offset_s: f64| ((offset_s - zero_s) / step_s) as isize;
        let range = lag_at(-reach_s).max(-spare_b?)..lag_at(reach_s).min(spare_a?) + 1;
        (range.len() > LEAST_COMMON.1).then_some(Self { step_s, lens, range, zero_s })
    }

    /// The steps of each series that have a partner.
    fn common(&self, lag: isize) -> [Range<usize>; 2] {
        let (start, end) =
            (lag.max(0), self.lens[0].cast_signed().min(self.lens[1].cast_signed() + lag));
        [start..end, start - lag..end - lag]
            .map(|it| it.start as usize..it.end.max(it.start) as usize)
    }

    /// For each lag, the sum of one series' `values` over the steps that have a partner.
    fn sums(&self, series: usize, values: impl Iterator<Item = f32>) -> Vec<f32> {
        let running = values.scan(0.0, |sum: &mut f64, value| {
            *sum += f64::from(value);
            Some(*sum)
        });
        let running: Vec<_> = std::iter::once(0.0).chain(running).collect();
        let sum = |steps: &Range<usize>| (running[steps.end] - running[steps.start]) as f32;
        self.range.clone().map(|lag| sum(&self.common(lag)[series])).collect()
    }

    /// The offset at a place in a list that has a value for each lag.
    fn offset_ms(&self, place: f64) -> f64 {
        (self.zero_s + (self.range.start as f64 + place) * self.step_s) * 1e3
    }
}

/// The places that are higher than their neighbours, the highest first.
fn peaks(values: &[f32]) -> Vec<usize> {
    let is_peak = |&at: &usize| {
        values[at.saturating_sub(1)..values.len().min(at + 2)].iter().all(|it| *it <= values[at])
    };
    let mut peaks: Vec<_> = (0..values.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    peaks
}
