//! A shift to a fraction of a pixel, over the whole overlap and then in each of its cells.

use nalgebra::{Matrix2, Vector2};

use super::peaks::band_pass;
use crate::calibrate::adjust::Observation;
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::upright::{Pixels, Upright};
use crate::calibrate::statistics::median;

/// With less of the first blur, interpolation draws shifts to whole pixels.
const BAND: [f32; 2] = [1.0, 3.0];
/// After that blur, about this many samples share their noise.
const SAMPLES_PER_NOISE: f64 = 10.0;
/// Larger overlaps gain nothing from their finest pixels.
const MAX_SAMPLES: isize = 1 << 20;
/// Enough to test a model by; more would each be less certain.
const MAX_CELLS: f64 = 24.0;
/// In samples. A smaller cell has too few that do not share their noise.
const MIN_CELL_AREA: f64 = 400.0;
/// As many as the corners that would stand in for them.
const MIN_CELLS: usize = 4;
/// In samples: the least certain result for an overlap and for a cell, and the most certain.
const MAX_SIGMA: f64 = 0.5;
const MAX_CELL_SIGMA: f64 = 0.2;
const MIN_SIGMA: f64 = 0.02;
/// In samples: about the least sigma, so sliding again would add nothing.
const SETTLED: f64 = 0.03;
/// A thinner overlap cannot spare the rim that interpolation makes up.
const MIN_TRIMMED: usize = 10;

/// The offset of the second view in the first, which was found to a square of `bin` pixels, and
/// the places that show it. `None` if the overlap does not fix it in both directions.
pub(super) fn refine(
    views: [Upright; 2],
    mut offset: Vector2<f64>,
    mut bin: usize,
    least_cells: usize,
) -> Option<(Vector2<f64>, Vec<Observation>)> {
    /// Halving the samples doubles a sigma by itself; twice that is lost detail.
    const MAX_SIGMA_GROWTH: f64 = 4.0;
    /// In samples: keeps a nearly perfect coarse result from barring a finer one.
    const SIGMA_MARGIN: f64 = 0.02;
    let mut best: Option<(Overlap, Slide)> = None;
    while let Some(overlap) = Overlap::new(views, offset, bin) {
        let slide = overlap.slide(Pixels::zeros(), overlap.size(), Vector2::zeros());
        // In a blurred picture, finer pixels add only noise.
        let limit = best
            .as_ref()
            .map_or(MAX_SIGMA, |it| MAX_SIGMA.min(MAX_SIGMA_GROWTH * it.1.sigma + SIGMA_MARGIN));
        let Some(slide) = slide.filter(|slide| slide.sigma < limit) else { break };
        offset = overlap.offset + slide.by * bin as f64;
        let is_finest = bin == 1 || 4 * overlap.size().product() > MAX_SAMPLES;
        // The filter's edges hold a slide back a little, so a long one is taken again from its end.
        let is_settled =
            slide.by.norm() < SETTLED || best.as_ref().is_some_and(|it| it.0.bin == overlap.bin);
        best = Some((overlap, slide));
        if !is_finest {
            bin = bin.div_ceil(2);
        } else if is_settled {
            break;
        }
    }
    best.map(|(overlap, whole)| (offset, overlap.observations(&whole, least_cells)))
}

/// The same part of the scene in two views.
struct Overlap<'a> {
    views: [Upright<'a>; 2],
    bin: f64,
    /// In pixels: the second view's offset, and the overlap's first pixel in the first view.
    offset: Vector2<f64>,
    first: Vector2<f64>,
    /// Filtered after cutting, so that their edges suffer alike.
    rasters: [Raster; 2],
}

/// What remains of the offset, in samples.
struct Slide {
    by: Vector2<f64>,
    sigma: f64,
    /// The centre of the detail that shows it.
    at: Vector2<f64>,
}

