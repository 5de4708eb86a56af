//! A frame's brightness, coarsely and cheaply.

use super::{Family, FrameView};

/// Appends the brightness of each whole square of `side` pixels, in 16 bits, from up to `taps` by
/// `taps` samples of it.
pub(crate) fn shrink(frame: &FrameView, side: usize, taps: usize, cells: &mut Vec<u16>) {
    let (format, size) = (frame.spec().format(), frame.spec().size());
    let brightness = format.components()[usize::from(format.family() == Family::Rgb)];
    let (plane, taps) = (&frame.planes()[brightness.plane], taps.min(side));
    let offsets: Vec<_> = (0..taps).map(|tap| (2 * tap + 1) * side / (2 * taps)).collect();
    let mut sums = vec![0_u32; size.width / side];
    for top in (0..size.height / side).map(|row| row * side) {
        sums.fill(0);
        for y in offsets.iter().map(|down| top + down) {
            let row = &plane.data[y * plane.stride + brightness.offset..];
            let sample = |x: usize| match format.bytes_per_sample() {
                1 => u32::from(row[x * brightness.step]),
                _ => u32::from(u16::from_le_bytes([row[2 * x], row[2 * x + 1]])),
            };
            for (left, sum) in (0..).step_by(side).zip(&mut sums) {
                *sum += offsets.iter().map(|right| sample(left + right)).sum::<u32>();
            }
        }
        let scale = (1 << (16 - format.bits())) as f32 / (taps * taps) as f32;
        cells.extend(sums.iter().map(|&sum| (sum as f32 * scale) as u16));
    }
}
