//! How many of a live camera's frames may wait for the frames of cameras that are later.

use std::sync::LazyLock;
use std::time::Duration;

use crate::error::{Result, bail};

/// In a rig with a relayed camera, frames wait this much longer, for its jitter and its bursts.
const FOR_JITTER: Duration = Duration::from_millis(400);
/// No live camera is this late.
const MAX_HOLD: Duration = Duration::from_secs(60);
/// For the whole rig: a quarter of the machine's memory, and at most this.
const MAX_BYTES: u64 = 1 << 30;

static BUDGET_BYTES: LazyLock<u64> = LazyLock::new(|| MAX_BYTES.min(memory_bytes() / 4));

#[derive(Clone, Default)]
pub(crate) struct Holding {
    /// By how much its offset puts it ahead of the latest camera, and which that is.
    ahead: Duration,
    latest_camera: String,
    pub for_jitter: Duration,
    budget_bytes: u64,
}

impl Holding {
    /// For each camera of a live rig, from its name and its offset in milliseconds. The cameras
    /// have so many `sources` among them, of which some may be relayed.
    pub fn of_rig(offsets_ms: &[(&str, f64)], sources: usize, is_relayed: bool) -> Vec<Self> {
        let Some(&(latest, latest_ms)) = offsets_ms.iter().min_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return Vec::new();
        };
        let holding = |&(_, ms): &(&str, f64)| Self {
            ahead: Duration::from_secs_f64((ms - latest_ms) / 1e3),
            latest_camera: latest.to_owned(),
            for_jitter: if is_relayed { FOR_JITTER } else { Duration::ZERO },
            budget_bytes: *BUDGET_BYTES / sources.saturating_sub(1).max(1) as u64,
        };
        offsets_ms.iter().map(holding).collect()
    }

    /// Fails if the offsets ask for more than fits. The wait for jitter gets what is left.
    pub fn frames(&self, period: Duration, frame_bytes: usize) -> Result<usize> {
        let count = |wait: Duration| wait.div_duration_f64(period).ceil() as u64;
        // Each frame has pages of its own.
        let frame_bytes = frame_bytes.max(1).next_multiple_of(4096) as u64;
        let (room, seconds, late) =
            (self.budget_bytes / frame_bytes, self.ahead.as_secs_f64(), &self.latest_camera);
        if self.ahead > MAX_HOLD || count(self.ahead) > room {
            let most = period.mul_f64(room as f64).min(MAX_HOLD).as_secs_f64();
            bail!(
                "by the offsets its frames would wait {seconds:.1} s for those of camera {late:?}, \
                 which takes {} MB of memory, and at most {most:.1} s are allowed; check offset_ms",
                count(self.ahead).saturating_mul(frame_bytes).div_ceil(1_000_000)
            );
        }
        Ok(count(self.ahead + self.for_jitter).min(room) as usize)
    }
}

fn memory_bytes() -> u64 {
    crate::memory::rooms().iter().map(|room| room.whole_bytes).min().unwrap_or(u64::MAX)
}
