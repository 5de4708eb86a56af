//! What every kind of output offers to the thread that feeds it.

use std::time::{Duration, SystemTime};

use crate::error::Result;
use crate::frame::{Date, FrameView, Sample, Timestamp};

/// When a frame that goes to an output was captured.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameTime {
    /// Since the first frame, as a [`super::Timeline`] gives it.
    pub(crate) at: Duration,
    pub(crate) date: Date,
    pub(crate) sequence: u64,
    /// On the cameras' clock.
    pub(crate) captured: Timestamp,
    pub(crate) absent_cameras: usize,
}

impl FrameTime {
    /// The panorama's number in the run, from zero. A gap shows that the output was too slow.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// On the cameras' clock, with their offsets.
    pub fn captured(&self) -> Timestamp {
        self.captured
    }

    /// How many of the cameras are not in the panorama.
    pub fn absent_cameras(&self) -> usize {
        self.absent_cameras
    }

    /// By the calendar. Files have no date, and count from the run's start.
    pub fn date(&self) -> SystemTime {
        self.date.into()
    }
}

/// Takes panoramas, all of one spec. Errors name the target.
pub(crate) trait SinkWriter: Send {
    fn write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()>;

    /// Adds to the sound, which starts with the first frame. Only some sinks have any.
    fn write_sound(&mut self, _: &[Sample]) -> Result<()> {
        Ok(())
    }

    /// To be called often, with or without frames. Fails if what was written is not arriving.
    fn watch(&mut self) -> Result<()> {
        Ok(())
    }

    /// How many frames have been seen to arrive where they belong. They do so in order.
    fn arrived(&self) -> u64;

    /// Sees the last frames arrive.
    fn close(&mut self) -> Result<()> {
        Ok(())
    }

    /// Gives a closed output its final form and name. Without this, an older file of that name
    /// stays as it was.
    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
