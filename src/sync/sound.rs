//! Offsets from sound: a few seconds of one camera at a time are looked for in the other's.
//!
//! In pieces that short a drifting clock does not blur the match, and their places show the drift.

use rayon::prelude::*;

use super::correlation::{Spectrum, Transform, highest, quantile, summit};
use super::{Finding, Method};
use crate::capture::Offset;
use crate::frame::{SAMPLE_RATE, Sound, samples_in};

/// One sample is kept for so many.
const THINNING: i64 = 8;
const RATE: f64 = SAMPLE_RATE as f64 / THINNING as f64;
const MAX_SAMPLES: usize = 4 * 3600 * RATE as usize;
/// About five seconds.
const PIECE: usize = 1 << 15;
/// The search starts with the first minute that two cameras have in common.
const COMMON_S: f64 = 60.0;
/// The pieces vote for offsets in bins of so many samples.
const BIN: usize = 48;
/// A piece's vote is the square of its significance, less what chance gives in a bin.
const CHANCE: f32 = 9.0;
const LEAST_VOTES: f32 = 30.0;
/// The best offset needs this many times the votes of any that is no echo of it.
const LEAD: f32 = 1.5;
const ECHO_BINS: usize = 20;
/// A piece is found again if it is this significant, near where the one before it was.
const FOUND: f32 = 5.0;
const NEAR_S: f64 = 0.025;
const MAX_DRIFT: f64 = 5e-4;
const FOLLOWED_PIECES: usize = 240;

/// All that one camera heard, in one channel at a low rate.
#[derive(Default)]
pub(crate) struct Hearing {
    /// The number of the first sample, from the clock's zero.
    first: i64,
    samples: Vec<i16>,
    /// Where the next piece of sound should start, at the full rate.
    expected: Option<i64>,
    /// Its times are on our clock, so they cannot drift.
    is_live: bool,
}

impl Hearing {
    pub fn of_live(sound: &Sound) -> Self {
        let mut hearing = Self { is_live: true, ..Self::default() };
        hearing.add(sound);
        hearing
    }

    /// False once it is full.
    pub fn add(&mut self, sound: &Sound) -> bool {
        let stated = samples_in(sound.time.as_signed());
        if self.expected.is_none() {
            self.first = stated / THINNING;
        }
        // Times may be rounded to milliseconds.
        let follows = |at: &i64| !sound.is_first && (at - stated).abs() < samples_in(1_500_000);
        let start = self.expected.filter(follows).unwrap_or(stated);
        self.expected = Some(start + sound.samples.len() as i64);
        let Ok(place) = usize::try_from(start / THINNING - self.first) else { return true };
        // Each sample is shared between the two that are kept on either side of it.
        let mut sums = vec![0_i64; sound.samples.len() / THINNING as usize + 3];
        for (at, &[left, right]) in (start % THINNING..).zip(&sound.samples) {
            let (kept, share, level) =
                (at / THINNING, at % THINNING, i64::from(left) + i64::from(right));
            sums[kept as usize] += level * (THINNING - share);
            sums[kept as usize + 1] += level * share;
        }
        if place + sums.len() > MAX_SAMPLES {
            return false;
        }
        let kept_len = if sound.is_first { place } else { self.samples.len() };
        self.samples.truncate(kept_len);
        self.samples.resize(self.samples.len().max(place + sums.len()), 0);
        for (sample, sum) in self.samples[place..].iter_mut().zip(sums) {
            *sample = sample.saturating_add((sum / (2 * THINNING * THINNING)) as i16);
        }
        true
    }

    pub fn is_silent(&self) -> bool {
        self.samples.iter().all(|sample| sample.unsigned_abs() < 2)
    }

    fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }
}

/// A stretch of sound and its squares, as spectra.
struct Stretch([Spectrum; 2]);

struct Comparison<'a> {
    a: &'a Hearing,
    b: &'a Hearing,
    transform: Transform,
}

/// A piece of `b` that was found in `a`; in samples.
#[derive(Clone, Copy)]
struct Hit {
    start: i64,
    lag: f64,
    significance: f32,
}

/// How `b`'s times become `a`'s, if the offset lies within `reach_s` of `around_s`.
pub(crate) fn compare_sound(
    a: &Hearing,
    b: &Hearing,
    around_s: f64,
    reach_s: f64,
) -> Option<Finding> {
    let comparison = Comparison { a, b, transform: Transform::new(2 * PIECE) };
    let (best, confidence) =
        comparison.search((around_s * RATE) as i64, (reach_s * RATE) as i64)?;
    let hits = comparison.follow(best);
    let (offset, uncertainty_ms) = line_through(&hits, !b.is_live);
    Some(Finding { offset, method: Method::Sound, uncertainty_ms, confidence })
}

