//! Finds a patch in a picture that need not look like it: by correlation or by mutual information.

use nalgebra::{Matrix2, Vector2};

use super::window::{Grid, Window};
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::picture::Picture;
use crate::calibrate::statistics::{median, quantile};

/// The levels of a patch are shared between so many bins.
const BINS: usize = 10;
/// After the blur, about this many samples share their noise.
const SAMPLES_PER_NOISE: f64 = 12.0;
/// A peak must stand above all that lies this many steps away, by a share of its height above the
/// usual score, and by some nats.
const RIVAL_STEPS: usize = 3;
const MIN_LEAD_SHARE: f64 = 0.2;
const MIN_LEAD: f64 = 0.015;
/// A patch whose levels span less than this is blank.
const MIN_SPAN: f64 = 0.004;
/// Interpolation leaves this much, in steps, however clean the patch.
const MIN_SIGMA: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metric {
    /// For pictures that differ in gain and offset.
    Correlation,
    /// For pictures whose levels are related in any way.
    Information,
}

impl Metric {
    pub const ALL: [Self; 2] = [Self::Correlation, Self::Information];

    pub fn name(self) -> &'static str {
        match self {
            Self::Correlation => "correlation",
            Self::Information => "mutual-information",
        }
    }

    /// In nats, of `patch` and the part of `area` that begins at `x`, `y`. Both hold bins.
    fn score(self, patch: &Raster, area: &Raster, x: usize, y: usize) -> f64 {
        /// About nine tenths squared; it keeps the score of a perfect match finite.
        const MAX_EXPLAINED_SHARE: f64 = 0.8;
        let rows = (0..patch.height).map(|row| patch.row(row).iter().zip(&area.row(y + row)[x..]));
        let count = patch.levels.len() as f64;
        if self == Self::Correlation {
            let mut sums = [0.0_f64; 5];
            for row in rows {
                let add = |[a, b, aa, bb, ab]: [f32; 5], (p, q): (&f32, &f32)| {
                    [a + p, b + q, aa + p * p, bb + q * q, ab + p * q]
                };
                let parts = row.fold([0.0; 5], add);
                sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += f64::from(part) / count);
            }
            let [a, b, aa, bb, ab] = sums;
            let correlation = (ab - a * b) / ((aa - a * a) * (bb - b * b)).max(1e-9).sqrt();
            // The information of normal levels, were they never to agree better than by nine tenths.
            return -0.5 * (1.0 - MAX_EXPLAINED_SHARE * correlation.clamp(0.0, 1.0).powi(2)).ln();
        }
        let mut joint = [[0.0_f32; BINS]; BINS];
        for (&a, &b) in rows.flatten() {
            let (row, column) = ((a as usize).min(BINS - 2), (b as usize).min(BINS - 2));
            let (down, right) = (a - row as f32, b - column as f32);
            for (bins, share) in joint[row..].iter_mut().zip([1.0 - down, down]) {
                bins[column] += share * (1.0 - right);
                bins[column + 1] += share * right;
            }
        }
        let term = |sum: f32| if sum > 0.0 { f64::from(sum * sum.ln()) } else { 0.0 };
        let both: f64 = joint.as_flattened().iter().map(|&sum| term(sum)).sum();
        let first: f64 = joint.iter().map(|row| term(row.iter().sum())).sum();
        let second: f64 = (0..BINS).map(|at| term(joint.iter().map(|row| row[at]).sum())).sum();
        (both - first - second) / count + count.ln()
    }
}

/// What takes levels to bins.
#[derive(Clone, Copy)]
struct Binning {
    low: f32,
    gain: f32,
}

impl Binning {
    /// `None` for a blank patch.
    fn of(patch: &Raster) -> Option<Self> {
        /// A few specks must not squeeze all other levels into one bin.
        const RANGE_QUANTILES: [f64; 2] = [0.005, 0.995];
        let levels = || patch.levels.iter().map(|&level| f64::from(level));
        let [low, high] = RANGE_QUANTILES.map(|share| quantile(levels(), share));
        let gain = ((BINS - 1) as f64 / (high - low)) as f32;
        (high - low > MIN_SPAN).then_some(Self { low: low as f32, gain })
    }

