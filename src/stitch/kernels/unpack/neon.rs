//! Sixteen samples at a time, by structure loads.

use std::arch::aarch64::*;

use super::RUN;

/// # Safety
/// `from` and `to`, each a start and a stride, hold `rows` rows of `runs` whole runs.
#[target_feature(enable = "neon")]
pub(super) unsafe fn unpack<const STEP: usize>(
    from: (*const u8, usize),
    to: (*mut u8, usize),
    runs: usize,
    rows: usize,
) {
    for row in 0..rows {
        for first in (0..runs * RUN).step_by(16) {
            // SAFETY: the sixteen samples lie in a run that the caller vouches for.
            unsafe {
                let source = from.0.add(row * from.1 + first * STEP);
                let samples = match STEP {
                    1 => vld1q_u8(source),
                    2 => vld2q_u8(source).0,
                    3 => vld3q_u8(source).0,
                    _ => vld4q_u8(source).0,
                };
                vst1q_u8(to.0.add(row * to.1 + first), samples);
            }
        }
    }
}

/// # Safety
/// As for [`unpack`], with two bytes to a sample in `from` and two starts in `to`.
#[target_feature(enable = "neon")]
pub(super) unsafe fn unpack_pairs(
    from: (*const u8, usize),
    to: ([*mut u8; 2], usize),
    runs: usize,
    rows: usize,
) {
    for row in 0..rows {
        for first in (0..runs * RUN).step_by(16) {
            // SAFETY: the sixteen samples lie in a run that the caller vouches for.
            unsafe {
                let pairs = vld2q_u8(from.0.add(row * from.1 + first * 2));
                vst1q_u8(to.0[0].add(row * to.1 + first), pairs.0);
                vst1q_u8(to.0[1].add(row * to.1 + first), pairs.1);
            }
        }
    }
}
