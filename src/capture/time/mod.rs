//! When a frame was taken: clocks, rates and offsets.

mod clock;
mod file_clock;
mod offset;
mod rate_meter;
mod stream_clock;
mod timecode;

pub(crate) use clock::monotonic_now;
pub(super) use clock::{DEFAULT_FPS, FrameRate, deadline_in};
pub(super) use file_clock::FileClock;
pub(crate) use offset::Offset;
pub(crate) use rate_meter::RateMeter;
pub(super) use rate_meter::usual_period;
pub(super) use stream_clock::StreamClock;
pub(super) use timecode::Timecode;
