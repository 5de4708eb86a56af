//! How one camera's light stands to another's, in their overlap.

use super::light::{Channels, Light};
use crate::frame::FrameView;
use crate::stitch::plan::Probe;

/// Fewer usable probes than this say nothing.
const MIN_PROBES: usize = 4;
/// A median that only steers which probes count is taken on about so many.
const ROUGH_PROBES: usize = 64;
/// Above this share of white a colour may be clipped.
const CLIPPED: f32 = 0.98;
/// Below this many levels above black, a ratio is mostly noise.
const DARK_LEVELS: f32 = 3.0;
/// Probes agree within so many median deviations, and rounding.
const AGREEMENT: f32 = 6.0;
const ROUNDING_LEVELS: f32 = 1.0;
/// Ratios that differ by more show different things, however noisy the others are.
const MAX_DISAGREEMENT: f32 = 0.25;
/// Past this ratio one camera is covered or blinded, and must not drag the other along.
const MAX_RATIO: f32 = 5.0;

/// What one colour of an overlap says of the second camera against the first.
#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    pub log_gain: f64,
    /// Each camera's light at a typical probe.
    pub levels: [f64; 2],
    pub weight: f64,
}

pub(super) struct Meter {
    channels: Channels,
    /// The light in both cameras. What is of no use is NaN.
    pairs: Vec<[Light; 2]>,
    sorting: Vec<f32>,
}

impl Meter {
    /// For up to `probes` at a time.
    pub fn new(channels: Channels, probes: usize) -> Self {
        Self { channels, pairs: Vec::with_capacity(probes), sorting: Vec::with_capacity(probes) }
    }

    /// Leaves out what is clipped, and what is no lighter than `darkest`.
    fn read(&mut self, probes: &[Probe], frames: [&FrameView; 2], darkest: f32) {
        let clipped = CLIPPED * self.channels.white();
        self.pairs.clear();
        self.pairs.resize(probes.len(), Default::default());
        for (side, frame) in frames.into_iter().enumerate() {
            let mut pairs = self.pairs.iter_mut();
            self.channels.read(frame, probes.iter().map(|probe| probe[side]), |spot, light| {
                let usable =
                    |it: f32| if it > darkest && it < clipped { it * spot.boost } else { f32::NAN };
                pairs.next().into_iter().for_each(|pair| pair[side] = light.map(usable));
            });
        }
    }

    /// The median of what `of` gives for about `count` of the probes, or for all if that is too few.
    fn median(&mut self, count: usize, of: impl Fn(&[Light; 2]) -> f32) -> Option<f32> {
        for step in [(self.pairs.len() / count).max(1), 1] {
            self.sorting.clear();
            self.sorting.extend(self.pairs.iter().step_by(step).map(&of).filter(|it| !it.is_nan()));
            if step == 1 || self.sorting.len() > count / 2 {
                break;
            }
        }
        let count = self.sorting.len();
        (count >= MIN_PROBES)
            .then(|| *self.sorting.select_nth_unstable_by(count / 2, f32::total_cmp).1)
    }

    /// The median, and the median distance from it.
    fn rough_spread(&mut self, of: impl Fn(&[Light; 2]) -> f32) -> Option<(f32, f32)> {
        let middle = self.median(ROUGH_PROBES, &of)?;
        self.sorting.iter_mut().for_each(|value| *value = (*value - middle).abs());
        let half = self.sorting.len() / 2;
        Some((middle, *self.sorting.select_nth_unstable_by(half, f32::total_cmp).1))
    }

    /// The median difference in brightness, which stands for every colour.
    pub fn offset(&mut self, probes: &[Probe], frames: [&FrameView; 2]) -> Option<[Reading; 3]> {
        // A dead sensor reads zero throughout.
        self.read(probes, frames, 0.0);
        let colors = self.channels.colors();
        let mean = |light: &Light| light[..colors].iter().sum::<f32>() / colors as f32;
        let difference = self.median(probes.len().max(1), |[a, b]| mean(b) - mean(a))?;
        let weight = self.sorting.len() as f64;
        Some([Reading { log_gain: 0.0, levels: [0.0, difference.into()], weight }; 3])
    }

