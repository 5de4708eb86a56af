//! The correlation of two rasters at every offset, through their Fourier transforms.
//!
//! Spectra are only ever multiplied with each other, so they stay transposed.

use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};

use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::upright::Pixels;

/// Transforms of one size.
pub(super) struct Fourier {
    sides: [usize; 2],
    /// Along x, and along y. The inverse is the same between two conjugations.
    along: [Radix4<f32>; 2],
}

/// Whitened. It holds the columns from 0 to the middle: the others mirror them.
pub(super) struct Spectrum(Vec<Complex32>);

/// Its offsets wrap around.
pub(super) struct Correlation {
    sides: [usize; 2],
    values: Vec<f32>,
}

impl Fourier {
    pub fn at_least(sides: Pixels) -> Self {
        let sides = [sides.x, sides.y].map(|side| (side.max(2) as usize).next_power_of_two());
        Self { sides, along: sides.map(|side| Radix4::new(side, FftDirection::Forward)) }
    }

    /// Strong frequencies keep only their phase. Weak ones, which are mostly noise, stay weak.
    pub fn spectrum(&self, raster: &Raster) -> Spectrum {
        /// Most of the power lies in a quarter of the plane, so this is the usual one there.
        const STRONG_MEAN_POWERS: f32 = 4.0;
        let [width, height] = self.sides;
        let mut columns = vec![Complex32::ZERO; (width / 2 + 1) * height];
        let (mut row, mut scratch) = (vec![Complex32::ZERO; width], vec![Complex32::ZERO; width]);
        // Two real rows share a transform, as its real and its imaginary part.
        for (y, pair) in (0..).step_by(2).zip(raster.levels.chunks(2 * raster.width)) {
            let (upper, lower) = pair.split_at(raster.width);
            row.fill(Complex32::ZERO);
            row.iter_mut().zip(upper).for_each(|(to, level)| to.re = *level);
            row.iter_mut().zip(lower).for_each(|(to, level)| to.im = *level);
            self.along[0].process_with_scratch(&mut row, &mut scratch);
            for (x, column) in columns.chunks_exact_mut(height).enumerate() {
                let mirrored = row[(width - x) & (width - 1)].conj();
                let (even, odd) = ((row[x] + mirrored) * 0.5, (row[x] - mirrored) * 0.5);
                (column[y], column[y + 1]) = (even, Complex32::new(odd.im, -odd.re));
            }
        }
        self.along[1].process(&mut columns);
        // By Parseval's theorem this sum is the mean power.
        let strong = STRONG_MEAN_POWERS
            * raster.levels.iter().map(|level| level * level).sum::<f32>()
            + 1e-12;
        columns.iter_mut().for_each(|value| *value *= (value.norm_sqr() + strong).sqrt().recip());
        Spectrum(columns)
    }

    /// Peaks at the offset of the second raster within the first.
    pub fn correlate(&self, a: &Spectrum, b: &Spectrum) -> Correlation {
        let [width, height] = self.sides;
        let mut columns: Vec<_> = a.0.iter().zip(&b.0).map(|(a, b)| a.conj() * b).collect();
        self.along[1].process(&mut columns);
        let (mut row, mut scratch) = (vec![Complex32::ZERO; width], vec![Complex32::ZERO; width]);
        let mut values = Vec::with_capacity(width * height);
        for y in (0..height).step_by(2) {
            for (x, column) in columns.chunks_exact(height).enumerate() {
                let (upper, lower) =
                    (column[y], Complex32::new(-column[y + 1].im, column[y + 1].re));
                row[(width - x) & (width - 1)] = (upper - lower).conj();
                row[x] = upper + lower;
            }
            self.along[0].process_with_scratch(&mut row, &mut scratch);
            values.extend(row.iter().map(|value| value.re));
            values.extend(row.iter().map(|value| value.im));
        }
        Correlation { sides: self.sides, values }
    }
}

impl Correlation {
    #[inline]
    pub fn at(&self, x: isize, y: isize) -> f32 {
        let [width, height] = self.sides;
        self.values[(y as usize & (height - 1)) * width + (x as usize & (width - 1))]
    }
}
