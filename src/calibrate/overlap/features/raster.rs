//! Gray levels as floats, and the filters on them.

use std::ops::Range;

use crate::calibrate::picture::Picture;

/// Rows of levels with no padding; never empty.
#[derive(Clone)]
pub(crate) struct Raster {
    pub width: usize,
    pub height: usize,
    pub levels: Vec<f32>,
}

impl Raster {
    pub fn zeroed(width: usize, height: usize) -> Self {
        Self { width, height, levels: vec![0.0; width * height] }
    }

    /// Part of a picture, with each square of `bin` pixels a side averaged into one. The ranges
    /// count such squares.
    pub fn binned(
        picture: &Picture,
        bin: usize,
        columns: Range<usize>,
        rows: Range<usize>,
    ) -> Self {
        let mut raster = Self::zeroed(columns.len(), rows.len());
        let outputs = raster.levels.chunks_exact_mut(columns.len()).zip(rows);
        if bin == 1 {
            outputs.for_each(|(output, y)| picture.read(columns.start, y, output));
            return raster;
        }
        let (mut line, mut sums) = (vec![0.0; columns.len() * bin], vec![0.0; columns.len() * bin]);
        let share = ((bin * bin) as f32).recip();
        for (output, y) in outputs {
            picture.read(columns.start * bin, y * bin, &mut sums);
            for row in 1..bin {
                picture.read(columns.start * bin, y * bin + row, &mut line);
                sums.iter_mut().zip(&line).for_each(|(sum, level)| *sum += level);
            }
            for (level, square) in output.iter_mut().zip(sums.chunks_exact(bin)) {
                *level = square.iter().sum::<f32>() * share;
            }
        }
        raster
    }

    #[inline]
    pub fn row(&self, y: usize) -> &[f32] {
        &self.levels[y * self.width..][..self.width]
    }

    #[inline]
    pub fn at(&self, x: usize, y: usize) -> f32 {
        self.levels[y * self.width + x]
    }

    /// The bilinear level at a position; the edges go on for ever.
    #[inline(always)]
    pub fn sample(&self, x: f32, y: f32) -> f32 {
        let split = |at: f32, len: usize| {
            let at = at.max(0.0).min((len - 1) as i32 as f32);
            let before = at as i32;
            (before as usize, (before as usize + 1).min(len - 1), at - before as f32)
        };
        let ((left, right, fx), (top, bottom, fy)) = (split(x, self.width), split(y, self.height));
        let along = |y| self.at(left, y) + fx * (self.at(right, y) - self.at(left, y));
        along(top) + fy * (along(bottom) - along(top))
    }

    /// Blurred by a Gaussian.
    pub fn blurred(&self, sigma: f32) -> Self {
        /// Past three sigmas a Gaussian has next to no weight.
        const HALF_REACH_SIGMAS: f32 = 1.5;
        let reach = 2 * (HALF_REACH_SIGMAS * sigma).ceil() as usize;
        let mut taps: Vec<f32> =
            (0..=reach).map(|at| (-0.5 * (at as f32 / sigma).powi(2)).exp()).collect();
        let total = 2.0 * taps.iter().sum::<f32>() - taps[0];
        taps.iter_mut().for_each(|tap| *tap /= total);

        let width = self.width;
        let mut blurred = Self::zeroed(width, self.height);
        let mut line = vec![0.0; width + 2 * reach];
        for (y, output) in blurred.levels.chunks_exact_mut(width).enumerate() {
            convolve(&taps, &mut line[reach..][..width], |away| {
                [self.row(y.saturating_sub(away)), self.row((y + away).min(self.height - 1))]
            });
            let (first, last) = (line[reach], line[reach + width - 1]);
            line[..reach].fill(first);
            line[reach + width..].fill(last);
            convolve(&taps, output, |away| [&line[reach - away..], &line[reach + away..]]);
        }
        blurred
    }

    /// Every other level of every other row, from the first.
    pub fn halved(&self) -> Self {
        let rows = self.levels.chunks_exact(self.width).step_by(2);
        let levels = rows.flat_map(|row| row.iter().step_by(2).copied()).collect();
        Self { width: self.width.div_ceil(2), height: self.height.div_ceil(2), levels }
    }
}

/// Applies a symmetric filter of even reach; `lines` gives the inputs at a distance on either side.
#[inline]
fn convolve<'a>(taps: &[f32], output: &mut [f32], lines: impl Fn(usize) -> [&'a [f32]; 2]) {
    output.iter_mut().zip(lines(0)[0]).for_each(|(sum, level)| *sum = taps[0] * level);
    // Two taps a pass halve the traffic to the sums.
    for (away, &[near, far]) in (1..).step_by(2).zip(taps[1..].as_chunks().0) {
        let ([a, b], [c, d]) = (lines(away), lines(away + 1));
        for ((((sum, a), b), c), d) in output.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *sum += near * (a + b) + far * (c + d);
        }
    }
}
