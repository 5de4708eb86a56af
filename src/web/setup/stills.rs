//! The pictures that a session calibrates from, and that points are picked on.

use std::time::{Duration, Instant};

use super::Session;
use super::cameras::request;
use super::draft::{Draft, Mode};
use crate::calibrate::picture::Picture;
use crate::error::{Error, Result, bail};
use crate::frame::{Frame, FrameView};
use crate::pipeline::{HeldFrame, collect_moments};

/// Fewer moments than `calibrate` takes, as every change of a point uses them again.
const MAX_MOMENTS: usize = 8;
const MAX_PIXELS: usize = 100_000_000;
const LIVE_INTERVAL: Duration = Duration::from_millis(250);
const PATIENCE: Duration = Duration::from_secs(25);

pub(super) struct Stills {
    /// Tells these from all earlier ones.
    pub take: u32,
    /// The cameras that were in use. All that follows is in their order.
    pub modes: Vec<(usize, Mode)>,
    /// The first moment, as the cameras gave it.
    pub frames: Vec<Frame>,
    pub moments: Vec<Vec<Picture>>,
}

impl Stills {
    pub fn take(session: &Session, draft: &Draft, progress: &dyn Fn(f64)) -> Result<Self> {
        let modes = draft.modes();
        let requests = modes.iter().map(|(camera, _)| request(&session.project, draft, *camera));
        let requests = requests.collect::<Result<Vec<_>>>()?;
        let latest = || {
            let frames =
                draft.used().map(|(index, camera)| wait_for_frame(session, index, &camera.name));
            frames.collect::<Result<Vec<_>>>()
        };
        let pixels: usize =
            latest()?.iter().filter_map(|it| Some(it.view()?.spec().size().area())).sum();
        let count = (MAX_PIXELS / pixels.max(1)).clamp(1, MAX_MOMENTS);
        let (mut frames, mut moments) = (Vec::new(), vec![Vec::new(); modes.len()]);
        let mut add = |views: &[Option<FrameView>]| {
            let Some(views) = views.iter().copied().collect::<Option<Vec<_>>>() else {
                return Ok(());
            };
            if frames.is_empty() {
                frames = views.iter().map(Frame::copy_of).collect::<Result<_>>()?;
            }
            moments
                .iter_mut()
                .zip(&views)
                .for_each(|(own, view)| own.push(Picture::from_frame(view)));
            progress(moments[0].len() as f64 / count as f64);
            Ok(())
        };
        if requests.iter().any(|(_, request)| request.address.is_live()) {
            for _ in 0..count {
                add(&latest()?.iter().map(HeldFrame::view).collect::<Vec<_>>())?;
                std::thread::sleep(LIVE_INTERVAL);
            }
        } else {
            collect_moments(&requests, count, &mut add)?;
        }
        if frames.is_empty() {
            bail!("the cameras never all have a frame at the same time");
        }
        Ok(Self { take: fastrand::u32(..), modes, frames, moments })
    }

    /// Where one of the project's cameras is among those in use.
    pub fn place(&self, camera: usize) -> Option<usize> {
        self.modes.iter().position(|(index, _)| *index == camera)
    }
}

fn wait_for_frame(session: &Session, camera: usize, name: &str) -> Result<HeldFrame> {
    let started = Instant::now();
    loop {
        match session.cameras.frame(camera) {
            Ok(frame) => return Ok(frame),
            Err(Some(fault)) => return Err(Error::invalid(fault)),
            Err(None) if started.elapsed() > PATIENCE => bail!("camera {name:?} sends no frame"),
            Err(None) => std::thread::sleep(LIVE_INTERVAL / 10),
        }
    }
}
