//! Catmull-Rom sampling, one sample at a time, straight from a frame.

use super::block::X_ROUNDING;
use super::{Block, FRACTION_BITS, LANES};
use crate::frame::{Component, FrameView};

/// The four samples around a fixed-point `position` that counts from `corner`, and their weights.
#[inline(always)]
fn taps(position: i32, corner: isize, len: usize) -> [(usize, f32); 4] {
    let nearest = corner + (position >> FRACTION_BITS) as isize;
    let t = (position & ((1 << FRACTION_BITS) - 1)) as f32 / (1 << FRACTION_BITS) as f32;
    let inner = |t: f32| (1.5 * t - 2.5) * t * t + 1.0;
    let outer = |t: f32| 0.5 * (t - 1.0) * t * t;
    let at = |step: isize| (nearest + step).clamp(0, len as isize - 1) as usize;
    [(at(-1), outer(1.0 - t)), (at(0), inner(t)), (at(1), inner(1.0 - t)), (at(2), outer(t))]
}

/// Samples one channel of `block`, whose positions count from `corner`, into values that fill
/// 16 bits: those of an 8-bit channel have eight fractional bits.
pub fn sample(
    block: &Block,
    corner: [isize; 2],
    (frame, channel): (&FrameView, &Component),
    out: &mut [u16],
    stride: usize,
) {
    let (size, place) = (channel.size(frame.spec().size()), block.place());
    let scale = if frame.spec().format().bits() == 8 { 256.0 } else { 1.0 };
    for (step, row) in place.rows().enumerate() {
        let samples = &mut out[row * stride + usize::from(place.column)..][..LANES];
        for (lane, sample) in samples.iter_mut().enumerate() {
            let columns = taps(block.x.line(lane).at(step) - X_ROUNDING, corner[0], size.width);
            let mut sum = 0.0;
            for (y, down) in taps(block.y.line(lane).at(step), corner[1], size.height) {
                let weighted = |&(x, across)| f32::from(frame.sample(channel, x, y)) * across;
                sum += down * columns.iter().map(weighted).sum::<f32>();
            }
            *sample = (sum * scale + 0.5) as u16;
        }
    }
}