impl Comparison<'_> {
    /// `len` samples with their spectrum flattened, so that hum and wind count for no more than the
    /// rest, and every sample is evidence of its own.
    fn stretch(&self, of: &Hearing, start: i64, len: usize) -> Stretch {
        const BAND: usize = 128;
        let sample = |at: i64| of.samples.get(usize::try_from(at - of.first).ok()?).copied();
        let samples = || (start..start + len as i64).map(sample);
        // The ends fade, since a sudden start would be a click that any other start matches.
        let (from, to) = (start.max(of.first), (start + len as i64).min(of.end()));
        let fade = |at: i64| ((at - from).min(to - at) as f32 / 256.0).clamp(0.0, 1.0);
        let levels = samples().zip(start..).map(|(it, at)| f32::from(it.unwrap_or(0)) * fade(at));
        let mut spectrum = self.transform.spectrum(levels);
        let half = spectrum.len() / 2;
        let power = |band: &[_]| band.iter().map(rustfft::num_complex::Complex32::norm_sqr).sum();
        let powers: Vec<f32> = spectrum[..half].chunks(BAND).map(power).collect();
        let least = 1e-6 * powers.iter().sum::<f32>() / powers.len() as f32 + 1.0;
        for (at, value) in spectrum.iter_mut().enumerate() {
            let band = at.min(2 * half - at).min(half - 1) / BAND;
            // The lowest bands hold only wind and handling.
            *value *= if band < 4 { 0.0 } else { 1e4 / (powers[band] + least).sqrt() };
        }
        let flat = self.transform.values(spectrum);
        let flat =
            || flat.iter().zip(samples()).map(|(value, heard)| heard.map_or(0.0, |_| value.re));
        Stretch([
            self.transform.spectrum(flat()),
            self.transform.spectrum(flat().map(|it| it * it)),
        ])
    }

    /// For each lag of a piece within a stretch of twice its length: the sum of their products,
    /// in units of what chance gives. Two unrelated claps so count for little, however loud.
    fn significance(&self, Stretch(within): &Stretch, Stretch(piece): &Stretch) -> Vec<f32> {
        let sums = self.transform.correlate_two([&within[0], &piece[0]], [&within[1], &piece[1]]);
        let least = 1e-3 * sums.iter().map(|sum| sum.im).fold(1e-6, f32::max);
        sums[..PIECE].iter().map(|sum| sum.re / (sum.im.max(0.0) + least).sqrt()).collect()
    }

    /// The strongest piece at the offset that most pieces agree on, and by how much that leads.
    fn search(&self, around: i64, reach: i64) -> Option<(Hit, f64)> {
        let (a, b, common) = (self.a, self.b, (COMMON_S * RATE) as i64);
        let from_b = b.first.max(a.first - around - reach);
        let from_a = a.first.max(from_b + around - reach);
        let starts = |from: i64, to: i64| Vec::from_iter((from..to).step_by(PIECE));
        let pieces = starts(from_b, b.end().min(from_b.max(a.first - around + reach) + common));
        let stretches = starts(
            from_a - PIECE as i64,
            a.end().min(from_a.max(from_b + around + reach) + common),
        );
        let stretches: Vec<_> = stretches
            .into_par_iter()
            .map(|start| (start, self.stretch(a, start, 2 * PIECE)))
            .collect();
        let bins = 2 * reach as usize / BIN + 2;
        let ballot = |&start: &i64| {
            let (piece, mut best) = (self.stretch(b, start, PIECE), vec![(0.0_f32, 0_i64); bins]);
            for (within, stretch) in &stretches {
                let least_lag = within - start;
                if (least_lag + PIECE as i64 / 2 - around).abs() > reach + PIECE as i64 {
                    continue;
                }
                for (lag, value) in (least_lag..).zip(self.significance(stretch, &piece)) {
                    let bin = usize::try_from(lag - around + reach).ok().map(|at| at / BIN);
                    if let Some(best) =
                        bin.and_then(|bin| best.get_mut(bin)).filter(|it| value.abs() > it.0)
                    {
                        *best = (value.abs(), lag);
                    }
                }
            }
            // Drift may put the pieces of one offset on both sides of a bin's edge.
            best.windows(2).map(|two| if two[0].0 > two[1].0 { two[0] } else { two[1] }).collect()
        };
        let ballots: Vec<Vec<_>> = pieces.par_iter().map(ballot).collect();
        let votes_in =
            |bin: usize| ballots.iter().map(|it| (it[bin].0.powi(2) - CHANCE).max(0.0)).sum();
        let votes: Vec<f32> = (0..bins - 1).map(votes_in).collect();
        let winner = highest(&votes)?;
        let others = (0..votes.len()).filter(|bin| bin.abs_diff(winner) > ECHO_BINS);
        let rival = others.map(|bin| votes[bin]).fold(0.0, f32::max);
        log::debug!(
            "sound: {:.0} votes for the best offset, {rival:.0} for the next",
            votes[winner]
        );
        let hit = |(&start, ballot): (_, &Vec<(f32, i64)>)| Hit {
            start,
            lag: ballot[winner].1 as f64,
            significance: ballot[winner].0,
        };
        let hits = pieces.iter().zip(&ballots).map(hit);
        let best = hits.max_by(|a, b| a.significance.total_cmp(&b.significance))?;
        (votes[winner] >= LEAST_VOTES + LEAD * rival)
            .then(|| (best, f64::from(1.0 - rival / votes[winner])))
    }

    /// Finds pieces from all along the sound, outwards from one that is known.
    fn follow(&self, known: Hit) -> Vec<Hit> {
        let step = PIECE.max(self.b.samples.len() / FOLLOWED_PIECES) as i64;
        let walk = |step: i64| {
            let starts = (1..).map(|count| known.start + count * step);
            let is_within =
                |start: &i64| (self.b.first - PIECE as i64..self.b.end()).contains(start);
            let mut latest = known;
            let mut find = |start| self.find(start, latest).inspect(|hit| latest = *hit);
            starts.take_while(is_within).filter_map(&mut find).collect::<Vec<_>>()
        };
        let (earlier, later) = rayon::join(|| walk(-step), || walk(step));
        [earlier, vec![self.find(known.start, known).unwrap_or(known)], later].concat()
    }

    fn find(&self, start: i64, near: Hit) -> Option<Hit> {
        let reach = NEAR_S * RATE + MAX_DRIFT * (start - near.start).abs() as f64;
        let reach = (reach as usize).min(PIECE / 2 - 1);
        let least_lag = near.lag as i64 - PIECE as i64 / 2;
        let (within, piece) = (
            self.stretch(self.a, start + least_lag, 2 * PIECE),
            self.stretch(self.b, start, PIECE),
        );
        let values = self.significance(&within, &piece);
        let values: Vec<_> =
            values[PIECE / 2 - reach..=PIECE / 2 + reach].iter().map(|it| it.abs()).collect();
        let peak = highest(&values).filter(|&peak| values[peak] >= FOUND)?;
        let lag = (least_lag + (PIECE / 2 - reach) as i64) as f64 + summit(&values, peak);
        Some(Hit { start, lag, significance: values[peak] })
    }
}

