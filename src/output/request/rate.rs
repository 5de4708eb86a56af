//! Frame rates as the fractions that video files hold.

use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FrameRate {
    pub frames: u32,
    pub seconds: u32,
}

impl FrameRate {
    /// The simplest fraction for a period that has been rounded on its way here.
    pub fn from_period(period: Duration) -> Self {
        const MAX_SECONDS: u32 = 100_000;
        let fps = (1.0 / period.as_secs_f64()).clamp(1.0 / f64::from(MAX_SECONDS), 1e4);
        let error = |rate: &Self| (rate.fps() / fps - 1.0).abs();
        // People write 29.97 and 23.98 for these.
        let ntsc = [15, 24, 30, 48, 60, 120, 240].map(|n| Self { frames: n * 1000, seconds: 1001 });
        let over = |seconds| Self { frames: (fps * f64::from(seconds)).round() as u32, seconds };
        (ntsc.into_iter().find(|rate| error(rate) < 2e-4))
            .or_else(|| (1..MAX_SECONDS).map(over).find(|rate| error(rate) < 1e-5))
            .unwrap_or(over(MAX_SECONDS))
    }

    pub fn period(self) -> Duration {
        Duration::from_secs(self.seconds.into()) / self.frames
    }

    pub fn fps(self) -> f64 {
        f64::from(self.frames) / f64::from(self.seconds)
    }
}
