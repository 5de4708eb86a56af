//! How a camera's own times become the rig's.

use crate::frame::Timestamp;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Offset {
    /// Added to each of its times.
    pub ms: f64,
    /// So many microseconds more are added for each second of a file.
    pub drift_ppm: f64,
}

impl Offset {
    /// May be before the rig's zero.
    pub fn rig_time_ns(self, own: Timestamp) -> i64 {
        let own = own.as_signed();
        own + (self.ms * 1e6 + own as f64 * self.drift_ppm / 1e6).round() as i64
    }

    /// The inverse, but never before the camera's zero. The ends of time stay what they are.
    pub fn own_time(self, rig: Timestamp) -> Timestamp {
        if self == Self::default() || [0, u64::MAX].contains(&rig.as_nanos()) {
            return rig;
        }
        let nanos = (rig.as_nanos() as f64 - self.ms * 1e6) / (1.0 + self.drift_ppm / 1e6);
        Timestamp::from_nanos(nanos.round() as u64)
    }
}
