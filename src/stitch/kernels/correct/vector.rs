//! The loops, for any number of lanes; with one they are the reference.
//!
//! # Safety
//! Every function needs `V`'s instruction set. Those with a loop need the bounds that their
//! wrappers check, and the others `V::LANES` values at `at`.

// Each body is nothing but lane operations under that one contract.
#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc)]

use super::correction::{NARROW_BITS, WIDE_GAIN_BITS};
use super::{Correction, Ramp, Sampled, Tint, Yuv};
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
pub(super) unsafe fn shade<V: Lanes, D: Depth>(sampled: Sampled, ramp: &Ramp) {
    let planes = sampled.map(<[u16]>::as_mut_ptr);
    for row in 0..TILE.height {
        let depth = depth_of::<V>(row, TILE.height);
        for run in 0..TILE.width / V::LANES {
            let (column, at) = (run * V::LANES, row * TILE.width + run * V::LANES);
            let factor = ramp_at(ramp, column, depth);
            whole::<V, D>(planes, at).mul_high(factor.add(factor)).store(planes[0].add(at));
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
    // The same loops twice, so that those without ramps hold no trace of them.
    match tile.ramps {
        Some(ramps) => yuv_sampling::<V>(Yuv { ramps: Some(ramps), ..tile }, out),
        None => yuv_sampling::<V>(Yuv { ramps: None, ..tile }, out),
    }
}

#[inline(always)]
unsafe fn yuv_sampling<V: Lanes>(tile: Yuv, out: [*mut u8; 3]) {
    match tile.chroma {
        TILE => yuv_rows::<V, 1, 1>(tile, out),
        chroma if chroma.height == TILE.height => yuv_rows::<V, 2, 1>(tile, out),
        _ => yuv_rows::<V, 2, 2>(tile, out),
    }
}

/// A [`Tint`] at some chroma samples.
struct Terms<V> {
    luma_gain: V,
    luma_black: V,
    /// What each channel takes from U and V, with its offset.
    from_chroma: [V; 3],
    from_luma: [V; 2],
}

impl<V: Lanes> Terms<V> {
    #[inline(always)]
    unsafe fn new(tile: &Yuv, tint: &Tint, at: usize, (column, depth): (usize, V)) -> Self {
        let mut u = V::load(tile.sampled[1].as_ptr().add(at)).add(V::splat(MIDDLE));
        let mut v = V::load(tile.sampled[2].as_ptr().add(at)).add(V::splat(MIDDLE));
        let ([y_offset, u_offset, v_offset], [to_u, to_v]) = (tint.offsets, tint.from_luma);
        let mut terms = Self {
            luma_gain: V::splat(tint.luma_gain),
            luma_black: V::splat(tint.luma_black),
            from_chroma: [V::splat(y_offset), V::splat(u_offset), V::splat(v_offset)],
            from_luma: [V::splat(to_u), V::splat(to_v)],
        };
        if let Some([factor, to_u, to_v]) = tile.ramps {
            let factor = ramp_at(factor, column, depth);
            (u, v) = (u.mul_fraction(factor), v.mul_fraction(factor));
            terms.luma_gain = terms.luma_gain.mul_fraction(factor);
            terms.luma_black = terms.luma_black.mul_fraction(factor);
            terms.from_chroma[0] =
                V::splat(y_offset.wrapping_add(tint.luma_black)).sub(terms.luma_black);
            terms.from_luma = [ramp_at(to_u, column, depth), ramp_at(to_v, column, depth)];
        }
        for (sum, [of_u, of_v]) in terms.from_chroma.iter_mut().zip(tint.from_chroma) {
            *sum = (u.mul_fraction(V::splat(of_u)))
                .signed_saturating_add(v.mul_fraction(V::splat(of_v)))
                .signed_saturating_add(*sum);
        }
        terms
    }
}

/// A chroma sample has `ACROSS` by `DOWN` luma samples. Each adds to the other in its own size.
#[inline(always)]
unsafe fn yuv_rows<V: Lanes, const ACROSS: usize, const DOWN: usize>(tile: Yuv, out: [*mut u8; 3]) {
    let (tint, luma) = (*tile.tint, tile.sampled[0].as_ptr());
    let (width, rows) = (TILE.width / ACROSS, TILE.height / DOWN);
    for row in 0..rows {
        let depth = depth_of::<V>(row, rows);
        for run in 0..width / (2 * V::LANES) {
            let first = run * 2 * V::LANES;
            // Bytes are stored two registers at a time.
            let mut halves = [[depth; 3]; 2];
            for (half, levels) in halves.iter_mut().enumerate() {
                let column = first + half * V::LANES;
                let terms = Terms::new(&tile, &tint, row * width + column, (column, depth));
                let at = row * DOWN * TILE.width + column * ACROSS;
                let mean = match ACROSS {
                    1 => V::load(luma.add(at)).mul_high(terms.luma_gain),
                    _ => luma_pairs::<V, DOWN>(&terms, luma.add(at), out[0].add(at)),
                };
                let light = mean.sub(terms.luma_black);
                *levels = [
                    level(mean, terms.from_chroma[0]),
                    level(light.mul_fraction(terms.from_luma[0]), terms.from_chroma[1]),
                    level(light.mul_fraction(terms.from_luma[1]), terms.from_chroma[2]),
                ];
            }
            for (channel, out) in out.into_iter().enumerate().skip(ACROSS - 1) {
                halves[0][channel].store_bytes(halves[1][channel], out.add(row * width + first));
            }
        }
    }
}

/// Corrects `DOWN` rows of two luma samples to a lane, and gives their means after the gain.
#[inline(always)]
unsafe fn luma_pairs<V: Lanes, const DOWN: usize>(
    terms: &Terms<V>,
    from: *const u16,
    to: *mut u8,
) -> V {
    let (gains, offsets) = (terms.luma_gain.doubled(), terms.from_chroma[0].doubled());
    let mut means = gains;
    for line in 0..DOWN {
        let [left, right] = V::load_split(from.add(line * TILE.width));
        let (left, right) = (left.mul_high(gains[0]), right.mul_high(gains[1]));
        level(left, offsets[0]).store_split(level(right, offsets[1]), to.add(line * TILE.width));
        means = match line {
            0 => [left, right],
            _ => [means[0].average(left), means[1].average(right)],
        };
    }
    means[0].pair_sums(means[1]).shift_right(1)
}
