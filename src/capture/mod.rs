//! Sources of frames, decoding, and pairing by capture time.

mod address;
mod clock;
mod crop;
mod ffmpeg;
mod images;
mod listing;
mod modes;
mod pairing;
mod pipe;
mod recording;
mod request;
mod source;
#[cfg(all(test, unix))]
mod source_tests;
mod span;
mod url;
#[cfg(target_os = "linux")]
mod v4l2;
#[cfg(feature = "webcam")]
mod webcam;
mod y4m;

pub(crate) use address::SourceAddress;
pub(crate) use clock::monotonic_now;
pub(crate) use crop::Crop;
pub(crate) use listing::{CameraListing, Control, ControlKind};
pub(crate) use modes::WireFormat;
pub(crate) use pairing::{Pairer, Step, Unused};
pub(crate) use recording::{Take, open_takes, recording_files};
pub(crate) use request::{SourceRequest, check_size, open_source, set_controls};
pub(crate) use source::{Payload, Pixels, Reading, Source, SourceFrame};
pub(crate) use span::{Span, WHOLE};
#[cfg(target_os = "linux")]
pub(crate) use v4l2::list_cameras;
#[cfg(all(not(target_os = "linux"), feature = "webcam"))]
pub(crate) use webcam::list_cameras;

#[cfg(not(any(target_os = "linux", feature = "webcam")))]
pub(crate) fn list_cameras() -> Vec<CameraListing> {
    Vec::new()
}
