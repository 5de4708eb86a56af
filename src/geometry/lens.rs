//! Lenses: from rays to raw pixels and back.

use std::f64::consts::PI;

use nalgebra::{Matrix2, Matrix3, Vector2, Vector3};

use super::RawPx;
use crate::error::{Result, bail};

/// Rays closer to a pinhole camera's own plane than this count as behind it.
const MIN_DEPTH: f64 = 1e-12;
/// A pinhole polynomial is searched for its turn out to this radius, 87° off the axis.
const PINHOLE_SEARCH_RADIUS: f64 = 20.0;
/// An angle comes from two points a fiftieth of a pixel apart, and is wanted to six decimals.
const INVERSE_TOLERANCE_PX: f64 = 1e-9;

/// How a lens bends rays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LensModel {
    /// OpenCV's k1 k2 p1 p2 k3 k4 k5 k6.
    Pinhole,
    /// OpenCV's equidistant fisheye: k1 k2 k3 k4.
    Fisheye,
}

impl LensModel {
    /// How many coefficients it takes, in words, unless `count` will do.
    pub(crate) fn lacking_count(self, count: usize) -> Option<&'static str> {
        match (self, count) {
            (_, 0 | 4) | (Self::Pinhole, 5 | 8) => None,
            (Self::Pinhole, _) => Some("4, 5 or 8 numbers (k1 k2 p1 p2 [k3 [k4 k5 k6]])"),
            (Self::Fisheye, _) => Some("4 numbers (k1 k2 k3 k4) for a fisheye"),
        }
    }

    /// The name used in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pinhole => "pinhole",
            Self::Fisheye => "fisheye",
        }
    }
}

/// A lens's numbers and formulas, with no regard for where they hold. Cheap to vary in a fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Intrinsics {
    pub model: LensModel,
    pub focal_px: [f64; 2],
    pub center_px: [f64; 2],
    pub skew: f64,
    /// In the model's order, padded with zeros.
    pub distortion: [f64; 8],
}

impl Intrinsics {
    /// No distortion and no skew.
    pub fn ideal(model: LensModel, focal_px: f64, center_px: [f64; 2]) -> Self {
        Self { model, focal_px: [focal_px; 2], center_px, skew: 0.0, distortion: [0.0; 8] }
    }

    /// As many of `distortion` as OpenCV would list.
    pub fn coefficients(&self) -> &[f64] {
        match self.model {
            LensModel::Fisheye => &self.distortion[..4],
            LensModel::Pinhole if self.distortion[5..] == [0.0; 3] => &self.distortion[..5],
            LensModel::Pinhole => &self.distortion,
        }
    }

    /// Takes a ray to its rectified pixel.
    pub fn matrix(&self) -> Matrix3<f64> {
        let ([fx, fy], [cx, cy]) = (self.focal_px, self.center_px);
        Matrix3::new(fx, self.skew, cx, 0.0, fy, cy, 0.0, 0.0, 1.0)
    }

    /// The raw pixel of a ray, and the square of its radius: the tangent of its angle from the
    /// axis for a pinhole, that angle itself for a fisheye. NaN for a ray behind a pinhole.
    #[inline(always)]
    pub fn project(&self, ray: &Vector3<f64>) -> (RawPx, f64) {
        let (bent, radius_squared) = match self.model {
            LensModel::Pinhole => {
                let inverse_depth = if ray.z > MIN_DEPTH { 1.0 / ray.z } else { f64::NAN };
                let flat = ray.xy() * inverse_depth;
                (self.bend_pinhole(flat), flat.norm_squared())
            }
            LensModel::Fisheye => {
                let off_axis = ray.xy().norm().max(1e-300);
                let angle = off_axis.atan2(ray.z);
                (ray.xy() * (self.bend_radius(angle) / off_axis), angle * angle)
            }
        };
        let ([fx, fy], [cx, cy]) = (self.focal_px, self.center_px);
        (RawPx::new(fx * bent.x + self.skew * bent.y + cx, fy * bent.y + cy), radius_squared)
    }

    #[inline(always)]
    fn radial_scale(&self, r2: f64) -> f64 {
        let k = &self.distortion;
        match self.model {
            LensModel::Pinhole => {
                (1.0 + r2 * (k[0] + r2 * (k[1] + r2 * k[4])))
                    / (1.0 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
            }
            LensModel::Fisheye => 1.0 + r2 * (k[0] + r2 * (k[1] + r2 * (k[2] + r2 * k[3]))),
        }
    }

    #[inline(always)]
    fn bend_radius(&self, radius: f64) -> f64 {
        radius * self.radial_scale(radius * radius)
    }

    #[inline(always)]
    fn bend_pinhole(&self, flat: Vector2<f64>) -> Vector2<f64> {
        let (x, y, r2) = (flat.x, flat.y, flat.norm_squared());
        let (p1, p2) = (self.distortion[2], self.distortion[3]);
        let scale = self.radial_scale(r2);
        Vector2::new(
            x * scale + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x),
            y * scale + p1 * (r2 + 2.0 * y * y) + 2.0 * p2 * x * y,
        )
    }

