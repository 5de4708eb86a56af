//! Bilinear sampling of byte planes, into values with eight fractional bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub mod bicubic;
mod block;
#[cfg(target_arch = "aarch64")]
mod neon;
pub mod plain;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;

pub use block::{Block, BlockPosition, FRACTION_BITS, LANES, Line, WindowBlock};

use super::{Level, ReadAhead, Simd, holds};
use crate::size::Size;

/// Planes of bytes with one stride: the part of a frame that a tile reads.
#[derive(Clone, Copy)]
pub struct Patch<'a, const N: usize> {
    pub planes: [&'a [u8]; N],
    pub stride: usize,
}

impl<const N: usize> Patch<'_, N> {
    /// Whether `reach` lies within each plane, at offsets that fit the kernels' 32-bit lanes.
    #[inline]
    pub fn holds(&self, reach: Size) -> bool {
        holds(i32::MAX as usize, self.stride, reach)
            && self.planes.iter().all(|plane| holds(plane.len(), self.stride, reach))
    }
}

/// A tile's samples: a plane for each plane of the patch.
pub struct Samples<'a, const N: usize> {
    pub planes: [&'a mut [u16]; N],
    pub stride: usize,
}

impl<const N: usize> Samples<'_, N> {
    fn holds(&self, place: BlockPosition) -> bool {
        let reach = Size::new(usize::from(place.column) + LANES, place.rows().end);
        self.planes.iter().all(|plane| holds(plane.len(), self.stride, reach))
    }
}

/// Samples a block whose lanes lie anywhere in the patch.
pub fn scattered<const N: usize>(
    simd: Simd,
    block: &Block,
    patch: &Patch<N>,
    out: &mut Samples<N>,
) {
    assert!(patch.holds(block.reach()) && out.holds(block.place()));
    match simd.level() {
        Level::Scalar => {
            plain::sample(block, out, |plane, x, y| patch.planes[plane][y * patch.stride + x])
        }
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX2, and the bounds were checked above.
        Level::Avx2 | Level::Avx512 => unsafe { avx2::scattered(block, patch, out) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the processor has NEON, and the bounds were checked above.
        Level::Neon => unsafe { neon::scattered(block, patch, out) },
    }
}

/// Samples a block whose lanes lie close together, and prefetches some of `ahead` meanwhile.
#[inline]
pub fn windowed<const N: usize>(
    block: &WindowBlock,
    patch: &Patch<N>,
    out: &mut Samples<N>,
    ahead: &mut ReadAhead,
) {
    assert!(patch.holds(block.reach()) && out.holds(block.place));
    let rows = usize::from(block.place.height);
    let ahead = [ahead.take(rows), ahead.take(rows)];
    match block.simd.level() {
        Level::Scalar => unreachable!("no windows are made for the plain kernel"),
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX-512, and the bounds were checked above.
        Level::Avx512 if block.wide => unsafe { avx512::windowed(block, patch, out, ahead) },
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX2, and the bounds were checked above.
        Level::Avx2 | Level::Avx512 => unsafe { avx2::windowed(block, patch, out, ahead) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the processor has NEON, and the bounds were checked above.
        Level::Neon => unsafe { neon::windowed(block, patch, out, ahead) },
    }
}
