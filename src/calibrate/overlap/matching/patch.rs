//! Finds one patch of a picture in another: by correlation, then by Lucas-Kanade steps.

use nalgebra::{Matrix2, Vector2};

use super::window::{Grid, Window};
use super::{CameraPictures, Match};
use crate::calibrate::overlap::features::Raster;

/// Steps from a patch's centre to its edge, with the rim that its gradients need.
const REACH: usize = 10;
const SIDE: usize = 2 * REACH + 1;
/// Correlation takes the middle of a patch, in rows that fill whole vectors.
const CORE: usize = 16;
/// A search further than this many steps starts on a coarser grid.
const MAX_SEARCH: usize = 10;
/// Lower than the final correlation, since a peak is found only to a whole step.
const MIN_PEAK: f32 = 0.6;
/// Aligned patches that agree less do not show the same thing.
const MIN_CORRELATION: f64 = 0.8;
/// A patch less certain than this, in steps, is noise or a plain edge.
const MAX_SIGMA: f64 = 0.35;
/// Interpolation and compression leave this much, in steps, however clean the patch.
const MIN_SIGMA: f64 = 0.02;
/// The ratio of the detail in a patch's best direction to that in its worst.
const MAX_ANISOTROPY: f64 = 25.0;
/// After the blur, about this many samples share their noise.
const SAMPLES_PER_NOISE: f64 = 6.0;

/// A patch of the first camera, and where it is expected in the second.
#[derive(Clone, Copy)]
pub(super) struct Patch<'a> {
    pub cameras: [&'a CameraPictures; 2],
    pub moment: usize,
    pub grids: [Grid; 2],
}

impl Patch<'_> {
    pub fn scaled(&self, factor: f64) -> Self {
        Self { grids: self.grids.map(|grid| grid.scaled(factor)), ..*self }
    }

    fn moved(&self, offset: Vector2<f64>) -> Self {
        Self { grids: [self.grids[0], self.grids[1].moved(offset)], ..*self }
    }

    /// The match, if there is just one within `radius_px` of where it is expected.
    pub fn find(&self, radius_px: f64) -> Option<Match> {
        /// A smaller search cannot show that a peak stands alone.
        const MIN_RADIUS_STEPS: f64 = 2.0;
        let radius = radius_px / self.grids[1].step_px();
        let coarseness = radius / MAX_SEARCH as f64;
        let (start, radius) = if coarseness > 1.0 {
            let (.., offset) = self.scaled(coarseness).correlate(MAX_SEARCH)?;
            (self.moved(offset * coarseness), coarseness.min(MAX_SEARCH as f64))
        } else {
            (*self, radius)
        };
        let (template, window, offset) =
            start.correlate(radius.ceil().max(MIN_RADIUS_STEPS) as usize)?;
        let (found, moved) = start.moved(offset).align(&template, &window)?;
        ((moved.grids[1].centre - self.grids[1].centre).norm() <= radius_px).then_some(found)
    }

    /// The patch, its surroundings in the second picture, and the offset of its lone peak there.
    fn correlate(&self, radius: usize) -> Option<(Raster, Window, Vector2<f64>)> {
        let window = |side: usize, reach| {
            Window::around(&self.cameras[side].moments[self.moment], &self.grids[side], reach)
        };
        let template = window(0, REACH)?.sample(&self.grids[0], REACH);
        let core = unit_core(&template)?;
        // One step further, to tell a peak at the radius from a slope that goes on rising.
        let search = radius + 1;
        let window = window(1, REACH + search)?;
        let scores = correlations(&core, window.sample(&self.grids[1], CORE / 2 + search));
        let offset = lone_peak(&scores)?.add_scalar(-(search as f64));
        Some((template, window, offset))
    }

    /// Each inner sample's weight: a bell, less what either camera does not see.
    fn weights(&self) -> Option<Vec<f32>> {
        /// The blur carries what is not seen about this far.
        const MARGIN_STEPS: f64 = 2.0;
        /// With less of its weight left, a patch is mostly some other place.
        const MIN_SEEN_SHARE: f32 = 0.5;
        let bell: [f32; SIDE] = std::array::from_fn(|at| {
            1.0 - ((at as f32 - REACH as f32) / (REACH as f32 + 1.0)).powi(2)
        });
        let mut weights: Vec<_> = inner().map(|(x, y)| bell[x] * bell[y]).collect();
        let whole: f32 = weights.iter().sum();
        for (camera, grid) in self.cameras.iter().zip(&self.grids) {
            let margin_px = MARGIN_STEPS * grid.step_px();
            let reach_px = grid.steps.abs().column_sum().max() * REACH as f64;
            if camera.mask.is_some()
                || !camera.sees(grid.position(Vector2::zeros()), margin_px + reach_px)
            {
                let unseen = inner().zip(&mut weights).filter(|((x, y), _)| {
                    !camera.sees(grid.position(offset_of(*x, *y)), margin_px)
                });
                unseen.for_each(|(_, weight)| *weight = 0.0);
            }
        }
        let seen: f32 = weights.iter().sum();
        (seen > MIN_SEEN_SHARE * whole)
            .then(|| weights.iter().map(|weight| weight / seen).collect())
    }

    /// Moves the second grid until the patches agree, whatever their gain and offset.
    fn align(mut self, template: &Raster, window: &Window) -> Option<(Match, Self)> {
        /// A true match settles in a few.
        const MAX_ROUNDS: usize = 8;
        /// Further on, it has left the peak that the correlation found.
        const MAX_TRAVEL_STEPS: f64 = 1.5;
        /// About the least sigma of a match, so another round would add nothing.
        const SETTLED_STEPS: f64 = 0.03;
        let weights = self.weights()?;
        let template = Standard::new(template, &weights)?;
        let mut travelled = Vector2::zeros();
        for _ in 0..MAX_ROUNDS {
            let seen = Standard::new(&window.sample(&self.grids[1], REACH), &weights)?;
            let fit = Comparison::new(&template, &seen, &weights);
            let step = fit.detail.try_inverse()? * fit.pull;
            (self, travelled) = (self.moved(step), travelled + step);
            if travelled.norm() > MAX_TRAVEL_STEPS {
                return None;
            }
            if step.norm() < SETTLED_STEPS {
                let sigma = fit.sigma(&weights)?;
                // The shift is that of the detail, which matters where the guide's shape is off.
                let middle = template.centre_of_detail(&weights);
                let [a, b] = self.grids.map(|grid| grid.position(middle));
                let found =
                    Match { a, b, sigma_px: sigma * self.grids[1].step_px(), moment: self.moment };
                return (self.cameras[0].sees(a, 0.0) && self.cameras[1].sees(b, 0.0))
                    .then_some((found, self));
            }
        }
        None
    }
}

