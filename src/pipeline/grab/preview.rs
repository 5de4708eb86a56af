//! Cameras that run only to be looked at, with no calibration.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;

use crate::capture::SourceRequest;
use crate::error::{Error, Result};
use crate::pipeline::cameras::camera::POLL;
use crate::pipeline::cameras::feed::{Feed, Supply};
use crate::pipeline::observe::viewfinder::Viewfinder;
use crate::pipeline::{CameraConfig, HeldFrame, Stop};
use crate::thread::spawn;

const RETRY_PAUSE: Duration = Duration::from_secs(2);

/// Closes its cameras when dropped.
pub(crate) struct Preview {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    viewfinder: Viewfinder,
    fault: Mutex<Option<Error>>,
    stop: Stop,
}

impl Preview {
    /// Files play together, over and over, while somebody looks.
    pub fn start(requests: Vec<(String, SourceRequest)>) -> Result<Self> {
        let shared = Arc::new(Shared::default());
        let own = shared.clone();
        let work = move || {
            while !own.stop.is_requested() {
                if let Err(error) = own.play(&requests) {
                    own.viewfinder.clear();
                    *own.fault.lock() = Some(error);
                    own.stop.sleep(RETRY_PAUSE);
                }
            }
        };
        Ok(Self { shared, thread: Some(spawn("preview", work)?) })
    }

    pub fn frame(&self, camera: usize) -> Option<HeldFrame> {
        self.shared.viewfinder.look(camera)
    }

    /// Why there are no frames.
    pub fn fault(&self) -> Option<Error> {
        self.shared.fault.lock().clone()
    }
}

impl Shared {
    fn play(&self, requests: &[(String, SourceRequest)]) -> Result<()> {
        let (mut feed, mut sets) = (Feed::unwatched(&CameraConfig::all(requests)?)?, 0_u64);
        while !self.stop.is_requested() {
            let supply = feed.advance()?;
            if supply == Supply::Ready || feed.is_live() {
                *self.fault.lock() = feed.common_fault(|_| true);
            }
            match supply {
                Supply::NotYet => continue,
                // Stills need no second reading.
                Supply::Ended if sets == 1 => while self.stop.sleep(RETRY_PAUSE) {},
                Supply::Ended => return Ok(()),
                Supply::Ready => self.viewfinder.keep(&feed),
            }
            sets += 1;
            if !feed.is_live() {
                self.stop.sleep(feed.period().min(RETRY_PAUSE));
                while !self.viewfinder.is_wanted() && self.stop.sleep(POLL) {}
            }
        }
        // A driver's buffers go back before its device is closed.
        self.viewfinder.clear();
        Ok(())
    }
}

impl Drop for Preview {
    fn drop(&mut self) {
        self.shared.stop.request();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
