//! Exposure: turns what the sampler left of a whole tile into one camera's corrected values.

mod correction;
mod ramp;
mod vector;

pub use correction::{Correction, Tint};
pub use ramp::{KNOTS, Ramp};

use super::lanes::{RUN, dispatch};
use super::{Depth, Simd};
use crate::size::Size;
use crate::stitch::grid::TILE;

/// One channel as the sampler left it: values with eight fractional bits, and unused ones. For a
/// 16-bit channel, those of its high byte and of its low byte.
pub type Sampled<'a> = [&'a mut [u16]; 2];

fn holds<D: Depth>(sampled: &Sampled, count: usize) -> bool {
    count.is_multiple_of(RUN) && sampled[..size_of::<D>()].iter().all(|bytes| bytes.len() >= count)
}

/// Scales a gray or RGB channel by a `ramp` from 0 to 1.
pub fn shade<D: Depth>(simd: Simd, sampled: Sampled, ramp: &Ramp) {
    assert!(holds::<D>(&sampled, TILE.area()));
    dispatch!(simd, shade<D>(sampled: Sampled, ramp: &Ramp));
}

/// Corrects a channel that depends on no other.
pub fn channel<D: Depth>(simd: Simd, sampled: Sampled, correction: Correction, out: &mut [D]) {
    assert!(holds::<D>(&sampled, out.len()));
    dispatch!(simd, channel<D>(sampled: Sampled, correction: Correction, out: &mut [D]));
}

/// A tile in YUV, and how to correct it.
#[derive(Clone, Copy)]
pub struct Yuv<'a> {
    pub sampled: [&'a [u16]; 3],
    /// A tile's size, halved along x or along both axes or not at all.
    pub chroma: Size,
    pub tint: &'a Tint,
    /// Where the tint varies, at the chroma samples: a factor from 0 to 1 for all three channels,
    /// and what U and V take from luma.
    pub ramps: Option<&'a [Ramp; 3]>,
}

/// Corrects the three channels together.
pub fn yuv(simd: Simd, tile: Yuv, out: [&mut [u8]; 3]) {
    let halved = |x: usize, y: usize| Size::new(TILE.width / x, TILE.height / y);
    assert!([TILE, halved(2, 1), halved(2, 2)].contains(&tile.chroma));
    for (channel, size) in [TILE, tile.chroma, tile.chroma].into_iter().enumerate() {
        assert!(tile.sampled[channel].len().min(out[channel].len()) >= size.area());
    }
    dispatch!(simd, yuv(tile: Yuv, out: [&mut [u8]; 3]));
}
