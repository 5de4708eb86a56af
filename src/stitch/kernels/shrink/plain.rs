//! Adds up rows as they lie, then halves the one row of sums until it is short enough.

use crate::frame::{FrameView, FrameViewMut, PixelFormat};

#[inline(always)]
pub(super) fn shrink(from: &FrameView, factor: usize, scratch: &mut [u32], to: &mut FrameViewMut) {
    let format = from.spec().format();
    let (bytes, shift) = (format.bytes_per_sample(), 2 * factor.ilog2());
    for (index, plane) in from.planes().iter().enumerate() {
        let size = from.spec().plane_size(index);
        for (y, out) in to.rows_mut(index).enumerate() {
            let (mut sums, mut spare) = scratch.split_at_mut(scratch.len() / 2);
            let mut len = size.width / bytes;
            for pair in (0..factor).step_by(2) {
                // A square that juts out repeats the last row, as it does the last column.
                let rows = [pair, pair + 1].map(|row| {
                    &plane.data[(y * factor + row).min(size.height - 1) * plane.stride..]
                        [..size.width]
                });
                match bytes {
                    1 => add_rows(rows, pair == 0, sums, |[byte]| byte.into()),
                    _ => add_rows(rows, pair == 0, sums, |bytes| u16::from_le_bytes(bytes).into()),
                }
            }
            for _ in 0..factor.ilog2() {
                len = halve_row(format, index, sums, len, spare);
                std::mem::swap(&mut sums, &mut spare);
            }
            let mean = |sum: u32| sum.wrapping_add(1 << (shift - 1)) >> shift;
            if bytes == 1 {
                out.iter_mut().zip(&*sums).for_each(|(out, &sum)| *out = mean(sum) as u8);
            } else {
                for (out, &sum) in out.as_chunks_mut().0.iter_mut().zip(&*sums) {
                    *out = (mean(sum) as u16).to_le_bytes();
                }
            }
        }
    }
}

#[inline(always)]
fn add_rows<const BYTES: usize>(
    rows: [&[u8]; 2],
    first: bool,
    sums: &mut [u32],
    value: impl Fn([u8; BYTES]) -> u32,
) {
    let [upper, lower] = rows.map(|row| row.as_chunks().0);
    let pairs = upper.iter().zip(lower).map(|(&upper, &lower)| value(upper) + value(lower));
    if first {
        sums.iter_mut().zip(pairs).for_each(|(sum, pair)| *sum = pair);
    } else {
        sums.iter_mut().zip(pairs).for_each(|(sum, pair)| *sum = sum.wrapping_add(pair));
    }
}

/// Adds neighbouring samples of each channel, and gives the new length.
#[inline(always)]
fn halve_row(
    format: PixelFormat,
    plane: usize,
    from: &mut [u32],
    len: usize,
    to: &mut [u32],
) -> usize {
    match (format, plane) {
        (PixelFormat::Yuyv, _) => {
            add_pairs::<4, 8>(from, len, to, [(0, 2), (1, 5), (4, 6), (3, 7)])
        }
        (PixelFormat::Uyvy, _) => {
            add_pairs::<4, 8>(from, len, to, [(0, 4), (1, 3), (2, 6), (5, 7)])
        }
        (PixelFormat::Rgb8 | PixelFormat::Bgr8, _) => {
            add_pairs::<3, 6>(from, len, to, [(0, 3), (1, 4), (2, 5)])
        }
        (PixelFormat::Rgba8 | PixelFormat::Bgrx8, _) => {
            add_pairs::<4, 8>(from, len, to, [(0, 4), (1, 5), (2, 6), (3, 7)])
        }
        (PixelFormat::Nv12, 1) => add_pairs::<2, 4>(from, len, to, [(0, 2), (1, 3)]),
        _ => add_pairs::<1, 2>(from, len, to, [(0, 1)]),
    }
}

/// Makes each `TWO` values, which are two groups of `ONE`, into one group by adding `pairs`.
#[inline(always)]
fn add_pairs<const ONE: usize, const TWO: usize>(
    from: &mut [u32],
    len: usize,
    to: &mut [u32],
    pairs: [(usize, usize); ONE],
) -> usize {
    from.copy_within(len - ONE..len, len);
    let groups = len.div_ceil(TWO);
    for (to, from) in
        to.as_chunks_mut::<ONE>().0.iter_mut().zip(&from.as_chunks::<TWO>().0[..groups])
    {
        for (to, (first, second)) in to.iter_mut().zip(pairs) {
            *to = from[first].wrapping_add(from[second]);
        }
    }
    groups * ONE
}
