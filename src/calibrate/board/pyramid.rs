//! A picture at halving sizes, read between its pixels.

use super::Point;
use crate::calibrate::picture::Picture;
use crate::size::Size;

/// Halving stops at a shorter side below twice this.
const MIN_SIDE: usize = 40;

pub(super) struct Pyramid {
    levels: Vec<Level>,
}

/// One size of the picture, lightly smoothed.
pub(super) struct Level {
    pub size: Size,
    /// Raw pixels to one of its own.
    pub scale: f64,
    pub values: Vec<f32>,
}

impl Pyramid {
    pub fn new(picture: &Picture) -> Self {
        let size = picture.size();
        let mut values = vec![0.0; size.area()];
        for (y, row) in values.chunks_mut(size.width).enumerate() {
            picture.read(0, y, row);
        }
        let mut levels = vec![Level { size, scale: 1.0, values }];
        while let Some(half) = levels.last().and_then(Level::halved) {
            levels.push(half);
        }
        levels.iter_mut().for_each(Level::smooth);
        Self { levels }
    }

    /// The finest first.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The coarsest level on which `length_px` raw pixels still span `span` of its own.
    pub fn level_for(&self, length_px: f64, span: f64) -> &Level {
        let fits = self.levels.iter().rfind(|level| length_px >= span * level.scale);
        fits.unwrap_or(&self.levels[0])
    }
}

impl Level {
    fn halved(&self) -> Option<Self> {
        let size = Size::new(self.size.width / 2, self.size.height / 2);
        if size.width.min(size.height) < MIN_SIDE {
            return None;
        }
        let mut values = Vec::with_capacity(size.area());
        for rows in self.values.chunks_exact(2 * self.size.width) {
            let (upper, lower) = rows.split_at(self.size.width);
            let blocks = upper.as_chunks().0.iter().zip(lower.as_chunks().0);
            values.extend(blocks.map(|([a, b], [c, d])| 0.25 * (a + b + c + d)));
        }
        Some(Self { size, scale: 2.0 * self.scale, values })
    }

    /// Weights of 1, 2, 1 each way, which keep bilinear sampling from favouring whole pixels.
    fn smooth(&mut self) {
        let Size { width, height } = self.size;
        let mut above = self.values[..width].to_vec();
        let mut mixed = vec![0.0; width + 2];
        for y in 0..height {
            let here = &self.values[y * width..][..width];
            let below = &self.values[(y + 1).min(height - 1) * width..][..width];
            for (((mixed, a), b), c) in mixed[1..].iter_mut().zip(&above).zip(here).zip(below) {
                *mixed = a + 2.0 * b + c;
            }
            (mixed[0], mixed[width + 1]) = (mixed[1], mixed[width]);
            above.copy_from_slice(here);
            for (value, near) in self.values[y * width..].iter_mut().zip(mixed.windows(3)) {
                *value = (near[0] + 2.0 * near[1] + near[2]) * (1.0 / 16.0);
            }
        }
    }

    /// The raw position of one of its own.
    pub fn to_raw(&self, point: Point) -> Point {
        (point.add_scalar(0.5) * self.scale).add_scalar(-0.5)
    }

    /// The value at a raw position, and its slope per raw pixel; `None` at the rim and beyond.
    #[inline(always)]
    pub fn sample(&self, raw: Point) -> Option<(f64, Point)> {
        let Size { width, height } = self.size;
        let shrink = self.scale.recip();
        let (x, y) = ((raw.x + 0.5) * shrink - 0.5, (raw.y + 0.5) * shrink - 0.5);
        if !(x >= 1.0 && y >= 1.0 && x < width as f64 - 2.0 && y < height as f64 - 2.0) {
            return None;
        }
        let (column, row) = (x as usize, y as usize);
        let (right, down) = ((x - column as f64) as f32, (y - row as f64) as f32);
        // The four rows about the place, each read a pixel to its left, at it, and to its right.
        let mut rows = [[0.0; 3]; 4];
        for (step, values) in rows.iter_mut().enumerate() {
            let near = &self.values[(row - 1 + step) * width + column - 1..][..4];
            for (at, value) in values.iter_mut().enumerate() {
                *value = near[at] + right * (near[at + 1] - near[at]);
            }
        }
        let [above, upper, lower, below] = rows;
        let between = |upper: f32, lower: f32| f64::from(upper + down * (lower - upper));
        let dx = between(upper[2] - upper[0], lower[2] - lower[0]);
        let dy = between(lower[1] - above[1], below[1] - upper[1]);
        Some((between(upper[1], lower[1]), Point::new(dx, dy) * (0.5 * shrink)))
    }
}
