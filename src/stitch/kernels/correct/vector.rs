//! The loops, for any number of lanes; with one they are the reference.
//!
//! # Safety
//! Every function needs `V`'s instruction set. Those with a loop need the bounds that their
//! wrappers check, and the others `V::LANES` values at `at`.

// Each body is nothing but lane operations under that one contract.
#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc)]

use super::correction::{NARROW_BITS, WIDE_GAIN_BITS};
use super::{Correction, Ramp, Sampled, Yuv};
use crate::size::Size;
use crate::stitch::grid::TILE;
use crate::stitch::kernels::Depth;
use crate::stitch::kernels::lanes::{Lanes, fill};

/// Adding it turns a chroma sample into a signed one.
const MIDDLE: u16 = 0x8000;

/// Values that fill their lanes.
#[inline(always)]
unsafe fn whole<V: Lanes, D: Depth>([high, low]: [*mut u16; 2], at: usize) -> V {
    let value = V::load(high.add(at));
    match D::WIDE {
        true => value.saturating_add(V::load(low.add(at)).add(V::splat(128)).shift_right(8)),
        false => value,
    }
}

/// How far down a tile of `rows` the middle of `row` lies.
#[inline(always)]
unsafe fn depth_of<V: Lanes>(row: usize, rows: usize) -> V {
    V::splat((((2 * row + 1) << 14) >> rows.trailing_zeros()) as u16)
}

#[inline(always)]
unsafe fn ramp_at<V: Lanes>(ramp: &Ramp, column: usize, depth: V) -> V {
    let change = V::load(ramp.change.as_ptr().add(column)).mul_fraction(depth);
    V::load(ramp.top.as_ptr().add(column)).add(change)
}

#[inline(always)]
pub(super) unsafe fn shade<V: Lanes, D: Depth>(
    sampled: Sampled,
    size: Size,
    black: u16,
    ramp: &Ramp,
) {
    let (planes, black_lanes) = (sampled.map(<[u16]>::as_mut_ptr), V::splat(black << 8));
    for row in 0..size.height {
        let depth = depth_of::<V>(row, size.height);
        for run in 0..size.width / V::LANES {
            let (column, at) = (run * V::LANES, row * size.width + run * V::LANES);
            let (value, factor) = (whole::<V, D>(planes, at), ramp_at(ramp, column, depth));
            let scaled = if black << 8 == MIDDLE {
                value.add(black_lanes).mul_fraction(factor)
            } else {
                value.saturating_sub(black_lanes).mul_high(factor.add(factor))
            };
            scaled.add(black_lanes).store(planes[0].add(at));
            if D::WIDE {
                V::splat(0).store(planes[1].add(at));
            }
        }
    }
}

#[inline(always)]
pub(super) unsafe fn channel<V: Lanes, D: Depth>(sampled: Sampled, by: Correction, out: &mut [D]) {
    let (planes, gain, raise) =
        (sampled.map(<[u16]>::as_mut_ptr), V::splat(by.gain), V::splat(by.raise));
    fill!(out, |at| {
        let value = whole::<V, D>(planes, at);
        let high = value.mul_high(gain);
        if D::WIDE {
            let twice = high.saturating_add(high);
            let rest = value.mul(gain).shift_right(WIDE_GAIN_BITS - 1).add(V::splat(1));
            let value = twice.saturating_add(twice).saturating_add(rest.shift_right(1));
            value
                .saturating_add(raise)
                .saturating_sub(V::splat(by.lower))
                .min(V::splat(by.max_value))
        } else {
            level(high, raise)
        }
    });
}

/// An 8-bit level, which storing it as a byte will clip.
#[inline(always)]
unsafe fn level<V: Lanes>(value: V, offset: V) -> V {
    value.signed_saturating_add(offset).signed_shift_right(NARROW_BITS)
}

#[inline(always)]
pub(super) unsafe fn yuv<V: Lanes>(tile: Yuv, out: [&mut [u8]; 3]) {
    let out = out.map(<[u8]>::as_mut_ptr);
    match (TILE.width / tile.chroma.width, TILE.height / tile.chroma.height) {
        (2, 2) => yuv_rows::<V, 2, 2>(tile, out),
        (2, _) => yuv_rows::<V, 2, 1>(tile, out),
        _ => yuv_rows::<V, 1, 1>(tile, out),
    }
}

/// A chroma sample has `ACROSS` by `DOWN` luma samples. Each adds to the other in its own size.
#[inline(always)]
unsafe fn yuv_rows<V: Lanes, const ACROSS: usize, const DOWN: usize>(tile: Yuv, out: [*mut u8; 3]) {
    let (tint, [luma, u, v]) = (*tile.tint, tile.sampled.map(<[u16]>::as_ptr));
    let (width, rows, zero) = (TILE.width / ACROSS, TILE.height / DOWN, V::splat(0));
    let gain = V::splat(tint.luma_gain);
    for row in 0..rows {
        let depth = depth_of::<V>(row, rows);
        for run in 0..width / (2 * V::LANES) {
            let first = run * 2 * V::LANES;
            let (mut chroma, mut unstored) = ([[zero; 2]; 2], zero);
            #[allow(clippy::needless_range_loop)]
            for half in 0..2 {
                let column = first + half * V::LANES;
                let u = V::load(u.add(row * width + column)).add(V::splat(MIDDLE));
                let v = V::load(v.add(row * width + column)).add(V::splat(MIDDLE));
                let mut from_chroma = [zero; 3];
                for (channel, sum) in from_chroma.iter_mut().enumerate() {
                    let [of_u, of_v] = tint.from_chroma[channel];
                    *sum = (u.mul_fraction(V::splat(of_u)))
                        .signed_saturating_add(v.mul_fraction(V::splat(of_v)))
                        .signed_saturating_add(V::splat(tint.offsets[channel]));
                }
                let (offsets, mut means) = (from_chroma[0].doubled(), [zero; 2]);
                for line in 0..DOWN {
                    let at = (row * DOWN + line) * TILE.width + column * ACROSS;
                    let left = V::load(luma.add(at)).mul_high(gain);
                    if ACROSS == 2 {
                        let right = V::load(luma.add(at + V::LANES)).mul_high(gain);
                        level(left, offsets[0])
                            .store_bytes(level(right, offsets[1]), out[0].add(at));
                        means[1] = if line == 0 { right } else { means[1].average(right) };
                    } else if half == 0 {
                        unstored = level(left, from_chroma[0]);
                    } else {
                        unstored
                            .store_bytes(level(left, from_chroma[0]), out[0].add(at - V::LANES));
                    }
                    means[0] = if line == 0 { left } else { means[0].average(left) };
                }
                let mean = if ACROSS == 2 {
                    means[0].pair_sums(means[1]).shift_right(1)
                } else {
                    means[0]
                };
                let light = mean.sub(V::splat(tint.luma_black));
                for channel in 0..2 {
                    let share = match tile.from_luma {
                        Some(ramps) => ramp_at(&ramps[channel], column, depth),
                        None => V::splat(tint.from_luma[channel]),
                    };
                    chroma[channel][half] =
                        level(light.mul_fraction(share), from_chroma[channel + 1]);
                }
            }
            for (channel, [left, right]) in chroma.into_iter().enumerate() {
                left.store_bytes(right, out[channel + 1].add(row * width + first));
            }
        }
    }
}
