//! The guided search: the overlap is cut into cells, and each cell's best corner is looked for.

use nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;

use super::patch::Patch;
use super::window::{Grid, Window};
use super::{CameraPictures, Guide, Match};
use crate::geometry::RawPx;

/// The overlap's area is measured at this many positions along each side.
const SURVEY: usize = 64;
/// Smaller cells, in a patch's steps, would measure the same pixels again.
const MIN_CELL: f64 = 12.0;
/// A corner lies this many steps inside both pictures.
const RIM: f64 = 5.0;
/// A cell is scanned for its corner in blocks of this many samples a side.
const BLOCK: usize = 4;
/// Blurred or noisy pictures hold their detail in larger patches.
const PATCH_SCALES: [f64; 3] = [1.0, 2.0, 4.0];
/// A larger patch is tried unless the match is already this certain, in that patch's steps.
const GOOD_SIGMA: f64 = 0.06;
/// A guide that stretches more than this leaves nothing to compare.
const MAX_STRETCH: f64 = 8.0;
/// Matches this near rest mostly on the same pixels.
const SAME_DETAIL_PX: f64 = 5.0;
/// Of a match's nearest neighbours, so many must depart from the guide as it does.
const NEIGHBOURS: usize = 8;
/// One neighbour may have met the same look-alike.
const MIN_SUPPORT: usize = 2;
/// How fast the guide's error may change with distance, on one surface.
const DEPARTURE_SLOPE: f64 = 0.03;

pub(super) struct Search<'a> {
    pub cameras: [&'a CameraPictures; 2],
    pub transfer: Guide<'a>,
    pub radius_px: f64,
}

pub(super) struct Cell {
    pub centre: Vector2<f64>,
    /// The strength of its corner in the first camera, as the sigma of noise that is as strong.
    pub detail: f32,
    pub found: Option<Match>,
}

/// The centres of equal cells, and half their size.
#[derive(Clone, Default)]
pub(super) struct Lattice {
    pub centres: Vec<Vector2<f64>>,
    pub half: Vector2<f64>,
}

struct Corner {
    at: Vector2<f64>,
    strength: f32,
    moment: usize,
}

