//! A smooth correction of a camera's raw pixels, for a surface that is not flat.

use std::sync::Arc;

use nalgebra::Vector2;

use super::RawPx;
use crate::error::{Result, bail};
use crate::size::Size;

/// Neighbouring shifts differ by at most this share of the spacing, along each axis. Then no slope
/// of the field reaches 0.8, so it cannot fold, and its inverse is found by iteration.
const MAX_SLOPE: f64 = 0.4;
const MAX_NODES_EACH_WAY: usize = 1024;
const INVERSE_TOLERANCE_PX: f64 = 1e-10;
const MAX_INVERSE_STEPS: usize = 200;
const CARRY_STEPS: usize = 8;

/// Where a spline's nodes lie: that of column i and row j at (i - 1, j - 1) times the spacing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knots {
    pub spacing_px: f64,
    pub count: Size,
}

impl Knots {
    /// All that bear on a frame.
    pub fn covering(frame: Size, spacing_px: f64) -> Self {
        let count = |side: usize| ((side - 1) as f64 / spacing_px).ceil() as usize + 3;
        Self { spacing_px, count: Size::new(count(frame.width), count(frame.height)) }
    }

    pub fn position(&self, node: usize) -> RawPx {
        let along = |index: usize| (index as f64 - 1.0) * self.spacing_px;
        RawPx::new(along(node % self.count.width), along(node / self.count.width))
    }

    /// The sixteen nodes around a position, and their weights. Beyond the grid those are zero.
    #[inline(always)]
    pub fn weights(&self, at: RawPx) -> [(usize, f64); 16] {
        let columns = self.along(at.x, self.count.width);
        let rows = self.along(at.y, self.count.height);
        std::array::from_fn(|tap| {
            let ((column, across), (row, down)) = (columns[tap % 4], rows[tap / 4]);
            (row * self.count.width + column, across * down)
        })
    }

    #[inline(always)]
    fn along(&self, at: f64, count: usize) -> [(usize, f64); 4] {
        let cells = at / self.spacing_px;
        if !(-4.0..count as f64).contains(&cells) {
            return [(0, 0.0); 4];
        }
        let first = (cells + 4.0) as isize - 4;
        let (t, u) = (cells - first as f64, 1.0 - (cells - first as f64));
        let inner = |t: f64| 2.0 / 3.0 + t * t * (0.5 * t - 1.0);
        let weights = [u * u * u * (1.0 / 6.0), inner(t), inner(u), t * t * t * (1.0 / 6.0)];
        std::array::from_fn(|tap| match (first + tap as isize) as usize {
            node if node < count => (node, weights[tap]),
            _ => (0, 0.0),
        })
    }

    /// The largest difference between neighbours, as a share of the spacing.
    fn steepness(&self, shifts_px: &[Vector2<f64>]) -> f64 {
        let Size { width, height } = self.count;
        let shift = |x: usize, y: usize| match (x.checked_sub(1), y.checked_sub(1)) {
            (Some(x), Some(y)) if x < width && y < height => shifts_px[y * width + x],
            _ => Vector2::zeros(),
        };
        let places = (0..=height).flat_map(|y| (0..=width).map(move |x| (x, y)));
        let steps =
            places.flat_map(|(x, y)| [shift(x + 1, y), shift(x, y + 1)].map(|it| it - shift(x, y)));
        steps.map(|step| step.amax()).fold(0.0, f64::max) / self.spacing_px
    }
}

/// A uniform cubic B-spline of shifts. It takes the pixel that a camera's pose and lens give, the
/// *straight* one, to the raw pixel, and never takes two to the same.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spline {
    knots: Knots,
    /// For each node, row by row.
    shifts_px: Arc<[Vector2<f64>]>,
}

impl Spline {
    pub fn new(knots: Knots, shifts_px: Vec<Vector2<f64>>) -> Result<Self> {
        let Size { width, height } = knots.count;
        if !(1.0..=1e6).contains(&knots.spacing_px) {
            bail!("the spline's spacing_px must be from 1 to 1000000");
        }
        if width.max(height) > MAX_NODES_EACH_WAY || width * height != shifts_px.len().max(1) {
            bail!("a spline has from 1 to {MAX_NODES_EACH_WAY} rows and columns, all filled");
        }
        let is_finite = shifts_px.iter().all(|shift| shift.sum().is_finite());
        if !is_finite || knots.steepness(&shifts_px) > MAX_SLOPE {
            bail!(
                "the spline could fold the picture: its shifts may differ from their neighbours, and \
                 at the rim from zero, by at most {MAX_SLOPE} of the spacing; calibrate again"
            );
        }
        Ok(Self { knots, shifts_px: shifts_px.into() })
    }

