//! The time of day as a camera writes it into a video: by counting frames.

use super::FrameRate;

#[derive(Clone, Copy)]
pub(crate) struct Timecode {
    since_midnight_ns: i64,
    /// At 29.97 frames a second, counting to 24 hours takes 86 s longer than a day.
    day_ns: i64,
    /// It has no minutes, seconds or frames.
    pub is_on_the_hour: bool,
}

impl Timecode {
    /// From `01:02:03:04`. With a `;` it leaves numbers out, to keep up with the clock.
    pub(in crate::capture) fn parse(text: &str, rate: FrameRate) -> Option<Self> {
        let parts = text.split([':', ';', '.']).map(|part| part.parse::<u16>().ok().map(u64::from));
        let parts: [u64; 4] = parts.collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let whole_rate = rate.fps().round().max(1.0) as u64;
        let left_out = if text.contains([';', '.']) { whole_rate / 15 } else { 0 };
        let nanos = |[hours, minutes, seconds, frames]: [u64; 4]| {
            let minutes = hours * 60 + minutes;
            let count = (minutes * 60 + seconds) * whole_rate + frames;
            rate.time_of(count - left_out * (minutes - minutes / 10)).as_signed()
        };
        Some(Self {
            since_midnight_ns: nanos(parts),
            day_ns: nanos([24, 0, 0, 0]),
            is_on_the_hour: parts[1..] == [0; 3],
        })
    }

    /// The shorter way round the clock.
    pub fn ns_after(self, other: Self) -> i64 {
        let (apart, day) = (self.since_midnight_ns - other.since_midnight_ns, other.day_ns);
        (apart + day / 2).rem_euclid(day) - day / 2
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timecodes_count_frames_with_and_without_left_out_numbers_and_past_midnight() {
        let ms = |from, to, frames, seconds| {
            let [from, to] =
                [from, to].map(|it| Timecode::parse(it, FrameRate { frames, seconds }));
            Some(to?.ns_after(from?) / 1_000_000)
        };
        assert_eq!(ms("00:00:00:00", "01:00:02:05", 25, 1), Some(3_602_200));
        assert_eq!(ms("00:00:00:00", "01:00:00:00", 30000, 1001), Some(3_603_600));
        assert_eq!(ms("00:00:00;00", "01:00:00;00", 30000, 1001), Some(3_599_996));
        assert_eq!(ms("23:59:59:00", "00:00:01:00", 30000, 1001), Some(2002));
        assert_eq!(ms("00:00:00:00", "01:00", 25, 1), None);
    }
}
