//! Thirty-two lanes from one 64-byte window, by VBMI's byte permutation.

use std::arch::x86_64::*;

use super::vector::{self, Vector, intrinsics};
use super::{Patch, Samples, WindowBlock};

/// # Safety
/// See [`vector::windowed`].
#[target_feature(enable = "avx512bw,avx512vl,avx512vbmi")]
pub(super) unsafe fn windowed<const N: usize>(
    block: &WindowBlock,
    patch: &Patch<N>,
    out: &mut Samples<N>,
) {
    // SAFETY: the caller's promises are the same.
    unsafe { vector::windowed::<__m512i, N>(block, patch, out) }
}

impl Vector for __m512i {
    const LANES: usize = 32;
    const WINDOWS: usize = 1;
    type Mask = __mmask32;
    /// Negated, because a signed byte holds -128 but not 128.
    type Shares = Self;

    intrinsics! {
        fn splat(value: u16) -> Self { _mm512_set1_epi16(value as i16) }
        fn per_window(values: [u16; 2]) -> Self { Self::splat(values[0]) }
        fn load(from: *const u16) -> Self { _mm512_loadu_si512(from.cast()) }
        fn store(self, to: *mut u16) { _mm512_storeu_si512(to.cast(), self) }
        fn add(self, other: Self) -> Self { _mm512_add_epi16(self, other) }
        fn sub(self, other: Self) -> Self { _mm512_sub_epi16(self, other) }
        fn and(self, other: Self) -> Self { _mm512_and_si512(self, other) }
        fn fraction_to_top(self) -> Self { _mm512_slli_epi16::<6>(self) }
        fn fraction_from_top(self) -> Self { _mm512_srai_epi16::<6>(self) }
        fn greater(self, other: Self) -> __mmask32 { _mm512_cmpgt_epi16_mask(self, other) }
        fn select(mask: __mmask32, set: Self, clear: Self) -> Self {
            _mm512_mask_blend_epi16(mask, clear, set)
        }
        fn pair_indices(self) -> Self {
            // Copies bits 10 and up into both bytes; the permutation ignores all but six of them.
            let bit_offsets = _mm512_set1_epi64(0x3A3A_2A2A_1A1A_0A0A);
            _mm512_add_epi8(_mm512_multishift_epi64_epi8(bit_offsets, self), Self::splat(0x0100))
        }
        fn shares(self) -> Self {
            let right = _mm512_srli_epi16::<3>(self).and(Self::splat(127));
            _mm512_mullo_epi16(right, Self::splat(0xFF01)).add(Self::splat(128))
        }
        fn shuffle_pairs(rows: [*const u8; 2], indices: Self) -> Self {
            _mm512_permutexvar_epi8(indices, _mm512_loadu_si512(rows[0].cast()))
        }
        fn interpolate(upper: Self, lower: Self, x: Self, y: Self) -> Self {
            let (upper, lower) = (_mm512_maddubs_epi16(upper, x), _mm512_maddubs_epi16(lower, x));
            _mm512_mulhrs_epi16(upper.sub(lower), y).sub(upper.add(lower))
        }
    }
}
