//! Eight lanes from one 16-byte window, by table look-up.

use std::arch::aarch64::*;

use super::vector::{self, Gather, Vector};
use super::{Block, Patch, Samples, WindowBlock};
use crate::stitch::kernels::lanes::{Lanes, intrinsics};
use crate::stitch::kernels::prefetch::Trail;

/// # Safety
/// See [`vector::windowed`].
#[target_feature(enable = "neon")]
pub(super) unsafe fn windowed<const N: usize>(
    block: &WindowBlock,
    patch: &Patch<N>,
    out: &mut Samples<N>,
    ahead: [Trail; 2],
) {
    // SAFETY: the caller's promises are the same.
    unsafe { vector::windowed::<uint16x8_t, N>(block, patch, out, ahead) }
}

/// # Safety
/// See [`vector::scattered`].
#[target_feature(enable = "neon")]
pub(super) unsafe fn scattered<const N: usize>(
    block: &Block,
    patch: &Patch<N>,
    out: &mut Samples<N>,
) {
    // SAFETY: the caller's promises are the same.
    unsafe { vector::scattered::<uint16x8_t, N>(block, patch, out) }
}

/// `left * (128 - share) + right * share` for each pair `left + 256 * right`.
#[target_feature(enable = "neon")]
#[inline]
fn along_row(pairs: uint16x8_t, [of_pair, of_right]: [uint16x8_t; 2]) -> uint16x8_t {
    vmlaq_u16(vmulq_u16(pairs, of_pair), vshrq_n_u16::<8>(pairs), of_right)
}

impl Vector for uint16x8_t {
    const WINDOWS: usize = 1;
    type LaneMask = Self;
    /// The left pixel's share, which multiplies the whole pair, and the right pixel's share less
    /// what that has already added for it.
    type Shares = [Self; 2];

    intrinsics! {
        fn per_window(values: [u16; 2]) -> Self { Self::splat(values[0]) }
        fn fraction_from_top(self) -> Self {
            vreinterpretq_u16_s16(vshrq_n_s16::<6>(vreinterpretq_s16_u16(self)))
        }
        fn greater(self, other: Self) -> Self {
            vcgtq_s16(vreinterpretq_s16_u16(self), vreinterpretq_s16_u16(other))
        }
        fn select(mask: Self, set: Self, clear: Self) -> Self { vbslq_u16(mask, set, clear) }
        fn pair_indices(self) -> Self {
            vmlaq_n_u16(Self::splat(0x0100), vshrq_n_u16::<10>(self), 0x0101)
        }
        fn shares(self) -> [Self; 2] {
            let right = vshrq_n_u16::<3>(self).and(Self::splat(127));
            let left = Self::splat(128).sub(right);
            [left, right.sub(vshlq_n_u16::<8>(left))]
        }
        fn shuffle_pairs(rows: [*const u8; 2], indices: Self) -> Self {
            vreinterpretq_u16_u8(vqtbl1q_u8(vld1q_u8(rows[0]), vreinterpretq_u8_u16(indices)))
        }
        fn interpolate(upper: Self, lower: Self, x: [Self; 2], y: Self) -> Self {
            let (upper, lower) = (along_row(upper, x), along_row(lower, x));
            let rise = vqrdmulhq_s16(vreinterpretq_s16_u16(lower.sub(upper)), vreinterpretq_s16_u16(y));
            upper.add(lower).add(vreinterpretq_u16_s16(rise))
        }
    }
}

impl Gather for uint16x8_t {
    intrinsics! {
        fn low_halves(values: *const i32) -> Self { vld2q_u16(values.cast()).0 }
        fn gather_pairs(plane: *const u8, offsets: *const i32) -> Self {
            let pairs: [u16; 8] = std::array::from_fn(|lane| {
                plane.add(*offsets.add(lane) as usize).cast::<u16>().read_unaligned()
            });
            Self::load(pairs.as_ptr())
        }
    }
}
