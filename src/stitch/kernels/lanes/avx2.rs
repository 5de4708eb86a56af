//! Sixteen lanes.

use std::arch::x86_64::*;

use super::{Lanes, instruction, intrinsics};

instruction!(mul, "vpmullw", "avx2", __m256i, ymm_reg);
instruction!(mul_high, "vpmulhuw", "avx2", __m256i, ymm_reg);

impl Lanes for __m256i {
    const LANES: usize = 16;

    intrinsics! {
        fn splat(value: u16) -> Self { _mm256_set1_epi16(value as i16) }
        fn load(from: *const u16) -> Self { _mm256_loadu_si256(from.cast()) }
        fn load_bytes(from: *const u8) -> Self { _mm256_cvtepu8_epi16(_mm_loadu_si128(from.cast())) }
        fn store(self, to: *mut u16) { _mm256_storeu_si256(to.cast(), self) }
        fn store_bytes(self, next: Self, to: *mut u8) {
            let packed = _mm256_packus_epi16(self, next);
            _mm256_permute4x64_epi64::<0b11_01_10_00>(packed).store(to.cast())
        }
        fn add(self, other: Self) -> Self { _mm256_add_epi16(self, other) }
        fn sub(self, other: Self) -> Self { _mm256_sub_epi16(self, other) }
        fn and(self, other: Self) -> Self { _mm256_and_si256(self, other) }
        fn mul(self, other: Self) -> Self { mul(self, other) }
        fn mul_high(self, other: Self) -> Self { mul_high(self, other) }
        fn saturating_add(self, other: Self) -> Self { _mm256_adds_epu16(self, other) }
        fn saturating_sub(self, other: Self) -> Self { _mm256_subs_epu16(self, other) }
        fn min(self, other: Self) -> Self { _mm256_min_epu16(self, other) }
        fn average(self, other: Self) -> Self { _mm256_avg_epu16(self, other) }
        fn signed_saturating_add(self, other: Self) -> Self { _mm256_adds_epi16(self, other) }
        fn mul_fraction(self, other: Self) -> Self { _mm256_mulhrs_epi16(self, other) }
        fn load_split(from: *const u16) -> [Self; 2] {
            let [a, b, c, d] = [from, from.add(8), from.add(16), from.add(24)];
            [_mm256_loadu2_m128i(c.cast(), a.cast()), _mm256_loadu2_m128i(d.cast(), b.cast())]
        }
        fn store_split(self, next: Self, to: *mut u8) { _mm256_packus_epi16(self, next).store(to.cast()) }
        fn pair_sums(self, next: Self) -> Self { _mm256_hadd_epi16(self, next) }
        fn doubled(self) -> [Self; 2] { [_mm256_unpacklo_epi16(self, self), _mm256_unpackhi_epi16(self, self)] }
        fn signed_shift_right(self, bits: u16) -> Self { _mm256_sra_epi16(self, _mm_cvtsi32_si128(bits.into())) }
        fn shift_left(self, bits: u16) -> Self { _mm256_sll_epi16(self, _mm_cvtsi32_si128(bits.into())) }
        fn shift_right(self, bits: u16) -> Self { _mm256_srl_epi16(self, _mm_cvtsi32_si128(bits.into())) }
    }
}
