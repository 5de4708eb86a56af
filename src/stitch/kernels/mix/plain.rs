//! The loops themselves, in a form that the compiler vectorises.

use super::{Correction, Depth};

#[inline(always)]
pub(super) fn join_bytes(low: &mut [u16], high: &[u16]) {
    for (low, high) in low.iter_mut().zip(high) {
        *low = high.saturating_add(low.wrapping_add(128) >> 8);
    }
}

#[inline(always)]
pub(super) fn correct<D: Depth>(samples: &[u16], correction: Correction, out: &mut [D]) {
    for (out, &sample) in out.iter_mut().zip(samples) {
        *out = D::corrected(sample, correction);
    }
}

#[inline(always)]
fn share<D: Depth>(sample: u16, correction: Correction, stored_weight: u8, black: u16) -> D::Sum {
    D::corrected(sample, correction).weighted(stored_weight.saturating_sub(1), black)
}

#[inline(always)]
pub(super) fn start_sums<D: Depth>(
    samples: &[u16],
    correction: Correction,
    weights: &[u8],
    black: u16,
    sums: &mut [D::Sum],
) {
    for ((sum, &sample), &weight) in sums.iter_mut().zip(samples).zip(weights) {
        *sum = share::<D>(sample, correction, weight, black);
    }
}

#[inline(always)]
pub(super) fn add_to_sums<D: Depth>(
    samples: &[u16],
    correction: Correction,
    weights: &[u8],
    black: u16,
    sums: &mut [D::Sum],
) {
    for ((sum, &sample), &weight) in sums.iter_mut().zip(samples).zip(weights) {
        *sum = D::add(*sum, share::<D>(sample, correction, weight, black));
    }
}

#[inline(always)]
pub(super) fn finish_sums<D: Depth>(sums: &[D::Sum], black: u16, out: &mut [D]) {
    for (out, &sum) in out.iter_mut().zip(sums) {
        *out = D::from_sum(sum, black);
    }
}

#[inline(always)]
pub(super) fn interleave_two(first: &[u8], second: &[u8], out: &mut [u8]) {
    for ((out, &first), &second) in out.as_chunks_mut::<2>().0.iter_mut().zip(first).zip(second) {
        (out[0], out[1]) = (first, second);
    }
}

#[inline(always)]
pub(super) fn interleave_three(first: &[u8], second: &[u8], third: &[u8], out: &mut [u8]) {
    let pixels = out.as_chunks_mut::<3>().0.iter_mut();
    for (((out, &first), &second), &third) in pixels.zip(first).zip(second).zip(third) {
        (out[0], out[1], out[2]) = (first, second, third);
    }
}
