//! Streaming stores of whole cache lines.

use std::arch::x86_64::*;

use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

pub(super) const LINE: usize = 64;

/// # Safety
/// Both planes hold `size`, the rows of `to` start on cache lines, and a store fence follows
/// before they are used. What is less than a line at the end of each row is not copied.
#[target_feature(enable = "avx2")]
pub(super) unsafe fn stream(from: Plane, size: Size, to: PlaneMut) {
    // SAFETY: the caller's promises are the same. A tile's usual widths get loops of their own.
    unsafe {
        match size.width / LINE {
            2 => stream_lines(from, 2, size.height, to),
            4 => stream_lines(from, 4, size.height, to),
            lines => stream_lines(from, lines, size.height, to),
        }
    }
}

/// # Safety
/// As for [`stream`], with `rows` rows of `lines` lines.
#[inline(always)]
unsafe fn stream_lines(from: Plane, lines: usize, rows: usize, to: PlaneMut) {
    for row in 0..rows {
        for line in 0..lines {
            // SAFETY: the line lies within both planes, and is aligned in `to`.
            unsafe {
                let source =
                    from.data.as_ptr().add(row * from.stride + line * LINE).cast::<__m256i>();
                let target =
                    to.data.as_mut_ptr().add(row * to.stride + line * LINE).cast::<__m256i>();
                _mm256_stream_si256(target, _mm256_loadu_si256(source));
                _mm256_stream_si256(target.add(1), _mm256_loadu_si256(source.add(1)));
            }
        }
    }
}
