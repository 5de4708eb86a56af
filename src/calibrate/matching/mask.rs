//! The part of a camera's picture that may be matched.

use crate::calibrate::picture::Picture;
use crate::geometry::RawPx;
use crate::size::Size;

/// Lighter than the black of limited-range video, and than a JPEG's ringing around it.
const MIN_LEVEL: f32 = 0.1;

#[derive(Clone)]
pub(crate) enum Mask {
    Rectangle { first: RawPx, last: RawPx },
    Pixels { size: Size, usable: Vec<bool> },
}

impl Mask {
    /// Usable wherever the picture, which has the camera's size, is not black.
    pub fn from_picture(picture: &Picture) -> Self {
        let size = picture.size();
        let mut row = vec![0.0; size.width];
        let mut usable = Vec::with_capacity(size.area());
        for y in 0..size.height {
            picture.read(0, y, &mut row);
            usable.extend(row.iter().map(|&level| level > MIN_LEVEL));
        }
        Self::Pixels { size, usable }
    }

    /// Usable in `size` pixels, of which `top_left` is the first.
    pub fn rectangle(top_left: RawPx, size: Size) -> Self {
        let first = RawPx::new(top_left.x - 0.5, top_left.y - 0.5);
        let last = RawPx::new(first.x + size.width as f64, first.y + size.height as f64);
        Self::Rectangle { first, last }
    }

    pub fn allows(&self, at: RawPx) -> bool {
        match self {
            Self::Rectangle { first, last } => {
                (first.x..last.x).contains(&at.x) && (first.y..last.y).contains(&at.y)
            }
            Self::Pixels { size, usable } => {
                let (x, y) = ((at.x + 0.5) as usize, (at.y + 0.5) as usize);
                at.x.min(at.y) >= -0.5
                    && x < size.width
                    && y < size.height
                    && usable[y * size.width + x]
            }
        }
    }
}
