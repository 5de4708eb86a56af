//! Squares of 16 bytes, a row in each register.

use std::arch::aarch64::*;

use crate::size::Size;

/// # Safety
/// `size` is whole squares. `from`, a start and a stride, holds it, and `to` its transpose.
#[target_feature(enable = "neon")]
pub(super) unsafe fn transpose(from: (*const u8, usize), to: (*mut u8, usize), size: Size) {
    for y in (0..size.height).step_by(16) {
        for x in (0..size.width).step_by(16) {
            let mut rows = [vdupq_n_u8(0); 16];
            for (index, row) in rows.iter_mut().enumerate() {
                // SAFETY: the square lies within `size`.
                *row = unsafe { vld1q_u8(from.0.add((y + index) * from.1 + x)) };
            }
            // Four perfect shuffles swap the bits of a byte's row and column.
            for _ in 0..4 {
                let before = rows;
                for index in 0..8 {
                    rows[2 * index] = vzip1q_u8(before[index], before[index + 8]);
                    rows[2 * index + 1] = vzip2q_u8(before[index], before[index + 8]);
                }
            }
            for (index, column) in rows.into_iter().enumerate() {
                // SAFETY: the transposed square lies within `to`.
                unsafe { vst1q_u8(to.0.add((x + index) * to.1 + y), column) };
            }
        }
    }
}
