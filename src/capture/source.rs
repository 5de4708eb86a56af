//! What every kind of camera offers to the thread that reads it.

use std::time::Duration;

use bytes::Bytes;

use crate::error::{Error, Result, Warning, bail};
use crate::frame::{FrameSpec, FrameView, PooledFrame, Sound, Timestamp};
use crate::size::Size;

/// An open camera, stream or file. It lives on its camera's thread.
pub(crate) trait SourceReader {
    /// The time between frames, as the source states or guesses it.
    fn frame_period(&self) -> Duration;

    /// The usual step of a stream's own times, once it has sent a few frames.
    fn stamped_period(&self) -> Option<Duration> {
        None
    }

    /// Where a file ends, as far as it tells beforehand.
    fn length(&self) -> Option<Duration> {
        None
    }

    /// Lets a file leave out frames before this time, if that is quicker. To be called before
    /// the first read.
    fn skip_to(&mut self, _: Timestamp) {}

    /// Whether it is to stay open when no frames come.
    fn may_pause(&self) -> bool {
        false
    }

    /// The time of the recorded set that the latest reading is of.
    fn set_time_ns(&self) -> Option<i64> {
        None
    }

    /// Waits up to `timeout` for the next frame. After an error the source must be opened anew.
    fn read(&mut self, timeout: Duration) -> Result<SourceEvent>;
}

/// The outcome of one [`SourceReader::read`].
pub(crate) enum SourceEvent {
    Frame(SourceFrame),
    /// A frame arrived but is unusable, for the given reason. The source carries on.
    Damaged(String),
    /// The decoder has reported so many errors, of which this is the first. Its frames go on.
    DecoderErrors(u64, String),
    /// So many frames were left undecoded, to catch up.
    Skipped(u64),
    /// On the same clock as the frames.
    Sound(Sound),
    /// Something that the user should know. The source carries on.
    Remark(Warning),
    TimedOut,
    /// A file has no more frames.
    End,
    /// A recorded set was stitched without this camera.
    Absent,
    /// A recording has no more of this camera, but may go on without it.
    Gone,
}

impl SourceEvent {
    /// A frame from a source that loses none.
    pub(super) fn pooled(frame: PooledFrame, time: Timestamp) -> Self {
        Self::of(Payload::Pixels(Pixels::Pooled(frame)), time)
    }

    pub(super) fn of(payload: Payload, time: Timestamp) -> Self {
        Self::Frame(SourceFrame { payload, time, missed: 0 })
    }
}

pub(crate) struct SourceFrame {
    pub payload: Payload,
    /// Live sources give the monotonic clock; files give the time since their first frame.
    pub time: Timestamp,
    /// Frames that the driver says it lost since the one before.
    pub missed: u64,
}

/// A frame as the camera sent it.
pub(crate) enum Payload {
    Pixels(Pixels),
    /// One JPEG picture, which the camera's thread decodes.
    Jpeg(Bytes),
}

/// Pixels that can cross threads, and go back where they came from when dropped.
pub(crate) enum Pixels {
    Pooled(PooledFrame),
    /// Planes without padding, known to fill the spec.
    Packed(FrameSpec, Bytes),
    /// The driver's own buffer, queued again when dropped.
    #[cfg(target_os = "linux")]
    Driver(super::driver::queue::Lease),
}

impl Pixels {
    pub fn view(&self) -> FrameView<'_> {
        match self {
            Self::Pooled(frame) => frame.view(),
            Self::Packed(spec, bytes) => {
                FrameView::packed(*spec, bytes).expect("checked when read")
            }
            #[cfg(target_os = "linux")]
            Self::Driver(lease) => lease.view(),
        }
    }
}

pub(crate) fn check_size(found: Size, wanted: Option<Size>) -> Result<()> {
    match wanted {
        Some(wanted) if wanted != found => bail!(
            "the picture is {found}, but the camera's size is {wanted}; use pictures of that \
             size, or calibrate at this one"
        ),
        _ => Ok(()),
    }
}

/// For a file that is missing or forbidden.
pub(super) fn cannot_read(cause: std::io::Error) -> Error {
    Error::invalid(format!("cannot read it: {cause}; check the path and its permissions"))
        .caused_by(cause)
}
