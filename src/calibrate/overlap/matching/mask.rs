//! The part of a camera's picture that may be matched.

use crate::geometry::{self, Camera, RawPx};
use crate::size::Size;

#[derive(Clone)]
pub(crate) struct Matchable {
    size: Size,
    usable: Vec<bool>,
}

impl Matchable {
    /// Usable where both `area` and the mask from `before` allow it.
    pub fn narrowed(before: Option<Self>, area: &geometry::Mask, size: Size) -> Self {
        let mut usable = area.usable(size);
        if let Some(before) = before {
            usable.iter_mut().zip(before.usable).for_each(|(usable, was)| *usable &= was);
        }
        Self { size, usable }
    }

    /// Usable at the pixels, counted row by row, of which `is_usable` holds.
    pub fn of_pixels(size: Size, is_usable: impl Fn(usize) -> bool) -> Self {
        Self { size, usable: (0..size.area()).map(is_usable).collect() }
    }

    /// What a calibrated camera's own mask leaves of `before`.
    pub fn of_camera(before: Option<Self>, camera: &Camera) -> Option<Self> {
        match camera.mask() {
            mask if mask.is_empty() => before,
            mask => Some(Self::narrowed(before, mask, camera.size())),
        }
    }

    /// Left for right.
    pub(super) fn mirrored(&self) -> Self {
        let rows = self.usable.chunks_exact(self.size.width);
        Self { size: self.size, usable: rows.flat_map(|row| row.iter().rev()).copied().collect() }
    }

    pub fn allows(&self, at: RawPx) -> bool {
        let (x, y) = ((at.x + 0.5) as usize, (at.y + 0.5) as usize);
        at.x.min(at.y) >= -0.5
            && x < self.size.width
            && y < self.size.height
            && self.usable[y * self.size.width + x]
    }
}
