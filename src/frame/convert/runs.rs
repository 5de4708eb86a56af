//! Short runs of one channel as plain bytes, in loops that the compiler vectorises.

use crate::frame::{Component, FrameView, FrameViewMut};

/// Even, so that no run splits a chroma sample.
pub const RUN: usize = 1024;

/// Reads samples from (`x`, `y`) on in the component's own grid. Deep gray gives its top 8 bits.
pub fn read_run(frame: &FrameView, component: &Component, x: usize, y: usize, run: &mut [u8]) {
    let (format, Component { offset, step, .. }) = (frame.spec().format(), *component);
    let plane = frame.planes()[component.plane];
    let bytes = &plane.data[y * plane.stride + x * step..][..run.len() * step];
    match step {
        1 => run.copy_from_slice(bytes),
        2 if format.bits() > 8 => {
            let (max, shift) = (format.max_value(), format.bits() - 8);
            gather(bytes, run, |word| (u16::from_le_bytes(word).min(max) >> shift) as u8);
        }
        2 => gather(bytes, run, |word| (u16::from_le_bytes(word) >> (8 * offset)) as u8),
        3 => gather(bytes, run, |pixel: [u8; 3]| pixel[offset.min(2)]),
        _ => gather(bytes, run, |word| (u32::from_le_bytes(word) >> (8 * offset)) as u8),
    }
}

/// Reads a sample for each pixel from the even column `x` on, in the component's row `y`.
pub fn read_pixels(frame: &FrameView, component: &Component, x: usize, y: usize, run: &mut [u8]) {
    if component.subsampling[0] == 1 {
        return read_run(frame, component, x, y, run);
    }
    let mut samples = [0; RUN / 2];
    let samples = &mut samples[..run.len().div_ceil(2)];
    read_run(frame, component, x / 2, y, samples);
    let (pairs, odd) = run.as_chunks_mut::<2>();
    for (pair, &sample) in pairs.iter_mut().zip(&*samples) {
        *pair = (u16::from(sample) * 0x101).to_le_bytes();
    }
    odd.fill(samples[samples.len() - 1]);
}

/// Writes samples from (`x`, `y`) on in the component's own grid.
pub fn write_run(frame: &mut FrameViewMut, component: &Component, x: usize, y: usize, run: &[u8]) {
    let (format, Component { offset, step, .. }) = (frame.spec().format(), *component);
    let (bits, filler) = (format.bits(), if format.has_filler() { 0xff << 24 } else { 0 });
    let plane = &mut frame.planes_mut()[component.plane];
    let bytes = &mut plane.data[y * plane.stride + x * step..][..run.len() * step];
    let shift = 8 * offset;
    match step {
        1 => bytes.copy_from_slice(run),
        // Repeating the byte keeps white white.
        2 if bits > 8 => scatter(run, bytes, |word, sample| {
            *word = ((u16::from(sample) * 0x101) >> (16 - bits)).to_le_bytes();
        }),
        // Whole words, since single bytes cannot be stored a vector at a time.
        2 => scatter(run, bytes, |word, sample| {
            let others = u16::from_le_bytes(*word) & !(0xff << shift);
            *word = (others | u16::from(sample) << shift).to_le_bytes();
        }),
        3 => scatter(run, bytes, |pixel: &mut [u8; 3], sample| pixel[offset.min(2)] = sample),
        _ => scatter(run, bytes, |word, sample| {
            let others = u32::from_le_bytes(*word) & !(0xff << shift);
            *word = (others | filler | u32::from(sample) << shift).to_le_bytes();
        }),
    }
}

fn gather<const STEP: usize>(bytes: &[u8], run: &mut [u8], pick: impl Fn([u8; STEP]) -> u8) {
    run.iter_mut().zip(bytes.as_chunks().0).for_each(|(sample, group)| *sample = pick(*group));
}

fn scatter<const STEP: usize>(run: &[u8], bytes: &mut [u8], put: impl Fn(&mut [u8; STEP], u8)) {
    bytes.as_chunks_mut().0.iter_mut().zip(run).for_each(|(group, &sample)| put(group, sample));
}

/// The rounded means of blocks that are one or two rows high and `columns` (1 or 2) wide.
pub fn average<'a>(
    upper: &'a [u8],
    lower: Option<&[u8]>,
    columns: usize,
    result: &'a mut [u8; RUN],
) -> &'a [u8] {
    if columns == 1 && lower.is_none() {
        return upper;
    }
    let lower = lower.unwrap_or(upper);
    let result = &mut result[..upper.len().div_ceil(columns)];
    let mean = |a: u8, b: u8| ((u16::from(a) + u16::from(b) + 1) >> 1) as u8;
    if columns == 1 {
        result.iter_mut().zip(upper.iter().zip(lower)).for_each(|(r, (&a, &b))| *r = mean(a, b));
        return result;
    }
    let sum =
        |pair: &[u8; 2]| (u16::from_le_bytes(*pair) & 0xff) + (u16::from_le_bytes(*pair) >> 8);
    let ((uppers, upper_odd), (lowers, lower_odd)) = (upper.as_chunks(), lower.as_chunks());
    for (sample, (a, b)) in result.iter_mut().zip(uppers.iter().zip(lowers)) {
        *sample = ((sum(a) + sum(b) + 2) >> 2) as u8;
    }
    if let (&[a], &[b]) = (upper_odd, lower_odd) {
        result[uppers.len()] = mean(a, b);
    }
    result
}
