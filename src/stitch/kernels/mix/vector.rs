//! The loops, for any number of lanes; with one they are the reference.
//!
//! # Safety
//! Every function needs `V`'s instruction set. Those with a loop need the bounds that their
//! wrappers check, and the others `V::LANES` values at `at`.

// Each body is nothing but lane operations under that one contract.
#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc)]

use super::correction::{GAIN_BITS, NARROW_BITS};
use super::{Depth, FULL_WEIGHT, Sampled, Sums, WEIGHT_BITS};
use crate::stitch::kernels::lanes::Lanes;

/// Corrected values, which may still lie above the format's greatest.
#[inline(always)]
unsafe fn unclipped<V: Lanes, D: Depth>(camera: &Sampled, at: usize) -> V {
    let (gain, mut value) =
        (V::splat(camera.correction.gain), V::load(camera.values.as_ptr().add(at)));
    if D::WIDE {
        let low = V::load(camera.low_values.as_ptr().add(at));
        value = value.saturating_add(low.add(V::splat(128)).shift_right(8));
        let (high, low) = (value.mul_high(gain), value.mul(gain));
        let twice = high.saturating_add(high);
        let rounded_rest = low.shift_right(GAIN_BITS - 1).add(V::splat(1)).shift_right(1);
        value = twice.saturating_add(twice).saturating_add(rounded_rest);
    } else {
        value = value.mul_high(gain);
    }
    let raised = value.saturating_add(V::splat(camera.correction.raise));
    let value = raised.saturating_sub(V::splat(camera.correction.lower));
    if D::WIDE { value } else { value.shift_right(NARROW_BITS) }
}

#[inline(always)]
unsafe fn corrected<V: Lanes, D: Depth>(camera: &Sampled, at: usize) -> V {
    unclipped::<V, D>(camera, at).min(V::splat(camera.correction.max_value))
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

/// Fills `$out` with `$value`, computed for each `$at`. A closure would lose the instruction set.
macro_rules! fill {
    ($out:ident, |$at:ident| $value:expr) => {
        for run in 0..$out.len() / (2 * V::LANES) {
            let $at = run * 2 * V::LANES;
            let (first, to): (V, _) = ($value, $out.as_mut_ptr().add($at));
            let $at = $at + V::LANES;
            let second: V = $value;
            if D::WIDE {
                first.store(to.cast());
                second.store(to.add(V::LANES).cast());
            } else {
                first.store_bytes(second, to.cast());
            }
        }
    };
}

#[inline(always)]
pub(super) unsafe fn correct<V: Lanes, D: Depth>(camera: Sampled, out: &mut [D]) {
    // Storing bytes clips them.
    fill!(out, |at| if D::WIDE {
        corrected::<V, D>(&camera, at)
    } else {
        unclipped::<V, D>(&camera, at)
    });
}

#[inline(always)]
pub(super) unsafe fn blend_two<V: Lanes, D: Depth>(
    cameras: [Sampled; 2],
    weights: &[u8],
    out: &mut [D],
) {
    fill!(out, |at| {
        let share = weight::<V>(weights, at);
        let rest = V::splat(FULL_WEIGHT.into()).sub(share);
        let first = weighted::<V, D>(corrected::<V, D>(&cameras[0], at), share);
        let second = weighted::<V, D>(corrected::<V, D>(&cameras[1], at), rest);
        rounded::<V, D>([first[0].add(second[0]), first[1].add(second[1])])
    });
}

/// A 16-bit channel's black is zero.
#[inline(always)]
pub(super) unsafe fn add_to_sums<V: Lanes, D: Depth>(
    camera: Sampled,
    weights: &[u8],
    black: u16,
    sums: Sums,
) {
    for run in 0..weights.len() / V::LANES {
        let at = run * V::LANES;
        let above_black = corrected::<V, D>(&camera, at).sub(V::splat(black));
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
