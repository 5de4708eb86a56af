//! Thirty-two lanes.

use std::arch::x86_64::*;

use super::{Lanes, instruction, intrinsics};

instruction!(mul, "vpmullw", "avx512bw", __m512i, zmm_reg);
instruction!(mul_high, "vpmulhuw", "avx512bw", __m512i, zmm_reg);

impl Lanes for __m512i {
    const LANES: usize = 32;

    intrinsics! {
        fn splat(value: u16) -> Self { _mm512_set1_epi16(value as i16) }
        fn load(from: *const u16) -> Self { _mm512_loadu_si512(from.cast()) }
        fn load_bytes(from: *const u8) -> Self { _mm512_cvtepu8_epi16(_mm256_loadu_si256(from.cast())) }
        fn store(self, to: *mut u16) { _mm512_storeu_si512(to.cast(), self) }
        fn store_bytes(self, next: Self, to: *mut u8) {
            let packed = _mm512_packus_epi16(self, next);
            _mm512_permutexvar_epi64(_mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7), packed).store(to.cast())
        }
        fn add(self, other: Self) -> Self { _mm512_add_epi16(self, other) }
        fn sub(self, other: Self) -> Self { _mm512_sub_epi16(self, other) }
        fn and(self, other: Self) -> Self { _mm512_and_si512(self, other) }
        fn mul(self, other: Self) -> Self { mul(self, other) }
        fn mul_high(self, other: Self) -> Self { mul_high(self, other) }
        fn saturating_add(self, other: Self) -> Self { _mm512_adds_epu16(self, other) }
        fn saturating_sub(self, other: Self) -> Self { _mm512_subs_epu16(self, other) }
        fn min(self, other: Self) -> Self { _mm512_min_epu16(self, other) }
        fn average(self, other: Self) -> Self { _mm512_avg_epu16(self, other) }
        fn signed_saturating_add(self, other: Self) -> Self { _mm512_adds_epi16(self, other) }
        fn mul_fraction(self, other: Self) -> Self { _mm512_mulhrs_epi16(self, other) }
        fn load_split(from: *const u16) -> [Self; 2] {
            let (first, second) = (Self::load(from), Self::load(from.add(32)));
            [_mm512_shuffle_i64x2::<0b10_00_10_00>(first, second), _mm512_shuffle_i64x2::<0b11_01_11_01>(first, second)]
        }
        fn store_split(self, next: Self, to: *mut u8) { _mm512_packus_epi16(self, next).store(to.cast()) }
        fn pair_sums(self, next: Self) -> Self {
            let ones = Self::splat(1);
            _mm512_packus_epi32(_mm512_madd_epi16(self, ones), _mm512_madd_epi16(next, ones))
        }
        fn doubled(self) -> [Self; 2] { [_mm512_unpacklo_epi16(self, self), _mm512_unpackhi_epi16(self, self)] }
        fn signed_shift_right(self, bits: u16) -> Self { _mm512_sra_epi16(self, _mm_cvtsi32_si128(bits.into())) }
        fn shift_left(self, bits: u16) -> Self { _mm512_sll_epi16(self, _mm_cvtsi32_si128(bits.into())) }
        fn shift_right(self, bits: u16) -> Self { _mm512_srl_epi16(self, _mm_cvtsi32_si128(bits.into())) }
    }
}
