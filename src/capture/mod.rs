//! Sources of frames, decoding, and pairing by capture time.

mod address;
mod crop;
mod ffmpeg;
mod files;
mod listing;
mod live;
mod modes;
mod pairing;
mod request;
mod source;
#[cfg(all(test, unix))]
mod source_tests;
mod time;
#[cfg(target_os = "linux")]
mod v4l2;
#[cfg(feature = "webcam")]
mod webcam;

pub(crate) use address::SourceAddress;
pub(crate) use crop::Crop;
pub(crate) use ffmpeg::SoundInput;
pub(crate) use files::{Span, Take, VideoTags, WHOLE, open_takes, recording_files};
pub(crate) use listing::{CameraListing, Control, ControlKind};
pub(crate) use live::CameraCommand;
pub(crate) use modes::WireFormat;
pub(crate) use pairing::{Pairer, Step, Unused};
pub(crate) use request::{Listening, SourceRequest, check_size, open_source, set_controls};
pub(crate) use source::{Payload, Pixels, Reading, Source, SourceFrame};
pub(crate) use time::{Offset, RateMeter, monotonic_now};
#[cfg(target_os = "linux")]
pub(crate) use v4l2::list_cameras;
#[cfg(all(not(target_os = "linux"), feature = "webcam"))]
pub(crate) use webcam::list_cameras;

#[cfg(not(any(target_os = "linux", feature = "webcam")))]
pub(crate) fn list_cameras() -> Vec<CameraListing> {
    Vec::new()
}
