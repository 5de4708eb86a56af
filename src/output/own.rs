//! An output that the program which uses this crate supplies.

use std::sync::Arc;

use parking_lot::Mutex;

use super::writer::{FrameTime, SinkWriter};
use crate::error::Result;
use crate::frame::FrameView;
use crate::thread::without_panic;

/// An output of one's own. A rig feeds it on a thread of its own, and counts it in its status.
///
/// Live cameras never wait for it: it misses the panoramas that it is too slow for.
pub trait Sink: Send {
    /// Takes one panorama.
    ///
    /// # Errors
    /// After an error the panorama counts as lost, and later ones are offered after a growing
    /// pause. A run that has an end gives the output up after four errors in a row, or after one
    /// if it runs as fast as it can, and then ends with that error. A panic counts as an error.
    fn write(&mut self, panorama: &FrameView, time: FrameTime) -> Result<()>;

    /// Follows the last panorama that it has taken: at the end of a run, when a reload changes
    /// their size, and after an error.
    ///
    /// # Errors
    /// As [`Self::write`].
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Outlasts its failures, and reloads.
#[derive(Clone)]
pub(crate) struct OwnSink {
    pub name: String,
    sink: Arc<Mutex<dyn Sink>>,
}

impl OwnSink {
    pub fn new(name: &str, sink: impl Sink + 'static) -> Self {
        Self { name: name.to_owned(), sink: Arc::new(Mutex::new(sink)) }
    }

    pub(super) fn open(&self) -> impl SinkWriter + use<> {
        OwnWriter { own: self.clone(), written: 0, is_finished: false }
    }
}

/// By name, which is all that the status can tell them apart by.
impl PartialEq for OwnSink {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for OwnSink {}

struct OwnWriter {
    own: OwnSink,
    written: u64,
    is_finished: bool,
}

impl OwnWriter {
    fn call(&self, work: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<()> {
        let outcome = without_panic(|| work(&mut *self.own.sink.lock()));
        outcome.map_err(|error| error.at_address(&self.own.name))
    }
}

impl SinkWriter for OwnWriter {
    fn write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
        self.call(|sink| sink.write(frame, time))?;
        self.written += 1;
        Ok(())
    }

    fn arrived(&self) -> u64 {
        self.written
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.is_finished = true;
        self.call(|sink| sink.finish())
    }
}

impl Drop for OwnWriter {
    /// The error that led here is the one to report, so a second one is not.
    fn drop(&mut self) {
        if self.written > 0 && !self.is_finished {
            let _ = self.call(|sink| sink.finish());
        }
    }
}
