//! The correlation of two rasters at every offset, through their Fourier transforms.
//!
//! A butterfly takes two whole rows, which the compiler turns into vector code. Spectra are only
//! ever multiplied with each other, so they stay transposed and in bit-reversed order.

use std::f64::consts::TAU;

use crate::calibrate::features::Raster;
use crate::calibrate::view::Pixels;

/// Transforms of one size.
pub(super) struct Fourier {
    sides: [usize; 2],
    /// The cosines and sines of half a turn, in as many steps as half the longer side.
    turns: Vec<[f32; 2]>,
}

/// Whitened; its real parts and its imaginary ones.
pub(super) struct Spectrum([Vec<f32>; 2]);

/// Its offsets wrap around.
pub(super) struct Surface {
    sides: [usize; 2],
    values: Vec<f32>,
}

impl Fourier {
    pub fn at_least(sides: Pixels) -> Self {
        let sides = [sides.x, sides.y].map(|side| (side.max(2) as usize).next_power_of_two());
        let steps = sides[0].max(sides[1]);
        let angles = (0..steps / 2).map(|step| TAU * step as f64 / steps as f64);
        Self { sides, turns: angles.map(|it| [it.cos() as f32, it.sin() as f32]).collect() }
    }

    /// Strong frequencies keep only their phase. Weak ones, which are mostly noise, stay weak.
    pub fn spectrum(&self, raster: &Raster) -> Spectrum {
        let [width, height] = self.sides;
        let [mut re, mut im] = [(); 2].map(|()| vec![0.0; raster.width * height]);
        re[..raster.levels.len()].copy_from_slice(&raster.levels);
        self.transform::<false>(&mut re, &mut im, raster.width);
        let [mut re, mut im] = [re, im].map(|part| transposed(&part, raster.width, width));
        self.transform::<false>(&mut re, &mut im, height);
        // By Parseval's theorem this is the mean power; most of it lies in a quarter of the plane.
        let strong = 4.0 * raster.levels.iter().map(|level| level * level).sum::<f32>() + 1e-12;
        for (re, im) in re.iter_mut().zip(&mut im) {
            let gain = (*re * *re + *im * *im + strong).sqrt().recip();
            (*re, *im) = (*re * gain, *im * gain);
        }
        Spectrum([re, im])
    }

    /// Peaks at the offset of the second raster within the first.
    pub fn correlate(&self, a: &Spectrum, b: &Spectrum) -> Surface {
        let ([width, height], [mut re, mut im]) = (self.sides, a.0.clone());
        for ((re, im), (x, y)) in re.iter_mut().zip(&mut im).zip(b.0[0].iter().zip(&b.0[1])) {
            (*re, *im) = (*re * x + *im * y, *im * x - *re * y);
        }
        self.transform::<true>(&mut re, &mut im, height);
        let [mut re, mut im] = [re, im].map(|part| transposed(&part, height, height));
        self.transform::<true>(&mut re, &mut im, width);
        Surface { sides: self.sides, values: re }
    }

    /// Down the columns. It leaves them in bit-reversed order, which the inverse expects.
    fn transform<const INVERSE: bool>(&self, re: &mut [f32], im: &mut [f32], width: usize) {
        let half = re.len() / 2;
        if half < width {
            return;
        }
        let ((top_re, low_re), (top_im, low_im)) = (re.split_at_mut(half), im.split_at_mut(half));
        if INVERSE {
            self.transform::<INVERSE>(top_re, top_im, width);
            self.transform::<INVERSE>(low_re, low_im, width);
        }
        let turns = self.turns.iter().step_by(self.turns.len() / (half / width));
        for (first, &[cos, sin]) in (0..).step_by(width).zip(turns) {
            let row = first..first + width;
            let top = top_re[row.clone()].iter_mut().zip(&mut top_im[row.clone()]);
            for ((a, b), (c, d)) in top.zip(low_re[row.clone()].iter_mut().zip(&mut low_im[row])) {
                (*a, *b, *c, *d) = if INVERSE {
                    let (x, y) = (*c * cos - *d * sin, *c * sin + *d * cos);
                    (*a + x, *b + y, *a - x, *b - y)
                } else {
                    let (x, y) = (*a - *c, *b - *d);
                    (*a + *c, *b + *d, x * cos + y * sin, y * cos - x * sin)
                };
            }
        }
        if !INVERSE {
            self.transform::<INVERSE>(top_re, top_im, width);
            self.transform::<INVERSE>(low_re, low_im, width);
        }
    }
}

impl Surface {
    #[inline]
    pub fn at(&self, x: isize, y: isize) -> f32 {
        let [width, height] = self.sides;
        self.values[(y as usize & (height - 1)) * width + (x as usize & (width - 1))]
    }
}

/// Rows of `width` values as columns, padded with zeros to a height of `padded`.
fn transposed(values: &[f32], width: usize, padded: usize) -> Vec<f32> {
    /// Rows taken at a time, so that writes share their cache lines.
    const ROWS: usize = 8;
    let height = values.len() / width;
    let mut turned = vec![0.0; height * padded];
    for (first, band) in (0..).step_by(ROWS).zip(values.chunks(ROWS * width)) {
        for (x, column) in turned.chunks_exact_mut(height).take(width).enumerate() {
            let rows = band.chunks_exact(width);
            column[first..].iter_mut().zip(rows).for_each(|(to, row)| *to = row[x]);
        }
    }
    turned
}