    fn apply(self, mut patch: Raster) -> Raster {
        let bin = |level: f32| ((level - self.low) * self.gain).clamp(0.0, (BINS - 1) as f32);
        patch.levels.iter_mut().for_each(|level| *level = bin(*level));
        patch
    }
}

/// A patch of the first picture, and its surroundings in the second.
pub(super) struct Probe {
    patch: Raster,
    window: Window,
    binning: Binning,
    grid: Grid,
    reach: usize,
    radius: usize,
}

impl Probe {
    /// `reach` steps around the grids' centres, to be sought within `radius` steps. `None` if
    /// either side is blank.
    pub fn new(
        pictures: [&Picture; 2],
        grids: [Grid; 2],
        reach: usize,
        radius: usize,
    ) -> Option<Self> {
        let patch = Window::around(pictures[0], &grids[0], reach)?.sample(&grids[0], reach);
        let window = Window::around(pictures[1], &grids[1], reach + radius + 2)?;
        let binning = Binning::of(&window.sample(&grids[1], reach + radius))?;
        let patch = Binning::of(&patch)?.apply(patch);
        Some(Self { patch, window, binning, grid: grids[1], reach, radius })
    }

    fn scores(&self, metric: Metric, offset: Vector2<f64>, radius: usize) -> Raster {
        let area =
            self.binning.apply(self.window.sample(&self.grid.moved(offset), self.reach + radius));
        let side = 2 * radius + 1;
        let score = |at: usize| metric.score(&self.patch, &area, at % side, at / side) as f32;
        Raster { width: side, height: side, levels: (0..side * side).map(score).collect() }
    }

    /// The offset of the one place that fits, and its sigma, both in steps.
    pub fn find(&self, metric: Metric) -> Option<(Vector2<f64>, f64)> {
        /// Each removes most of what is left of the pull.
        const ROUNDS: usize = 4;
        /// The true peak lies within about a step of the highest score.
        const MAX_TRAVEL_STEPS: f64 = 1.2;
        let scores = self.scores(metric, Vector2::zeros(), self.radius);
        let places = || (0..).map(|at| [at % scores.width, at / scores.width]).zip(&scores.levels);
        let (best, &peak) = places().max_by(|a, b| a.1.total_cmp(b.1))?;
        let is_far =
            |at: [usize; 2]| at[0].abs_diff(best[0]).max(at[1].abs_diff(best[1])) >= RIVAL_STEPS;
        let rival = places().filter(|it| is_far(it.0)).map(|it| *it.1).fold(0.0, f32::max);
        let height = f64::from(peak) - median(scores.levels.iter().map(|&score| score.into()));
        let is_inside = best.iter().all(|at| (1..scores.width - 1).contains(at));
        if !is_inside || f64::from(peak - rival) < MIN_LEAD.max(MIN_LEAD_SHARE * height) {
            return None;
        }
        // Sampling anew until the scores on both sides are equal leaves no pull to whole steps.
        let start = Vector2::from(best).cast::<f64>().add_scalar(-(self.radius as f64));
        let (mut offset, mut sigma) = (start, 0.0);
        for _ in 0..ROUNDS {
            let near = self.scores(metric, offset, 1);
            let at = |x, y| f64::from(near.at(x, y));
            let slope = 0.5 * Vector2::new(at(2, 1) - at(0, 1), at(1, 2) - at(1, 0));
            let twist = 0.25 * (at(2, 0) + at(0, 2) - at(0, 0) - at(2, 2));
            let [xx, yy] = [at(0, 1) + at(2, 1), at(1, 0) + at(1, 2)].map(|it| 2.0 * at(1, 1) - it);
            let inverse = Matrix2::new(xx, twist, twist, yy).cholesky()?.inverse();
            offset += inverse * slope;
            sigma =
                (0.5 * inverse.trace() * SAMPLES_PER_NOISE / self.patch.levels.len() as f64).sqrt();
            if (offset - start).amax() > MAX_TRAVEL_STEPS {
                return None;
            }
        }
        Some((offset, sigma.hypot(MIN_SIGMA)))
    }
}
