//! Shrinks a frame by a power of two: each sample becomes the mean of a square.

mod plain;

use super::Simd;
use crate::frame::{FrameView, FrameViewMut};

/// The length of the scratch rows that [`shrink`] needs for frames of this width.
pub fn scratch_len(width: usize) -> usize {
    2 * (4 * width + 8)
}

/// `to` has the format of `from`, and its size divided by `factor`, rounded up.
pub fn shrink(
    simd: Simd,
    from: &FrameView,
    factor: usize,
    scratch: &mut [u32],
    to: &mut FrameViewMut,
) {
    simd.widen(
        #[inline(always)]
        || plain::shrink(from, factor, scratch, to),
    );
}
