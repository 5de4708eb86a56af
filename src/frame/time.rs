//! Capture times.

use std::ops::Add;
use std::time::{Duration, SystemTime};

/// When a frame was captured: nanoseconds on the rig's clock.
///
/// For live cameras that is the system's monotonic clock, which V4L2 drivers also use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// The time `nanos` after the clock's zero.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds since the clock's zero.
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// A time before the clock's zero becomes zero.
    pub(crate) fn from_signed(nanos: i64) -> Self {
        Self(nanos.max(0).cast_unsigned())
    }

    /// For sums and differences, which cannot overflow: it stops at 73 years.
    pub(crate) fn as_signed(self) -> i64 {
        self.0.min(i64::MAX as u64 / 4).cast_signed()
    }

    pub(crate) fn as_seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// The time from `earlier` to this; zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }

    pub(crate) fn distance(self, other: Self) -> Duration {
        Duration::from_nanos(self.0.abs_diff(other.0))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX)))
    }
}

/// A moment on the calendar: nanoseconds since 1970, in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Date {
    pub unix_ns: i64,
}

impl Date {
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    pub fn plus_ns(self, nanos: i64) -> Self {
        Self { unix_ns: self.unix_ns.saturating_add(nanos) }
    }

    /// `format` is as for `strftime`.
    pub fn written_as(self, format: &str) -> String {
        let moment = jiff::Timestamp::from_nanosecond(self.unix_ns.into()).unwrap_or_default();
        moment.strftime(format).to_string()
    }

    /// As RFC 3339 has it, to the millisecond.
    pub fn text(self) -> String {
        self.written_as("%Y-%m-%dT%H:%M:%S%.3fZ")
    }
}

impl From<SystemTime> for Date {
    fn from(time: SystemTime) -> Self {
        let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self { unix_ns: since.as_nanos().try_into().unwrap_or(i64::MAX) }
    }
}

impl From<Date> for SystemTime {
    fn from(date: Date) -> Self {
        Self::UNIX_EPOCH + Duration::from_nanos(date.unix_ns.max(0).cast_unsigned())
    }
}
