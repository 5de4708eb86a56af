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
    let (mut frames, period) = first_frames(&[CameraConfig { shares: None, ..camera.clone() }])?;
    Ok((frames.remove(0), period))
}

/// The first set in which every camera has a frame, and the time from one set to the next.
pub(super) fn first_frames(cameras: &[CameraConfig]) -> Result<(Vec<Frame>, Duration)> {
    let (mut feed, started) = (Feed::unwatched(cameras)?, Instant::now());
    loop {
        let supply = feed.advance()?;
        let lacking = feed.frames().position(|frame| frame.is_none());
        if supply == Supply::Ready && lacking.is_none() {
            let frames = feed.frames().flatten().map(|(_, frame)| Frame::copy_of(&frame));
            return Ok((frames.collect::<Result<_>>()?, feed.period()));
        }
        if let Some(fault) = (0..cameras.len()).find_map(|camera| feed.fault(camera)) {
            return Err(fault);
        }
        if supply == Supply::Ended || started.elapsed() > PATIENCE {
            let silent = Error::new(ErrorKind::Unavailable, "it sends no frame");
            return Err(silent.for_camera(&cameras[lacking.unwrap_or(0)].name));
        }
    }
}
