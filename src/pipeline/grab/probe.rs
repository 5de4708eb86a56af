//! Trying one camera, as a run would use it.

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::frame::Frame;
use crate::pipeline::CameraConfig;
use crate::pipeline::cameras::feed::{Feed, Supply};

/// Longer than a camera's own thread waits, so that its reason is the one given.
const PATIENCE: Duration = Duration::from_secs(25);

/// The camera's first frame, and its period.
pub(crate) fn probe_camera(camera: &CameraConfig) -> Result<(Frame, Duration)> {
    let (mut feed, started) =
        (Feed::unwatched(&[CameraConfig { shares: None, ..camera.clone() }])?, Instant::now());
    loop {
        let supply = feed.advance()?;
        if supply == Supply::Ready
            && let Some((_, frame)) = feed.frames().flatten().next()
        {
            return Ok((Frame::copy_of(&frame)?, feed.period()));
        }
        if let Some(fault) = feed.fault(0) {
            return Err(fault);
        }
        if supply == Supply::Ended || started.elapsed() > PATIENCE {
            let silent = Error::new(ErrorKind::Unavailable, "it sends no frame");
            return Err(silent.for_camera(&camera.name));
        }
    }
}
