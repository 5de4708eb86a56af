//! Thirty-two samples at a time.

use std::arch::x86_64::*;

use super::RUN;
use crate::stitch::kernels::lanes::Lanes;

/// Shuffles that pick every third of 48 bytes: one for each 16, repeated in both halves.
const EVERY_THIRD: [[u8; 32]; 3] = {
    let mut shuffles = [[0x80; 32]; 3];
    let mut sample = 0;
    while sample < 32 {
        let byte = sample % 16 * 3;
        shuffles[byte / 16][sample] = (byte % 16) as u8;
        sample += 1;
    }
    shuffles
};

/// # Safety
/// `from` and `to`, each a start and a stride, hold `rows` rows of `runs` whole runs.
#[target_feature(enable = "avx2")]
pub(super) unsafe fn unpack<const STEP: usize>(
    from: (*const u8, usize),
    to: (*mut u8, usize),
    runs: usize,
    rows: usize,
) {
    for row in 0..rows {
        for run in 0..runs {
            // SAFETY: the run is one of those that the caller vouches for.
            unsafe {
                let samples = pick::<STEP>(from.0.add(row * from.1 + run * RUN * STEP));
                _mm256_storeu_si256(to.0.add(row * to.1 + run * RUN).cast(), samples);
            }
        }
    }
}

/// # Safety
/// As for [`unpack`], with two bytes to a sample in `from` and two starts in `to`.
#[target_feature(enable = "avx2")]
pub(super) unsafe fn unpack_pairs(
    from: (*const u8, usize),
    to: ([*mut u8; 2], usize),
    runs: usize,
    rows: usize,
) {
    for row in 0..rows {
        for run in 0..runs {
            // SAFETY: the run is one of those that the caller vouches for.
            unsafe {
                let [a, b] = __m256i::load_split(from.0.add(row * from.1 + run * RUN * 2).cast());
                let (low, at) = (__m256i::splat(0xFF), row * to.1 + run * RUN);
                a.and(low).store_split(b.and(low), to.0[0].add(at));
                a.shift_right(8).store_split(b.shift_right(8), to.0[1].add(at));
            }
        }
    }
}

/// # Safety
/// `from` holds `RUN * STEP` bytes.
#[target_feature(enable = "avx2")]
#[inline]
unsafe fn pick<const STEP: usize>(from: *const u8) -> __m256i {
    // SAFETY: each arm loads at most `STEP` registers' worth from `from`.
    unsafe {
        let masked = |index: usize, mask| {
            _mm256_and_si256(_mm256_loadu_si256(from.add(32 * index).cast()), mask)
        };
        match STEP {
            1 => _mm256_loadu_si256(from.cast()),
            2 => {
                let low = _mm256_set1_epi16(0xFF);
                let packed = _mm256_packus_epi16(masked(0, low), masked(1, low));
                _mm256_permute4x64_epi64::<0b11_01_10_00>(packed)
            }
            3 => {
                let third = |index: usize| {
                    let first = from.add(16 * index);
                    let bytes = _mm256_loadu2_m128i(first.add(48).cast(), first.cast());
                    _mm256_shuffle_epi8(
                        bytes,
                        _mm256_loadu_si256(EVERY_THIRD[index].as_ptr().cast()),
                    )
                };
                _mm256_or_si256(_mm256_or_si256(third(0), third(1)), third(2))
            }
            _ => {
                let low = _mm256_set1_epi32(0xFF);
                let packed = _mm256_packus_epi16(
                    _mm256_packus_epi32(masked(0, low), masked(1, low)),
                    _mm256_packus_epi32(masked(2, low), masked(3, low)),
                );
                _mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7))
            }
        }
    }
}
