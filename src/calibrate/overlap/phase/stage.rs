//! Phase correlation of neighbouring tiles, within a bound of where a prior puts them.

use nalgebra::Vector2;
use rayon::prelude::*;

use super::peaks::{Comparison, detail};
use super::prior::{Grid, neighbours};
use super::spectrum::Fourier;
use super::{Shift, loops, subpixel};
use crate::calibrate::overlap::upright::{Pixels, Upright};

/// Larger strips are downscaled for the search.
const MAX_SAMPLES: f64 = 250_000.0;
/// Blurred tiles hold their detail at coarser scales, which are tried while a strip stays this thick.
const COARSER: [usize; 3] = [1, 2, 4];
/// In samples: twice the thinnest overlap that can be compared.
const MIN_COARSE_THICKNESS: f64 = 6.0;
/// A sure shift is stronger by this much than the best that chance gives among the offsets.
const SURE_MARGIN: f64 = 1.0;
/// A large overlap can be strong by a faint pattern that the sensor adds.
const MIN_SURE_CORRELATION: f64 = 0.3;
/// An unsure shift may rest on a few specks, but must stand out from noise.
const MIN_STRENGTH: f64 = 1.5;
const MIN_SIGNIFICANCE: f64 = 5.0;
/// Detail has more power than this, and agrees better than the next, where pictures overlap.
const DETAIL_POWER: f64 = 0.55;
const LIKE_CORRELATION: f64 = 0.5;
/// Other orders of a grid are tried, each on so many pairs, if less than this share has a shift.
const ORDER_SAMPLE: usize = 16;
const CONVINCING_SHARE: f64 = 0.8;

pub(crate) struct Stage<'a> {
    pub views: &'a [Upright<'a>],
    /// How far a tile may lie from where the prior puts it against its neighbour, along each axis.
    pub bound_px: f64,
    pub least_bin: usize,
}

/// What the overlaps say of a prior.
#[derive(Default)]
pub(crate) struct Survey {
    pub positions: Vec<Vector2<f64>>,
    pub neighbours: Vec<[usize; 2]>,
    pub shifts: Vec<Shift>,
    /// The neighbours that both have detail where they should overlap, but not the same.
    pub differing: Vec<[usize; 2]>,
    /// The neighbours whose shift their loops contradicted.
    pub refuted: Vec<[usize; 2]>,
}

enum Verdict {
    Shifted(Shift),
    /// Blank, or fitting in more than one way.
    Silent,
    Differing,
}

