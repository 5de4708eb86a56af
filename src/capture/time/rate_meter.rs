//! A source's real rate, from the times of its frames.

use std::time::Duration;

use crate::frame::Timestamp;

/// The rate is measured over a second, within these counts of intervals.
const SPAN_NS: i64 = 1_000_000_000;
const INTERVALS: [usize; 2] = [6, 64];
/// A rate that is this near a stated or a common one is that one.
const SAME: f64 = 0.035;
/// The period changes only by more than this, so that it holds still.
const CHANGED: f64 = 0.1;
const COMMON_FPS: [f64; 18] = [
    1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.5, 10.0, 12.0, 15.0, 20.0, 24.0, 25.0, 30.0, 50.0, 60.0, 100.0,
    120.0,
];

pub(crate) struct RateMeter {
    latest: Option<Timestamp>,
    /// Newest first.
    intervals_ns: [i64; INTERVALS[1]],
    count: usize,
    /// The sum of all intervals, of which a fast camera has more than are kept.
    measured_ns: i64,
    /// What the source stated, and the period that holds.
    periods: Option<(Duration, Duration)>,
}

impl Default for RateMeter {
    fn default() -> Self {
        let intervals_ns = [0; INTERVALS[1]];
        Self { latest: None, intervals_ns, count: 0, measured_ns: 0, periods: None }
    }
}

impl RateMeter {
    /// The time to the next frame says nothing of the rate.
    pub fn interrupt(&mut self) {
        self.latest = None;
    }

    pub fn note(&mut self, time: Timestamp) {
        if let Some(before) = self.latest.replace(time) {
            self.intervals_ns.rotate_right(1);
            self.intervals_ns[0] = (time.as_signed() - before.as_signed()).max(0);
            self.measured_ns = self.measured_ns.saturating_add(self.intervals_ns[0]);
            self.count = (self.count + 1).min(INTERVALS[1]);
        }
    }

    /// Whether it has measured for long enough to [`Self::settle`].
    pub fn has_enough(&self) -> bool {
        self.periods.is_some() || self.count >= 2 && self.measured_ns > SPAN_NS / 2
    }

    /// Starts from what has been measured so far, instead of from what is `stated`. The steps of a
    /// stream's `own` times are more exact than that, if the arrivals bear them out.
    pub fn settle(&mut self, stated: Duration, own: Option<Duration>) {
        if self.periods.is_none() {
            let own = own.map(|period| period.as_nanos() as f64);
            let best = |measured| {
                own.filter(|&it| !differ(it, measured, 2.0 * CHANGED)).unwrap_or(measured)
            };
            let nanos = usual_interval_ns(self.recent()).map(best);
            self.periods = Some((stated, nanos.map_or(stated, |nanos| rounded(nanos, stated))));
        }
    }

    /// The time between frames: what is `stated`, until the frames have kept to another rate.
    pub fn period(&mut self, stated: Duration) -> Duration {
        let held = self.periods.filter(|(before, _)| *before == stated).map_or(stated, |it| it.1);
        let has_changed = |nanos: &f64| differ(*nanos, held.as_nanos() as f64, CHANGED);
        let period = self.steady_ns().filter(has_changed).map_or(held, |it| rounded(it, stated));
        self.periods = Some((stated, period));
        period
    }

    fn recent(&self) -> &[i64] {
        let mut sum = 0;
        let is_wanted = |&(index, interval): &(usize, &i64)| {
            sum = interval.saturating_add(sum);
            index < INTERVALS[0] || sum <= SPAN_NS
        };
        let intervals = self.intervals_ns[..self.count].iter().enumerate();
        &self.intervals_ns[..intervals.take_while(is_wanted).count()]
    }

    /// The usual interval, if it is the same in both halves of the recent ones.
    fn steady_ns(&self) -> Option<f64> {
        let recent = Some(self.recent()).filter(|recent| recent.len() >= INTERVALS[0])?;
        let (newer, older) = recent.split_at(recent.len() / 2);
        let (newer, older) = (usual_interval_ns(newer)?, usual_interval_ns(older)?);
        (!differ(newer, older, CHANGED)).then_some((newer + older) / 2.0)
    }
}

