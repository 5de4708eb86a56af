//! Copies a finished tile into the panorama.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod plain;

use super::Simd;
use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

/// The writer of one thread's tiles.
///
/// It writes past the cache where it can, which spares reading each line of the
/// panorama only to overwrite it. Such writes are complete once this is dropped.
pub struct Store {
    simd: Simd,
}

impl Store {
    pub fn new(simd: Simd) -> Self {
        Self { simd }
    }

    /// Copies `size.height` rows of `size.width` bytes.
    pub fn rows(&self, from: Plane, size: Size, to: PlaneMut) {
        assert!(super::can_read(&from, size) && super::holds(to.data.len(), to.stride, size));
        #[cfg_attr(not(target_arch = "x86_64"), expect(unused_mut))]
        let mut streamed = 0;
        if self.simd.level() != super::Level::Scalar {
            #[cfg(target_arch = "x86_64")]
            if (to.data.as_ptr().addr() | to.stride).is_multiple_of(avx2::LINE) {
                // SAFETY: every level but the plain one has AVX2, the bounds and the alignment
                // were checked above, and dropping `self` fences before the panorama is read.
                unsafe { avx2::stream(from, size, PlaneMut { data: to.data, stride: to.stride }) };
                streamed = size.width - size.width % avx2::LINE;
            }
        }
        if streamed < size.width {
            plain::copy(from, streamed..size.width, size.height, to);
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: SSE is part of x86-64.
        unsafe {
            std::arch::x86_64::_mm_sfence();
        }
    }
}
