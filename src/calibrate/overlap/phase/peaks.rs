//! The peaks of a correlation, each checked against the pictures themselves.

use super::spectrum::Correlation;
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::upright::Pixels;

/// The blurs whose difference is a picture's detail, and the share of white noise's power in it.
const BAND: [f32; 2] = [0.7, 2.5];
const BAND_NOISE: f32 = 0.13;
/// Detail is levelled over this distance, down to so many times the noise's power.
const LEVELLING: f32 = 4.0;
const FLOOR: f32 = 3.0;
/// The true peak need not be the highest, but each costs a pass over the overlap.
const PEAKS: usize = 6;
/// The thinnest overlap, and the smallest.
const MIN_THICKNESS: isize = 3;
const MIN_AREA: isize = 200;
/// Squares of this side count as independent witnesses.
const BLOCK: usize = 5;
/// An offset this far from a peak is another answer, and must fit worse.
const RIVAL_DISTANCE: isize = 4;

/// What is left without shading and the finest noise, with faint parts as loud as strong ones, so
/// that no single speck or edge decides. Pure noise has a power of a quarter, and a mask none.
pub(super) fn detail(counts: &Raster, noise: f32) -> Raster {
    let mut band = band_pass(counts, BAND);
    band.levels.iter_mut().filter(|level| level.is_nan()).for_each(|level| *level = 0.0);
    let squares = band.levels.iter().map(|level| level * level).collect();
    let power = Raster { levels: squares, ..band }.blurred(LEVELLING);
    let floor = FLOOR * BAND_NOISE * noise * noise;
    band.levels.iter_mut().zip(power.levels).for_each(|(it, power)| *it /= (power + floor).sqrt());
    band
}

pub(super) fn band_pass(counts: &Raster, [fine, coarse]: [f32; 2]) -> Raster {
    let mut band = counts.blurred(fine);
    band.levels.iter_mut().zip(counts.blurred(coarse).levels).for_each(|(it, mean)| *it -= mean);
    band
}

/// How two rasters agree at one offset.
#[derive(Clone, Copy, Debug)]
pub(super) struct Agreement {
    pub offset: Pixels,
    pub correlation: f64,
    /// In sigmas, by how consistently the blocks agree: one block alone gives at most 1.
    pub strength: f64,
    pub area: f64,
    /// The mean power of the poorer raster.
    pub power: f64,
}

impl Agreement {
    /// In sigmas, if what does not agree is plain noise.
    pub fn significance(&self) -> f64 {
        /// After the blur, about this many samples share their noise.
        const SAMPLES_PER_NOISE: f64 = 4.0;
        self.correlation * (self.area / SAMPLES_PER_NOISE).sqrt()
    }

    /// Whether this fits nearly as well as the best, or better.
    pub fn rivals(&self, best: &Self) -> bool {
        /// Among faint peaks, one this near the best could be the true one.
        const RIVAL_CORRELATION_SHARE: f64 = 0.6;
        /// Among clear peaks, what is left unexplained tells them apart better.
        const RIVAL_MISFIT_RATIO: f64 = 2.5;
        /// Sampling alone parts two nearly perfect peaks by about this much.
        const RIVAL_MARGIN: f64 = 0.05;
        /// A rival must not rest on a few specks, as a small overlap may.
        const RIVAL_STRENGTH_SHARE: f64 = 0.6;
        /// Chance seldom gives this, so it is a rival however strong the best is.
        const AMPLE_STRENGTH_SIGMAS: f64 = 5.0;
        self.correlation > RIVAL_CORRELATION_SHARE * best.correlation
            && 1.0 - self.correlation < RIVAL_MISFIT_RATIO * (1.0 - best.correlation) + RIVAL_MARGIN
            && self.strength > (RIVAL_STRENGTH_SHARE * best.strength).min(AMPLE_STRENGTH_SIGMAS)
    }
}

/// Two rasters of [`detail`], and the offsets that the second may have within the first.
pub(super) struct Comparison<'a> {
    pub rasters: [&'a Raster; 2],
    pub least: Pixels,
    pub most: Pixels,
}

