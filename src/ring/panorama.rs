//! What a slot of the ring holds.

use std::time::Duration;

use crate::frame::{Date, Frame, RigSound, Timestamp};

pub(crate) struct Panorama {
    pub frame: Frame,
    /// Counts from zero.
    pub sequence: u64,
    /// On the monotonic clock.
    pub stitched_at: Timestamp,
    /// When it happened, on the cameras' clock. In a replay it may lie before that clock's zero.
    pub time_ns: i64,
    /// The same moment on the calendar.
    pub date: Date,
    /// Whether the cameras' clock runs on by itself.
    pub is_live: bool,
    pub sound: RigSound,
    /// The nominal time to the next panorama.
    pub period: Duration,
    /// For each camera, when its frame was captured; `None` if the camera is not in the picture.
    pub capture_times: Vec<Option<Timestamp>>,
    /// Counts the renewals of the ring's slots before this one was made.
    pub(super) generation: u64,
    /// Which slot of the shared file the frame is.
    pub(super) shared_slot: Option<usize>,
}

impl Panorama {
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
