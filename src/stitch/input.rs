//! What happens to a camera's frame before it is sampled; for most cameras, nothing.

use super::kernels::{Simd, shrink};
use super::plan::Sampling;
use super::sensor::{Corrector, corrected_spec};
use crate::error::Result;
use crate::frame::{Frame, FrameSpec, FrameView, convert};
use crate::geometry::Camera;

pub(super) struct Input {
    pub name: String,
    pub spec: FrameSpec,
    corrector: Corrector,
    /// For a camera that is much finer than the canvas: the frame, and a scratch row.
    shrunk: Option<(Frame, Vec<u32>)>,
    /// For a camera whose channels or levels are not the panorama's.
    converted: Option<Frame>,
    pub sampling: Sampling,
}

impl Input {
    /// For `frames`, which are to be shrunk by `reduction`.
    pub fn new(
        camera: &Camera,
        frames: FrameSpec,
        reduction: usize,
        panorama: FrameSpec,
    ) -> Result<Self> {
        camera.check_size(frames.size())?;
        let spec = corrected_spec(camera.sensor(), frames);
        let size = spec.size().reduced(reduction);
        let scratch = || vec![0; shrink::scratch_len(spec.size().width)];
        let shrunk = (reduction > 1).then(|| Frame::zeroed(spec.with_size(size))).transpose()?;
        let levels = |spec: FrameSpec| (spec.format().family(), spec.format().bits(), spec.color());
        let converted = (levels(spec) != levels(panorama)).then(|| panorama.with_size(size));
        Ok(Self {
            name: camera.name().to_owned(),
            spec: frames,
            corrector: Corrector::new(camera.name(), camera.sensor(), frames)?,
            shrunk: shrunk.map(|frame| (frame, scratch())),
            converted: converted.map(Frame::zeroed).transpose()?,
            sampling: Sampling { format: converted.unwrap_or(spec).format(), reduction },
        })
    }

    /// Does the work for [`Self::prepared`].
    pub fn prepare(&mut self, simd: Simd, frame: &FrameView) {
        self.corrector.correct(simd, frame);
        let frame = &self.corrector.corrected().map_or(*frame, Frame::view);
        if let Some((shrunk, scratch)) = &mut self.shrunk {
            shrink::shrink(simd, frame, self.sampling.reduction, scratch, &mut shrunk.view_mut());
        }
        if let Some(converted) = &mut self.converted {
            let frame = self.shrunk.as_ref().map_or(*frame, |(shrunk, _)| shrunk.view());
            convert(&frame, &mut converted.view_mut());
        }
    }

    /// The frame to sample, if that is not the camera's own.
    pub fn prepared(&self) -> Option<&Frame> {
        let shrunk = self.shrunk.as_ref().map(|(shrunk, _)| shrunk);
        self.converted.as_ref().or(shrunk).or(self.corrector.corrected())
    }
}