/// The samples of a patch that have four neighbours.
fn inner() -> impl Iterator<Item = (usize, usize)> {
    (0..(SIDE - 2) * (SIDE - 2)).map(|at| (at % (SIDE - 2) + 1, at / (SIDE - 2) + 1))
}

fn offset_of(x: usize, y: usize) -> Vector2<f64> {
    Vector2::new(x as f64, y as f64).add_scalar(-(REACH as f64))
}

/// A patch's inner levels and their slopes along x and y, at zero mean and unit variance.
struct Standard(Vec<[f32; 3]>);

impl Standard {
    fn new(patch: &Raster, weights: &[f32]) -> Option<Self> {
        /// A patch with less is flat but for rounding.
        const MIN_VARIANCE: f32 = 1e-9;
        let mut samples = Vec::with_capacity(weights.len());
        for y in 1..SIDE - 1 {
            let columns =
                patch.row(y).windows(3).zip(&patch.row(y - 1)[1..]).zip(&patch.row(y + 1)[1..]);
            samples.extend(columns.map(|((row, above), below)| {
                [row[1], 0.5 * (row[2] - row[0]), 0.5 * (below - above)]
            }));
        }
        // Slopes lose their mean too: on a ramp, a shift is no more than a change of offset.
        let mut means = [0.0; 3];
        for (sample, weight) in samples.iter().zip(weights) {
            (0..3).for_each(|n| means[n] += weight * sample[n]);
        }
        let variance: f32 = samples
            .iter()
            .zip(weights)
            .map(|(sample, weight)| weight * (sample[0] - means[0]).powi(2))
            .sum();
        let gain = variance.sqrt().recip();
        for sample in &mut samples {
            (0..3).for_each(|n| sample[n] = (sample[n] - means[n]) * gain);
        }
        (variance > MIN_VARIANCE).then_some(Self(samples))
    }

    fn centre_of_detail(&self, weights: &[f32]) -> Vector2<f64> {
        let (mut moment, mut total) = (Vector2::zeros(), 0.0);
        for (((x, y), [_, dx, dy]), weight) in inner().zip(&self.0).zip(weights) {
            let detail = f64::from(weight * (dx * dx + dy * dy));
            (moment, total) = (moment + offset_of(x, y) * detail, total + detail);
        }
        moment / total
    }
}

struct Comparison {
    /// The products of one patch's slopes with the other's. Noise, which they do not share,
    /// drops out, so it can neither pass for detail nor hold a match back at its guide.
    detail: Matrix2<f64>,
    pull: Vector2<f64>,
    correlation: f64,
}

