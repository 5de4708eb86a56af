//! Swaps rows and columns, so that a camera turned by a quarter samples like an upright one.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
mod plain;

use super::{Level, Simd, can_read, holds};
use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

/// How much is read to transpose `size`: the vector kernels work on whole squares.
pub fn reach(size: Size) -> Size {
    Size::new(size.width.next_multiple_of(16), size.height.next_multiple_of(16))
}

/// Writes the columns of `size` bytes as rows. Both planes must hold the [`reach`].
pub fn transpose(simd: Simd, from: Plane, size: Size, to: PlaneMut) {
    let whole = reach(size);
    assert!(can_read(&from, whole) && to.stride >= whole.height);
    assert!(holds(to.data.len(), to.stride, Size::new(whole.height, whole.width)));
    let (source, target) = ((from.data.as_ptr(), from.stride), (to.data.as_mut_ptr(), to.stride));
    match simd.level() {
        Level::Scalar => plain::transpose(from, size, to),
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX2, and the bounds were checked above.
        Level::Avx2 | Level::Avx512 => unsafe { avx2::transpose(source, target, whole) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the processor has NEON, and the bounds were checked above.
        Level::Neon => unsafe { neon::transpose(source, target, whole) },
    }
}