    /// The ratio in each colour, over the probes that agree on it in all.
    pub fn gain(&mut self, probes: &[Probe], frames: [&FrameView; 2]) -> Option<[Reading; 3]> {
        self.read(probes, frames, DARK_LEVELS);
        self.both_see_the_scene().then_some(())?;
        let (mut ratios, mut tolerances) = ([f32::NAN; 3], [0.0; 3]);
        for color in 0..self.channels.colors() {
            if let Some((ratio, spread)) = self.rough_spread(|[a, b]| b[color] / a[color]) {
                ratios[color] = ratio;
                tolerances[color] = 0.5 * (AGREEMENT * spread / ratio).min(MAX_DISAGREEMENT);
            }
        }
        // The median is robust but coarse on whole levels; the sums around it are fine.
        let mut sums = [[0.0f32; 3]; 3];
        for [a, b] in &self.pairs {
            let expected = [0, 1, 2].map(|c| ratios[c] * a[c]);
            let misses = [0, 1, 2]
                .map(|c| (b[c] - expected[c]).abs() - tolerances[c] * (b[c] + expected[c]));
            if !misses.iter().any(|&miss| miss > ROUNDING_LEVELS) {
                for color in (0..3).filter(|&color| !misses[color].is_nan()) {
                    let [first, second, count] = sums[color];
                    sums[color] = [first + a[color], second + b[color], count + 1.0];
                }
            }
        }
        complete(sums.map(|sums| {
            let [first, second, count] = sums.map(f64::from);
            let levels = [first / count, second / count];
            (count > 0.0).then(|| Reading {
                log_gain: (second / first).ln(),
                levels,
                weight: count,
            })
        }))
    }

    /// A straight line in each colour.
    pub fn gain_and_offset(
        &mut self,
        probes: &[Probe],
        frames: [&FrameView; 2],
    ) -> Option<[Reading; 3]> {
        self.read(probes, frames, DARK_LEVELS);
        self.both_see_the_scene().then_some(())?;
        complete([0, 1, 2].map(|color| (color < self.channels.colors()).then(|| self.line(color))?))
    }

    /// Starts from the slope that leaves the least median error, which no minority can steer.
    fn line(&mut self, color: usize) -> Option<Reading> {
        let (mut slope, mut least, mut trial) = (1.0, f32::INFINITY, 0.25f32);
        while trial < 4.1 {
            let error = self.rough_spread(|[a, b]| b[color] - trial * a[color])?.1 / trial.sqrt();
            if error < least {
                (slope, least) = (trial, error);
            }
            trial *= 1.15;
        }
        let mut reading = None;
        for _ in 0..2 {
            let (offset, spread) = self.rough_spread(|[a, b]| b[color] - slope * a[color])?;
            let limit = AGREEMENT * spread + ROUNDING_LEVELS;
            let pairs = self.pairs.iter().map(|pair| pair.map(|light| light[color]));
            let agreeing = pairs.filter(|[a, b]| (b - slope * a - offset).abs() <= limit);
            let (mut count, mut sums, mut squares) = (0.0, [0.0; 2], [0.0; 2]);
            for pair in agreeing.map(|pair| pair.map(f64::from)) {
                count += 1.0;
                sums = [0, 1].map(|side| sums[side] + pair[side]);
                squares = [0, 1].map(|side| squares[side] + pair[side] * pair[side]);
            }
            let levels = sums.map(|sum| sum / count);
            let [first, second] = [0, 1].map(|side| squares[side] / count - levels[side].powi(2));
            // Without contrast above the noise there is no slope, and the line goes through black.
            let (noise, ratio) = (f64::from(spread + 0.5).powi(2), levels[1] / levels[0]);
            let fitted = ((second + noise * ratio * ratio) / (first + noise)).sqrt();
            reading = Some(Reading { log_gain: fitted.ln(), levels, weight: count });
            slope = fitted as f32;
        }
        reading.filter(|reading| reading.log_gain.is_finite())
    }

    /// False if one camera shows detail and the other is blank, as behind a lens cap or in glare.
    fn both_see_the_scene(&mut self) -> bool {
        // Green, since it is most of brightness. Both sides leave out what either cannot use.
        let [first, second] = [0, 1].map(|side| {
            let spread = self.rough_spread(|pair| pair[side][1] + 0.0 * pair[1 - side][1]);
            spread.map_or(0.0, |(middle, spread)| spread / middle)
        });
        first.max(second) < 0.08 || first.min(second) > first.max(second) / 5.0
    }
}

/// Refuses ratios past belief, and lets a colour that the overlap lacks follow another.
fn complete(readings: [Option<Reading>; 3]) -> Option<[Reading; 3]> {
    let known = readings.iter().flatten();
    let best = known.clone().max_by(|a, b| a.weight.total_cmp(&b.weight))?;
    let believable = |reading: &Reading| reading.log_gain.abs() <= f64::from(MAX_RATIO).ln();
    let filled = readings.map(|reading| reading.unwrap_or(Reading { weight: 1.0, ..*best }));
    known.clone().all(believable).then_some(filled)
}
