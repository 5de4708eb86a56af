//! How well the edge of one tile goes on into that of another.

use nalgebra::Matrix2;
use rayon::prelude::*;

use crate::calibrate::overlap::upright::{Pixels, Upright};
use crate::calibrate::picture::orientation::Orientation;

/// Longer edges are averaged down to about this.
const MAX_LEN: usize = 512;
/// A step in brightness along a whole seam may be exposure, so it counts only this much.
const STEP_WEIGHT: f32 = 0.3;
/// Keeps blank edges from fitting infinitely well, in units of the noise.
const FLOOR: f32 = 0.3;

/// A tile, and what makes it upright.
pub(super) type Piece = (usize, Orientation);

/// Right, down, left and up.
pub(super) const STEPS: [[isize; 2]; 4] = [[1, 0], [0, 1], [-1, 0], [0, -1]];

/// The last column of an upright tile, and the one before it.
struct Edge([Vec<f32>; 2]);

impl Edge {
    fn of(view: Upright) -> Self {
        let size = view.size();
        let strip = view.cut(Pixels::new(size.x - 2, 0), size, 1);
        let levels = strip.map(|strip| strip.levels).unwrap_or_default();
        let runs = levels.chunks_exact(2 * (size.y as usize).div_ceil(MAX_LEN));
        let mean = |run: &[f32], x: usize| {
            run[x..].iter().step_by(2).sum::<f32>() * 2.0 / run.len() as f32
        };
        Self([1, 0].map(|x| runs.clone().map(|run| mean(run, x)).collect()))
    }

    /// Against another that faces it. Each side predicts half of the step across the seam, which
    /// counts for less where the tiles themselves are restless.
    fn misfit(&self, other: &Self, noise: f32) -> f32 {
        /// Slopes within this much noise are none, and earn a row no more weight.
        const CALM_SIGMAS: f32 = 4.0;
        /// Each side predicts half of the step, and is half believed, as slopes are noisy.
        const SLOPE_WEIGHT: f32 = 0.25;
        let ([a, before], [b, after]) = (&self.0, &other.0);
        let rows = a.iter().zip(before).zip(b.iter().zip(after));
        let steps = rows.map(|((a, before), (b, after))| {
            let slopes = [a - before, after - b];
            let weight = (slopes[0].abs() + slopes[1].abs() + CALM_SIGMAS * noise).recip();
            (b - a - SLOPE_WEIGHT * (slopes[0] + slopes[1]), weight)
        });
        let steps: Vec<_> = steps.filter(|it| (it.0 + it.1).is_finite()).collect();
        if a.len() != b.len() || 2 * steps.len() <= a.len() {
            return f32::INFINITY;
        }
        let [sum, weights] = steps.iter().fold([0.0; 2], |[s, w], it| [s + it.0 * it.1, w + it.1]);
        let exposure = (1.0 - STEP_WEIGHT) * sum / weights;
        let misses: f32 = steps.iter().map(|(step, weight)| (step - exposure).abs() * weight).sum();
        (misses + FLOOR * noise * weights) / steps.len() as f32
    }
}

/// The misfit of every edge with every other, each in both directions.
pub(super) struct Seams {
    edges: usize,
    misfits: Vec<f32>,
    /// For each edge, its two least misfits.
    least: Vec<[f32; 2]>,
    /// For each orientation and step, the orientation that has that edge on its right; and the
    /// one that has on its right the edge which faces it.
    facing: Vec<[[usize; 2]; 4]>,
}

#[derive(Clone, Copy)]
pub(super) struct Seam {
    /// Below one where a picture goes on as it does within the tiles.
    pub misfit: f32,
    /// How much better than the next best partner of either edge: at most 1, and negative if worse.
    pub lead: f32,
    /// Whether each edge is the other's best.
    pub is_mutual: bool,
}

impl Seams {
    pub fn new(views: &[Upright]) -> Self {
        let edges = views.iter().flat_map(|&view| Orientation::all().map(move |it| view.lying(it)));
        let edges: Vec<_> = edges.map(Edge::of).collect();
        let noise = views.iter().map(|view| view.noise).sum::<f32>() / views.len() as f32;
        let misfit = |at: usize| {
            let [a, b] = [at / edges.len(), at % edges.len()];
            let is_own = a / Orientation::COUNT == b / Orientation::COUNT;
            if is_own { f32::INFINITY } else { edges[a].misfit(&edges[b], noise) }
        };
        let misfits: Vec<_> = (0..edges.len().pow(2)).into_par_iter().map(misfit).collect();
        let least = misfits.chunks(edges.len()).map(|row| {
            let keep = |[best, next]: [f32; 2], &it: &f32| [best.min(it), next.min(best.max(it))];
            row.iter().fold([f32::INFINITY; 2], keep)
        });
        let facing = Orientation::all().map(|own| {
            STEPS.map(|[x, y]| {
                let to_right = Orientation::nearest(&Matrix2::new(x, y, -y, x).cast(), false);
                let turned = own.then(to_right);
                [turned.index(), turned.then(Orientation::MIRRORED).index()]
            })
        });
        Self { edges: edges.len(), least: least.collect(), facing: facing.collect(), misfits }
    }

    /// With `next` one of [`STEPS`] from `piece`.
    pub fn between(&self, piece: Piece, step: usize, next: Piece) -> Seam {
        /// A seam's misfit differs by rounding between its two directions.
        const TIE_RATIO: f32 = 1.0001;
        let [a, b] = [(piece, 0), (next, 1)].map(|((tile, orientation), side)| {
            tile * Orientation::COUNT + self.facing[orientation.index()][step][side]
        });
        let misfit = self.misfits[a * self.edges + b];
        let is_best = |edge: usize| misfit.is_finite() && misfit <= self.least[edge][0] * TIE_RATIO;
        let lead =
            |edge: usize| (1.0 - misfit / self.least[edge][usize::from(is_best(edge))]).max(-1.0);
        Seam { misfit, lead: 0.5 * (lead(a) + lead(b)), is_mutual: is_best(a) && is_best(b) }
    }
}