    /// The radius at which the polynomial first turns back; infinite for a pinhole that never does.
    fn turning_radius(&self) -> f64 {
        const STEP: f64 = 1e-3;
        let (end, unbounded) = match self.model {
            LensModel::Pinhole => (PINHOLE_SEARCH_RADIUS, f64::INFINITY),
            LensModel::Fisheye => (PI, PI),
        };
        let rises = |from: f64, to: f64| self.bend_radius(to) > self.bend_radius(from);
        let steps = (0..(end / STEP) as usize).map(|step| step as f64 * STEP);
        let Some(turn) = steps.into_iter().find(|&radius| !rises(radius, radius + STEP)) else {
            return unbounded;
        };
        let start = (turn - STEP).max(0.0);
        bisect(start, turn + STEP, |radius| rises(radius, radius + 1e-7) && rises(start, radius))
    }
}

/// The last point of `low..high` at which `holds` is true.
fn bisect(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        if holds(middle) { low = middle } else { high = middle }
    }
    low
}

/// A checked lens, which knows how far from its axis it sees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lens {
    intrinsics: Intrinsics,
    max_radius: f64,
}

impl Lens {
    /// The lens of a camera that has none: the ray of pixel (x, y) is (x, y, 1).
    pub const IDENTITY: Self = Self {
        intrinsics: Intrinsics {
            model: LensModel::Pinhole,
            focal_px: [1.0; 2],
            center_px: [0.0; 2],
            skew: 0.0,
            distortion: [0.0; 8],
        },
        max_radius: f64::INFINITY,
    };

    pub fn new(intrinsics: Intrinsics) -> Result<Self> {
        if !intrinsics.matrix().iter().all(|value| value.is_finite()) {
            bail!("the lens matrix holds a number that is not finite");
        }
        if !intrinsics.distortion.iter().all(|value| value.is_finite()) {
            bail!("the lens distortion holds a number that is not finite");
        }
        if intrinsics.focal_px.iter().any(|&focal| focal < 1e-9) {
            bail!("the lens matrix is singular or mirrored; fx and fy must be above zero");
        }
        Ok(Self { intrinsics, max_radius: intrinsics.turning_radius() })
    }

    pub fn intrinsics(&self) -> &Intrinsics {
        &self.intrinsics
    }

    /// A copy whose model, which must be its own, the compiler can see.
    #[inline(always)]
    pub fn as_model(&self, model: LensModel) -> Self {
        debug_assert_eq!(model, self.intrinsics.model);
        Self { intrinsics: Intrinsics { model, ..self.intrinsics }, ..*self }
    }

    /// The raw pixel of a ray, and how far the ray is inside the lens's field: 1 on the axis,
    /// 0 where the polynomial turns back, and negative or NaN where the lens does not see.
    #[inline(always)]
    pub fn project_with_margin(&self, ray: &Vector3<f64>) -> (RawPx, f64) {
        let (pixel, radius_squared) = self.intrinsics.project(ray);
        (pixel, 1.0 - radius_squared * (self.max_radius * self.max_radius).recip())
    }

    /// The raw pixel of a ray, which may lie outside the frame.
    pub fn project(&self, ray: &Vector3<f64>) -> Option<RawPx> {
        let (pixel, margin) = self.project_with_margin(ray);
        (margin > 0.0 && pixel.x.is_finite() && pixel.y.is_finite()).then_some(pixel)
    }

    /// The ray of a raw pixel, of no particular length; `None` where no ray lands.
    pub fn unproject(&self, pixel: RawPx) -> Option<Vector3<f64>> {
        let lens = &self.intrinsics;
        let y = (pixel.y - lens.center_px[1]) / lens.focal_px[1];
        let bent =
            Vector2::new((pixel.x - lens.center_px[0] - lens.skew * y) / lens.focal_px[0], y);
        let direction = bent.try_normalize(1e-300).unwrap_or_default();
        let ray = match lens.model {
            LensModel::Pinhole if lens.distortion == [0.0; 8] => bent.push(1.0),
            LensModel::Pinhole => {
                self.refine_pinhole(direction * self.unbend_radius(bent.norm()), bent).push(1.0)
            }
            LensModel::Fisheye => {
                let (sin, cos) = self.unbend_radius(bent.norm()).sin_cos();
                (direction * sin).push(cos)
            }
        };
        (self.project(&ray)?.distance(pixel) < 1e5 * INVERSE_TOLERANCE_PX).then_some(ray)
    }

