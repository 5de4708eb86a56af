//! Squares of 16 bytes, with the upper and lower eight rows in the two halves of eight registers.

use std::arch::x86_64::*;

use crate::size::Size;

/// # Safety
/// `size` is whole squares. `from`, a start and a stride, holds it, and `to` its transpose.
#[target_feature(enable = "avx2")]
pub(super) unsafe fn transpose(from: (*const u8, usize), to: (*mut u8, usize), size: Size) {
    for y in (0..size.height).step_by(16) {
        for x in (0..size.width).step_by(16) {
            let mut rows = [_mm256_setzero_si256(); 8];
            for (index, row) in rows.iter_mut().enumerate() {
                // SAFETY: the square lies within `size`.
                *row = unsafe {
                    let upper = from.0.add((y + index) * from.1 + x);
                    _mm256_loadu2_m128i(upper.add(8 * from.1).cast(), upper.cast())
                };
            }
            // Three perfect shuffles leave two columns of eight rows in each half.
            for _ in 0..3 {
                let before = rows;
                for index in 0..4 {
                    rows[2 * index] = _mm256_unpacklo_epi8(before[index], before[index + 4]);
                    rows[2 * index + 1] = _mm256_unpackhi_epi8(before[index], before[index + 4]);
                }
            }
            for (index, row) in rows.into_iter().enumerate() {
                let columns = _mm256_permute4x64_epi64::<0b11_01_10_00>(row);
                // SAFETY: the transposed square lies within `to`.
                unsafe {
                    let first = to.0.add((x + 2 * index) * to.1 + y);
                    _mm256_storeu2_m128i(first.add(to.1).cast(), first.cast(), columns);
                }
            }
        }
    }
}
