//! The loops, for any number of lanes; with one they are the reference.
//!
//! # Safety
//! Every function needs `V`'s instruction set. Those with a loop need the bounds that their
//! wrappers check, and the others `V::LANES` values at `at`.

// Each body is nothing but lane operations under that one contract.
#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc)]

use super::{FULL_WEIGHT, Sums, WEIGHT_BITS};
use crate::stitch::kernels::Depth;
use crate::stitch::kernels::lanes::{Lanes, fill};

#[inline(always)]
unsafe fn load<V: Lanes, D: Depth>(values: &[D], at: usize) -> V {
    let from = values.as_ptr().add(at);
    if D::WIDE { V::load(from.cast()) } else { V::load_bytes(from.cast()) }
}

#[inline(always)]
unsafe fn weight<V: Lanes>(stored: &[u8], at: usize) -> V {
    V::load_bytes(stored.as_ptr().add(at)).saturating_sub(V::splat(1))
}

/// A value times a weight. A 16-bit value's bytes are weighted apart, so that they fit their lanes.
#[inline(always)]
unsafe fn weighted<V: Lanes, D: Depth>(value: V, weight: V) -> [V; 2] {
    if D::WIDE {
        [value.shift_right(8).mul(weight), value.and(V::splat(0xFF)).mul(weight)]
    } else {
        [value.mul(weight), V::splat(0)]
    }
}

/// The value of sums whose weights are full.
#[inline(always)]
unsafe fn rounded<V: Lanes, D: Depth>([sum, low_sum]: [V; 2]) -> V {
    let half = V::splat(u16::from(FULL_WEIGHT) / 2);
    if D::WIDE {
        sum.shift_left(8 - WEIGHT_BITS).add(low_sum.add(half).shift_right(WEIGHT_BITS))
    } else {
        sum.add(half).shift_right(WEIGHT_BITS)
    }
}

#[inline(always)]
pub(super) unsafe fn blend_two<V: Lanes, D: Depth>(first: &mut [D], weights: &[u8], second: &[D]) {
    fill!(first, |at| {
        let share = weight::<V>(weights, at);
        let rest = V::splat(FULL_WEIGHT.into()).sub(share);
        let first = weighted::<V, D>(load(first, at), share);
        let second = weighted::<V, D>(load(second, at), rest);
        rounded::<V, D>([first[0].add(second[0]), first[1].add(second[1])])
    });
}

/// A 16-bit channel's black is zero.
#[inline(always)]
pub(super) unsafe fn add_to_sums<V: Lanes, D: Depth>(
    values: &[D],
    weights: &[u8],
    black: u16,
    sums: Sums,
) {
    for run in 0..weights.len() / V::LANES {
        let at = run * V::LANES;
        let above_black = load::<V, D>(values, at).sub(V::splat(black));
        let shares = weighted::<V, D>(above_black, weight(weights, at));
        for byte in 0..size_of::<D>() {
            let sum = sums[byte].as_mut_ptr().add(at);
            V::load(sum).add(shares[byte]).store(sum);
        }
    }
}

#[inline(always)]
pub(super) unsafe fn finish_sums<V: Lanes, D: Depth>(sums: Sums, black: u16, out: &mut [D]) {
    fill!(out, |at| {
        let mut totals = [V::splat(black << WEIGHT_BITS), V::splat(0)];
        for byte in 0..size_of::<D>() {
            let sum = sums[byte].as_mut_ptr().add(at);
            totals[byte] = totals[byte].add(V::load(sum));
            V::splat(0).store(sum);
        }
        rounded::<V, D>(totals)
    });
}