    /// Inverts the radial polynomial by Newton's method, kept inside a shrinking bracket.
    fn unbend_radius(&self, bent: f64) -> f64 {
        let lens = &self.intrinsics;
        let (mut low, mut high) = (0.0, self.max_radius.min(1e6));
        let mut radius = bent.min(0.5 * high);
        for _ in 0..100 {
            let here = lens.bend_radius(radius);
            if (here - bent).abs() * lens.focal_px[0] < INVERSE_TOLERANCE_PX {
                break;
            }
            if here < bent {
                low = radius
            } else {
                high = radius
            }
            let slope = (lens.bend_radius(radius + 1e-7) - here) / 1e-7;
            let next = radius - (here - bent) / slope;
            radius = if next > low && next < high { next } else { 0.5 * (low + high) };
        }
        radius
    }

    /// Adds the tangential terms to a radial solution, by Newton's method with a line search.
    fn refine_pinhole(&self, start: Vector2<f64>, bent: Vector2<f64>) -> Vector2<f64> {
        const PROBE: f64 = 1e-7;
        let miss = |flat: Vector2<f64>| self.intrinsics.bend_pinhole(flat) - bent;
        // At the turn itself the slope is zero, and Newton's method has nowhere to go.
        let mut flat = start.cap_magnitude(0.98 * self.max_radius);
        for _ in 0..100 {
            let here = miss(flat);
            if here.norm() * self.intrinsics.focal_px[0] < INVERSE_TOLERANCE_PX {
                break;
            }
            let slope = |axis: Vector2<f64>| (miss(flat + axis * PROBE) - here) / PROBE;
            let jacobian = Matrix2::from_columns(&[slope(Vector2::x()), slope(Vector2::y())]);
            let Some(step) = jacobian.try_inverse().map(|inverse| inverse * here) else { break };
            let better = (0..30)
                .map(|halvings| flat - step * 0.5_f64.powi(halvings))
                .find(|&next| next.norm() < self.max_radius && miss(next).norm() < here.norm());
            let Some(next) = better else { break };
            flat = next;
        }
        flat
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lens(model: LensModel, k: &[f64]) -> Lens {
        let mut intrinsics = Intrinsics::ideal(model, 500.0, [320.0, 240.0]);
        intrinsics.distortion[..k.len()].copy_from_slice(k);
        Lens::new(intrinsics).unwrap()
    }

    #[test]
    fn sight_ends_where_the_polynomial_turns_back() {
        // r - 0.3 r³ peaks at r = 1 / sqrt(0.9).
        let lens = lens(LensModel::Pinhole, &[-0.3]);
        let turn = 0.9_f64.sqrt().recip();
        assert!(lens.project(&Vector3::new(turn - 1e-4, 0.0, 1.0)).is_some());
        assert!(lens.project(&Vector3::new(turn + 1e-4, 0.0, 1.0)).is_none());
        let peak_px = 320.0 + 500.0 * turn * 2.0 / 3.0;
        assert!(lens.unproject(RawPx::new(peak_px - 0.01, 240.0)).is_some());
        assert!(lens.unproject(RawPx::new(peak_px + 0.01, 240.0)).is_none());
    }

    #[test]
    fn a_pinhole_is_blind_behind_and_a_fisheye_sees_past_ninety_degrees() {
        let ray = Vector3::new(1.0, 0.0, -0.2);
        assert!(lens(LensModel::Pinhole, &[]).project(&ray).is_none());
        let fisheye = lens(LensModel::Fisheye, &[]);
        let pixel = fisheye.project(&ray).unwrap();
        assert!((pixel.x - 320.0 - 500.0 * 1.0_f64.atan2(-0.2)).abs() < 1e-9);
        assert!(fisheye.unproject(pixel).unwrap().angle(&ray) < 1e-7);
    }

    #[test]
    fn every_pixel_that_a_ray_reaches_has_an_inverse() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut within = |limit: f64| (random.f64() * 2.0 - 1.0) * limit;
        for round in 0..200 {
            let lens = match round % 2 {
                0 => lens(LensModel::Pinhole, &[0.4, 0.2, 0.01, 0.01, 0.05].map(&mut within)),
                _ => lens(LensModel::Fisheye, &[0.1, 0.03, 0.02, 0.01].map(&mut within)),
            };
            for _ in 0..200 {
                let ray = Vector3::new(within(1.2), within(1.2), 1.0);
                let (pixel, margin) = lens.project_with_margin(&ray);
                if margin > 0.1 {
                    let back = lens.unproject(pixel).unwrap_or_else(|| panic!("{lens:?} {ray}"));
                    assert!(lens.project(&back).unwrap().distance(pixel) < 1e-4);
                }
            }
        }
    }
}