impl<'a> Overlap<'a> {
    fn new(views: [Upright<'a>; 2], offset: Vector2<f64>, bin: usize) -> Option<Self> {
        let whole = offset.map(|it| it.round() as isize);
        let first = whole.sup(&Pixels::zeros());
        let end = views[0].size().inf(&(views[1].size() + whole));
        let [a, b] =
            [views[0].cut(first, end, bin)?, views[1].cut(first - whole, end - whole, bin)?];
        let sides = Vector2::new(a.width, a.height);
        let rim = sides.map(|side| usize::from(side >= MIN_TRIMMED));
        let half = 0.5 * (offset - whole.cast()) / bin as f64;
        let rasters = [(a, half), (b, -half)]
            .map(|(cut, by)| band_pass(&moved(&cut, rim.cast() + by, sides - 2 * rim), BAND));
        let first = first.cast() + (rim.cast() + half) * bin as f64;
        Some(Self { views, bin: bin as f64, offset, first, rasters })
    }

    fn size(&self) -> Pixels {
        Pixels::new(self.rasters[0].width as isize, self.rasters[0].height as isize)
    }

    /// Lucas-Kanade steps on a part. Each raster moves half the way, so both are blurred alike.
    fn slide(&self, first: Pixels, end: Pixels, start: Vector2<f64>) -> Option<Slide> {
        /// A thin overlap can spare only a small part of itself.
        const SIDE_PER_RIM: isize = 12;
        /// In samples: further in, the filter's edges do little harm.
        const MAX_EXTRA_RIM: isize = 2;
        /// A true shift settles in a few.
        const MAX_ROUNDS: usize = 10;
        /// In samples: further on, it has left the peak that the correlation found.
        const MAX_TRAVEL: f64 = 2.0;
        /// In samples: well below the least sigma of a result.
        const LEAST_STEP: f64 = 0.005;
        /// A step this far within the noise changes nothing.
        const LEAST_STEP_SIGMAS: f64 = 0.2;
        let rim =
            Pixels::repeat(1) + self.size().map(|side| (side / SIDE_PER_RIM).min(MAX_EXTRA_RIM));
        let (first, end) = (first.sup(&rim), end.inf(&(self.size() - rim)));
        let size = Some(end - first).filter(|size| size.min() > 0)?.add_scalar(2);
        let mut by = start;
        for _ in 0..MAX_ROUNDS {
            let [a, b] = [(0, 0.5), (1, -0.5)].map(|(side, share)| {
                let corner = first.add_scalar(-1).cast() + share * by;
                moved(&self.rasters[side], corner, size.map(|side| side as usize))
            });
            let step = step_between(&a, &b)?;
            by += step.by;
            if (by - start).norm() > MAX_TRAVEL {
                return None;
            }
            if step.by.norm() < LEAST_STEP.max(LEAST_STEP_SIGMAS * step.sigma) {
                return Some(Slide { by, at: step.at + first.add_scalar(-1).cast(), ..step });
            }
        }
        None
    }

    /// One for each cell with detail; where those say less than the whole, or are fewer than
    /// `least_cells` and bear it out, its four corners.
    fn observations(&self, whole: &Slide, least_cells: usize) -> Vec<Observation> {
        /// Keeps the weight of an exact cell finite.
        const LEAST_CELL_SIGMA: f64 = 1e-4;
        /// Noise explains this much of a cell's departure from the whole.
        const NOISE_SIGMAS: f64 = 2.0;
        /// Cells lose their rims and faint parts, but should keep most of the certainty.
        const MAX_SIGMA_RATIO: f64 = 2.0;
        let size = self.size().cast::<f64>();
        let cells = (size.product() / MIN_CELL_AREA).min(MAX_CELLS);
        let across = (cells * size.min() / size.max()).sqrt().round().max(1.0);
        let along = (cells / across).round().max(1.0);
        let counts = if size.x < size.y { [across, along] } else { [along, across] };
        let counts = Pixels::from(counts.map(|count| count as isize));
        let corner = |cell: Pixels| cell.component_mul(&self.size()).component_div(&counts);
        let slides = (0..counts.product()).filter_map(|index| {
            let cell = Pixels::new(index % counts.x, index / counts.x);
            self.slide(corner(cell), corner(cell.add_scalar(1)), whole.by)
        });
        let slides: Vec<_> = slides.filter(|slide| slide.sigma < MAX_CELL_SIGMA).collect();
        let weight: f64 =
            slides.iter().map(|slide| slide.sigma.hypot(LEAST_CELL_SIGMA).powi(-2)).sum();
        let differ = median(
            slides.iter().map(|slide| (slide.by - whole.by).norm() - NOISE_SIGMAS * slide.sigma),
        ) > MAX_CELL_SIGMA;
        let least = if differ { MIN_CELLS } else { least_cells.max(MIN_CELLS) };
        if slides.len() >= least
            && weight.sqrt().recip() < MAX_SIGMA_RATIO * whole.sigma + MIN_SIGMA
        {
            return slides.iter().map(|slide| self.observation(slide)).collect();
        }
        let corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|shares| {
            let at = size.add_scalar(-1.0).component_mul(&Vector2::from(shares));
            self.observation(&Slide { at, by: whole.by, sigma: 2.0 * whole.sigma })
        });
        corners.into()
    }

