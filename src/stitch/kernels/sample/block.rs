//! Blocks: the source positions of 32 neighbouring columns over some rows.
//!
//! Each column (a *lane*) moves along a straight line from row to row. Where a group of lanes
//! stays within a few short source rows (a *window*), a byte shuffle can fetch all their pixels.

use std::ops::Range;

use crate::size::Size;
use crate::stitch::kernels::{Level, Simd};

pub const LANES: usize = 32;
/// Leaves six whole bits in a 16-bit lane: enough to index a 64-byte window.
pub const FRACTION_BITS: u32 = 10;
const ONE: i32 = 1 << FRACTION_BITS;
/// Added to each x. The kernels use seven bits of its fraction, and so round to the nearest.
pub(super) const X_ROUNDING: i32 = ONE >> 8;

/// The tallest block.
pub(super) const MAX_ROWS: usize = 32;
/// Lanes that share a 16-byte window.
pub(super) const NARROW_LANES: usize = 8;
const NARROW_BYTES: usize = 16;
const WIDE_BYTES: usize = 64;
/// Past this many rows a window costs more than fetching each pixel alone.
const MAX_WINDOW_ROWS: usize = 14;
/// A gather loads four bytes where it needs two.
const GATHER_BYTES: usize = 4;

/// A fixed-point coordinate that changes by `step` with each row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub start: i32,
    pub step: i32,
}

impl Line {
    #[inline(always)]
    pub fn at(self, row: usize) -> i32 {
        self.start + self.step * row as i32
    }

    /// The whole pixels in which it starts and ends over `rows` rows.
    fn end_pixels(self, rows: usize) -> [i64; 2] {
        let last = i64::from(self.start) + i64::from(self.step) * (rows as i64 - 1);
        [self.start.into(), last].map(|at| at >> FRACTION_BITS)
    }
}

/// Where a block lies in its tile.
#[derive(Clone, Copy, Debug)]
pub struct BlockPosition {
    pub column: u8,
    pub row: u8,
    pub height: u8,
}

impl BlockPosition {
    pub fn rows(self) -> Range<usize> {
        usize::from(self.row)..usize::from(self.row) + usize::from(self.height)
    }
}

/// One axis of a block, laid out for vector loads.
#[derive(Clone, Debug)]
pub(super) struct Axis<T> {
    pub start: [T; LANES],
    pub step: [T; LANES],
}

impl Axis<i32> {
    #[inline(always)]
    pub fn line(&self, lane: usize) -> Line {
        Line { start: self.start[lane], step: self.step[lane] }
    }
}

/// The furthest pixel that any of `lines` enters.
///
/// Panics on a negative or overflowing position, which the kernels' soundness rules out.
fn last_pixel(lines: impl IntoIterator<Item = Line>, place: BlockPosition) -> usize {
    let ends = lines.into_iter().flat_map(|line| line.end_pixels(place.height.into()));
    let valid = 0..i64::from(i32::MAX >> FRACTION_BITS);
    ends.inspect(|pixel| assert!(valid.contains(pixel))).max().unwrap_or(0) as usize
}

/// A block with its positions in full, relative to the patch.
#[derive(Clone, Debug)]
pub struct Block {
    pub(super) x: Axis<i32>,
    pub(super) y: Axis<i32>,
    place: BlockPosition,
    reach: Size,
}

impl Block {
    /// No position may be negative.
    pub fn new(place: BlockPosition, x: [Line; LANES], y: [Line; LANES]) -> Self {
        assert!((1..=MAX_ROWS).contains(&place.height.into()));
        let x = x.map(|line| Line { start: line.start + X_ROUNDING, ..line });
        let reach = Size::new(last_pixel(x, place) + GATHER_BYTES, last_pixel(y, place) + 2);
        let axis = |lines: [Line; LANES]| Axis {
            start: lines.map(|line| line.start),
            step: lines.map(|line| line.step),
        };
        Self { x: axis(x), y: axis(y), place, reach }
    }

    pub fn place(&self) -> BlockPosition {
        self.place
    }

    /// How far into the patch a kernel loads.
    pub fn reach(&self) -> Size {
        self.reach
    }

    /// The same positions in the cheapest windows that `simd` can shuffle, if any hold them.
    pub fn to_windows(&self, simd: Simd) -> Option<WindowBlock> {
        let narrow = || WindowBlock::new(self, simd, false);
        match simd.level() {
            Level::Scalar => None,
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => {
                // Four times the lanes span up to four times the rows, at about half the cost each.
                let (wide, narrow) = (WindowBlock::new(self, simd, true), narrow());
                let limit = narrow.as_ref().map_or(u8::MAX, |narrow| 2 * narrow.window_rows);
                wide.filter(|wide| wide.window_rows <= limit).or(narrow)
            }
            _ => narrow(),
        }
    }
}

