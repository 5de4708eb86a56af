//! Sources of frames, decoding, and pairing by capture time.

mod address;
mod crop;
#[cfg(target_os = "linux")]
mod driver;
mod ffmpeg;
mod files;
mod listing;
mod live;
mod mode_choice;
mod modes;
mod open;
mod own;
mod pairing;
mod request;
mod source;
mod time;
#[cfg(target_os = "linux")]
mod v4l2;
#[cfg(feature = "webcam")]
mod webcam;
mod wire_format;

pub(crate) use address::CameraCommand;
pub(crate) use address::SourceAddress;
pub(crate) use address::{Take, VideoTags, open_takes, recording_among, recording_files};
pub(crate) use crop::Crop;
pub(crate) use ffmpeg::SoundInput;
pub(crate) use listing::{CameraListing, Control, ControlKind};
pub use open::camera::OpenCamera;
pub(crate) use open::{open_source, set_controls};
pub(crate) use own::OwnSource;
pub use own::{Reading, Source};
pub(crate) use pairing::{Pairer, Step, Unused};
pub(crate) use request::{Listening, SourceRequest, Span, WHOLE};
pub(crate) use source::{Payload, Pixels, SourceEvent, SourceFrame, SourceReader, check_size};
pub(crate) use time::{Offset, RateMeter, monotonic_now};
#[cfg(target_os = "linux")]
pub(crate) use v4l2::list_cameras;
#[cfg(all(not(target_os = "linux"), feature = "webcam"))]
pub(crate) use webcam::list_cameras;
pub(crate) use wire_format::WireFormat;

#[cfg(not(any(target_os = "linux", feature = "webcam")))]
pub(crate) fn list_cameras() -> Vec<CameraListing> {
    Vec::new()
}
