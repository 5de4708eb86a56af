//! What a slot of the ring holds.

use std::time::Duration;

use crate::error::Result;
use crate::frame::{Frame, FrameSpec, Timestamp};

pub(crate) struct Panorama {
    pub frame: Frame,
    /// Counts from zero.
    pub sequence: u64,
    /// The nominal time to the next panorama.
    pub period: Duration,
    /// For each camera, when its frame was captured; `None` if the camera is not in the picture.
    pub capture_times: Vec<Option<Timestamp>>,
}

impl Panorama {
    pub(super) fn new(spec: FrameSpec) -> Result<Self> {
        Ok(Self {
            frame: Frame::new(spec)?,
            sequence: 0,
            period: Duration::ZERO,
            capture_times: Vec::new(),
        })
    }
}
