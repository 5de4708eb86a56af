//! The eight ways in which a picture can lie: turned by quarters, and mirrored or not.

use nalgebra::{Matrix2, Vector2};

use crate::geometry::RawPx;
use crate::size::Size;

/// What makes a raw picture upright: swapping its axes, and then reversing either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Orientation(u8);

impl Orientation {
    pub const UPRIGHT: Self = Self(0);
    /// Left for right.
    pub const MIRRORED: Self = Self(1);
    pub const COUNT: usize = 8;

    /// Upright first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..Self::COUNT as u8).map(Self)
    }

    /// Its place in [`Self::all`].
    pub fn index(self) -> usize {
        self.0.into()
    }

    fn swaps(self) -> bool {
        self.0 & 4 != 0
    }

    pub fn is_mirrored(self) -> bool {
        self.0.count_ones() % 2 == 1
    }

    /// Takes a raw direction to an upright one.
    pub fn matrix(self) -> Matrix2<f64> {
        let [x, y] = [1, 2].map(|bit| if self.0 & bit == 0 { 1.0 } else { -1.0 });
        if self.swaps() { Matrix2::new(0.0, x, y, 0.0) } else { Matrix2::new(x, 0.0, 0.0, y) }
    }

    /// The one most like `matrix`, among those that are mirrored or those that are not.
    pub fn nearest(matrix: &Matrix2<f64>, mirrored: bool) -> Self {
        let likeness = |it: &Self| it.matrix().dot(matrix);
        let allowed = Self::all().filter(|it| it.is_mirrored() == mirrored);
        allowed.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
    }

    /// This, and then `next`.
    pub fn then(self, next: Self) -> Self {
        Self::nearest(&(next.matrix() * self.matrix()), self.is_mirrored() != next.is_mirrored())
    }

    pub fn upright_size(self, raw: Size) -> Size {
        if self.swaps() { Size::new(raw.height, raw.width) } else { raw }
    }

    /// Where a position of the upright picture lies in the raw one, whose size is `raw`.
    pub fn to_raw(self, upright: Vector2<f64>, raw: Size) -> RawPx {
        let middle =
            |size: Size| Vector2::new(size.width as f64 - 1.0, size.height as f64 - 1.0) / 2.0;
        let at = self.matrix().tr_mul(&(upright - middle(self.upright_size(raw)))) + middle(raw);
        RawPx::new(at.x, at.y)
    }
}
