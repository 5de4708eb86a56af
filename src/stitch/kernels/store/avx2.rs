//! Streaming stores of whole cache lines.

use std::arch::x86_64::*;

use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

pub(super) const LINE: usize = 64;

/// # Safety
/// Both planes hold `size`, the rows of `to` are whole cache lines, and a store fence follows
/// before they are used.
#[target_feature(enable = "avx2")]
pub(super) unsafe fn stream(from: Plane, size: Size, to: PlaneMut) {
    for row in 0..size.height {
        for line in 0..size.width / LINE {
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
