//! Takes one channel out of packed pixels: every `step`-th byte of each row.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
mod plain;

use super::{Level, Simd, holds};
use crate::frame::{Plane, PlaneMut};
use crate::size::Size;

/// Rows are written in runs of this many samples, so `to` needs that much room after each.
pub const RUN: usize = 32;

/// Copies `size` samples, `step` bytes apart in `from`, to consecutive bytes of `to`.
pub fn unpack(simd: Simd, from: Plane, step: usize, size: Size, to: PlaneMut) {
    match step {
        1 => with_step::<1>(simd, from, size, to),
        2 => with_step::<2>(simd, from, size, to),
        3 => with_step::<3>(simd, from, size, to),
        4 => with_step::<4>(simd, from, size, to),
        _ => unreachable!("no pixel format has samples {step} bytes apart"),
    }
}

fn with_step<const STEP: usize>(simd: Simd, from: Plane, size: Size, to: PlaneMut) {
    let runs = size.width.div_ceil(RUN);
    assert!(holds(to.data.len(), to.stride, Size::new(runs * RUN, size.height)));
    // Whole runs overshoot, which the last rows of a plane may have no room for.
    let has_room =
        |rows: &usize| holds(from.data.len(), from.stride, Size::new(runs * RUN * STEP, *rows));
    let rows = (0..=size.height).rev().find(has_room).unwrap_or(0);
    let (source, target) = ((from.data.as_ptr(), from.stride), (to.data.as_mut_ptr(), to.stride));
    let done = match simd.level() {
        Level::Scalar => 0,
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 | Level::Avx512 => {
            // SAFETY: the processor has AVX2, and both planes hold `rows` rows of `runs` runs.
            unsafe { avx2::unpack::<STEP>(source, target, runs, rows) };
            rows
        }
        #[cfg(target_arch = "aarch64")]
        Level::Neon => {
            // SAFETY: the processor has NEON, and both planes hold `rows` rows of `runs` runs.
            unsafe { neon::unpack::<STEP>(source, target, runs, rows) };
            rows
        }
    };
    for row in done..size.height {
        let samples = &mut to.data[row * to.stride..][..size.width];
        plain::unpack::<STEP>(&from.data[row * from.stride..], samples);
    }
}

/// Parts `size` pairs of bytes into two planes of one `stride` at once. Does nothing, and gives
/// false, if that takes the plain kernel or more room than `from` has.
pub fn unpack_pairs(
    simd: Simd,
    from: Plane,
    size: Size,
    to: [&mut [u8]; 2],
    stride: usize,
) -> bool {
    let (runs, rows) = (size.width.div_ceil(RUN), size.height);
    assert!(to.iter().all(|to| holds(to.len(), stride, Size::new(runs * RUN, rows))));
    if !holds(from.data.len(), from.stride, Size::new(2 * runs * RUN, rows)) {
        return false;
    }
    let (source, target) =
        ((from.data.as_ptr(), from.stride), (to.map(<[u8]>::as_mut_ptr), stride));
    match simd.level() {
        Level::Scalar => return false,
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX2, and all planes hold `rows` rows of `runs` runs.
        Level::Avx2 | Level::Avx512 => unsafe { avx2::unpack_pairs(source, target, runs, rows) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the processor has NEON, and all planes hold `rows` rows of `runs` runs.
        Level::Neon => unsafe { neon::unpack_pairs(source, target, runs, rows) },
    }
    true
}
