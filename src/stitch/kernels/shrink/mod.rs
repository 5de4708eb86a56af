//! Shrinks a frame by a power of two: each sample becomes the mean of a square.

mod plain;

use super::Simd;
use crate::frame::{FrameView, FrameViewMut};

/// The length of the scratch rows that [`shrink`] needs for frames of this width.
pub fn scratch_len(width: usize) -> usize {
    2 * (3 * width + 8)
}

/// `to` has the format of `from`, and its size divided by `factor`, rounded up.
pub fn shrink(
    simd: Simd,
    from: &FrameView,
    factor: usize,
    scratch: &mut [u32],
    to: &mut FrameViewMut,
) {
    // The plain loops vectorise as they are; this only widens their registers.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn avx2(from: &FrameView, factor: usize, scratch: &mut [u32], to: &mut FrameViewMut) {
        plain::shrink(from, factor, scratch, to);
    }
    match simd.level() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX2.
        super::Level::Avx2 | super::Level::Avx512 => unsafe { avx2(from, factor, scratch, to) },
        _ => plain::shrink(from, factor, scratch, to),
    }
}
