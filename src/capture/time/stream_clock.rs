//! Ties a stream's own times to our clock.
//!
//! A frame can be late but never early. So the frames that arrive soonest after their own time
//! show how the two clocks stand, and jitter and bursts move nothing.

use std::collections::VecDeque;

use crate::frame::Timestamp;

/// Of the frames that arrive within this many seconds, only the promptest is remembered.
const SPELL: f64 = 0.25;
const REMEMBERED_SPELLS: usize = 80;
/// A frame that is earlier than this, or a run of frames that are later, shows a jump of the clock.
const JUMP: f64 = 0.25;
const LATE_SPELLS: usize = 6;
/// The clocks run at one rate, unless another brings the frames nearer by this much.
const WORTH_A_SLOPE: f64 = 0.003;
/// Times that advance by less than this stand still, as ffmpeg makes them after a jump back.
const STANDSTILL: f64 = 2e-4;

/// A frame's own time, and how much later it arrived; in seconds.
#[derive(Clone, Copy, Default)]
struct Arrival {
    own: f64,
    delay: f64,
}

#[derive(Default)]
pub(in crate::capture) struct StreamClock {
    /// Oldest first, each with the number of its spell.
    promptest: VecDeque<(i64, Arrival)>,
    /// The least delay is taken to lie on the line through this, with this slope.
    line: (Arrival, f64),
    /// The latest time that the stream stated, and the step to it.
    latest: Option<(f64, f64)>,
    /// Makes up for the stream's times having stood still.
    counted: f64,
}

impl StreamClock {
    /// Takes in a frame, and gives its time on our clock.
    pub fn stamp(&mut self, stated_ns: i64, arrived: Timestamp) -> Timestamp {
        let stated = stated_ns as f64 / 1e9;
        let (latest, usual_step) = self.latest.unwrap_or((f64::MIN, 0.0));
        // Frames that are sent after the ones that they lie between say nothing of the delay.
        if stated >= latest {
            let step = if self.latest.is_some() { stated - latest } else { 0.0 };
            let stands_still = step < STANDSTILL;
            self.counted += if stands_still { usual_step } else { 0.0 };
            self.latest = Some((stated, if stands_still { usual_step } else { step.min(1.0) }));
            self.note(stated + self.counted, arrived.as_seconds());
        }
        self.time_of(stated_ns).min(arrived)
    }

    /// The same for something else of the stream's, such as its sound.
    pub fn time_of(&self, stated_ns: i64) -> Timestamp {
        let own = stated_ns as f64 / 1e9 + self.counted;
        Timestamp::from_nanos(((own + delay_on(self.line, own)) * 1e9) as u64)
    }

    fn note(&mut self, own: f64, arrived: f64) {
        let (arrival, spell) = (Arrival { own, delay: arrived - own }, (arrived / SPELL) as i64);
        let line = self.line;
        if lateness(line, arrival) < -JUMP {
            self.promptest.clear();
        }
        match self.promptest.back_mut() {
            Some((latest, promptest)) if *latest == spell => {
                if lateness(line, arrival) < lateness(line, *promptest) {
                    *promptest = arrival;
                }
            }
            _ => self.promptest.push_back((spell, arrival)),
        }
        let late = self.promptest.iter().rev().take_while(|it| lateness(line, it.1) > JUMP).count();
        let kept = if late >= LATE_SPELLS { late } else { REMEMBERED_SPELLS };
        self.promptest.drain(..self.promptest.len().saturating_sub(kept));
        self.line = self.fit();
    }

    /// A line that no arrival lies below, and that all lie as near to as may be.
    fn fit(&self) -> (Arrival, f64) {
        let arrivals = || self.promptest.iter().map(|&(_, arrival)| arrival);
        let count = self.promptest.len() as f64;
        let middle = arrivals().map(|it| it.own).sum::<f64>() / count;
        let lowest = arrivals().min_by(|a, b| a.delay.total_cmp(&b.delay)).unwrap_or_default();
        let level = (lowest, 0.0);
        // The best sloping line is the edge of the arrivals' lower hull under their middle.
        let Some(mut corner) = arrivals().next().filter(|_| count >= 4.0) else { return level };
        loop {
            let slope_to = |other: Arrival| (other.delay - corner.delay) / (other.own - corner.own);
            let later = arrivals().filter(|other| other.own > corner.own);
            let Some(next) = later.min_by(|a, b| slope_to(*a).total_cmp(&slope_to(*b))) else {
                return level;
            };
            if next.own >= middle {
                let sloping = (corner, slope_to(next));
                let is_better =
                    self.usual_lateness(level) > 2.0 * self.usual_lateness(sloping) + WORTH_A_SLOPE;
                return if is_better { sloping } else { level };
            }
            corner = next;
        }
    }

    /// The median, since a stall makes a few frames very late.
    fn usual_lateness(&self, line: (Arrival, f64)) -> f64 {
        let mut all = [0.0; REMEMBERED_SPELLS];
        all.iter_mut().zip(&self.promptest).for_each(|(late, it)| *late = lateness(line, it.1));
        let count = self.promptest.len();
        *all[..count].select_nth_unstable_by(count / 2, f64::total_cmp).1
    }
}

fn delay_on((through, slope): (Arrival, f64), own: f64) -> f64 {
    through.delay + slope * (own - through.own)
}

fn lateness(line: (Arrival, f64), arrival: Arrival) -> f64 {
    arrival.delay - delay_on(line, arrival.own)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten minutes at 30 fps, 200 ms away with 50 ms of jitter, and a stall of 0.6 s every 7 s.
    /// Gives the worst error in milliseconds, leaving out `settling` seconds from 0 and from 300.
    fn worst_ms(stated: impl Fn(f64) -> f64, settling: f64) -> f64 {
        let (mut clock, mut random) = (StreamClock::default(), fastrand::Rng::with_seed(2));
        let (mut arrived, mut worst) = (0.0_f64, 0.0_f64);
        for taken in (0..18_000).map(|frame| f64::from(frame) / 30.0) {
            let stall = if taken > 7.0 { (0.6 - taken % 7.0).max(0.0) } else { 0.0 };
            // The first second comes at once, as it does while ffmpeg looks at a stream.
            arrived = arrived.max(1.2).max(taken + 0.2 + stall + 0.05 * random.f64());
            let arrival = Timestamp::from_nanos(((1000.0 + arrived) * 1e9) as u64);
            let time = clock.stamp((stated(taken) * 1e9) as i64, arrival).as_seconds();
            if taken % 300.0 > settling {
                worst = worst.max((time - 1000.2 - taken).abs() * 1e3);
            }
        }
        worst
    }

    #[test]
    fn jitter_and_bursts_move_no_frame_though_the_clock_drifts_or_jumps() {
        let after = |taken: f64| f64::from(taken >= 300.0);
        for (case, worst) in [
            ("true", worst_ms(|taken| 5e4 + taken, 2.0)),
            ("200 ppm slow", worst_ms(|taken| taken * 0.9998, 2.0)),
            ("200 ppm fast", worst_ms(|taken| taken * 1.0002, 2.0)),
            ("1% slow", worst_ms(|taken| taken * 0.99, 5.0)),
            ("at the wrong rate", worst_ms(|taken| taken * 0.4, 6.0)),
            ("leaping", worst_ms(|taken| taken + 3600.0 * after(taken), 2.0)),
            ("pausing", worst_ms(|taken| taken.min(300.0).max(taken - 0.9), 2.0)),
            ("stopped", worst_ms(|taken| taken.min(300.0), 2.0)),
        ] {
            assert!(worst < 16.0, "a clock that is {case}: {worst} ms");
        }
    }
}
