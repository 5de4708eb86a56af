//! How two cameras' pixels relate: a homography between rays, and a bend for unknown lenses.

use std::ops::RangeInclusive;

use nalgebra::{Matrix2x3, Matrix3, SMatrix, SVector, Vector2, Vector3};

use super::Match;
use crate::geometry::{Lens, RawPx};
use crate::size::Size;

/// From a wide action camera to a slight pincushion.
const BENDS: RangeInclusive<f64> = -0.7..=0.1;

/// A camera, as far as it is known before any fit.
#[derive(Clone, Copy)]
pub(super) struct Optics {
    lens: Option<Lens>,
    centre: Vector2<f64>,
    pub half_diagonal_px: f64,
}

impl Optics {
    pub fn new(size: Size, lens: Option<Lens>) -> Self {
        let half = Vector2::new(size.width as f64, size.height as f64) / 2.0;
        Self { lens, centre: half.add_scalar(-0.5), half_diagonal_px: half.norm() }
    }

    /// The ray of a pixel, with no bend.
    pub fn ray(&self, at: RawPx) -> Option<Vector3<f64>> {
        match &self.lens {
            Some(lens) => Some(lens.unproject(at)?.normalize()),
            None => {
                Some(((Vector2::new(at.x, at.y) - self.centre) / self.half_diagonal_px).push(1.0))
            }
        }
    }

    /// Fitzgibbon's division model, which inverts in closed form. A known lens needs none.
    fn bent(&self, ray: &Vector3<f64>, bend: f64) -> Vector3<f64> {
        let bend = if self.lens.is_some() { 0.0 } else { bend };
        ray.xy().push(ray.z + bend * ray.xy().norm_squared())
    }

    fn pixel(&self, ray: &Vector3<f64>, bend: f64) -> Option<Vector2<f64>> {
        /// A ray with less lies on the horizon or behind it.
        const MIN_DEPTH: f64 = 1e-9;
        if let Some(lens) = &self.lens {
            return lens.project(ray).map(|at| Vector2::new(at.x, at.y));
        }
        let depth = 0.5 * (ray.z + (ray.z * ray.z - 4.0 * bend * ray.xy().norm_squared()).sqrt());
        (depth > MIN_DEPTH).then(|| self.centre + ray.xy() * (self.half_diagonal_px / depth))
    }

    /// Takes a pixel to its ray, for a camera with no lens.
    fn normalizer(&self) -> Matrix3<f64> {
        Matrix3::new_translation(&-self.centre).append_scaling(self.half_diagonal_px.recip())
    }
}

/// A match, made ready for fitting.
#[derive(Clone, Copy)]
pub(super) struct Rays {
    rays: [Vector3<f64>; 2],
    target: Vector2<f64>,
}

