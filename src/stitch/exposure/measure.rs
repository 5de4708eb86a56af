//! How much brighter one camera is than another, in their overlap.

use crate::frame::{ColorRange, Component, Family, FrameSpec, FrameView};
use crate::stitch::kernels::prefetch;
use crate::stitch::plan::{Overlap, Probe};

/// Fewer usable probes than this say nothing.
const MIN_PROBES: usize = 4;
/// Below this many levels above black, a ratio is mostly noise.
const DARK_LEVELS: f32 = 3.0;
/// Probes whose ratio is further than this factor from the median show different things.
const AGREEMENT: f32 = 1.2;
/// Past this ratio one camera is covered or blinded, and must not drag the other along.
const MAX_RATIO: f32 = 10.0;

pub(super) struct Meter {
    black: f32,
    clipped: u16,
    /// The channels that make up brightness.
    channels: usize,
    /// Brightness above black in both cameras, at probes where neither is clipped.
    pairs: Vec<[f32; 2]>,
    sorting: Vec<f32>,
}

impl Meter {
    pub fn new(spec: FrameSpec, overlaps: &[Overlap]) -> Self {
        let most = overlaps.iter().map(|overlap| overlap.probes.len()).max().unwrap_or(0);
        let white = match spec.color().range {
            ColorRange::Limited => 235,
            ColorRange::Full => spec.format().max_value(),
        };
        Self {
            black: spec.black()[0].into(),
            clipped: white - white / 100,
            channels: if spec.format().family() == Family::Rgb { 3 } else { 1 },
            pairs: Vec::with_capacity(most),
            sorting: Vec::with_capacity(most),
        }
    }

    pub fn read(&mut self, probes: &[Probe], frames: [&FrameView; 2]) {
        let channels = frames.map(|frame| &frame.spec().format().components()[..self.channels]);
        // Each probe misses the cache, so ask for all before waiting for any.
        for Probe(corners) in probes {
            for ((frame, channels), [x, y]) in frames.iter().zip(channels).zip(corners) {
                let plane = frame.planes()[0];
                let offset = *y as usize * plane.stride + *x as usize * channels[0].step;
                prefetch(plane.data.as_ptr().addr() + offset);
            }
        }
        self.pairs.clear();
        for Probe(corners) in probes {
            let [first, second] =
                [0, 1].map(|i| self.brightness(frames[i], channels[i], corners[i]));
            self.pairs.extend(first.zip(second).map(<[f32; 2]>::from));
        }
    }

    fn brightness(
        &self,
        frame: &FrameView,
        channels: &[Component],
        [x, y]: [u32; 2],
    ) -> Option<f32> {
        let (x, y) = (x as usize, y as usize);
        let right = (x + 1).min(frame.spec().size().width - 1);
        let (mut sum, mut highest) = (0, 0);
        for channel in channels {
            for x in [x, right] {
                let value = frame.sample(channel, x, y);
                (sum, highest) = (sum + u32::from(value), highest.max(value));
            }
        }
        (highest < self.clipped).then(|| sum as f32 / (2 * channels.len()) as f32 - self.black)
    }

    fn median(&mut self, of: impl Fn([f32; 2]) -> f32) -> Option<f32> {
        self.sorting.clear();
        self.sorting.extend(self.pairs.iter().copied().map(of));
        let count = self.sorting.len();
        (count >= MIN_PROBES)
            .then(|| *self.sorting.select_nth_unstable_by(count / 2, f32::total_cmp).1)
    }

    /// The median of second less first, and its weight.
    pub fn difference(&mut self) -> Option<(f64, f64)> {
        // A dead sensor reads zero throughout.
        self.pairs.retain(|pair| pair[0].min(pair[1]) > 0.0);
        let median = self.median(|[first, second]| second - first)?;
        Some((median.into(), self.pairs.len() as f64))
    }

    /// The logarithm of second over first, and its weight.
    pub fn log_ratio(&mut self) -> Option<(f64, f64)> {
        self.pairs.retain(|pair| pair[0].min(pair[1]) > DARK_LEVELS);
        let median = self.median(|[first, second]| second / first)?;
        if !(1.0 / MAX_RATIO..=MAX_RATIO).contains(&median) {
            return None;
        }
        // The median is robust but coarse on quantised levels; the sums around it are fine.
        let agreeing = median / AGREEMENT..=median * AGREEMENT;
        self.pairs.retain(|[first, second]| agreeing.contains(&(second / first)));
        let sum =
            |camera: usize| self.pairs.iter().map(|pair| f64::from(pair[camera])).sum::<f64>();
        Some(((sum(1) / sum(0)).ln(), self.pairs.len() as f64))
    }
}
