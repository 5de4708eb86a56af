//! Sizes in pixels, and the limits on them.

use std::fmt;

use crate::error::{Result, bail};

/// The width and height of a frame or a canvas, in pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Size {
    /// Pixels along x.
    pub width: usize,
    /// Pixels along y.
    pub height: usize,
}

impl Size {
    /// The plan's fixed-point positions hold four times this, which leaves room around a frame.
    pub(crate) const MAX_SIDE: usize = 1 << 18;
    pub(crate) const MAX_PIXELS: usize = 1 << 30;

    /// A size of `width` by `height` pixels.
    pub const fn new(width: usize, height: usize) -> Self {
        Self { width, height }
    }

    pub(crate) const fn area(self) -> usize {
        self.width * self.height
    }

    /// Divided by `factor`, rounded up.
    pub(crate) fn reduced(self, factor: usize) -> Self {
        Self::new(self.width.div_ceil(factor), self.height.div_ceil(factor))
    }

    /// The least size that holds both.
    pub(crate) fn enclosing(self, other: Self) -> Self {
        Self::new(self.width.max(other.width), self.height.max(other.height))
    }

    /// Refuses an empty size, and one past the limits, before anything is allocated for it.
    pub(crate) fn checked(self) -> Result<Self> {
        if self.width == 0 || self.height == 0 {
            bail!("the size {self} is empty; width and height must be at least 1");
        }
        let pixels = self.width.saturating_mul(self.height);
        if self.width.max(self.height) > Self::MAX_SIDE || pixels > Self::MAX_PIXELS {
            bail!(
                "the size {self} is past the limit of {} pixels a side and {} in all",
                Self::MAX_SIDE,
                Self::MAX_PIXELS
            );
        }
        Ok(self)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}