/// The top-left corner of a window; its whole pixels count.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Window {
    pub x: Line,
    pub y: Line,
}

/// A block whose lanes are 16-bit offsets from their windows.
#[derive(Clone, Debug)]
#[repr(C, align(32))]
pub struct WindowBlock {
    /// Steps wrap, so that a negative one needs no sign.
    pub(super) x: Axis<u16>,
    pub(super) y: Axis<u16>,
    /// One for each group of narrow lanes; a wide block repeats its only one.
    pub(super) windows: [Window; LANES / NARROW_LANES],
    reach: [u32; 2],
    pub(super) place: BlockPosition,
    pub(super) window_rows: u8,
    pub(super) wide: bool,
    /// Whether the windows move sideways from row to row.
    pub(super) drifts: bool,
    pub(super) simd: Simd,
}

impl WindowBlock {
    fn new(block: &Block, simd: Simd, wide: bool) -> Option<Self> {
        let (lanes, bytes) = if wide { (LANES, WIDE_BYTES) } else { (NARROW_LANES, NARROW_BYTES) };
        let last_row = usize::from(block.place.height) - 1;
        let groups = |axis| {
            std::array::from_fn::<_, { LANES / NARROW_LANES }, _>(|group| {
                let first = group * NARROW_LANES / lanes * lanes;
                Group { axis, lanes: first..first + lanes, last_row }
            })
        };
        let fit = |origins: [(Line, usize); LANES / NARROW_LANES], limit: usize| {
            let span = origins.iter().map(|(_, span)| *span).max()?;
            let inside = origins.iter().all(|(line, _)| line.start >= 0 && line.at(last_row) >= 0);
            (inside && span <= limit).then(|| (origins.map(|(line, _)| line), span))
        };
        let still = fit(groups(&block.x).map(|group| group.still_origin()), bytes);
        let drifting = || fit(groups(&block.x).map(|group| group.moving_origin()), bytes);
        let (x, _) = still.or_else(drifting)?;
        let (y, rows) = fit(groups(&block.y).map(|group| group.moving_origin()), MAX_WINDOW_ROWS)?;
        let relative = |axis: &Axis<i32>, origins: [Line; LANES / NARROW_LANES]| Axis {
            start: std::array::from_fn(|i| {
                (axis.start[i] - origins[i / NARROW_LANES].start) as u16
            }),
            step: std::array::from_fn(|i| (axis.step[i] - origins[i / NARROW_LANES].step) as u16),
        };
        let reach = [last_pixel(x, block.place) + bytes, last_pixel(y, block.place) + rows];
        Some(Self {
            x: relative(&block.x, x),
            y: relative(&block.y, y),
            windows: std::array::from_fn(|group| Window { x: x[group], y: y[group] }),
            reach: reach.map(|pixels| pixels as u32),
            place: block.place,
            window_rows: rows as u8,
            wide,
            drifts: still.is_none(),
            simd,
        })
    }

    /// How far into the patch a kernel loads.
    pub fn reach(&self) -> Size {
        Size::new(self.reach[0] as usize, self.reach[1] as usize)
    }
}

/// One axis of the lanes that share a window.
struct Group<'a> {
    axis: &'a Axis<i32>,
    lanes: Range<usize>,
    last_row: usize,
}

impl Group<'_> {
    /// The least and the greatest position in a row.
    fn bounds(&self, row: usize) -> (i32, i32) {
        let positions = self.lanes.clone().map(|lane| self.axis.line(lane).at(row));
        positions.fold((i32::MAX, i32::MIN), |(low, high), at| (low.min(at), high.max(at)))
    }

    /// A window that stays in place, and how many pixels it must span.
    fn still_origin(&self) -> (Line, usize) {
        let (first, last) = (self.bounds(0), self.bounds(self.last_row));
        let start = first.0.min(last.0) & !(ONE - 1);
        (Line { start, step: 0 }, ((first.1.max(last.1) - start) / ONE) as usize + 2)
    }

    /// A window that follows the lanes, and how many pixels it must span. The lanes are straight,
    /// so a line below all of them in the first and last row is below them throughout.
    fn moving_origin(&self) -> (Line, usize) {
        let (first, last) = (self.bounds(0), self.bounds(self.last_row));
        let step = (last.0 - first.0).div_euclid(self.last_row.max(1) as i32);
        let origin = Line { start: first.0, step };
        let furthest = (first.1 - first.0).max(last.1 - origin.at(self.last_row));
        (origin, (furthest / ONE) as usize + 3)
    }
}
