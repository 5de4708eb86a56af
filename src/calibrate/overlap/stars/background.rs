//! The smooth light behind the sources, and its noise.

use rayon::prelude::*;

use super::Field;
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::statistics::{median, quantile};

/// Keeps nearly all of the noise, and little of any source.
const CLIP_SIGMAS: f64 = 3.0;
/// Clipping leaves this share of a normal distribution's sigma.
const CLIPPED_SHARE: f64 = 0.985;

pub(super) struct Background {
    pub level: Mesh,
    noise: Mesh,
    least_noise: f32,
}

/// A value for the middle of each of the equal cells that cover a picture.
pub(super) struct Mesh {
    values: Raster,
    cell_px: [f32; 2],
}

impl Background {
    /// Also gives the field without it.
    pub fn take_from(field: &Field, mesh_px: usize) -> (Self, Raster) {
        let level = Mesh::of(&field.counts, mesh_px, |values| clipped(values).0);
        let mut rest = field.counts.clone();
        rest.levels.par_chunks_mut(rest.width).enumerate().for_each(|(y, row)| {
            row.iter_mut().enumerate().for_each(|(x, count)| *count -= level.at(x, y));
        });
        // Judged afterwards, or a slope of the background would count as noise.
        let noise = Mesh::of(&rest, mesh_px, |values| clipped(values).1);
        (Self { level, noise, least_noise: field.least_noise() }, rest)
    }

    pub fn noise_at(&self, x: usize, y: usize) -> f32 {
        let [x, y] = self.noise.place(x, y);
        self.noise.values.sample(x, y).max(self.least_noise)
    }
}

impl Mesh {
    fn of(raster: &Raster, mesh_px: usize, statistic: fn(&[f64]) -> f64) -> Self {
        let sides = [raster.width, raster.height];
        let [columns, rows] = sides.map(|side| ((side + mesh_px / 2) / mesh_px).max(1));
        let cell = |index: usize| {
            let run =
                |at: usize, count: usize, side: usize| at * side / count..(at + 1) * side / count;
            let xs = run(index % columns, columns, raster.width);
            let all =
                run(index / columns, rows, raster.height).flat_map(|y| &raster.row(y)[xs.clone()]);
            let known: Vec<_> = all.filter(|it| it.is_finite()).map(|&it| f64::from(it)).collect();
            (!known.is_empty()).then(|| statistic(&known))
        };
        let cells: Vec<_> = (0..columns * rows).into_par_iter().map(cell).collect();
        let usual = median(cells.iter().flatten().copied());
        // A cell that a large source fills takes its neighbours' value. They are taken evenly on
        // both sides, which keeps a slope as it is.
        let smoothed = |index: usize| {
            let around = |at: usize, count: usize| {
                let reach = usize::from(at > 0 && at + 1 < count);
                at - reach..=at + reach
            };
            let rows = around(index / columns, rows);
            let near = rows.flat_map(|y| &cells[y * columns..][around(index % columns, columns)]);
            let near: Vec<_> = near.flatten().copied().collect();
            (if near.is_empty() { usual } else { median(near) }) as f32
        };
        let levels = (0..cells.len()).map(smoothed).collect();
        let cell_px = [raster.width as f32 / columns as f32, raster.height as f32 / rows as f32];
        Self { values: Raster { width: columns, height: rows, levels }, cell_px }
    }

    fn place(&self, x: usize, y: usize) -> [f32; 2] {
        [(x as f32 + 0.5) / self.cell_px[0] - 0.5, (y as f32 + 0.5) / self.cell_px[1] - 0.5]
    }

    /// Bilinear. Past the outer cells' middles a slope goes on, by reflection.
    pub fn at(&self, x: usize, y: usize) -> f32 {
        let ([x, y], values) = (self.place(x, y), &self.values);
        let inner_x = x.clamp(0.0, values.width as f32 - 1.0);
        let inner_y = y.clamp(0.0, values.height as f32 - 1.0);
        if (inner_x, inner_y) == (x, y) {
            return values.sample(x, y);
        }
        2.0 * values.sample(inner_x, inner_y) - values.sample(2.0 * inner_x - x, 2.0 * inner_y - y)
    }
}

/// The mean and the sigma of values, without those that belong to sources.
fn clipped(values: &[f64]) -> (f64, f64) {
    /// It starts from quantiles, which are near already.
    const CLIP_ROUNDS: usize = 4;
    let [low, mut mean, high] = [0.16, 0.5, 0.84].map(|it| quantile(values.iter().copied(), it));
    // Sources widen only one side; a side of no width at all is one that the sensor clips.
    let widths = [mean - low, high - mean];
    let mut sigma = widths.into_iter().filter(|&it| it > 0.0).reduce(f64::min).unwrap_or(0.0);
    for _ in 0..CLIP_ROUNDS {
        let offsets = values.iter().map(|value| value - mean);
        let kept = offsets.filter(|offset| offset.abs() <= CLIP_SIGMAS * sigma);
        let [count, sum, squares] =
            kept.fold([0.0; 3], |[n, s, q], it| [n + 1.0, s + it, q + it * it]);
        if count == 0.0 {
            break;
        }
        mean += sum / count;
        sigma = (squares / count - (sum / count).powi(2)).max(0.0).sqrt() / CLIPPED_SHARE;
    }
    (mean, sigma)
}
