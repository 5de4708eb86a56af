//! The clock of live cameras, and the exact times of a file's frames.

use std::time::{Duration, Instant};

use crate::error::{Setting, Warning, WarningKind, phrase};
use crate::frame::Timestamp;

/// For sources that name no rate, when the rig names none either.
pub(in crate::capture) const DEFAULT_FPS: f64 = 30.0;

/// The present on the clock that V4L2 drivers stamp their frames with.
#[cfg(unix)]
pub(crate) fn monotonic_now() -> Timestamp {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    Timestamp::default() + Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}

/// The present on a clock that starts with the first call.
#[cfg(not(unix))]
pub(crate) fn monotonic_now() -> Timestamp {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    Timestamp::default() + START.elapsed()
}

impl Timestamp {
    /// The present, on the clock of live cameras.
    pub fn now() -> Self {
        monotonic_now()
    }
}

/// Unlike plain addition, this takes `Duration::MAX`.
pub(in crate::capture) fn deadline_in(timeout: Duration) -> Instant {
    Instant::now() + timeout.min(Duration::from_secs(u32::MAX.into()))
}

/// So many frames in so many seconds, neither of them zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::capture) struct FrameRate {
    pub frames: u64,
    pub seconds: u64,
}

impl FrameRate {
    pub fn new(frames: u64, seconds: u64) -> Option<Self> {
        (frames > 0 && seconds > 0).then_some(Self { frames, seconds })
    }

    /// Exact for a rate written with up to nine decimals.
    pub fn nearest(fps: f64) -> Self {
        Self { frames: ((fps * 1e9).round() as u64).max(1), seconds: 1_000_000_000 }
    }

    /// The rig's rate, or else the source's own, or else the default.
    pub fn choose(rig_fps: Option<f64>, own: Option<Self>) -> Self {
        rig_fps.map(Self::nearest).or(own).unwrap_or(Self::nearest(DEFAULT_FPS))
    }

    /// What to tell the user of a file that is played at this rate for want of its own.
    pub fn as_guess(self) -> Warning {
        let fps = self.fps();
        let cause =
            format!("it holds no times and states no rate, so {fps} frames a second are assumed");
        Warning::new(WarningKind::Input, cause)
            .advise(phrase!["give the true rate with ", Setting::Fps])
            .advise("set fps in a rig file")
    }

    pub fn fps(self) -> f64 {
        self.frames as f64 / self.seconds as f64
    }

    pub fn period(self) -> Duration {
        Duration::from_nanos(self.time_of(1).as_nanos().max(1))
    }

    pub fn time_of(self, index: u64) -> Timestamp {
        let scaled = (u128::from(index) * u128::from(self.seconds)).saturating_mul(1_000_000_000);
        Timestamp::from_nanos((scaled / u128::from(self.frames)).try_into().unwrap_or(u64::MAX))
    }
}