    /// Weakened if it could fold, and rounded to what is worth writing down.
    pub fn tamed(knots: Knots, shifts_px: &[Vector2<f64>]) -> Result<Self> {
        let scale = (0.99 * MAX_SLOPE / knots.steepness(shifts_px)).min(1.0);
        let tame = |shift: f64| (scale * shift * 1e3).round() / 1e3 + 0.0;
        Self::new(knots, shifts_px.iter().map(|shift| shift.map(tame)).collect())
    }

    pub fn knots(&self) -> &Knots {
        &self.knots
    }

    pub fn shifts_px(&self) -> &[Vector2<f64>] {
        &self.shifts_px
    }

    #[inline]
    pub fn shift_px(&self, straight: RawPx) -> Vector2<f64> {
        self.knots
            .weights(straight)
            .iter()
            .map(|&(node, weight)| self.shifts_px[node] * weight)
            .sum()
    }

    /// The longest shift within a frame, near enough.
    pub fn largest_px(&self, frame: Size) -> f64 {
        let along = |side: usize| (0..=64).map(move |step| (step * (side - 1)) as f64 / 64.0);
        let places =
            along(frame.height).flat_map(|y| along(frame.width).map(move |x| RawPx::new(x, y)));
        places.map(|at| self.shift_px(at).norm()).fold(0.0, f64::max)
    }

    /// The same field for a camera that has moved, and sees at a straight pixel what it saw at
    /// `before` of that.
    pub fn carried(&self, before: impl Fn(RawPx) -> Option<RawPx>) -> Result<Self> {
        let places = || (0..self.shifts_px.len()).map(|node| self.knots.position(node));
        let wanted: Vec<_> = places().map(|at| self.shift_px(before(at).unwrap_or(at))).collect();
        // A spline does not pass through its nodes, so they are corrected by what is still missing.
        let mut carried = self.clone();
        for _ in 0..CARRY_STEPS {
            let missing = places().zip(&wanted).map(|(at, wanted)| wanted - carried.shift_px(at));
            carried.shifts_px = missing.zip(&*carried.shifts_px).map(|(a, b)| a + b).collect();
        }
        Self::tamed(self.knots, &carried.shifts_px)
    }

    #[inline]
    pub fn bend(&self, straight: RawPx) -> RawPx {
        let shift = self.shift_px(straight);
        RawPx::new(straight.x + shift.x, straight.y + shift.y)
    }

    pub fn straighten(&self, raw: RawPx) -> RawPx {
        let mut straight = raw;
        for _ in 0..MAX_INVERSE_STEPS {
            let (shift, before) = (self.shift_px(straight), straight);
            straight = RawPx::new(raw.x - shift.x, raw.y - shift.y);
            if straight.distance(before) < INVERSE_TOLERANCE_PX {
                break;
            }
        }
        straight
    }
}

/// [`Spline::bend`], where there is a spline.
pub(crate) fn bent(spline: Option<&Spline>, straight: RawPx) -> RawPx {
    spline.map_or(straight, |spline| spline.bend(straight))
}

/// [`Spline::straighten`], where there is a spline.
pub(crate) fn straightened(spline: Option<&Spline>, raw: RawPx) -> RawPx {
    spline.map_or(raw, |spline| spline.straighten(raw))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wildest_field_that_is_allowed_still_has_an_inverse() {
        let (mut random, knots) =
            (fastrand::Rng::with_seed(1), Knots::covering(Size::new(90, 70), 10.0));
        let mut wild = || Vector2::new(random.f64() - 0.5, random.f64() - 0.5) * 100.0;
        let shifts: Vec<_> = (0..knots.count.area()).map(|_| wild()).collect();
        assert!(Spline::new(knots, shifts.clone()).is_err());
        let spline = Spline::tamed(knots, &shifts).unwrap();
        assert!(knots.steepness(spline.shifts_px()) > 0.39);
        for _ in 0..2000 {
            let at = 2.0 * wild();
            let straight = RawPx::new(at.x + 45.0, at.y + 35.0);
            assert!(spline.straighten(spline.bend(straight)).distance(straight) < 1e-8);
        }
        assert_eq!(spline.shift_px(RawPx::new(f64::NAN, 1e300)), Vector2::zeros());
    }
}