/// The usual time between frames, from the times of some in any order.
pub(in crate::capture) fn usual_period(mut times_ns: Vec<i64>) -> Option<Duration> {
    times_ns.sort_unstable();
    times_ns.dedup();
    let intervals: Vec<_> = times_ns.windows(2).map(|two| two[1] - two[0]).collect();
    usual_interval_ns(&intervals).map(|nanos| Duration::from_nanos(nanos as u64))
}

/// The mean of the intervals without those of gaps; or of all, if the frames come in bursts.
fn usual_interval_ns(intervals_ns: &[i64]) -> Option<f64> {
    let mut sorted = [0; INTERVALS[1]];
    let intervals = &intervals_ns[..intervals_ns.len().min(sorted.len())];
    let sorted = &mut sorted[..intervals.len()];
    sorted.copy_from_slice(intervals);
    sorted.sort_unstable();
    let median = *sorted.get(sorted.len().saturating_sub(1) / 2)? as f64;
    let mean_of = |counts: &dyn Fn(f64) -> bool| {
        let counted = sorted.iter().map(|&it| it as f64).filter(|&it| counts(it));
        let (sum, count) = counted.fold((0.0, 0), |(sum, count), it| (sum + it, count + 1));
        (sum / count as f64, count)
    };
    let (usual, count) = mean_of(&|interval| (interval - median).abs() <= 0.4 * median);
    let all = mean_of(&|_| true).0;
    // Within a burst the intervals are alike too, but they make up little of the time.
    let is_regular = 3 * count >= 2 * sorted.len() && (usual > all / 3.0 || usual > 4e6);
    Some(if is_regular { usual } else { all }).filter(|&nanos| nanos >= 1e5)
}

fn differ(a: f64, b: f64, share: f64) -> bool {
    a.max(b) > a.min(b) * (1.0 + share)
}

/// A period as its camera's maker would give it.
fn rounded(nanos: f64, stated: Duration) -> Duration {
    let fps = 1e9 / nanos;
    let ntsc_fps = (fps * 1.001).round() / 1.001;
    if fps > 10.0 && !differ(fps, ntsc_fps, 5e-5) && differ(nanos, stated.as_nanos() as f64, 5e-4) {
        return Duration::from_nanos((1e9 / ntsc_fps) as u64);
    } else if !differ(nanos, stated.as_nanos() as f64, SAME) {
        return stated;
    }
    let nearest = COMMON_FPS.into_iter().min_by(|a, b| (a - fps).abs().total_cmp(&(b - fps).abs()));
    let digit = 10_f64.powf(fps.log10().floor() - 1.0);
    let fps = nearest.filter(|&it| !differ(it, fps, SAME)).unwrap_or((fps / digit).round() * digit);
    Duration::from_nanos((1e9 / fps) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const STATED: Duration = Duration::from_nanos(33_366_666);

    /// The rates that it gives in turn.
    fn rates(times_ms: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut meter = RateMeter::default();
        let rate = |ms: f64| {
            meter.note(Timestamp::from_nanos((ms * 1e6) as u64));
            (100.0 / meter.period(STATED).as_secs_f64()).round() / 100.0
        };
        let mut rates: Vec<_> = times_ms.map(rate).collect();
        rates.dedup();
        rates
    }

    #[test]
    fn drops_and_gaps_leave_the_rate_and_a_real_change_moves_it() {
        let frame_ms = |frame: u32| (f64::from(frame) * 33.3667).round();
        let with_gaps = (0..900).filter(|n| n % 17 != 0 && !(100..160).contains(n));
        assert_eq!(rates(with_gaps.map(frame_ms)), [29.97]);
        let dim = (0..900).filter(|n| n % 2 == 0 || !(300..600).contains(n));
        assert_eq!(rates(dim.map(frame_ms)), [29.97, 15.0, 29.97]);
    }

    #[test]
    fn half_a_second_is_enough_at_any_rate() {
        for fps in [10, 240, 2000] {
            let mut meter = RateMeter::default();
            let enough = (0..2 * fps).find(|frame| {
                meter.note(Timestamp::from_nanos(frame * 1_000_000_000 / fps));
                meter.has_enough()
            });
            assert_eq!(enough, Some(fps / 2 + 1));
        }
    }

    #[test]
    fn bursts_give_their_mean_rate() {
        let in_threes = (0..300).map(|n| f64::from(n / 3) * 150.0 + f64::from(n % 3) * 0.2);
        let last = rates(in_threes).pop().unwrap();
        assert!((18.0..=22.0).contains(&last), "{last}");
    }
}
