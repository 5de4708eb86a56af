//! Opening the source that a request names.

pub(crate) mod camera;
#[cfg(all(test, unix))]
pub(crate) mod tests;

use super::files::{ImageSource, SpanSource, TrackSource, VideoSource, Y4mSource};
use super::live::{PipedSource, StreamSource};
use super::{SourceAddress, SourceReader, SourceRequest, WHOLE};
use crate::error::{Result, bail};

/// Errors name the address, but not the camera.
///
/// A stream or a pipe that is slow to start opens all the same: its faults then come from `read`.
pub(crate) fn open_source(request: &SourceRequest) -> Result<Box<dyn SourceReader>> {
    open(request).map_err(|error| error.at_address(&request.address))
}

fn open(request: &SourceRequest) -> Result<Box<dyn SourceReader>> {
    if let Some(fps) = request.fps.filter(|fps| !(fps.is_finite() && *fps > 0.0)) {
        bail!("fps is {fps}, but must be a number above zero");
    }
    let whole: Box<dyn SourceReader> = match &request.address {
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
        SourceAddress::Own(source) => Box::new(source.open(request.size)?),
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
