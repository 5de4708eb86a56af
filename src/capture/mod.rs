//! Sources of frames, decoding, and pairing by capture time.

mod address;
mod clock;
mod ffmpeg;
mod images;
mod listing;
mod modes;
mod pairing;
mod pipe;
mod request;
mod source;
#[cfg(all(test, unix))]
mod source_tests;
mod url;
#[cfg(target_os = "linux")]
mod v4l2;
mod webcam;
mod y4m;

pub(crate) use address::SourceAddress;
pub(crate) use clock::monotonic_now;
pub(crate) use listing::{CameraListing, Control, ControlKind};
pub(crate) use modes::WireFormat;
pub(crate) use pairing::{Pairer, Step, Unused};
pub(crate) use request::{SourceRequest, open_source};
pub(crate) use source::{Payload, Pixels, Reading, Source, SourceFrame};
#[cfg(target_os = "linux")]
pub(crate) use v4l2::list_cameras;
#[cfg(not(target_os = "linux"))]
pub(crate) use webcam::list_cameras;
