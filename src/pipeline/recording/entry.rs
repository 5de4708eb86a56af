//! What waits in the recorder's queue.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use crate::formats::recording::{Image, StateNote};
use crate::frame::Timestamp;
use crate::pipeline::shot::Shot;

/// What an entry counts for beside its frames, so that the bytes also bound their number.
pub(super) const ENTRY_BYTES: usize = 12 << 10;

/// A frame as its camera sent it.
pub(crate) struct Original {
    /// Its stream, and its number in that.
    pub id: (usize, u32),
    pub time: Timestamp,
    pub period: Duration,
    content: Content,
}

enum Content {
    Raw(Arc<Shot>),
    /// Without the decoded pixels, which go back to their pool.
    Jpeg(Bytes),
}

pub(crate) enum Entry {
    Frame(Original),
    /// Holds its frames, for a file that lacks them.
    Set {
        time: Timestamp,
        period: Duration,
        frames: Vec<Option<Original>>,
    },
    State(Timestamp, StateNote),
}

impl Original {
    pub fn new(stream: usize, shot: &Arc<Shot>) -> Self {
        let content = shot.jpeg.clone().map_or_else(|| Content::Raw(shot.clone()), Content::Jpeg);
        Self { id: (stream, shot.number), time: shot.time, period: shot.period, content }
    }

    pub fn image(&self) -> Image<'_> {
        match &self.content {
            Content::Jpeg(bytes) => Image::Jpeg(bytes),
            Content::Raw(shot) => Image::Raw(shot.pixels.as_ref().expect("not JPEG").view()),
        }
    }

    pub fn len(&self) -> usize {
        match self.image() {
            Image::Jpeg(bytes) => bytes.len(),
            Image::Raw(view) => view.spec().packed_len(),
        }
    }
}
