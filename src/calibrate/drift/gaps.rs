//! How far matches lie from where they should, and whether one movement explains that.

use nalgebra::{Matrix3, Matrix3x2, Vector2};

use crate::calibrate::statistics::{median, quantile};
use crate::geometry::RawPx;

/// A movement leaves no more than this share of the gaps unexplained.
const MAX_SCATTER: f64 = 0.35;

/// For each match: where it was found, and the way there from where it was expected.
pub(in crate::calibrate) struct Gaps(Vec<[Vector2<f64>; 2]>);

impl Gaps {
    /// From pairs of a pixel and where it was found, which should be where `transfer` takes it.
    pub fn new(
        matches: impl Iterator<Item = (RawPx, RawPx)>,
        transfer: impl Fn(RawPx) -> Option<RawPx>,
    ) -> Self {
        let vector = |at: RawPx| Vector2::new(at.x, at.y);
        let gap = |(from, found)| Some([vector(found), vector(found) - vector(transfer(from)?)]);
        Self(matches.filter_map(gap).collect())
    }

    pub fn quantile_px(&self, share: f64) -> f64 {
        quantile(self.0.iter().map(|[_, gap]| gap.norm()), share)
    }

    pub fn median_px(&self) -> f64 {
        self.quantile_px(0.5)
    }

    /// Whether the gaps are those of a camera that moved: smooth, and nearly everywhere. Noise is
    /// not smooth, and parallax leaves some layer of the scene in place.
    pub fn look_like_a_movement(&self) -> bool {
        /// Of the median gap: a layer that moves less has nearly stayed in place.
        const MIN_LAYER_GAP_SHARE: f64 = 0.4;
        /// So many of the matches make a layer of the scene; fewer may be false ones.
        const LAYER_SHARE: f64 = 0.25;
        let median_px = self.median_px();
        self.quantile_px(LAYER_SHARE) > MIN_LAYER_GAP_SHARE * median_px
            && self.scatter_px() < MAX_SCATTER * median_px
    }

    /// The median of what an affine field leaves.
    fn scatter_px(&self) -> f64 {
        /// The fit is linear, so a few rounds settle its weights.
        const ROUNDS: usize = 5;
        /// Keeps most of the noise, and lets go of false matches.
        const KNEE_SCATTERS: f64 = 2.0;
        /// Keeps the weights finite where the field is exact.
        const MIN_KNEE_PX: f64 = 1e-3;
        /// Keeps the equations solvable where the matches lie on a line.
        const RIDGE: f64 = 1e-6;
        let middle = self.0.iter().map(|[at, _]| at).sum::<Vector2<f64>>() / self.0.len() as f64;
        let terms = |at: &Vector2<f64>| (at - middle).push(1.0);
        let mut field = Matrix3x2::zeros();
        for axis in 0..2 {
            field[(2, axis)] = median(self.0.iter().map(|[_, gap]| gap[axis]));
        }
        let left_px = |field: &Matrix3x2<f64>, [at, gap]: &[Vector2<f64>; 2]| {
            (gap - field.tr_mul(&terms(at))).norm()
        };
        let scatter_px =
            |field: &Matrix3x2<f64>| median(self.0.iter().map(|it| left_px(field, it)));
        for _ in 0..ROUNDS {
            let knee_px = KNEE_SCATTERS * scatter_px(&field) + MIN_KNEE_PX;
            let (mut normal, mut pull) = (Matrix3::identity() * RIDGE, Matrix3x2::zeros());
            for seen @ [at, gap] in &self.0 {
                let weight = (1.0 + (left_px(&field, seen) / knee_px).powi(2)).recip();
                normal += terms(at) * weight * terms(at).transpose();
                pull += terms(at) * weight * gap.transpose();
            }
            field = normal.cholesky().map_or(field, |factor| factor.solve(&pull));
        }
        scatter_px(&field)
    }
}