impl Rays {
    pub fn new([a, b]: &[Optics; 2], matched: &Match) -> Option<Self> {
        Some(Self {
            rays: [a.ray(matched.a)?, b.ray(matched.b)?],
            target: Vector2::new(matched.b.x, matched.b.y),
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Model<'a> {
    optics: &'a [Optics; 2],
    homography: Matrix3<f64>,
    /// Shared by both cameras: one overlap cannot tell two bends apart.
    bend: f64,
}

impl<'a> Model<'a> {
    /// The exact fit to four matches, unless three are in line or it mirrors or folds them.
    pub fn through(optics: &'a [Optics; 2], sample: [&Rays; 4], bend: f64) -> Option<Self> {
        let basis = |side: usize| {
            let [p, q, r, s] = sample.map(|rays| optics[side].bent(&rays.rays[side], bend));
            let corners = Matrix3::from_columns(&[p, q, r]);
            let weights = corners.try_inverse()? * s;
            Some((corners * Matrix3::from_diagonal(&weights), weights))
        };
        let ((from, from_weights), (to, to_weights)) = (basis(0)?, basis(1)?);
        let homography = (to * from.try_inverse()?).normalize();
        let unfolded = from_weights.component_mul(&to_weights).min() > 0.0;
        (unfolded && homography.determinant() > 0.0).then_some(Self { optics, homography, bend })
    }

    fn land(&self, ray: &Vector3<f64>) -> Option<Vector2<f64>> {
        self.optics[1].pixel(&(self.homography * self.optics[0].bent(ray, self.bend)), self.bend)
    }

    pub fn transfer(&self, at: RawPx) -> Option<RawPx> {
        self.land(&self.optics[0].ray(at)?).map(|at| RawPx::new(at.x, at.y))
    }

    /// In the second camera's pixels.
    pub fn squared_miss(&self, rays: &Rays) -> f64 {
        self.land(&rays.rays[0]).map_or(f64::INFINITY, |at| (at - rays.target).norm_squared())
    }

    /// One Gauss-Newton step, with each match weighted by its squared miss. The bend is drawn
    /// towards none, as if a bend of 1 were one more miss of `bend_cost_px`.
    pub fn improved(
        &self,
        matches: &[Rays],
        weight: impl Fn(f64) -> f64,
        bend_cost_px: f64,
    ) -> Option<Self> {
        /// The step of the numerical derivatives.
        const NUDGE: f64 = 1e-6;
        /// Of the trace: too little to hold back what the matches do fix.
        const RIDGE_SHARE: f64 = 1e-9;
        let (mut normal, mut pull) = (SMatrix::<f64, 10, 10>::zeros(), SVector::<f64, 10>::zeros());
        let bent_more = Self { bend: self.bend + NUDGE, ..*self };
        let linearize = |rays: &Rays| {
            let from = self.optics[0].bent(&rays.rays[0], self.bend);
            let to = self.homography * from;
            let at = self.optics[1].pixel(&to, self.bend)?;
            let weight =
                Some(weight((at - rays.target).norm_squared())).filter(|&weight| weight > 0.0)?;
            let slope = |axis| {
                Some(
                    (self.optics[1].pixel(&(to + Vector3::ith(axis, NUDGE)), self.bend)? - at)
                        / NUDGE,
                )
            };
            let by_ray = Matrix2x3::from_columns(&[slope(0)?, slope(1)?, slope(2)?]);
            let by_bend = (bent_more.land(&rays.rays[0])? - at) / NUDGE;
            let slopes = SMatrix::<f64, 10, 2>::from_fn(|n, axis| match n {
                9 => by_bend[axis],
                _ => by_ray[(axis, n % 3)] * from[n / 3],
            });
            Some((slopes, rays.target - at, weight))
        };
        for (slopes, miss, weight) in matches.iter().filter_map(linearize) {
            normal += slopes * weight * slopes.transpose();
            pull += slopes * miss * weight;
        }
        normal[(9, 9)] += bend_cost_px * bend_cost_px;
        pull[9] -= bend_cost_px * bend_cost_px * self.bend;
        // The homography's scale is free; this pins it.
        normal += SMatrix::identity() * (RIDGE_SHARE * normal.trace());
        let step = normal.cholesky()?.solve(&pull);
        Some(Self {
            homography: (self.homography + Matrix3::from_column_slice(&step.as_slice()[..9]))
                .normalize(),
            bend: (self.bend + step[9]).clamp(*BENDS.start(), *BENDS.end()),
            ..*self
        })
    }
}

/// The homography between raw pixels that suits the matches best, by the direct linear transform.
pub(super) fn plain_homography(optics: &[Optics; 2], matches: &[Match]) -> Option<Matrix3<f64>> {
    /// Far more than a sound matrix needs; it ends the work on one that is not.
    const MAX_EIGEN_STEPS: usize = 1000;
    let [from, to] = optics.each_ref().map(Optics::normalizer);
    let lift = |at: RawPx| Vector3::new(at.x, at.y, 1.0);
    let mut normal = SMatrix::<f64, 9, 9>::zeros();
    for matched in matches {
        let (a, across_b) = (from * lift(matched.a), (to * lift(matched.b)).cross_matrix());
        let rows = SMatrix::<f64, 2, 9>::from_fn(|row, n| across_b[(row, n % 3)] * a[n / 3]);
        normal += rows.transpose() * rows / matched.sigma_px.powi(2);
    }
    let eigen = normal.try_symmetric_eigen(f64::EPSILON, MAX_EIGEN_STEPS)?;
    let least = eigen.eigenvectors.column(eigen.eigenvalues.imin());
    let homography = to.try_inverse()? * Matrix3::from_iterator(least.iter().copied()) * from;
    let depth: f64 = matches.iter().map(|matched| (homography * lift(matched.a)).z).sum();
    Some(homography * (matches.len() as f64 / depth)).filter(|found| found.sum().is_finite())
}
