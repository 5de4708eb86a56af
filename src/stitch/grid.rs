//! Grids: the channels of a format that share their sample positions, and so their part of the plan.

use std::ops::Range;

use crate::frame::{Component, Family, PixelFormat};
use crate::size::Size;

/// The unit of work, in canvas pixels. Its rows fill whole cache lines in every plane, and its
/// intermediate values stay in the first-level cache.
pub(super) const TILE: Size = Size::new(128, 32);

pub(super) const MAX_GRIDS: usize = 2;

/// Luma, chroma, or all channels of a gray or RGB format.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    /// Indices into the format's components.
    pub channels: Range<usize>,
    /// The channels as planes of bytes: a 16-bit channel is its low byte, then its high byte.
    pub bytes: Vec<Component>,
    /// Pixels of the camera or the canvas per sample, along x and y.
    pub subsampling: [usize; 2],
    /// A tile's size in this grid's samples.
    pub tile: Size,
}

impl Grid {
    /// For frames of `format` that were shrunk by `reduction`.
    pub fn all_of(format: PixelFormat, reduction: usize) -> Vec<Self> {
        let components = format.components();
        let grid = |channels: Range<usize>| {
            let bytes_of = |component: &Component| {
                let component = *component;
                (0..format.bytes_per_sample())
                    .map(move |byte| Component { offset: component.offset + byte, ..component })
            };
            let first = components[channels.start];
            Self {
                bytes: components[channels.clone()].iter().flat_map(bytes_of).collect(),
                channels,
                subsampling: first.subsampling.map(|pixels| pixels * reduction),
                tile: first.size(TILE),
            }
        };
        match format.family() {
            Family::Yuv => vec![grid(0..1), grid(1..3)],
            Family::Gray | Family::Rgb => vec![grid(0..components.len())],
        }
    }

    /// How many samples cover `pixels`.
    pub fn samples(&self, pixels: Size) -> Size {
        self.bytes[0].size(pixels)
    }
}