/// The offset that the hits lie around, and how far in milliseconds nine in ten of them stray. It has
/// a drift only if that adds up to more than they stray.
fn line_through(hits: &[Hit], may_drift: bool) -> (Offset, f64) {
    let point = |hit: &Hit| ((hit.start as f64 + PIECE as f64 / 2.0) / RATE, hit.lag / RATE * 1e3);
    let mut points: Vec<_> = hits.iter().map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let fit = |ms_per_s: f64| {
        let at_zero = || points.iter().map(move |(s, ms)| ms - ms_per_s * s);
        let ms = quantile(at_zero().collect(), 0.5);
        let strays = quantile(at_zero().map(|it| (it - ms).abs()).collect(), 0.9);
        (Offset { ms, drift_ppm: ms_per_s * 1e3 }, strays.max(0.5))
    };
    let (earlier, later) = points.split_at(points.len().div_ceil(2));
    let slopes = earlier.iter().zip(later).map(|(a, b)| (b.1 - a.1) / (b.0 - a.0));
    let (slope, span_s) =
        (quantile(slopes.collect(), 0.5), points[points.len() - 1].0 - points[0].0);
    let sloping = fit(slope);
    let is_drifting = points.len() >= 6 && span_s > 30.0 && slope.abs() * span_s > 3.0 * sloping.1;
    if may_drift && is_drifting { sloping } else { fit(0.0) }
}
