//! The cameras' latest frames, for a person who is looking at them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::capture::Crop;
use crate::frame::{FrameView, Timestamp};
use crate::pipeline::cameras::camera::Shot;
use crate::pipeline::cameras::feed::Feed;

/// Frames are kept for this long after the latest look.
const ATTENTION: Duration = Duration::from_secs(5);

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

/// Holds nothing, and costs the stitch loop nothing, while nobody looks.
#[derive(Default)]
pub(crate) struct Viewfinder(Mutex<Latest>);

#[derive(Default)]
struct Latest {
    looked: Option<Instant>,
    frames: Vec<Option<HeldFrame>>,
}

impl Viewfinder {
    /// The first look finds nothing, and makes the next frame set stay.
    pub fn look(&self, camera: usize) -> Option<HeldFrame> {
        let mut latest = self.0.lock();
        latest.looked = Some(Instant::now());
        latest.frames.get(camera)?.clone()
    }

    pub fn is_wanted(&self) -> bool {
        self.0.lock().looked.is_some_and(|looked| looked.elapsed() < ATTENTION)
    }

    /// Keeps the set that the feed has ready.
    pub fn keep(&self, feed: &Feed) {
        self.0.lock().frames = feed.held_frames().collect();
    }

    pub fn clear(&self) {
        self.0.lock().frames.clear();
    }
}
