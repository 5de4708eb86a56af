//! Sixteen lanes: two 16-byte windows, one in each half of the register.

use std::arch::x86_64::*;

use super::vector::{self, Gather, Vector};
use super::{Block, Patch, Samples, WindowBlock};
use crate::stitch::kernels::lanes::{Lanes, intrinsics};
use crate::stitch::kernels::prefetch::Trail;

/// # Safety
/// See [`vector::windowed`].
#[target_feature(enable = "avx2")]
pub(super) unsafe fn windowed<const N: usize>(
    block: &WindowBlock,
    patch: &Patch<N>,
    out: &mut Samples<N>,
    ahead: [Trail; 2],
) {
    // SAFETY: the caller's promises are the same.
    unsafe { vector::windowed::<__m256i, N>(block, patch, out, ahead) }
}

/// # Safety
/// See [`vector::scattered`].
#[target_feature(enable = "avx2")]
pub(super) unsafe fn scattered<const N: usize>(
    block: &Block,
    patch: &Patch<N>,
    out: &mut Samples<N>,
) {
    // SAFETY: the caller's promises are the same.
    unsafe { vector::scattered::<__m256i, N>(block, patch, out) }
}

impl Vector for __m256i {
    const WINDOWS: usize = 2;
    type LaneMask = Self;
    /// Negated, because a signed byte holds -128 but not 128.
    type Shares = Self;

    intrinsics! {
        fn per_window(values: [u16; 2]) -> Self {
            _mm256_setr_m128i(_mm_set1_epi16(values[0] as i16), _mm_set1_epi16(values[1] as i16))
        }
        fn fraction_from_top(self) -> Self { _mm256_srai_epi16::<6>(self) }
        fn greater(self, other: Self) -> Self { _mm256_cmpgt_epi16(self, other) }
        fn select(mask: Self, set: Self, clear: Self) -> Self {
            _mm256_blendv_epi8(clear, set, mask)
        }
        fn pair_indices(self) -> Self {
            let high_bytes = _mm_setr_epi8(1, 1, 3, 3, 5, 5, 7, 7, 9, 9, 11, 11, 13, 13, 15, 15);
            let left = _mm256_shuffle_epi8(self.shift_right(2), _mm256_broadcastsi128_si256(high_bytes));
            left.add(Self::splat(0x0100))
        }
        fn shares(self) -> Self {
            let right = self.shift_right(3).and(Self::splat(127));
            right.mul(Self::splat(0xFF01)).add(Self::splat(128))
        }
        fn shuffle_pairs(rows: [*const u8; 2], indices: Self) -> Self {
            _mm256_shuffle_epi8(_mm256_loadu2_m128i(rows[1].cast(), rows[0].cast()), indices)
        }
        fn interpolate(upper: Self, lower: Self, x: Self, y: Self) -> Self {
            let (upper, lower) = (_mm256_maddubs_epi16(upper, x), _mm256_maddubs_epi16(lower, x));
            _mm256_mulhrs_epi16(upper.sub(lower), y).sub(upper.add(lower))
        }
    }
}

/// The low 16 bits of each 32-bit lane of both registers, in order.
#[target_feature(enable = "avx2")]
#[inline]
fn narrow(first: __m256i, second: __m256i) -> __m256i {
    let low = _mm256_set1_epi32(0xFFFF);
    let packed = _mm256_packus_epi32(_mm256_and_si256(first, low), _mm256_and_si256(second, low));
    _mm256_permute4x64_epi64::<0b11_01_10_00>(packed)
}

impl Gather for __m256i {
    intrinsics! {
        fn low_halves(values: *const i32) -> Self {
            narrow(Self::load(values.cast()), Self::load(values.add(8).cast()))
        }
        fn gather_pairs(plane: *const u8, offsets: *const i32) -> Self {
            narrow(
                _mm256_i32gather_epi32::<1>(plane.cast(), Self::load(offsets.cast())),
                _mm256_i32gather_epi32::<1>(plane.cast(), Self::load(offsets.add(8).cast())),
            )
        }
    }
}
