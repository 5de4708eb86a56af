//! A rough map from one picture to another, for the searches that come before the adjustment.

use nalgebra::{Matrix3, Vector2, Vector3};

use crate::calibrate::adjust::{Model, fit_rays};
use crate::geometry::RawPx;

/// A homography between raw pixels, with z > 0 where it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Warp(pub Matrix3<f64>);

impl Warp {
    pub fn shift(by: Vector2<f64>) -> Self {
        Self(Matrix3::new_translation(&by))
    }

    /// The least-squares fit of one model, after mirroring the first picture if so told.
    pub fn fitted(model: Model, pairs: &[[RawPx; 2]], mirrored: bool) -> Option<Self> {
        /// Brings pixels to the size of rays.
        const FOCAL_PX: f64 = 1000.0;
        let to_ray = |side: usize, flip: f64| {
            let sum: Vector2<f64> =
                pairs.iter().map(|it| Vector2::new(it[side].x, it[side].y)).sum();
            Matrix3::new_translation(&(-sum / pairs.len() as f64))
                .append_nonuniform_scaling(&(Vector2::new(flip, 1.0) / FOCAL_PX))
        };
        let (from, to) = (to_ray(0, if mirrored { -1.0 } else { 1.0 }), to_ray(1, 1.0));
        let rays: Vec<_> = pairs.iter().map(|[a, b]| [from * lift(*a), to * lift(*b)]).collect();
        Some(Self(to.try_inverse()? * fit_rays(model, &rays)? * from))
    }

    /// The freest fit that the number of pairs bears with plenty to spare.
    pub fn through(pairs: &[[RawPx; 2]], mirrored: bool) -> Option<Self> {
        /// Four times what it needs, since it is used beyond its pairs.
        const MIN_HOMOGRAPHY_PAIRS: usize = 16;
        /// Over three times what it needs, likewise.
        const MIN_AFFINE_PAIRS: usize = 10;
        let models = [
            (Model::Homography, MIN_HOMOGRAPHY_PAIRS),
            (Model::Affine, MIN_AFFINE_PAIRS),
            (Model::Similarity, 2),
        ];
        let borne = models.into_iter().filter(|&(_, least)| pairs.len() >= least);
        let mut fits = borne.filter_map(|(model, _)| Self::fitted(model, pairs, mirrored));
        fits.find(|fit| fit.is_mirrored() == mirrored)
    }

    pub fn apply(&self, at: RawPx) -> Option<RawPx> {
        let to = self.0 * lift(at);
        (to.z > 0.0).then(|| RawPx::new(to.x / to.z, to.y / to.z))
    }

    /// From where it puts the first of a pair to the second.
    pub fn miss_px(&self, [from, to]: [RawPx; 2]) -> f64 {
        self.apply(from).map_or(f64::INFINITY, |at| at.distance(to))
    }

    pub fn inverse(&self) -> Option<Self> {
        self.0.try_inverse().map(Self)
    }

    pub fn is_mirrored(&self) -> bool {
        self.0.determinant() < 0.0
    }

    /// The second picture's pixels in one of the first's.
    pub fn zoom_at(&self, at: RawPx) -> f64 {
        (self.0.determinant() / (self.0 * lift(at)).z.powi(3)).abs().sqrt()
    }
}

fn lift(at: RawPx) -> Vector3<f64> {
    Vector3::new(at.x, at.y, 1.0)
}
