//! A source's frame, as the threads share it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytes::Bytes;

use crate::capture::{Crop, Pixels};
use crate::frame::{FrameView, Timestamp};

/// One frame of a source, which its cameras and the recorder share.
pub(crate) struct Shot {
    /// Counts the source's good frames.
    pub number: u32,
    pub time: Timestamp,
    pub period: Duration,
    /// How many frames of a live camera may wait for later cameras.
    pub hold_back: usize,
    /// Absent only for JPEG that is recorded and not stitched.
    pub pixels: Option<Pixels>,
    pub jpeg: Option<Bytes>,
    pub is_recorded: AtomicBool,
}

impl Shot {
    /// One camera's share of the pixels. The camera's thread has tried the crop.
    pub fn view(&self, crop: Option<Crop>) -> Option<FrameView<'_>> {
        let whole = self.pixels.as_ref()?.view();
        crop.map_or(Ok(whole), |crop| crop.of(whole)).ok()
    }
}

/// A camera's frame, uncopied. It may be the driver's buffer, so hold it only briefly.
#[derive(Clone)]
pub(crate) struct HeldFrame {
    pub(crate) shot: Arc<Shot>,
    pub(crate) crop: Option<Crop>,
}

impl HeldFrame {
    pub fn view(&self) -> Option<FrameView<'_>> {
        self.shot.view(self.crop)
    }

    pub fn time(&self) -> Timestamp {
        self.shot.time
    }
}
