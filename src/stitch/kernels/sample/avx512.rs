//! Thirty-two lanes from one 64-byte window, by VBMI's byte permutation.

use std::arch::x86_64::*;

use super::vector::{self, Vector};
use super::{Patch, Samples, WindowBlock};
use crate::stitch::kernels::lanes::{Lanes, intrinsics};
use crate::stitch::kernels::prefetch::Trail;

/// # Safety
/// See [`vector::windowed`].
#[target_feature(enable = "avx512bw,avx512vl,avx512vbmi")]
pub(super) unsafe fn windowed<const N: usize>(
    block: &WindowBlock,
    patch: &Patch<N>,
    out: &mut Samples<N>,
    ahead: [Trail; 2],
) {
    // SAFETY: the caller's promises are the same.
    unsafe { vector::windowed::<__m512i, N>(block, patch, out, ahead) }
}

impl Vector for __m512i {
    const WINDOWS: usize = 1;
    type LaneMask = __mmask32;
    /// Negated, because a signed byte holds -128 but not 128.
    type Shares = Self;

    intrinsics! {
        fn per_window(values: [u16; 2]) -> Self { Self::splat(values[0]) }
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
            // Bits 3 to 9 in both bytes: the low one gains a sign bit, the high one is negated.
            let right = _mm512_multishift_epi64_epi8(_mm512_set1_epi64(0x3333_2323_1313_0303), self);
            let right = _mm512_ternarylogic_epi32::<0xEA>(right, Self::splat(0x7F7F), Self::splat(0x80));
            _mm512_mask_sub_epi8(right, 0xAAAA_AAAA_AAAA_AAAA, _mm512_setzero_si512(), right)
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
