//! The reference: one sample at a time.

use super::{Block, FRACTION_BITS, LANES, Samples};

/// Samples `block`, reading each byte as `fetch(plane, x, y)`.
#[inline(always)]
pub fn sample<const N: usize>(
    block: &Block,
    out: &mut Samples<N>,
    fetch: impl Fn(usize, usize, usize) -> u8,
) {
    const FRACTION: i32 = (1 << FRACTION_BITS) - 1;
    let place = block.place();
    for (plane, samples) in out.planes.iter_mut().enumerate() {
        for (step, row) in place.rows().enumerate() {
            let samples = &mut samples[row * out.stride + usize::from(place.column)..][..LANES];
            for (lane, sample) in samples.iter_mut().enumerate() {
                let (x, y) = (block.x.line(lane).at(step), block.y.line(lane).at(step));
                let (left, top) = ((x >> FRACTION_BITS) as usize, (y >> FRACTION_BITS) as usize);
                let right_share = (x & FRACTION) >> (FRACTION_BITS - 7);
                let [upper, lower] = [top, top + 1].map(|y| {
                    i32::from(fetch(plane, left, y)) * (128 - right_share)
                        + i32::from(fetch(plane, left + 1, y)) * right_share
                });
                // Seven fractional bits become eight.
                let towards_lower = (lower - upper) * (y & FRACTION) + (1 << (FRACTION_BITS - 2));
                *sample = (2 * upper + (towards_lower >> (FRACTION_BITS - 1))) as u16;
            }
        }
    }
}
