//! What a slot of the ring holds.

use std::time::{Duration, SystemTime};

use crate::frame::{Date, Frame, FrameView, RigSound, Timestamp};

/// A stitched picture in the ring, and its times. It stays as it is for as long as it is held.
pub struct Panorama {
    pub(crate) frame: Frame,
    /// Counts from zero.
    pub(crate) sequence: u64,
    /// On the monotonic clock.
    pub(crate) stitched_at: Timestamp,
    /// When it happened, on the cameras' clock. In a replay it may lie before that clock's zero.
    pub(crate) time_ns: i64,
    /// The same moment on the calendar.
    pub(crate) date: Date,
    /// Whether the cameras' clock runs on by itself.
    pub(crate) is_live: bool,
    pub(crate) sound: RigSound,
    /// The nominal time to the next panorama.
    pub(crate) period: Duration,
    /// For each camera, when its frame was captured; `None` if the camera is not in the picture.
    pub(crate) capture_times: Vec<Option<Timestamp>>,
    /// Counts the renewals of the ring's slots before this one was made.
    pub(super) generation: u64,
    /// Which slot of the shared file the frame is.
    pub(super) shared_slot: Option<usize>,
}

impl Panorama {
    /// Its pixels.
    pub fn view(&self) -> FrameView<'_> {
        self.frame.view()
    }

    /// Its number in the run, from zero. A gap shows that a reader has missed some.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// For each camera, when its frame was captured; `None` if the camera is not in the picture.
    pub fn capture_times(&self) -> &[Option<Timestamp>] {
        &self.capture_times
    }

    /// When it was captured, by the calendar. Files have no date, and count from the run's start.
    pub fn date(&self) -> SystemTime {
        self.date.into()
    }

    pub(super) fn new(frame: Frame, generation: u64, shared_slot: Option<usize>) -> Self {
        Self {
            frame,
            sequence: 0,
            stitched_at: Timestamp::default(),
            time_ns: 0,
            date: Date::default(),
            is_live: false,
            sound: RigSound::default(),
            period: Duration::ZERO,
            capture_times: Vec::new(),
            generation,
            shared_slot,
        }
    }
}
