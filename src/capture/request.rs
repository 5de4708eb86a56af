//! What the rig asks of a camera, and the opening of the source that gives it.

use super::files::{ImageSource, SpanSource, TrackSource, VideoSource, Y4mSource};
use super::live::{PipedSource, StreamSource};
use super::{Crop, Offset, Source, SourceAddress, Span, WHOLE, WireFormat};
use crate::error::{Error, Result, bail};
use crate::size::Size;

#[derive(Clone, Debug)]
pub(crate) struct SourceRequest {
    pub address: SourceAddress,
    /// Frames of any other size are refused.
    pub size: Option<Size>,
    /// Asked of a camera; overrides a file's own rate.
    pub fps: Option<f64>,
    /// Of a device, or of bare frames from a command or a pipe.
    pub format: Option<WireFormat>,
    pub controls: Vec<(String, i64)>,
    /// The camera's share of each frame, which the source leaves to its reader to cut out.
    pub crop: Option<Crop>,
    /// Of a file.
    pub span: Span,
    /// If one was given. The source leaves it to its reader too.
    pub offset: Option<Offset>,
    pub listening: Listening,
}

/// Whether a source is to give its sound, if it has any.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Listening {
    No,
    /// An output needs it.
    Too,
    /// It would be of use.
    IfAny,
    /// In place of a file's frames.
    Only,
}

impl SourceRequest {
    /// A request that takes whatever the source gives.
    pub fn new(address: SourceAddress) -> Self {
        Self {
            address,
            size: None,
            fps: None,
            format: None,
            controls: Vec::new(),
            crop: None,
            span: WHOLE,
            offset: None,
            listening: Listening::No,
        }
    }
}

/// Errors name the address, but not the camera.
///
/// A stream or a pipe that is slow to start opens all the same: its faults then come from `read`.
pub(crate) fn open_source(request: &SourceRequest) -> Result<Box<dyn Source>> {
    open(request).map_err(|error| error.at(&request.address))
}

fn open(request: &SourceRequest) -> Result<Box<dyn Source>> {
    if let Some(fps) = request.fps.filter(|fps| !(fps.is_finite() && *fps > 0.0)) {
        bail!("fps is {fps}, but must be a number above zero");
    }
    let whole: Box<dyn Source> = match &request.address {
        SourceAddress::Recording(track) => return Ok(Box::new(TrackSource::new(track, request))),
        #[cfg(target_os = "linux")]
        SourceAddress::Device(path) => Box::new(super::v4l2::V4l2Source::open(path, request)?),
        #[cfg(not(target_os = "linux"))]
        SourceAddress::Device(_) => bail!("device paths work only on Linux; use webcam:0"),
        #[cfg(feature = "webcam")]
        SourceAddress::Webcam(number) => {
            Box::new(super::webcam::WebcamSource::open(*number, request)?)
        }
        #[cfg(not(feature = "webcam"))]
        SourceAddress::Webcam(_) => {
            bail!("this build lacks the `webcam` feature; give a device's path")
        }
        SourceAddress::Images(images) => Box::new(ImageSource::open(images, request)?),
        SourceAddress::Y4m(path) => Box::new(Y4mSource::open(path, request)?),
        SourceAddress::Video(files) => Box::new(VideoSource::open(files, request)?),
        SourceAddress::Stream(url) => Box::new(StreamSource::of_url(url, request)?),
        SourceAddress::Pipe(path) => Box::new(PipedSource::of_pipe(path, request)?),
        SourceAddress::Command(command) => Box::new(PipedSource::of_command(command, request)?),
    };
    let span = request.span.clone();
    Ok(if span == WHOLE { whole } else { Box::new(SpanSource::new(whole, span)) })
}

/// Changes the controls of a camera, even while it is open.
pub(crate) fn set_controls(address: &SourceAddress, controls: &[(String, i64)]) -> Result<()> {
    match address {
        #[cfg(target_os = "linux")]
        SourceAddress::Device(path) => super::v4l2::set_controls_at(path, controls),
        _ => bail!("{address} has no controls that can be set while it runs, so not {controls:?}"),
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
}
