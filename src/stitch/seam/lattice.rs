//! A value for each cell of the canvas, and how such values are spread over a tile's samples.

use crate::size::Size;
use crate::stitch::grid::TILE;

#[derive(Clone)]
pub(super) struct Lattice<T> {
    /// A cell's side: a power of two from 4 to a tile's height.
    pub side_px: usize,
    size: Size,
    pub values: Vec<T>,
}

impl<T: Copy> Lattice<T> {
    pub fn new(canvas: Size, side_px: usize, value: T) -> Self {
        let size = canvas.reduced(side_px);
        Self { side_px, size, values: vec![value; size.area()] }
    }

    pub fn index(&self, [column, row]: [usize; 2]) -> usize {
        row * self.size.width + column
    }

    /// Where the cells of a tile lie, with those around it, row by row. The canvas's rim is repeated.
    #[inline(always)]
    pub fn around(&self, tile: [usize; 2]) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        let along = |tile: usize, count: usize, len: usize| {
            (0..count + 2).map(move |at| (tile * count + at).saturating_sub(1).min(len - 1))
        };
        let (cells, Size { width, height }) = (TILE.reduced(self.side_px), self.size);
        along(tile[1], cells.height, height)
            .map(move |row| along(tile[0], cells.width, width).map(move |at| row * width + at))
    }

    /// Interpolates `value` between the cells' middles, and gives `row` each row of a tile of
    /// `samples`, as where it starts and its values.
    #[inline(always)]
    pub fn enlarge(
        &self,
        tile: [usize; 2],
        samples: Size,
        value: impl Fn(T) -> f32,
        mut row: impl FnMut(usize, &[f32]),
    ) {
        let cells = TILE.reduced(self.side_px);
        let [across, down] = [samples.width / cells.width, samples.height / cells.height];
        // These run from the middle of the cell before the tile to that of the cell after it.
        let (mut upper, mut lower) = ([0.0; 2 * TILE.width], [0.0; 2 * TILE.width]);
        let (mut mixed, mut fractions) = ([0.0; TILE.width], [0.0; TILE.height]);
        fractions
            .iter_mut()
            .zip(0u8..)
            .for_each(|(it, x)| *it = (f32::from(x) + 0.5) / across as f32);
        for (line, mut indices) in self.around(tile).enumerate() {
            upper.copy_from_slice(&lower);
            let mut left = indices.next().map_or(0.0, |at| value(self.values[at]));
            for (at, span) in indices.zip(lower.chunks_mut(across)) {
                let right = value(self.values[at]);
                span.iter_mut()
                    .zip(&fractions)
                    .for_each(|(it, part)| *it = left + (right - left) * part);
                left = right;
            }
            for step in 0..down {
                let y = (line * down + step).wrapping_sub(down + down / 2);
                if y < samples.height {
                    let part = (step as f32 + 0.5) / down as f32;
                    let ends = upper[across / 2..].iter().zip(&lower[across / 2..]);
                    let mixed = &mut mixed[..samples.width];
                    mixed.iter_mut().zip(ends).for_each(|(it, (a, b))| *it = a + (b - a) * part);
                    row(y * samples.width, mixed);
                }
            }
        }
    }
}
