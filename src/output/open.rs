//! What every output does: start at the first frame, resize, count what arrives, and stay failed.

use std::time::Duration;

use super::hls::HlsSink;
use super::images::ImageSink;
use super::video::y4m::Y4mSink;
use super::video::{self, Encoding, FrameRate, Packaging, Segments};
use super::{FrameTime, Job, OutputTarget, Resizer, SinkWriter};
use crate::error::{Error, Result, bail};
use crate::frame::{FrameSpec, FrameView, Sample, Viewer};

/// A sink that touches nothing until its first frame.
pub(crate) fn open_sink(job: &Job, rate: FrameRate) -> Result<Box<dyn SinkWriter>> {
    let period = job.request.thinning().unwrap_or(rate.period());
    Ok(Box::new(Output {
        job: job.clone(),
        rate,
        resizer: job.request.size.map(Resizer::new).transpose()?,
        viewer: job.request.palette.map(|palette| (Viewer::new(palette), period)),
        started: None,
        failure: None,
    }))
}

struct Output {
    job: Job,
    rate: FrameRate,
    resizer: Option<Resizer>,
    /// With the time between frames: a file's range must not depend on the clock.
    viewer: Option<(Viewer, Duration)>,
    started: Option<(FrameSpec, Box<dyn SinkWriter>)>,
    failure: Option<Error>,
}

impl Output {
    fn try_write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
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
            empty => empty.insert((frame.spec(), start(&self.job, frame.spec(), self.rate, time)?)),
        };
        if frame.spec() != *spec {
            bail!("{}: frames changed from {spec} to {}", self.job.request.target, frame.spec());
        }
        sink.write(&frame, time)
    }

    /// Does `work` if the sink has started and has not failed.
    fn attempt(&mut self, work: impl FnOnce(&mut dyn SinkWriter) -> Result<()>) -> Result<()> {
        if let (None, Some((_, sink))) = (&self.failure, &mut self.started) {
            self.failure = work(&mut **sink).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }
}

impl SinkWriter for Output {
    fn write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
        if self.failure.is_none() {
            self.failure = self.try_write(frame, time).err();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn write_sound(&mut self, samples: &[Sample]) -> Result<()> {
        self.attempt(|sink| sink.write_sound(samples))
    }

    fn watch(&mut self) -> Result<()> {
        self.attempt(|sink| sink.watch())
    }

    fn arrived(&self) -> u64 {
        self.started.as_ref().map_or(0, |(_, sink)| sink.arrived())
    }

    fn close(&mut self) -> Result<()> {
        self.attempt(|sink| sink.close())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.close()?;
        self.started.map_or(Ok(()), |(_, sink)| sink.finish())
    }
}

fn start(
    job: &Job,
    spec: FrameSpec,
    rate: FrameRate,
    first: FrameTime,
) -> Result<Box<dyn SinkWriter>> {
    Ok(match (&job.request.target, Encoding(&job.request).packaging()) {
        (OutputTarget::Null, _) => Box::new(Discard(0)),
        (OutputTarget::Own(sink), _) => Box::new(sink.open()),
        (OutputTarget::Stdout, _) => Box::new(Y4mSink::to_stdout(spec, rate)?),
        #[cfg(target_os = "linux")]
        (OutputTarget::V4l2(path), _) => Box::new(super::v4l2::V4l2Sink::open(path, spec.size())?),
        (OutputTarget::Images(_), _) => Box::new(ImageSink::new(job)),
        (_, Packaging::Segments) => Box::new(Segments::new(job, spec, rate)),
        (_, Packaging::Hls) => Box::new(HlsSink::start(job, spec, rate)?),
        (_, Packaging::LeftToFfmpeg) => video::leave_to_ffmpeg(job, spec, rate)?,
        (_, Packaging::Whole) => video::start_whole(job, spec, rate, first.date)?,
    })
}

/// Counts its frames.
struct Discard(u64);

impl SinkWriter for Discard {
    fn write(&mut self, _: &FrameView, _: FrameTime) -> Result<()> {
        self.0 += 1;
        Ok(())
    }

    fn arrived(&self) -> u64 {
        self.0
    }
}
