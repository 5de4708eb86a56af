//! The pictures that a session calibrates from, and that points are picked on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cameras::{Cameras, request};
use super::draft::{Draft, Mode};
use super::project::Project;
use crate::calibrate::{Moments, Progress};
use crate::error::{Error, Result, bail};
use crate::frame::{Frame, FrameView};
use crate::pipeline::{HeldFrame, Inputs, sample_live};

/// Fewer moments than `calibrate` takes, as every change of a point uses them again.
const MAX_MOMENTS: usize = 8;
const MAX_PIXELS: usize = 100_000_000;
const POLL: Duration = Duration::from_millis(25);
const PATIENCE: Duration = Duration::from_secs(25);

pub(crate) struct Stills {
    /// Tells these from all earlier ones.
    pub take: u32,
    /// The cameras that were in use. All that follows is in their order.
    pub modes: Vec<(usize, Mode)>,
    /// The first moment, as the cameras gave it.
    pub frames: Arc<[Frame]>,
    pub moments: Moments,
}

impl Stills {
    pub fn take(
        project: &Project,
        cameras: &Cameras,
        draft: &Draft,
        progress: &Progress,
    ) -> Result<Self> {
        let modes = draft.modes();
        let requests = modes.iter().map(|(camera, _)| request(project, draft, *camera));
        let inputs = Inputs::of(requests.collect::<Result<_>>()?);
        let latest = || {
            let frames =
                draft.used().map(|(index, camera)| wait_for_frame(cameras, index, &camera.name));
            frames.collect::<Result<Vec<_>>>()
        };
        let pixels: usize =
            latest()?.iter().filter_map(|it| Some(it.view()?.spec().size().area())).sum();
        let count = (MAX_PIXELS / pixels.max(1)).clamp(1, MAX_MOMENTS);
        let mut moments = Moments::new(inputs.names()).keeping_first_frames();
        if inputs.sources.iter().any(|(_, request)| request.address.is_live()) {
            let mut add = |frames: &[Option<FrameView>]| {
                moments.add(frames)?;
                progress.step("taking pictures", moments.count() as f64 / count as f64)
            };
            // The cameras have long been open, and need no time to settle.
            sample_live(count, Duration::ZERO, &mut add, |show| {
                std::thread::sleep(POLL);
                show(&Vec::from_iter(latest()?.iter().map(HeldFrame::view))).map(|()| true)
            })?;
        } else {
            moments = inputs.read_into(moments, count, progress)?;
        }
        moments.sizes()?;
        Ok(Self { take: fastrand::u32(..), modes, frames: moments.first_frames(), moments })
    }

    /// Where one of the project's cameras is among those in use.
    pub fn place(&self, camera: usize) -> Option<usize> {
        self.modes.iter().position(|(index, _)| *index == camera)
    }
}

fn wait_for_frame(cameras: &Cameras, camera: usize, name: &str) -> Result<HeldFrame> {
    let started = Instant::now();
    loop {
        match cameras.frame(camera) {
            Ok(frame) => return Ok(frame),
            Err(Some(fault)) => return Err(Error::invalid(fault)),
            Err(None) if started.elapsed() > PATIENCE => bail!("camera {name:?} sends no frame"),
            Err(None) => std::thread::sleep(POLL),
        }
    }
}
