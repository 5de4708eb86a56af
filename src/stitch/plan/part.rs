//! Parts: how one grid of one tile is sampled from one camera.

use std::ops::Range;

use super::Band;
use super::fit::{self, Fitted};
use super::sight::Sight;
use crate::size::Size;
use crate::stitch::kernels::Simd;
use crate::stitch::kernels::sample::{Block, FRACTION_BITS, Line, WindowBlock};

/// A patch larger than this many samples is not worth copying for the few that are used.
const MAX_PATCH_SAMPLES: usize = 1 << 16;
/// Room, in fixed point, for the rounding of a window's step and of x.
const MARGIN: i32 = 32;

/// How a part's source rectangle reaches the sampler.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::stitch) enum Staging {
    #[default]
    Upright,
    /// Transposed, because canvas rows run along the camera's columns.
    Turned,
    /// Not at all: each byte is fetched from the frame.
    Sparse,
}

#[derive(Default)]
pub(in crate::stitch) struct Part {
    /// The top-left of the source rectangle, which may jut out of the frame.
    pub corner: [isize; 2],
    pub size: Size,
    pub staging: Staging,
    /// How far into the staged rectangle the blocks load.
    pub reach: Size,
    /// Its blocks, among those of its band.
    pub windowed: Range<usize>,
    pub scattered: Range<usize>,
    /// Among those of its band; empty if the camera fills the tile alone.
    pub weights: Range<usize>,
}

impl Part {
    /// All that shapes the result is decided here without regard to `simd`.
    pub(super) fn new(sight: &Sight, sparse: bool, simd: Simd, band: &mut Band) -> Self {
        let fitted = fit::blocks(sight);
        let [(left, right), (top, bottom)] = [0, 1].map(|axis| pixel_bounds(&fitted, axis));
        let size = Size::new((right - left + 1) as usize, (bottom - top + 1) as usize);
        let staging = if sparse || size.area() > MAX_PATCH_SAMPLES {
            Staging::Sparse
        } else if spread(&fitted, 1) > spread(&fitted, 0) {
            Staging::Turned
        } else {
            Staging::Upright
        };
        let Band { windowed, scattered, .. } = band;
        let (first_windowed, first_scattered) = (windowed.len(), scattered.len());
        for Fitted { place, lines: [x, y] } in fitted {
            let from = |corner: i32| {
                move |line: Line| Line { start: line.start - (corner << FRACTION_BITS), ..line }
            };
            let (x, y) = (x.map(from(left)), y.map(from(top)));
            let block = match staging {
                Staging::Turned => Block::new(place, y, x),
                _ => Block::new(place, x, y),
            };
            match block.to_windows(simd).filter(|_| staging != Staging::Sparse) {
                Some(block) => windowed.push(block),
                None => scattered.push(block),
            }
        }
        let reaches = windowed[first_windowed..]
            .iter()
            .map(WindowBlock::reach)
            .chain(scattered[first_scattered..].iter().map(Block::reach));
        Self {
            corner: [left as isize, top as isize],
            size,
            staging,
            reach: reaches.fold(Size::default(), Size::enclosing),
            windowed: first_windowed..windowed.len(),
            scattered: first_scattered..scattered.len(),
            weights: 0..0,
        }
    }
}

/// The first and the last pixel that the blocks use along an axis.
fn pixel_bounds(blocks: &[Fitted], axis: usize) -> (i32, i32) {
    let ends = blocks.iter().flat_map(|block| {
        let last_row = usize::from(block.place.height) - 1;
        block.lines[axis].iter().flat_map(move |line| [line.start, line.at(last_row)])
    });
    let (low, high) =
        ends.fold((i32::MAX, i32::MIN), |(low, high), at| (low.min(at), high.max(at)));
    ((low - MARGIN) >> FRACTION_BITS, ((high + MARGIN) >> FRACTION_BITS) + 1)
}

/// How far the lanes of the blocks lie apart along an axis, in all.
fn spread(blocks: &[Fitted], axis: usize) -> u64 {
    let of_block = |block: &Fitted| {
        let steps = block.lines[axis].windows(2).map(|pair| pair[0].start.abs_diff(pair[1].start));
        steps.map(u64::from).sum::<u64>() * u64::from(block.place.height)
    };
    blocks.iter().map(of_block).sum()
}
