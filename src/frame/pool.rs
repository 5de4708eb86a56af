//! Reuse of frames, so that a running camera allocates nothing.

use std::ops::{Deref, DerefMut};

use crossbeam_channel::{Receiver, Sender};

use super::{Frame, FrameSpec};
use crate::error::Result;

/// More than the bounded queues ever hold for one camera.
const MAX_SPARE_FRAMES: usize = 16;

/// Hands out frames, and takes each back when it is dropped, on any thread.
pub(crate) struct FramePool {
    home: Sender<Frame>,
    spare: Receiver<Frame>,
}

/// A frame that returns to its pool when dropped.
pub(crate) struct PooledFrame {
    frame: Option<Frame>,
    home: Sender<Frame>,
}

impl Default for FramePool {
    fn default() -> Self {
        let (home, spare) = crossbeam_channel::bounded(MAX_SPARE_FRAMES);
        Self { home, spare }
    }
}

impl FramePool {
    /// A frame with unspecified pixels. Spare frames of another spec are freed.
    pub fn take(&self, spec: FrameSpec) -> Result<PooledFrame> {
        let frame = match self.spare.try_iter().find(|frame| frame.spec() == spec) {
            Some(frame) => frame,
            None => Frame::zeroed(spec)?,
        };
        Ok(PooledFrame { frame: Some(frame), home: self.home.clone() })
    }
}

impl Deref for PooledFrame {
    type Target = Frame;

    fn deref(&self) -> &Frame {
        self.frame.as_ref().expect("present until dropped")
    }
}

impl DerefMut for PooledFrame {
    fn deref_mut(&mut self) -> &mut Frame {
        self.frame.as_mut().expect("present until dropped")
    }
}

impl Drop for PooledFrame {
    fn drop(&mut self) {
        if let Some(frame) = self.frame.take() {
            // A pool that is full or gone lets the frame be freed.
            let _ = self.home.try_send(frame);
        }
    }
}