impl Search<'_> {
    /// Searches about `cells` cells, or fewer in a small overlap.
    pub fn run(&self, cells: usize) -> Vec<Cell> {
        self.run_on(&self.cut(cells))
    }

    pub fn run_on(&self, Lattice { centres, half }: &Lattice) -> Vec<Cell> {
        centres.par_iter().filter_map(|&centre| self.search_cell(centre, *half)).collect()
    }

    pub fn cut(&self, cells: usize) -> Lattice {
        let size = self.cameras[0].size();
        let extent = Vector2::new(size.width as f64, size.height as f64);
        let survey = lattice(extent, [SURVEY; 2]).filter(|&at| self.overlaps(at));
        let mut steps: Vec<_> =
            survey.filter_map(|at| Some(self.grids(at)?[0].step_px())).collect();
        if steps.is_empty() || self.radius_px.is_nan() {
            return Lattice::default();
        }
        steps.sort_by(f64::total_cmp);
        let area = extent.product() * steps.len() as f64 / (SURVEY * SURVEY) as f64;
        let side = (area / cells as f64).sqrt().max(MIN_CELL * steps[steps.len() / 2]);
        let counts = extent.map(|length| (length / side).ceil());
        let half = 0.5 * extent.component_div(&counts);
        Lattice { centres: lattice(extent, [counts.x as usize, counts.y as usize]).collect(), half }
    }

    /// The matches that depart from the guide as some of their neighbours do. One that stands
    /// alone is a look-alike, found because the true place is hidden or beyond the radius.
    pub fn supported(&self, matches: impl Iterator<Item = Match>) -> Vec<Match> {
        /// For what the matches' sigmas do not know of.
        const SLACK_PX: f64 = 0.5;
        /// Noise seldom parts two true matches by more.
        const NOISE_SIGMAS: f64 = 3.0;
        /// Without a limit, a distant neighbour would agree with anything in the radius.
        const MAX_DISTANCE_RADII: f64 = 10.0;
        let with_departure = |found: Match| {
            let there = Vector2::new(found.b.x, found.b.y);
            Some((found, there, there - self.guide(Vector2::new(found.a.x, found.a.y))?))
        };
        let all: Vec<_> =
            distinct(matches.collect()).into_iter().filter_map(with_departure).collect();
        let supported = all.iter().filter(|(found, there, departure)| {
            let mut nearest: Vec<_> =
                all.iter().map(|other| ((other.1 - there).norm_squared(), other)).collect();
            if nearest.len() > NEIGHBOURS {
                nearest.select_nth_unstable_by(NEIGHBOURS, |a, b| a.0.total_cmp(&b.0));
            }
            let alike = nearest.iter().take(NEIGHBOURS + 1).filter(
                |(squared, (other, _, its_departure))| {
                    let noise_px = SLACK_PX + NOISE_SIGMAS * found.sigma_px.hypot(other.sigma_px);
                    (its_departure - departure).norm()
                        < noise_px
                            + DEPARTURE_SLOPE
                                * squared.sqrt().min(MAX_DISTANCE_RADII * self.radius_px)
                },
            );
            // The match is among its own nearest.
            alike.count() > MIN_SUPPORT
        });
        supported.map(|(found, ..)| *found).collect()
    }

    fn guide(&self, at: Vector2<f64>) -> Option<Vector2<f64>> {
        let to = (self.transfer)(RawPx::new(at.x, at.y))?;
        (to.x + to.y).is_finite().then(|| Vector2::new(to.x, to.y))
    }

    fn sees(&self, side: usize, at: Vector2<f64>, margin_px: f64) -> bool {
        self.cameras[side].sees(RawPx::new(at.x, at.y), margin_px)
    }

    pub fn overlaps(&self, at: Vector2<f64>) -> bool {
        self.sees(0, at, 0.0) && self.guide(at).is_some_and(|to| self.sees(1, to, 0.0))
    }

    /// A grid in each camera over the same places, as fine as the coarser camera's pixels.
    pub fn grids(&self, at: Vector2<f64>) -> Option<[Grid; 2]> {
        let to = self.guide(at)?;
        let slope = |step: Vector2<f64>| {
            let forwards = self.guide(at + step).map(|after| after - to);
            forwards.or_else(|| self.guide(at - step).map(|before| to - before))
        };
        let slopes = Matrix2::from_columns(&[slope(Vector2::x())?, slope(Vector2::y())?]);
        let zoom = slopes.determinant().abs().sqrt();
        let sane = (MAX_STRETCH.recip()..MAX_STRETCH).contains(&zoom)
            && slopes.norm_squared() < MAX_STRETCH * zoom * zoom;
        let grids =
            [Grid { centre: at, steps: Matrix2::identity() }, Grid { centre: to, steps: slopes }];
        sane.then(|| grids.map(|grid| grid.scaled(zoom.recip().max(1.0))))
    }

    fn search_cell(&self, centre: Vector2<f64>, half: Vector2<f64>) -> Option<Cell> {
        /// A cell's middle, then near its corners, for one that the overlap only cuts.
        const ANCHORS: [[f64; 2]; 5] =
            [[0.0, 0.0], [-0.7, -0.7], [0.7, -0.7], [-0.7, 0.7], [0.7, 0.7]];
        /// Each costs a search, so only the best are tried after the typical one.
        const FURTHER_MOMENTS: usize = 2;
        let anchors = ANCHORS;
        let mut anchors =
            anchors.into_iter().map(|share| centre + half.component_mul(&Vector2::from(share)));
        let grids = self.grids(anchors.find(|&at| self.overlaps(at))?)?;
        let moments = self.cameras[0].moments.len().min(self.cameras[1].moments.len());
        let mut corners: Vec<_> =
            (0..moments).filter_map(|moment| self.corner(moment, centre, half, &grids)).collect();
        corners.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        // The typical moment shows what stands still; on a bare wall the best shows a passer-by.
        let typical = corners.len() / 2;
        let detail = corners.get(typical)?.strength;
        let mut tries = std::iter::once(typical).chain(0..typical.min(FURTHER_MOMENTS));
        Some(Cell { centre, detail, found: tries.find_map(|at| self.follow(&corners[at])) })
    }

    /// The place in a cell with the most detail in its poorest direction.
    fn corner(
        &self,
        moment: usize,
        centre: Vector2<f64>,
        half: Vector2<f64>,
        grids: &[Grid; 2],
    ) -> Option<Corner> {
        /// Enough to choose a corner by, at a cost that does not grow with the cell.
        const HALF_CELL_SAMPLES: f64 = 8.0;
        let bin = (half.max() / HALF_CELL_SAMPLES).max(grids[0].step_px()).round();
        let reach_px = half.add_scalar(bin * (BLOCK / 2 + 1) as f64);
        let window = Window::cut(&self.cameras[0].moments[moment], centre, reach_px, bin as usize)?;
        let raster = &window.raster;
        let (columns, rows) = ((raster.width - 1) / BLOCK, (raster.height - 1) / BLOCK);
        let mut blocks = vec![[0.0; 3]; columns * rows];
        for y in 0..rows * BLOCK {
            let squares = raster.row(y).windows(2).zip(raster.row(y + 1).windows(2));
            for (x, (top, bottom)) in squares.take(columns * BLOCK).enumerate() {
                let (falling, rising) = (bottom[1] - top[0], top[1] - bottom[0]);
                let [xx, xy, yy] = &mut blocks[y / BLOCK * columns + x / BLOCK];
                (*xx, *xy, *yy) =
                    (*xx + falling * falling, *xy + falling * rising, *yy + rising * rising);
            }
        }
        let crossings = (1..rows).flat_map(|y| (1..columns).map(move |x| (x, y)));
        let corners = crossings.filter_map(|(x, y)| {
            let at = window.origin + Vector2::new(x as f64, y as f64) * (BLOCK as f64 * window.bin);
            let there = grids[1].moved((at - grids[0].centre) / grids[0].step_px());
            let around = [0, 1, columns, columns + 1].map(|back| blocks[y * columns + x - back]);
            let [xx, xy, yy] = [0, 1, 2].map(|n| around.iter().map(|block| block[n]).sum::<f32>());
            let least = 0.5 * (xx + yy - ((xx - yy).powi(2) + 4.0 * xy * xy).sqrt());
            let strength = (least.max(0.0) / (8 * BLOCK * BLOCK) as f32).sqrt() * window.bin as f32;
            let seen = self.sees(0, at, RIM * grids[0].step_px())
                && self.sees(1, there.centre, RIM * there.step_px());
            seen.then_some(Corner { at, strength, moment })
        });
        corners.max_by(|a, b| a.strength.total_cmp(&b.strength))
    }

    fn follow(&self, corner: &Corner) -> Option<Match> {
        let patch =
            Patch { cameras: self.cameras, moment: corner.moment, grids: self.grids(corner.at)? };
        let radius_px = self.radius_px.min(self.cameras[1].size().width as f64);
        let mut best: Option<Match> = None;
        for patch in PATCH_SCALES.map(|scale| patch.scaled(scale)) {
            if best.is_some_and(|best| best.sigma_px < GOOD_SIGMA * patch.grids[1].step_px()) {
                break;
            }
            best = best
                .into_iter()
                .chain(patch.find(radius_px))
                .min_by(|a, b| a.sigma_px.total_cmp(&b.sigma_px));
        }
        best
    }
}

/// Large patches of neighbouring cells can rest on the same detail; the most certain one stays.
fn distinct(mut matches: Vec<Match>) -> Vec<Match> {
    matches.sort_by(|a, b| a.sigma_px.total_cmp(&b.sigma_px));
    let mut kept = Vec::<Match>::new();
    for found in matches {
        let near = |other: &Match| {
            (other.a.x - found.a.x).abs().max((other.a.y - found.a.y).abs()) < SAME_DETAIL_PX
        };
        if !kept.iter().any(near) {
            kept.push(found);
        }
    }
    kept
}

/// The centres of the equal cells that cover a picture.
fn lattice(
    extent: Vector2<f64>,
    [columns, rows]: [usize; 2],
) -> impl Iterator<Item = Vector2<f64>> {
    let along = |index: usize, count: usize, length: f64| {
        (index as f64 + 0.5) * length / count as f64 - 0.5
    };
    (0..columns * rows).map(move |at| {
        Vector2::new(along(at % columns, columns, extent.x), along(at / columns, rows, extent.y))
    })
}
