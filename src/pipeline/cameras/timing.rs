//! From a source's own times to the rig's: its rate, its loops and its offset.

use std::time::{Duration, Instant};

use crate::capture::{Offset, RateMeter, SourceFrame, monotonic_now};
use crate::error::{Error, Result};
use crate::frame::{Sound, Timestamp};
use crate::pipeline::{CameraConfig, Stop};

/// A relayed source's first frames come in a rush, so their times are not true yet.
const RUSH: Duration = Duration::from_millis(300);
/// One that sends no second frame for this long is simply slow.
const LONGEST_WAIT: Duration = Duration::from_millis(1500);

/// Keeps back the first frames of each opening of a relayed source, until their times can be
/// trusted and its rate is known: an output takes its rate from the first panorama.
#[derive(Default)]
pub(super) struct WarmUp {
    /// When the first frame came.
    since: Option<Timestamp>,
    /// The latest one, in case it stays the only one.
    kept: Option<(SourceFrame, Instant)>,
    is_over: bool,
}

impl WarmUp {
    pub fn for_source(config: &CameraConfig) -> Self {
        Self { is_over: !config.is_relayed, ..Self::default() }
    }

    pub fn pass(&mut self, frame: SourceFrame, rate: &mut RateMeter) -> Option<SourceFrame> {
        let has_rushed = |since: &mut Timestamp| frame.time.since(*since) > RUSH;
        if !self.is_over && has_rushed(self.since.get_or_insert_with(monotonic_now)) {
            self.is_over = rate.has_enough();
            if !self.is_over {
                rate.note(frame.time);
            }
        }
        self.kept = Some((frame, Instant::now()));
        self.kept.take_if(|_| self.is_over).map(|(frame, _)| frame)
    }

    /// The frame that was kept back, if it has waited long enough or `is_last`.
    pub fn give_up(&mut self, is_last: bool) -> Option<SourceFrame> {
        let (frame, _) =
            self.kept.take_if(|(_, since)| is_last || since.elapsed() > LONGEST_WAIT)?;
        self.is_over = true;
        Some(frame)
    }
}

pub(super) struct RigClock {
    offset: Offset,
    /// When the last of the rig's files begins, and whose that is.
    begin: (Timestamp, String),
    is_file: bool,
    /// For a file beside live cameras, which is played in real time: our time at the rig's zero.
    start: Option<Timestamp>,
    is_beside_live: bool,
    /// Added to a file's times for its earlier loops, and where the next loop starts.
    looped: Duration,
    own_end: Timestamp,
}

impl RigClock {
    pub fn new(config: &CameraConfig, rig_is_live: bool) -> Self {
        Self {
            offset: config.offset.unwrap_or_default(),
            begin: config.begin.clone(),
            is_file: !config.live,
            start: None,
            is_beside_live: rig_is_live && !config.live,
            looped: Duration::ZERO,
            own_end: Timestamp::default(),
        }
    }

    /// The time in the file before which no frame is wanted.
    pub fn first_wanted(&self) -> Timestamp {
        let own = self.offset.own_time(self.begin.0 + Duration::from_nanos(1));
        Timestamp::default() + own.since(Timestamp::default() + self.looped)
    }

    /// The file starts again, and its times run on.
    pub fn wrap(&mut self) {
        self.looped += self.own_end.since(Timestamp::default());
    }

    /// How long the file has played since its start or its latest wrap.
    pub fn played(&self) -> Duration {
        self.own_end.since(Timestamp::default())
    }

    pub fn rig_time_ns(&self, own: Timestamp) -> i64 {
        self.offset.rig_time_ns(own + self.looped) + self.start.unwrap_or_default().as_signed()
    }

    /// A frame's time, unless it lies before the rig's files have all begun. Beside live cameras,
    /// this waits until a file's frame is due.
    pub fn frame_time(
        &mut self,
        own: Timestamp,
        period: Duration,
        stop: &Stop,
    ) -> Option<Timestamp> {
        self.own_end = own + period;
        if self.is_file
            && self.offset.rig_time_ns(own + self.looped + period / 2) < self.begin.0.as_signed()
        {
            return None;
        } else if !self.is_beside_live {
            return Some(Timestamp::from_signed(self.rig_time_ns(own)));
        }
        let start = *self.start.get_or_insert_with(monotonic_now);
        let time = Timestamp::from_signed(self.rig_time_ns(own));
        stop.sleep(time.since(monotonic_now()));
        // A file that decodes too slowly slips, instead of falling ever further behind.
        let slip = monotonic_now().since(time + period);
        self.start = Some(start + slip);
        Some(time + slip)
    }

    pub fn sound(&mut self, sound: Sound) -> Option<Sound> {
        if self.is_beside_live && sound.end() > self.first_wanted() {
            self.start.get_or_insert_with(monotonic_now);
        }
        Sound::from_zero(self.rig_time_ns(sound.time), sound.samples, sound.is_first)
    }

    /// Refuses a file of this length if the offsets leave nothing of it.
    pub fn check_length(&self, length: Duration) -> Result<()> {
        let (begin, last_camera) = &self.begin;
        let end_ns = self.offset.rig_time_ns(Timestamp::default() + length);
        if end_ns > begin.as_signed() || length.is_zero() {
            return Ok(());
        }
        let (length, own_s) = (length.as_secs_f64(), self.offset.ms / 1e3);
        Err(Error::invalid(match begin.as_seconds() {
            0.0 => format!(
                "its offset of {own_s:.1} s is longer than its {length:.1} s; check the offset"
            ),
            begin_s => format!(
                "it is {length:.1} s long, but by the offsets camera {last_camera:?} begins {:.1} s \
                 after it; check the offsets",
                begin_s - own_s
            ),
        }))
    }
}