impl Comparison<'_> {
    fn sizes(&self) -> [Pixels; 2] {
        self.rasters.map(|it| Pixels::new(it.width as isize, it.height as isize))
    }

    /// The size of a transform in which no other offset wraps onto these.
    pub fn transform_size(&self) -> Pixels {
        let [a, b] = self.sizes();
        (a - self.least).sup(&(b + self.most)).sup(&a).sup(&b)
    }

    /// `None` if the overlap is too small to tell.
    pub fn at(&self, offset: Pixels) -> Option<Agreement> {
        let [a, b] = self.sizes();
        let first = offset.sup(&Pixels::zeros());
        let size = a.inf(&(b + offset)) - first;
        if size.min() < MIN_THICKNESS || size.product() < MIN_AREA {
            return None;
        }
        let (width, starts) = (size.x as usize, [first, first - offset]);
        let mut columns = [(); 3].map(|()| vec![0.0_f32; width]);
        let (mut sum, mut squares) = (0.0, 0.0);
        for y in 0..size.y {
            let [a, b] = [0, 1].map(|side| {
                &self.rasters[side].row((starts[side].y + y) as usize)[starts[side].x as usize..]
            });
            let [ab, aa, bb] = &mut columns;
            for ((((ab, aa), bb), a), b) in ab.iter_mut().zip(aa).zip(bb).zip(a).zip(b) {
                (*ab, *aa, *bb) = (*ab + a * b, *aa + a * a, *bb + b * b);
            }
            if (y + 1) % BLOCK as isize == 0 || y + 1 == size.y {
                for block in ab.chunks(BLOCK).map(|block| f64::from(block.iter().sum::<f32>())) {
                    (sum, squares) = (sum + block, squares + block * block);
                }
                ab.fill(0.0);
            }
        }
        let [aa, bb] = [1, 2].map(|at| f64::from(columns[at].iter().sum::<f32>()));
        let area = size.product() as f64;
        Some(Agreement {
            offset,
            correlation: sum / (aa * bb + 1e-6).sqrt(),
            strength: sum / (squares + 1e-6).sqrt(),
            area,
            power: aa.min(bb) / area,
        })
    }

    /// The offsets of the surface's highest peaks, or with a `sign` of -1 its deepest pits.
    fn extremes(&self, surface: &Correlation, sign: f32, count: usize) -> Vec<Pixels> {
        /// Overlaps below this part of a raster gain little more for being small.
        const SPREAD_DIVISOR: isize = 16;
        let [a, b] = self.sizes();
        let shared = |axis: usize, at: isize| a[axis].min(b[axis] + at) - at.max(0);
        // Chance peaks grow with the overlap, on top of what whitening spreads everywhere.
        let spread = (a.product().min(b.product()) / SPREAD_DIVISOR) as f32;
        let mut best = vec![(0.0_f32, Pixels::zeros()); count];
        for y in (self.least.y..=self.most.y).filter(|&y| shared(1, y) >= MIN_THICKNESS) {
            for x in self.least.x..=self.most.x {
                let (value, area) = (sign * surface.at(x, y), shared(0, x) * shared(1, y));
                let merit = value * value.abs() / (area as f32 + spread);
                let is_peak =
                    || (0..9).all(|n| sign * surface.at(x + n % 3 - 1, y + n / 3 - 1) <= value);
                if merit > best[count - 1].0 && area >= MIN_AREA && is_peak() {
                    best[count - 1] = (merit, Pixels::new(x, y));
                    best.sort_by(|a, b| b.0.total_cmp(&a.0));
                }
            }
        }
        best.into_iter().filter(|peak| peak.0 > 0.0).map(|peak| peak.1).collect()
    }

    /// The most significant first.
    pub fn peaks(&self, surface: &Correlation) -> Vec<Agreement> {
        let offsets = self.extremes(surface, 1.0, PEAKS).into_iter();
        let mut peaks: Vec<_> = offsets.filter_map(|offset| self.at(offset)).collect();
        peaks.sort_by(|a, b| b.significance().total_cmp(&a.significance()));
        peaks
    }

    /// Whether one picture is rather the negative of the other; the rim of that pit is a peak.
    pub fn is_inverted(&self, surface: &Correlation, best: &Agreement) -> bool {
        let mut pits = self.extremes(surface, -1.0, 1).into_iter().filter_map(|it| self.at(it));
        pits.any(|pit| -pit.significance() > best.significance())
    }

    /// Whether nothing else fits as well: no other peak, and no slide along a line.
    pub fn is_alone(&self, best: &Agreement, peaks: &[Agreement]) -> bool {
        let is_far = |it: &&Agreement| (it.offset - best.offset).abs().max() >= RIVAL_DISTANCE - 1;
        let reach = -RIVAL_DISTANCE..=RIVAL_DISTANCE;
        let square = reach.clone().flat_map(|y| reach.clone().map(move |x| Pixels::new(x, y)));
        let ring = square.filter(|step| step.abs().max() == RIVAL_DISTANCE);
        let around = ring.filter_map(|step| self.at(best.offset + step));
        !peaks.iter().filter(is_far).copied().chain(around).any(|other| other.rivals(best))
    }
}
