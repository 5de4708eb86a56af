//! When each panorama is shown in a video, so that it plays at life's pace. It has no clock.

use std::time::Duration;

use crate::output::video::FrameRate;

/// A time this near the even steps of the rate is put on them, so that a steady source makes a
/// steady video even if its times were rounded.
const NEAR_NS: i64 = 1_500_000;
/// Some containers count milliseconds, and no two frames may have the same time.
const LEAST_STEP_NS: i64 = 2_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pacing {
    /// Each panorama once, at its own time.
    OwnTimes,
    /// At even steps. A panorama is repeated until the next one's time, or left out if it is early.
    EvenSteps,
    /// At even steps or slower: panoramas are left out, but never repeated.
    AtMost,
    /// Each panorama once, at even steps, whatever its time.
    Counted,
}

/// Its times are nanoseconds since the video's start.
pub(crate) struct Timeline {
    pub pacing: Pacing,
    pub rate: FrameRate,
    /// The first step that is still free.
    next_step: u64,
    /// The time of the latest frame.
    latest_ns: Option<i64>,
}

impl Timeline {
    pub fn new(pacing: Pacing, rate: FrameRate) -> Self {
        Self { pacing, rate, next_step: 0, latest_ns: None }
    }

    /// When to show a panorama of this time, unless it is left out. They come `period` apart.
    pub fn place(&mut self, time_ns: i64, period: Duration) -> Option<Duration> {
        match self.pacing {
            Pacing::OwnTimes => {
                let on_step = self.time_of(self.steps_in(time_ns).round() as u64);
                let time_ns = if (on_step - time_ns).abs() <= NEAR_NS { on_step } else { time_ns };
                let least = self.latest_ns.map_or(0, |it| it + LEAST_STEP_NS.min(self.time_of(1)));
                let time_ns = time_ns.max(least);
                self.next_step = self.steps_in(time_ns).round() as u64 + 1;
                Some(self.show_at(time_ns))
            }
            Pacing::Counted => Some(self.take_step()),
            Pacing::EvenSteps | Pacing::AtMost => {
                let slack_ns = self.slack_ns(period);
                // An image that is late for its step is better than none.
                let step = match self.pacing {
                    Pacing::AtMost => self.steps_in(time_ns).floor(),
                    _ => self.steps_in(time_ns - slack_ns).ceil(),
                };
                self.next_step = self.next_step.max(step as u64);
                (self.time_of(self.next_step) <= time_ns + slack_ns).then(|| self.take_step())
            }
        }
    }

    /// When to show the latest panorama again, if there is a free step before this time.
    pub fn repeat_before(&mut self, time_ns: i64, period: Duration) -> Option<Duration> {
        let may_repeat = matches!(self.pacing, Pacing::EvenSteps | Pacing::OwnTimes);
        let is_free = self.time_of(self.next_step) < time_ns - self.slack_ns(period);
        (may_repeat && is_free).then(|| self.take_step())
    }

    /// Where the video ends, if its latest frame is its last.
    pub fn end_ns(&self) -> i64 {
        self.latest_ns.map_or(0, |latest| latest + self.time_of(1))
    }

    /// How far from its time a panorama may be shown. At just half a step, jitter would drop one
    /// and repeat the next by turns.
    fn slack_ns(&self, period: Duration) -> i64 {
        self.time_of(1).min(period.as_nanos().try_into().unwrap_or(i64::MAX)) / 4 * 3
    }

    fn take_step(&mut self) -> Duration {
        self.next_step += 1;
        self.show_at(self.time_of(self.next_step - 1))
    }

    fn show_at(&mut self, time_ns: i64) -> Duration {
        Duration::from_nanos(self.latest_ns.insert(time_ns).cast_unsigned())
    }

    fn time_of(&self, step: u64) -> i64 {
        (step as f64 * 1e9 / self.rate.fps()).round() as i64
    }

    fn steps_in(&self, time_ns: i64) -> f64 {
        time_ns as f64 * self.rate.fps() / 1e9
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each frame of a video at even steps, the panorama that it shows.
    fn shown(fps: u32, period_ms: u64, times_ms: impl Iterator<Item = i64>) -> Vec<usize> {
        let mut timeline = Timeline::new(Pacing::EvenSteps, FrameRate { frames: fps, seconds: 1 });
        let (mut frames, period) = (Vec::new(), Duration::from_millis(period_ms));
        for (index, time_ns) in times_ms.map(|ms| ms * 1_000_000).enumerate() {
            while timeline.repeat_before(time_ns, period).is_some() {
                frames.push(index - 1);
            }
            frames.extend(timeline.place(time_ns, period).map(|_| index));
        }
        frames
    }

    #[test]
    fn gaps_are_filled_rates_are_changed_and_jitter_does_nothing() {
        assert_eq!(shown(25, 40, [0, 40, 160, 200].into_iter()), [0, 1, 1, 1, 2, 3]);
        assert_eq!(shown(10, 20, (0..11).map(|n| n * 20)), [0, 5, 10]);
        assert_eq!(shown(20, 100, (0..3).map(|n| n * 100)), [0, 0, 1, 1, 2]);
        let around_half_a_step = (0..99_i64).map(|n| n * 40 + (15 + n % 2 * 10) * n.signum());
        assert_eq!(shown(25, 40, around_half_a_step), Vec::from_iter(0..99));
    }
}
