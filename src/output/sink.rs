//! What every output does: check early, start at the first frame, resize, and stay failed.

use std::time::Duration;

use super::images::ImageSink;
use super::video::y4m::{self, Y4mSink};
use super::video::{FrameRate, ffmpeg};
use super::{OutputRequest, OutputTarget, Resizer};
use crate::error::{Error, Result, bail};
use crate::formats::atomic::{check_creatable, check_writable};
use crate::formats::check_image_target;
use crate::frame::{FrameSpec, FrameView, Sample, Viewer};

/// Takes panoramas, all of one spec. Errors name the target.
pub(crate) trait Sink: Send {
    /// `at` is the time since the first frame, as a [`super::Timeline`] gives it.
    fn write(&mut self, frame: &FrameView, at: Duration) -> Result<()>;

    /// Adds to the sound, which starts with the first frame. Only some sinks have any.
    fn write_sound(&mut self, _: &[Sample]) -> Result<()> {
        Ok(())
    }

    /// Completes the output and gives it its name. Without this, or after a failed write, an older
    /// file of that name stays as it was.
    fn finish(self: Box<Self>) -> Result<()>;
}

/// Fails if the output could not be written, and leaves nothing behind.
pub(crate) fn check_output(request: &OutputRequest) -> Result<()> {
    let target = &request.target;
    if !request.goes_through_ffmpeg() && !request.ffmpeg_args.is_empty() {
        bail!("{target} is written without ffmpeg; remove its ffmpeg arguments");
    }
    match target {
        OutputTarget::Null => Ok(()),
        OutputTarget::Stdout => y4m::check_stdout(),
        #[cfg(target_os = "linux")]
        OutputTarget::V4l2(path) => super::v4l2::check(path),
        OutputTarget::Y4m(path) => check_writable(path),
        OutputTarget::Image(path) => check_image_target(path),
        OutputTarget::NumberedImages(numbered) => check_creatable(&numbered.path(0)),
        OutputTarget::Video(_) | OutputTarget::Url(_) => ffmpeg::check(request),
    }
}

/// A sink that touches nothing until its first frame.
pub(crate) fn open_sink(request: &OutputRequest, rate: FrameRate) -> Result<Box<dyn Sink>> {
    Ok(Box::new(Output {
        request: request.clone(),
        rate,
        resizer: request.size.map(Resizer::new).transpose()?,
        viewer: request.palette.map(|palette| (Viewer::new(palette), rate.period())),
        started: None,
        failure: None,
    }))
}

struct Output {
    request: OutputRequest,
    rate: FrameRate,
    resizer: Option<Resizer>,
    /// With the time between frames: a file's range must not depend on the clock.
    viewer: Option<(Viewer, Duration)>,
    started: Option<(FrameSpec, Box<dyn Sink>)>,
    failure: Option<Error>,
}

impl Output {
    fn try_write(&mut self, frame: &FrameView, at: Duration) -> Result<()> {
        let frame = match &mut self.resizer {
            Some(resizer) => resizer.resize(frame)?,
            None => *frame,
        };
        let frame = match &mut self.viewer {
            Some((viewer, period)) => viewer.show(&frame, *period)?,
            None => frame,
        };
        let (spec, sink) = match &mut self.started {
            Some(started) => started,
            empty => empty.insert((frame.spec(), start(&self.request, frame.spec(), self.rate)?)),
        };
        if frame.spec() != *spec {
            bail!("{}: frames changed from {spec} to {}", self.request.target, frame.spec());
        }
        sink.write(&frame, at)
    }
}

impl Sink for Output {
    fn write(&mut self, frame: &FrameView, at: Duration) -> Result<()> {
        if self.failure.is_none() {
            self.failure = self.try_write(frame, at).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn write_sound(&mut self, samples: &[Sample]) -> Result<()> {
        if let (None, Some((_, sink))) = (&self.failure, &mut self.started) {
            self.failure = sink.write_sound(samples).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        match (self.failure, self.started) {
            (Some(failure), _) => Err(failure),
            (None, Some((_, sink))) => sink.finish(),
            (None, None) => Ok(()),
        }
    }
}

fn start(request: &OutputRequest, spec: FrameSpec, rate: FrameRate) -> Result<Box<dyn Sink>> {
    Ok(match &request.target {
        OutputTarget::Null => Box::new(Discard),
        OutputTarget::Stdout => Box::new(Y4mSink::to_stdout(spec, rate)?),
        #[cfg(target_os = "linux")]
        OutputTarget::V4l2(path) => Box::new(super::v4l2::V4l2Sink::open(path, spec.size())?),
        OutputTarget::Y4m(path) => Box::new(Y4mSink::to_path(path, spec, rate)?),
        OutputTarget::Image(path) => Box::new(ImageSink::single(path, request.quality)),
        OutputTarget::NumberedImages(names) => {
            Box::new(ImageSink::numbered(names, request.quality)?)
        }
        OutputTarget::Video(_) | OutputTarget::Url(_) => {
            Box::new(ffmpeg::FfmpegSink::start(request, spec, rate)?)
        }
    })
}

struct Discard;

impl Sink for Discard {
    fn write(&mut self, _: &FrameView, _: Duration) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
