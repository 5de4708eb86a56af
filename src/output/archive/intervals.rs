//! Time cut into equal intervals, each of which gets one file or one panorama.

use std::ops::Range;
use std::time::Duration;

use crate::frame::Date;

/// A file's times are rounded, so a frame this near the next interval is in it.
const ROUNDING_NS: i64 = 1_000_000;
/// A date that steps back by less is jitter. By more, the clock has been set.
const JITTER_NS: i64 = 1_000_000_000;

pub(crate) struct Intervals {
    length_ns: i64,
    /// Where one of them starts, once that is known.
    zero_ns: Option<i64>,
    current_ns: Range<i64>,
}

impl Intervals {
    /// They start at whole multiples of their length, such as each full minute.
    pub fn by_the_clock(length: Duration) -> Self {
        Self { zero_ns: Some(0), ..Self::from_the_first(length) }
    }

    pub fn from_the_first(length: Duration) -> Self {
        let length_ns = length.as_nanos().clamp(1, 1 << 60) as i64;
        Self { length_ns, zero_ns: None, current_ns: i64::MIN..i64::MIN }
    }

    /// Whether `date` is outside the interval that was last entered.
    pub fn is_new(&self, date: Date) -> bool {
        let Range { start, end } = self.current_ns;
        !(start.saturating_sub(JITTER_NS)..end).contains(&date.unix_ns)
    }

    pub fn enter(&mut self, date: Date) {
        if self.is_new(date) {
            let zero_ns = *self.zero_ns.get_or_insert(date.unix_ns - ROUNDING_NS);
            let start = date.unix_ns - (date.unix_ns - zero_ns).rem_euclid(self.length_ns);
            self.current_ns = start..start.saturating_add(self.length_ns);
        }
    }

    pub fn next_start(&self) -> Date {
        Date { unix_ns: self.current_ns.end }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn firsts(mut intervals: Intervals, seconds: &[f64]) -> Vec<f64> {
        let mut is_first = |second: &f64| {
            let date = Date { unix_ns: (second * 1e9) as i64 };
            let is_new = intervals.is_new(date);
            intervals.enter(date);
            is_new
        };
        seconds.iter().copied().filter(&mut is_first).collect()
    }

    #[test]
    fn each_interval_starts_once_through_jitter_gaps_and_a_clock_that_is_set() {
        let minute = Duration::from_secs(60);
        let seconds = [110.0, 119.9, 120.1, 119.95, 169.9999, 179.0, 500.0, 70.0, 80.0];
        assert_eq!(firsts(Intervals::by_the_clock(minute), &seconds), [110.0, 120.1, 500.0, 70.0]);
        assert_eq!(
            firsts(Intervals::from_the_first(minute), &seconds),
            [110.0, 169.9999, 500.0, 70.0]
        );
    }
}
