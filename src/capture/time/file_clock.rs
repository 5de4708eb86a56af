//! A video file's own times, mended where they cannot be true.

/// So many frames in a row may share a time, as when they reached a recorder in a burst.
const MAX_SAME_TIME: i64 = 2;
/// A gap is a broken clock if it is longer than this, and than a thousand frames.
const MAX_GAP_NS: i64 = 3_600_000_000_000;

pub(in crate::capture) struct FileClock {
    period_ns: i64,
    /// The stated times of the first frame and of the latest.
    first_and_latest_ns: Option<(i64, i64)>,
    mended_ns: i64,
    same_times: i64,
}

impl FileClock {
    pub fn new(period_ns: i64) -> Self {
        Self { period_ns, first_and_latest_ns: None, mended_ns: 0, same_times: 0 }
    }

    /// The stated time of the first frame.
    pub fn origin_ns(&self) -> Option<i64> {
        self.first_and_latest_ns.map(|(first, _)| first)
    }

    /// A stated time as the time since the first frame.
    pub fn since_first(&self, stated_ns: i64) -> i64 {
        stated_ns - self.origin_ns().unwrap_or(stated_ns) + self.mended_ns
    }

    /// The frames up to this time are left out on purpose.
    pub fn skip(&mut self, stated_ns: i64) {
        self.first_and_latest_ns.iter_mut().for_each(|(_, latest)| *latest = stated_ns);
    }

    /// Takes in the next frame's stated time, and says what the times do if they go wrong here.
    pub fn advance(&mut self, stated_ns: i64) -> Option<&'static str> {
        let Some((_, latest)) = &mut self.first_and_latest_ns else {
            self.first_and_latest_ns = Some((stated_ns, stated_ns));
            return None;
        };
        let step = stated_ns - std::mem::replace(latest, stated_ns);
        // ffmpeg holds times that run backwards just above the latest, until they have caught up.
        if step < (self.period_ns / 50).min(1_000_000) {
            self.same_times += 1;
            let is_first = self.same_times == MAX_SAME_TIME + 1;
            if self.same_times > MAX_SAME_TIME {
                self.mended_ns += self.period_ns * if is_first { self.same_times } else { 1 };
            }
            self.mended_ns -= step.min(0);
            return is_first.then_some("run backwards or stand still");
        }
        self.same_times = 0;
        let is_broken = step > MAX_GAP_NS.max(self.period_ns.saturating_mul(1000));
        self.mended_ns -= if is_broken { step - self.period_ns } else { 0 };
        is_broken.then_some("leap by more than an hour")
    }
}
