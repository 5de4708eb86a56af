//! A frame's brightness in a few thousand cells, and the detail in them.

use crate::frame::{Family, FrameView, shrink};
use crate::size::Size;

const CELLS: f64 = 9000.0;
/// Samples across a cell.
const TAPS: usize = 3;
/// Detail is what lies between these two blurs, whose radii are in cells.
const BLUR_RADII: [usize; 2] = [1, 4];
/// Stronger detail counts no more than this many levels, so that a lamp or a rim decides nothing.
const MAX_DETAIL: f32 = 8.0;
/// A deep picture is stretched to so many levels, but its own steps are never made larger than one.
const STRETCHED_LEVELS: f32 = 200.0;

/// The side of a cell in pixels. It is even, so that each cell of a Bayer mosaic has the same colours.
pub(super) fn cell_px(frame: Size) -> usize {
    let side = (frame.area() as f64 / CELLS).sqrt().ceil() as usize;
    side.next_multiple_of(2).min(frame.width).min(frame.height)
}

/// All that has to be taken from the frame itself.
pub(crate) struct Sketch {
    frame: Size,
    is_gray: bool,
    bits: u32,
    cells: Vec<u16>,
}

impl Sketch {
    pub fn of(frame: &FrameView) -> Self {
        let (size, format, mut cells) = (frame.spec().size(), frame.spec().format(), Vec::new());
        shrink(frame, cell_px(size), TAPS, &mut cells);
        Self { frame: size, is_gray: format.family() == Family::Gray, bits: format.bits(), cells }
    }

    pub fn checksum(&self) -> u32 {
        crc32fast::hash(bytemuck::cast_slice(&self.cells))
    }

    /// The value of one level, of which an ordinary picture has 256.
    fn level(&self) -> f32 {
        if self.bits == 8 {
            return 256.0;
        }
        let mut sorted = self.cells.clone();
        sorted.sort_unstable();
        let range = sorted[sorted.len() * 99 / 100] - sorted[sorted.len() / 100];
        (f32::from(range) / STRETCHED_LEVELS).max((1 << (16 - self.bits)) as f32)
    }
}

/// Its values are in levels, row by row.
pub(crate) struct Thumbnail {
    pub(super) frame: Size,
    pub(super) is_gray: bool,
    pub(super) grid: Size,
    /// Blurred enough to be free of noise.
    pub(super) smooth: Vec<f32>,
    pub(super) detail: Vec<f32>,
    /// What the blur took away, which is most of all that noise has.
    pub(super) grain: Vec<f32>,
}

impl Thumbnail {
    pub fn of(sketch: &Sketch) -> Self {
        let (frame, side, level) = (sketch.frame, cell_px(sketch.frame), sketch.level());
        let grid = Size::new(frame.width / side, frame.height / side);
        let cells: Vec<_> = sketch.cells.iter().map(|&cell| f32::from(cell) / level).collect();
        let smooth = blurred(&cells, grid, BLUR_RADII[0]);
        let less = |a: &[f32], b: &[f32], most: f32| {
            a.iter().zip(b).map(|(a, b)| (a - b).clamp(-most, most)).collect()
        };
        let detail = less(&smooth, &blurred(&smooth, grid, BLUR_RADII[1]), MAX_DETAIL);
        let grain = less(&cells, &smooth, 3.0 * MAX_DETAIL);
        Self { frame, is_gray: sketch.is_gray, grid, smooth, detail, grain }
    }
}

/// The mean over a square, which shrinks at the edges so that a slope stays as it is.
fn blurred(values: &[f32], grid: Size, radius: usize) -> Vec<f32> {
    let along = |values: &[f32], step: usize, len: usize| -> Vec<f32> {
        let mean = |at: usize| {
            let place = at / step % len;
            let reach = radius.min(place).min(len - 1 - place);
            let near = values[at - reach * step..=at + reach * step].iter().step_by(step);
            near.sum::<f32>() / (2 * reach + 1) as f32
        };
        (0..values.len()).map(mean).collect()
    };
    along(&along(values, 1, grid.width), grid.width, grid.height)
}