    fn observation(&self, slide: &Slide) -> Observation {
        let middle = (self.first + slide.at * self.bin).add_scalar(0.5 * (self.bin - 1.0));
        let half = 0.5 * self.bin * slide.by;
        Observation::new(
            self.views[0].to_raw(middle + half),
            self.views[1].to_raw(middle - half - self.offset),
            slide.sigma.hypot(MIN_SIGMA) * self.bin,
        )
    }
}

/// `size` samples from `corner` on.
fn moved(raster: &Raster, corner: Vector2<f64>, size: Vector2<usize>) -> Raster {
    let (corner, mut moved) = (corner.cast::<f32>(), Raster::zeroed(size.x, size.y));
    let (left, top) = (corner.x, corner.y);
    for (y, row) in moved.levels.chunks_exact_mut(size.x).enumerate() {
        for (x, level) in row.iter_mut().enumerate() {
            *level = raster.sample(left + x as f32, top + y as f32);
        }
    }
    moved
}

/// How much further the second raster lies, whatever its gain. The slopes of one are multiplied
/// by those of the other, so that noise, which they do not share, cannot pass for detail.
fn step_between(a: &Raster, b: &Raster) -> Option<Slide> {
    let mut sums = [0.0_f64; 12];
    for y in 1..a.height - 1 {
        let [rows_a, rows_b] = [a, b].map(|it| [it.row(y - 1), it.row(y), it.row(y + 1)]);
        let mut row = [0.0_f32; 12];
        for x in 1..a.width - 1 {
            let [[a, ax, ay], [b, bx, by]] = [rows_a, rows_b].map(|[above, row, below]| {
                [row[x], 0.5 * (row[x + 1] - row[x - 1]), 0.5 * (below[x] - above[x])]
            });
            let detail = ax * bx + ay * by;
            let terms = [
                1.0,
                a * a,
                b * b,
                a * b,
                ax * bx,
                0.5 * (ax * by + ay * bx),
                ay * by,
                0.5 * (ax * b - bx * a),
                0.5 * (ay * b - by * a),
                detail.abs(),
                detail.abs() * x as f32,
                detail.abs() * y as f32,
            ];
            if (detail + a + b).is_finite() {
                row.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
        sums.iter_mut().zip(row).for_each(|(sum, part)| *sum += f64::from(part));
    }
    let [count, aa, bb, ab, xx, xy, yy, pull_x, pull_y, mass, moment_x, moment_y] = sums;
    let (detail, scale) = (Matrix2::new(xx, xy, xy, yy), (aa * bb).sqrt());
    let inverse = detail.try_inverse().filter(|_| xx > 0.0 && detail.determinant() > 0.0)?;
    let noise = 2.0 * (scale - ab).max(0.0) * SAMPLES_PER_NOISE / count;
    Some(Slide {
        by: inverse * Vector2::new(pull_x, pull_y),
        sigma: (0.5 * noise * inverse.trace()).sqrt(),
        at: Vector2::new(moment_x, moment_y) / mass,
    })
}