impl Stage<'_> {
    /// With nothing measured yet.
    pub fn expect(&self, positions: Vec<Vector2<f64>>) -> Survey {
        let sizes: Vec<_> = self.views.iter().map(|view| view.size().cast()).collect();
        Survey { neighbours: neighbours(&positions, &sizes), positions, ..Survey::default() }
    }

    /// `turns` says for each camera when its tile was taken.
    pub fn expect_grid(&self, grid: &Grid, turns: &[usize]) -> Survey {
        let positions = grid.positions(self.views[0].size().cast());
        self.expect(turns.iter().map(|&turn| positions[turn]).collect())
    }

    pub fn measure(&self, mut survey: Survey) -> Survey {
        let verdicts = survey.neighbours.par_iter().map(|&it| (it, self.judge(it, &survey)));
        for (pair, verdict) in verdicts.collect::<Vec<_>>() {
            match verdict {
                Verdict::Shifted(shift) => survey.shifts.push(shift),
                Verdict::Differing => survey.differing.push(pair),
                Verdict::Silent => {}
            }
        }
        survey.refuted = loops::weed(&mut survey.shifts, &survey.positions);
        survey
    }

    /// A variant of the grid under which clearly more neighbours overlap than in `survey`.
    pub fn better_grid(
        &self,
        grid: Grid,
        turns: &[usize],
        survey: &Survey,
    ) -> Option<(Grid, Survey)> {
        /// A sample may rank two orders wrongly, but measuring one in full is slow.
        const FINALISTS: usize = 2;
        /// Another order must match a quarter more, since a few shifts come by chance.
        const MIN_BETTER_QUARTERS: usize = 5;
        if survey.shifts.len() as f64 >= CONVINCING_SHARE * survey.neighbours.len() as f64 {
            return None;
        }
        let sample = |variant: Grid| {
            let expected = self.expect_grid(&variant, turns);
            let (all, mut random) = (&expected.neighbours, fastrand::Rng::with_seed(1));
            let pairs = random.choose_multiple(all.iter().copied(), ORDER_SAMPLE).into_par_iter();
            let is_shifted = |pair: &_| matches!(self.judge(*pair, &expected), Verdict::Shifted(_));
            (pairs.filter(is_shifted).count(), variant)
        };
        let mut sampled: Vec<_> = grid.variants().map(sample).filter(|it| it.0 > 0).collect();
        sampled.sort_by_key(|it| std::cmp::Reverse(it.0));
        let measured = sampled.iter().take(FINALISTS).rev();
        let measured = measured.map(|it| (it.1, self.measure(self.expect_grid(&it.1, turns))));
        let best = measured.max_by_key(|it| it.1.shifts.len());
        best.filter(|best| 4 * best.1.shifts.len() > MIN_BETTER_QUARTERS * survey.shifts.len())
    }

    fn judge(&self, cameras: [usize; 2], survey: &Survey) -> Verdict {
        let views = cameras.map(|camera| self.views[camera]);
        let expected = survey.positions[cameras[1]] - survey.positions[cameras[0]];
        let shared = views[0].size().cast().inf(&(views[1].size().cast() + expected))
            - expected.sup(&Vector2::zeros());
        let area = shared.add_scalar(self.bound_px).inf(&views[0].size().cast()).product();
        let finest = self.least_bin.max((area / MAX_SAMPLES).sqrt().ceil() as usize);
        let mut verdict = Verdict::Silent;
        for bin in COARSER.map(|factor| factor * finest) {
            if bin > finest && shared.min() < MIN_COARSE_THICKNESS * bin as f64 {
                break;
            }
            match (self.judge_at(cameras, expected, bin), &verdict) {
                (Some(Verdict::Shifted(shift)), _) if shift.is_sure => {
                    return Verdict::Shifted(shift);
                }
                (None, _) | (_, Verdict::Shifted(_)) => {}
                (Some(found), _) => verdict = found,
            }
        }
        verdict
    }

    /// `None` if there is nothing to see at this scale.
    fn judge_at(&self, cameras: [usize; 2], expected: Vector2<f64>, bin: usize) -> Option<Verdict> {
        /// A narrow bound must not make a weak peak sure.
        const MIN_OFFSETS: f64 = 100.0;
        let views = cameras.map(|camera| self.views[camera]);
        let [size_a, size_b] = views.map(|view| view.size());
        let least = expected.map(|at| (at - self.bound_px).floor() as isize).sup(&-size_b);
        let most = expected.map(|at| (at + self.bound_px).ceil() as isize).inf(&size_a);
        let firsts = [least, -most].map(|first| first.sup(&Pixels::zeros()));
        let ends = [size_a.inf(&(size_b + most)), size_b.inf(&(size_a - least))];
        let strip = |side: usize| {
            let counts = views[side].cut(firsts[side], ends[side], bin)?;
            Some(detail(&counts, views[side].noise / bin as f32))
        };
        let strips = [strip(0)?, strip(1)?];
        // The offset of the tiles when that of the strips is none.
        let base = firsts[0] - firsts[1];
        let in_strips = |offset: Pixels| (offset - base).map(|at| at.div_euclid(bin as isize));
        let comparison = Comparison {
            rasters: strips.each_ref(),
            least: in_strips(least),
            most: in_strips(most),
        };
        let fourier = Fourier::at_least(comparison.transform_size());
        let [a, b] = strips.each_ref().map(|strip| fourier.spectrum(strip));
        let surface = fourier.correlate(&a, &b);
        let peaks = comparison.peaks(&surface);
        let best = peaks.first()?;
        log::debug!("tiles {cameras:?}, downscaled by {bin}: {best:?}");

        let offsets = (comparison.most - comparison.least).add_scalar(1).product() as f64;
        let is_sure = best.strength > (2.0 * offsets.max(MIN_OFFSETS).ln()).sqrt() + SURE_MARGIN
            && best.correlation > MIN_SURE_CORRELATION;
        let nominal = comparison.at(in_strips(expected.map(|at| at.round() as isize)));
        let has_detail = nominal.unwrap_or(*best).power > DETAIL_POWER;
        let is_inverted = comparison.is_inverted(&surface, best);
        if has_detail && (is_inverted || (!is_sure && best.correlation < LIKE_CORRELATION)) {
            return Some(Verdict::Differing);
        }
        let stands_out = best.strength > MIN_STRENGTH && best.significance() > MIN_SIGNIFICANCE;
        if is_inverted || !stands_out || !comparison.is_alone(best, &peaks) {
            return has_detail.then_some(Verdict::Silent);
        }
        let rough = (best.offset * bin as isize + base).cast();
        let (offset, observations) = subpixel::refine(views, rough, bin, 0)?;
        let shift = Shift { cameras, offset, strength: best.strength, is_sure, observations };
        ((offset - expected).amax() <= self.bound_px).then_some(Verdict::Shifted(shift))
    }
}
