//! A factor that varies smoothly over a tile.

use super::correction::FRACTION_ONE;
use crate::size::Size;
use crate::stitch::grid::TILE;

/// The factor is given at this many places along a tile's top edge, and along its bottom edge.
pub const KNOTS: usize = 5;

/// For each column, a signed fraction at the top edge, and its change to the bottom edge.
pub struct Ramp {
    pub(super) top: [u16; TILE.width],
    pub(super) change: [u16; TILE.width],
}

impl Default for Ramp {
    fn default() -> Self {
        Self { top: [0; TILE.width], change: [0; TILE.width] }
    }
}

impl Ramp {
    /// Interpolates `knots` over a tile of `samples`. They lie from -1 to 1, and within 1 of
    /// each other.
    #[inline(always)]
    pub fn fill(&mut self, knots: [[f32; KNOTS]; 2], samples: Size) {
        const MOST: i32 = FRACTION_ONE as i32 - 1;
        let (mut top, mut change) = ([0; KNOTS], [0; KNOTS]);
        for knot in 0..KNOTS {
            let fixed = |row: usize| ((knots[row][knot] * FRACTION_ONE) as i32).clamp(-MOST, MOST);
            (top[knot], change[knot]) = (fixed(0), (fixed(1) - fixed(0)).clamp(-MOST, MOST));
        }
        const SPAN: usize = TILE.width / (KNOTS - 1);
        for (columns, knots) in [(&mut self.top, top), (&mut self.change, change)] {
            match samples.width {
                width if width == TILE.width => spread::<SPAN>(knots, columns),
                _ => spread::<{ SPAN / 2 }>(knots, columns),
            }
        }
    }
}

#[inline(always)]
fn spread<const SPAN: usize>(knots: [i32; KNOTS], columns: &mut [u16; TILE.width]) {
    for (ends, columns) in knots.windows(2).zip(columns.as_chunks_mut::<SPAN>().0) {
        let (start, rise) = (ends[0], ends[1].wrapping_sub(ends[0]));
        for (at, column) in columns.iter_mut().enumerate() {
            let part = rise.wrapping_mul(2 * at as i32 + 1) >> (SPAN.ilog2() + 1);
            *column = start.wrapping_add(part) as u16;
        }
    }
}
