//! The cameras' latest frames, for a person who is looking at them.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::pipeline::cameras::feed::Feed;
use crate::pipeline::shot::HeldFrame;

/// Frames are kept for this long after the latest look.
const ATTENTION: Duration = Duration::from_secs(5);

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
