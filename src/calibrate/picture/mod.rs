//! Gray pictures, as the estimators take them.

pub(crate) mod orientation;

use crate::frame::{Family, FrameView};
use crate::size::Size;

/// The share of a deep frame's samples, at either end, that does not count towards its range.
const OUTLIER_SHARE: f64 = 0.002;
/// A deep frame with fewer levels than this is blank, and stretching would only show its noise.
const MIN_RANGE: f32 = 16.0;
/// So many rows give plenty of samples for a median.
const NOISE_ROWS: usize = 32;

/// One gray picture, at the depth of the frame that it came from.
#[derive(Clone)]
pub(crate) struct Picture {
    size: Size,
    samples: Samples,
    /// The values of no light, and of the most that the format holds.
    limits: [f32; 2],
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

impl Default for Picture {
    fn default() -> Self {
        Self { size: Size::default(), samples: Samples::Shallow(Vec::new()), limits: [0.0, 255.0] }
    }
}

impl Picture {
    /// The brightness of a frame of any format.
    pub fn from_frame(frame: &FrameView) -> Self {
        let mut picture = Self::default();
        picture.refill(frame);
        picture.measure_range();
        picture
    }

    /// From levels as [`Self::read`] gives them, row by row.
    pub fn of_levels(size: Size, levels: impl Iterator<Item = f32>) -> Self {
        let samples = Samples::Shallow(levels.map(|level| (level * 255.0 + 0.5) as u8).collect());
        Self { size, samples, ..Self::default() }
    }

    /// The quick half of [`Self::from_frame`], into memory that is already there.
    pub fn refill(&mut self, frame: &FrameView) {
        let (size, format) = (frame.spec().size(), frame.spec().format());
        let first = format.components()[0];
        match (&self.samples, format.bits() > 8) {
            (Samples::Shallow(_), true) => {
                self.samples = Samples::Deep { values: Vec::new(), black: 0.0, range: 1.0 };
            }
            (Samples::Deep { .. }, false) => self.samples = Samples::Shallow(Vec::new()),
            _ => {}
        }
        self.size = size;
        self.limits = [frame.spec().black()[0], frame.spec().white()].map(f32::from);
        match &mut self.samples {
            Samples::Deep { values, .. } => fill(values, frame, |&word| u16::from_le_bytes(word)),
            Samples::Shallow(values) => match (format.family(), first.step, first.offset) {
                (Family::Rgb, 4, 0) => fill(values, frame, |&[r, g, b, _]| luma([r, g, b])),
                (Family::Rgb, 4, _) => fill(values, frame, |&[b, g, r, _]| luma([r, g, b])),
                (Family::Rgb, _, 0) => fill(values, frame, |&[r, g, b]| luma([r, g, b])),
                (Family::Rgb, ..) => fill(values, frame, |&[b, g, r]| luma([r, g, b])),
                (_, 1, _) => fill(values, frame, |&[y]| y),
                (.., 0) => fill(values, frame, |&[y, _]| y),
                _ => fill(values, frame, |&[_, y]| y),
            },
        }
    }

