//! Gray pictures, as the estimators take them.

use crate::frame::{Family, FrameView};
use crate::size::Size;

/// The share of a deep frame's samples, at either end, that does not count towards its range.
const OUTLIER_SHARE: f64 = 0.002;
/// A deep frame with fewer levels than this is blank, and stretching would only show its noise.
const MIN_RANGE: f32 = 16.0;

/// One gray picture, at the depth of the frame that it came from.
#[derive(Clone)]
pub(crate) struct Picture {
    size: Size,
    samples: Samples,
}

#[derive(Clone)]
enum Samples {
    Shallow(Vec<u8>),
    /// Thermal and microscope cameras use a sliver of their range: `black..black + range`.
    Deep {
        values: Vec<u16>,
        black: f32,
        range: f32,
    },
}

impl Picture {
    /// The brightness of a frame of any format.
    pub fn from_frame(frame: &FrameView) -> Self {
        let (size, format) = (frame.spec().size(), frame.spec().format());
        let components = format.components();
        let pixels = (0..size.height).flat_map(|y| (0..size.width).map(move |x| (x, y)));
        let sample = |channel: usize, (x, y)| frame.sample(&components[channel], x, y);
        if format.bits() > 8 {
            let mut values = Vec::with_capacity(size.area());
            pixels.for_each(|at| values.push(sample(0, at)));
            let (black, range) = robust_range(&values);
            return Self { size, samples: Samples::Deep { values, black, range } };
        }
        let mut values = Vec::with_capacity(size.area());
        if format.family() == Family::Rgb {
            let luma =
                |at| (77 * sample(0, at) + 150 * sample(1, at) + 29 * sample(2, at) + 128) >> 8;
            pixels.for_each(|at| values.push(luma(at) as u8));
        } else {
            pixels.for_each(|at| values.push(sample(0, at) as u8));
        }
        Self { size, samples: Samples::Shallow(values) }
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// Fills `levels` from row `y`, starting at column `x`: 0 is black and 1 is white. The
    /// outliers of a deep picture reach a little beyond.
    pub fn read(&self, x: usize, y: usize, levels: &mut [f32]) {
        let run = y * self.size.width + x..y * self.size.width + x + levels.len();
        match &self.samples {
            Samples::Shallow(values) => {
                for (level, &value) in levels.iter_mut().zip(&values[run]) {
                    *level = f32::from(value) * (1.0 / 255.0);
                }
            }
            Samples::Deep { values, black, range } => {
                let gain = range.recip();
                for (level, &value) in levels.iter_mut().zip(&values[run]) {
                    *level = ((f32::from(value) - black) * gain).clamp(-0.5, 2.0);
                }
            }
        }
    }
}

/// The lowest value and the range, with dead and hot pixels left out.
fn robust_range(values: &[u16]) -> (f32, f32) {
    let mut counts = vec![0_usize; 1 << 16];
    values.iter().for_each(|&value| counts[usize::from(value)] += 1);
    let quantile = |share: f64| {
        let mut seen = 0;
        let reached = counts.iter().position(|count| {
            seen += count;
            seen as f64 >= share * values.len() as f64
        });
        reached.unwrap_or_default() as f32
    };
    let black = quantile(OUTLIER_SHARE);
    (black, (quantile(1.0 - OUTLIER_SHARE) - black).max(MIN_RANGE))
}
