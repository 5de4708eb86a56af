//! A sensor's dark, its flat and its bad pixels, each from many frames.

use rayon::prelude::*;

use crate::calibrate::statistics::median;
use crate::error::{Result, bail};
use crate::frame::Frame;
use crate::geometry::PixelMap;

const WHITE: f64 = u16::MAX as f64;
/// From a median deviation to a sigma.
const SIGMA: f64 = 1.4826;
/// Keeps nearly all of the noise, and drops what strikes a single frame.
const CLIP_SIGMAS: f64 = 3.0;
/// Among millions of pixels, noise alone reaches five or six.
const BAD_SIGMAS: f64 = 8.0;
/// A flat's pixel that is this far from its neighbours is beyond correcting.
const BAD_RESPONSE: f64 = 0.2;
/// Leaves room for hot pixels, but not for an overexposed middle.
const MAX_CLIPPED_SHARE: f64 = 0.01;

/// How the frames' values at one pixel become one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Combine {
    ClippedMean,
    Median,
}

/// A mean of frames.
pub(crate) struct CombinedFrames {
    pub map: PixelMap,
    /// One level of the frames, in the map's values.
    level: f64,
}

impl CombinedFrames {
    /// The frames, of which there is at least one, are all gray or all rgb8, and of one spec.
    pub fn new(frames: &[Frame], combine: Combine) -> Self {
        let (size, format) = (frames[0].spec().size(), frames[0].spec().format());
        let level = if format.bits() == 8 { 257.0 } else { f64::from(1 << (16 - format.bits())) };
        let (channels, views) =
            (format.components().len(), Vec::from_iter(frames.iter().map(Frame::view)));
        let mut samples = vec![0; size.area() * channels];
        samples.par_chunks_mut(size.width * channels).enumerate().for_each(|(y, row)| {
            let (mut values, mut deviations) = (Vec::new(), Vec::new());
            for (at, sample) in row.iter_mut().enumerate() {
                let component = &format.components()[at % channels];
                values.clear();
                values.extend(views.iter().map(|view| view.sample(component, at / channels, y)));
                *sample = (combined(&mut values, &mut deviations, combine) * level + 0.5) as u16;
            }
        });
        Self { map: PixelMap { size, channels, samples, file: None }, level }
    }

    /// One that was made earlier, of the same camera's frames.
    pub fn beside(&self, map: &PixelMap) -> Self {
        Self { map: map.clone(), level: self.level }
    }

    /// Refuses a flat that cannot show how the light falls off.
    pub fn check_as_flat(&self) -> Result<()> {
        /// The mean of a pixel that clips in most frames lies this near white.
        const CLIPPED_LEVELS: f64 = 1.5;
        let samples = &self.map.samples;
        let clipped = samples
            .iter()
            .filter(|&&it| f64::from(it) > WHITE - CLIPPED_LEVELS * self.level)
            .count();
        let share = clipped as f64 / samples.len() as f64;
        if share > MAX_CLIPPED_SHARE {
            bail!("{:.0}% of the flat is clipped; take it again with less light", 100.0 * share);
        }
        Ok(())
    }

    /// Marks the pixels that stand out from the nearest of their colour, which lie `pitch` apart.
    pub fn mark_bad(&self, is_flat: bool, pitch: usize, bad: &mut [u16]) {
        /// Plenty for a median, at a cost that does not grow with the sensor.
        const NOISE_SAMPLES: usize = 20_000;
        let PixelMap { size, channels, samples, .. } = &self.map;
        let (row_len, step) = (size.width * channels, pitch * channels);
        let typical_around = |at: usize| {
            let along = |at: usize, step: usize, len: usize| {
                // At the rim, the neighbour on the other side stands in.
                let (before, after) =
                    (at.checked_sub(step), Some(at + step).filter(|&it| it < len));
                [before.or(after).unwrap_or(at), at, after.or(before).unwrap_or(at)]
            };
            let (columns, rows) =
                (along(at % row_len, step, row_len), along(at / row_len, pitch, size.height));
            let mut around = [0, 1, 2, 3, 5, 6, 7, 8]
                .map(|it| samples[rows[it / 3] * row_len + columns[it % 3]]);
            around.sort_unstable();
            f64::from(around[3].midpoint(around[4]))
        };
        let excess = |at: usize| f64::from(samples[at]) - typical_around(at);
        let noise = SIGMA
            * median(
                (0..samples.len())
                    .step_by((samples.len() / NOISE_SAMPLES) | 1)
                    .map(|at| excess(at).abs()),
            );
        let limit = BAD_SIGMAS * noise.max(self.level);
        bad.par_iter_mut().enumerate().for_each(|(pixel, bad)| {
            let stands_out = |at: usize| {
                let typical = typical_around(at);
                let apart = (f64::from(samples[at]) - typical).abs();
                apart > limit && (!is_flat || apart > BAD_RESPONSE * typical)
            };
            if (pixel * channels..(pixel + 1) * channels).any(stands_out) {
                *bad = u16::MAX;
            }
        });
    }
}

fn combined(values: &mut [u16], deviations: &mut Vec<u16>, combine: Combine) -> f64 {
    values.sort_unstable();
    let (below, above) = (values[(values.len() - 1) / 2], values[values.len() / 2]);
    if combine == Combine::Median {
        return 0.5 * (f64::from(below) + f64::from(above));
    }
    deviations.clear();
    deviations.extend(values.iter().map(|value| value.abs_diff(above)));
    let typical = *deviations.select_nth_unstable(values.len() / 2).1;
    // Whole levels hide a deviation of up to a half.
    let limit = CLIP_SIGMAS * SIGMA * (f64::from(typical) + 0.5);
    let kept = values.iter().filter(|value| f64::from(value.abs_diff(above)) <= limit);
    let (sum, count) =
        kept.fold((0.0, 0.0), |(sum, count), &it| (sum + f64::from(it), count + 1.0));
    sum / count
}