    /// The other half, which must follow before the picture is read.
    pub fn measure_range(&mut self) {
        if let Samples::Deep { values, black, range } = &mut self.samples {
            (*black, *range) = robust_range(values);
        }
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// A pixel's share of the most that the format holds; unlike a level, it is never stretched.
    pub fn exposure_at(&self, x: usize, y: usize) -> f32 {
        let ([black, most], at) = (self.limits, y * self.size.width + x);
        let value = match &self.samples {
            Samples::Shallow(values) => f32::from(values[at]),
            Samples::Deep { values, .. } => f32::from(values[at]),
        };
        (value - black) / (most - black)
    }

    /// The exposure that counts as white: a deep picture may use little of its format.
    pub fn white(&self) -> f32 {
        match self.samples {
            Samples::Shallow(_) => 1.0,
            Samples::Deep { black, range, .. } => (black + range) / self.limits[1],
        }
    }

    /// The sigma of the noise in a level, judged by the finest detail; at least one 8-bit step.
    pub fn noise(&self) -> f32 {
        let mut rows = [(); 2].map(|()| vec![0.0; self.size.width]);
        let mut twists = Vec::new();
        for y in (1..self.size.height).step_by(self.size.height.div_ceil(NOISE_ROWS)) {
            self.read(0, y - 1, &mut rows[0]);
            self.read(0, y, &mut rows[1]);
            let squares = rows[0].windows(2).zip(rows[1].windows(2));
            twists.extend(
                squares.map(|(top, bottom)| (top[0] - top[1] - bottom[0] + bottom[1]).abs()),
            );
        }
        let middle = twists.len() / 2;
        let median = if middle == 0 {
            0.0
        } else {
            *twists.select_nth_unstable_by(middle, f32::total_cmp).1
        };
        // A sum of four samples has twice their sigma, and a median size of 0.6745 of that.
        (median / (2.0 * 0.6745)).max(1.0 / 255.0)
    }

    /// The sensor's counts from black to white.
    pub fn counts_per_level(&self) -> f32 {
        match self.samples {
            Samples::Shallow(_) => u8::MAX.into(),
            Samples::Deep { range, .. } => range,
        }
    }

    pub fn max_count(&self) -> f32 {
        if matches!(self.samples, Samples::Shallow(_)) { u8::MAX.into() } else { u16::MAX.into() }
    }

    /// As [`Self::read`], but the sensor's own counts.
    pub fn read_counts(&self, x: usize, y: usize, counts: &mut [f32]) {
        let (first, counts) = (y * self.size.width + x, counts.iter_mut());
        match &self.samples {
            Samples::Shallow(values) => {
                counts.zip(&values[first..]).for_each(|(to, &it)| *to = it.into())
            }
            Samples::Deep { values, .. } => {
                counts.zip(&values[first..]).for_each(|(to, &it)| *to = it.into())
            }
        }
    }

    /// Left for right.
    pub fn mirrored(&self) -> Self {
        let (mut mirrored, width) = (self.clone(), self.size.width);
        match &mut mirrored.samples {
            Samples::Shallow(values) => values.chunks_exact_mut(width).for_each(<[_]>::reverse),
            Samples::Deep { values, .. } => values.chunks_exact_mut(width).for_each(<[_]>::reverse),
        }
        mirrored
    }

    /// Fills `levels` from row `y`, starting at column `x`: 0 is black and 1 is white. The
    /// outliers of a deep picture reach a little beyond.
    pub fn read(&self, x: usize, y: usize, levels: &mut [f32]) {
        /// A dead pixel may lie many ranges below black, and would swamp its neighbours.
        const MIN_LEVEL: f32 = -0.5;
        /// Likewise a hot one above white.
        const MAX_LEVEL: f32 = 2.0;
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
                    *level = ((f32::from(value) - black) * gain).clamp(MIN_LEVEL, MAX_LEVEL);
                }
            }
        }
    }
}

/// Replaces `values` by one for each pixel, of `N` bytes, in the frame's first plane.
fn fill<T, const N: usize>(values: &mut Vec<T>, frame: &FrameView, value: impl Fn(&[u8; N]) -> T) {
    let size = frame.spec().size();
    values.clear();
    values.reserve_exact(size.area());
    for row in frame.rows(0) {
        values.extend(row.as_chunks().0[..size.width].iter().map(&value));
    }
}

fn luma(color: [u8; 3]) -> u8 {
    let [red, green, blue] = color.map(u16::from);
    ((77 * red + 150 * green + 29 * blue + 128) >> 8) as u8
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

#[cfg(test)]
impl Picture {
    /// A picture of a gray format, whose samples are `value(x, y)`, rounded.
    pub fn drawn(
        format: crate::frame::PixelFormat,
        size: Size,
        mut value: impl FnMut(f64, f64) -> f64,
    ) -> Self {
        let mut bytes = Vec::new();
        for at in 0..size.area() {
            let value = value((at % size.width) as f64, (at / size.width) as f64).round() as u16;
            bytes.extend(&value.min(format.max_value()).to_le_bytes()[..format.bytes_per_sample()]);
        }
        Self::from_frame(
            &FrameView::packed(crate::frame::FrameSpec::new(format, size), &bytes).unwrap(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{Frame, FrameSpec, PixelFormat};

    #[test]
    fn every_format_gives_the_same_ramp() {
        let ramp: Vec<u8> = (0..=255).chain(0..=255).collect();
        let spec = FrameSpec::new(PixelFormat::Gray8, Size::new(256, 2));
        let gray = Frame::copy_of(&FrameView::packed(spec, &ramp).unwrap()).unwrap();
        for format in PixelFormat::ALL {
            let mut level = [0.0];
            Picture::from_frame(&gray.convert(format).unwrap().view()).read(100, 1, &mut level);
            assert!((level[0] - 100.0 / 255.0).abs() < 0.02, "{format:?}: {level:?}");
        }
    }

    #[test]
    fn a_narrow_range_is_stretched_despite_hot_and_dead_pixels() {
        let picture =
            Picture::drawn(PixelFormat::Gray16, Size::new(101, 50), |x, y| match (x, y) {
                (3.0, 0.0) => 65535.0,
                (4.0, 0.0) => 0.0,
                _ => 29000.0 + x,
            });
        let mut row = [0.0; 101];
        picture.read(0, 1, &mut row);
        assert!(row[0].abs() < 0.01 && (row[100] - 1.0).abs() < 0.01, "{row:?}");
    }
}