impl Comparison {
    fn new(a: &Standard, b: &Standard, weights: &[f32]) -> Self {
        let mut sums = [0.0; 8];
        for (([a, ax, ay], [b, bx, by]), weight) in a.0.iter().zip(&b.0).zip(weights) {
            let (dx, dy) = (0.5 * (ax + bx), 0.5 * (ay + by));
            let terms = [
                ax * bx,
                0.5 * (ax * by + ay * bx),
                ay * by,
                dx * (a - b),
                dy * (a - b),
                dx * b,
                dy * b,
                a * b,
            ];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
        let [xx, xy, yy, pull_x, pull_y, gain_x, gain_y, correlation] = sums.map(f64::from);
        // What a change of gain explains as well as a shift does is no evidence of a shift.
        let like_gain = Vector2::new(gain_x, gain_y);
        let detail = Matrix2::new(xx, xy, xy, yy) - like_gain * like_gain.transpose();
        Self { detail, pull: Vector2::new(pull_x, pull_y), correlation }
    }

    /// The expected error in steps, unless the patches differ or lack detail in some direction.
    fn sigma(&self, weights: &[f32]) -> Option<f64> {
        let strengths = self.detail.symmetric_eigenvalues();
        let (least, most) = (strengths.min(), strengths.max());
        let per_sample = f64::from(weights.iter().map(|weight| weight * weight).sum::<f32>());
        let noise = 2.0 * (1.0 - self.correlation).max(0.0) * SAMPLES_PER_NOISE * per_sample;
        let sigma = (0.5 * noise * (least.recip() + most.recip())).sqrt();
        let sound = self.correlation > MIN_CORRELATION
            && least > 0.0
            && least * MAX_ANISOTROPY > most
            && sigma < MAX_SIGMA;
        sound.then(|| sigma.hypot(MIN_SIGMA))
    }
}

/// The middle of a patch, at zero mean and unit length.
fn unit_core(patch: &Raster) -> Option<[[f32; CORE]; CORE]> {
    /// Under one 8-bit step in all: the patch is blank.
    const MIN_LENGTH: f32 = 1e-3;
    let first = REACH - CORE / 2;
    let mut core: [[f32; CORE]; CORE] =
        std::array::from_fn(|y| std::array::from_fn(|x| patch.at(first + x, first + y)));
    let levels = core.as_flattened_mut();
    let mean = levels.iter().sum::<f32>() / levels.len() as f32;
    let length = levels.iter().map(|level| (level - mean).powi(2)).sum::<f32>().sqrt();
    levels.iter_mut().for_each(|level| *level = (*level - mean) / length);
    (length > MIN_LENGTH).then_some(core)
}

/// The normalised correlation of `core` at each offset in `area`.
fn correlations(core: &[[f32; CORE]; CORE], mut area: Raster) -> Raster {
    // Small levels keep the variance from cancelling away.
    let middle = area.at(area.width / 2, area.height / 2);
    area.levels.iter_mut().for_each(|level| *level -= middle);
    let side = area.width - CORE;
    let mut scores = Raster::zeroed(side, side);
    for (y, output) in scores.levels.chunks_exact_mut(side).enumerate() {
        let (mut sums, mut squares) = (vec![0.0; area.width], vec![0.0; area.width]);
        for row in y..y + CORE {
            for ((sum, square), level) in sums.iter_mut().zip(&mut squares).zip(area.row(row)) {
                (*sum, *square) = (*sum + level, *square + level * level);
            }
        }
        for (x, score) in output.iter_mut().enumerate() {
            let mut products = [0.0; CORE];
            for (wanted, row) in
                core.iter().zip(area.levels[y * area.width + x..].chunks(area.width))
            {
                let row = &row[..CORE];
                (0..CORE).for_each(|n| products[n] += wanted[n] * row[n]);
            }
            let total = |values: &[f32]| values[..CORE].iter().sum::<f32>();
            let spread = total(&squares[x..]) - total(&sums[x..]).powi(2) / (CORE * CORE) as f32;
            *score = total(&products) / spread.max(1e-6).sqrt();
        }
    }
    scores
}

/// The position of the highest peak inside the rim, if it is high and no other comes near.
fn lone_peak(scores: &Raster) -> Option<Vector2<f64>> {
    /// A lower peak can neither be the best nor rival it.
    const MIN_RIVAL_SHARE: f32 = 0.5;
    /// A peak whose misfit is this near the best's could be the true one.
    const RIVAL_MISFIT_RATIO: f32 = 1.5;
    /// Sampling alone parts two nearly perfect peaks by about this much.
    const RIVAL_MARGIN: f32 = 0.03;
    let inside = (1..scores.height - 1).flat_map(|y| (1..scores.width - 1).map(move |x| (x, y)));
    let is_peak = |&(x, y): &(usize, usize)| {
        let score = scores.at(x, y);
        score > MIN_RIVAL_SHARE * MIN_PEAK
            && (0..9).all(|n| scores.at(x + n % 3 - 1, y + n / 3 - 1) <= score)
    };
    let mut peaks: Vec<_> = inside.filter(is_peak).map(|(x, y)| (scores.at(x, y), x, y)).collect();
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    let &(best, x, y) = peaks.first()?;
    let rivalled = peaks
        .get(1)
        .is_some_and(|(next, ..)| 1.0 - next < RIVAL_MISFIT_RATIO * (1.0 - best) + RIVAL_MARGIN);
    let between = |before: f32, after: f32| {
        f64::from(0.5 * (after - before) / (2.0 * best - before - after + 1e-9))
    };
    (best > MIN_PEAK && !rivalled).then(|| {
        let along_x = between(scores.at(x - 1, y), scores.at(x + 1, y));
        Vector2::new(
            x as f64 + along_x,
            y as f64 + between(scores.at(x, y - 1), scores.at(x, y + 1)),
        )
    })
}
