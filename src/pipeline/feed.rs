//! The feed: a rig's camera threads, and the frame sets that come out of them.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, TryRecvError};

use super::camera::{Arrival, CameraThread, Outlet, POLL};
use super::status::{CameraState, Status};
use super::{CameraSetup, Stop, spawn};
use crate::capture::{Pairer, Pixels, Step, Unused, monotonic_now};
use crate::error::{Error, ErrorKind, Result};
use crate::frame::{FrameView, Timestamp};

const QUEUE_DEPTH: usize = 2;
/// The first panorama waits this long for cameras that are still opening.
const START_GRACE: Duration = Duration::from_secs(5);
/// A thread that is stuck in a driver for longer than this does not hold up the exit.
const EXIT_GRACE: Duration = Duration::from_secs(3);

struct Camera {
    queue: Receiver<Arrival>,
    /// Until it has ended.
    thread: Option<JoinHandle<Result<()>>>,
    /// The state and fault that were last logged.
    logged: Option<(CameraState, Option<ErrorKind>)>,
}

/// What came of waiting for a frame set.
#[derive(PartialEq, Eq)]
pub(super) enum Supply {
    Ready,
    NotYet,
    Ended,
}

pub(super) struct Feed {
    cameras: Vec<Camera>,
    pairer: Pairer<Pixels>,
    live: bool,
    wake: Receiver<()>,
    status: Arc<Status>,
    stop: Stop,
    started: Instant,
}

impl Feed {
    pub fn start(setups: &[CameraSetup], status: Arc<Status>) -> Result<Self> {
        let live = setups.iter().any(|camera| camera.live);
        let (waker, wake) = crossbeam_channel::bounded(1);
        let mut feed = Self {
            cameras: Vec::new(),
            pairer: Pairer::new(setups.len(), live, None),
            live,
            wake,
            status,
            stop: Stop::default(),
            started: Instant::now(),
        };
        for (index, setup) in setups.iter().cloned().enumerate() {
            let (sender, queue) = crossbeam_channel::bounded(QUEUE_DEPTH);
            let outlet =
                Outlet { sender, oldest: live.then(|| queue.clone()), wake: waker.clone() };
            let (status, stop) = (feed.status.clone(), feed.stop.clone());
            let camera = CameraThread { index, setup, outlet, status, stop };
            let thread = Some(spawn(format!("camera-{index}"), || camera.run())?);
            feed.cameras.push(Camera { queue, thread, logged: None });
        }
        Ok(feed)
    }

    /// Whether a camera sets the pace, so that frames are dropped when we are behind.
    pub fn is_live(&self) -> bool {
        self.live
    }

    /// Waits a short while for the next frame set.
    pub fn advance(&mut self) -> Result<Supply> {
        let deadline = Instant::now() + POLL;
        loop {
            if self.live {
                self.take_in_live()?;
            }
            let step = self.pairer.step();
            self.count_frames(step == Step::Ready);
            match step {
                Step::Ready => return Ok(Supply::Ready),
                Step::Finished => return Ok(Supply::Ended),
                Step::Waiting(Some(camera)) if !self.live => {
                    match self.cameras[camera].queue.recv_deadline(deadline) {
                        Ok(arrival) => self.push(camera, arrival),
                        Err(RecvTimeoutError::Disconnected) => self.end(camera)?,
                        Err(RecvTimeoutError::Timeout) => return Ok(Supply::NotYet),
                    }
                }
                Step::Waiting(_) => {
                    if self.wake.recv_deadline(deadline).is_err() || Instant::now() > deadline {
                        return Ok(Supply::NotYet);
                    }
                }
            }
        }
    }

    /// Each camera's frame in the set that is ready, with its capture time.
    pub fn frames(&self) -> impl Iterator<Item = Option<(Timestamp, FrameView<'_>)>> + Clone {
        let chosen = (0..self.cameras.len()).map(|camera| self.pairer.chosen(camera));
        chosen.map(|chosen| chosen.map(|queued| (queued.time, queued.frame.view())))
    }

    /// The time from one set to the next.
    pub fn period(&self) -> Duration {
        self.pairer.period()
    }

    /// The first camera's fault, if every camera has one of which `counts` holds.
    pub fn common_fault(&self, counts: impl Fn(&Error) -> bool) -> Option<Error> {
        let faults = (0..self.cameras.len()).map(|camera| self.fault(camera).filter(&counts));
        faults.reduce(|first, other| other.and(first))?
    }

    /// Why a camera is lost.
    pub fn fault(&self, camera: usize) -> Option<Error> {
        let fault = self.status.camera(camera).fault.clone()?;
        Some(fault.for_camera(&self.status.cameras[camera].0))
    }

    fn push(&mut self, camera: usize, Arrival { time, period, pixels }: Arrival) {
        self.pairer.push(camera, time, period, pixels);
    }

    fn end(&mut self, camera: usize) -> Result<()> {
        self.pairer.end(camera);
        let Some(thread) = self.cameras[camera].thread.take() else { return Ok(()) };
        let crashed = || Error::io("its thread crashed").for_camera(&self.status.cameras[camera].0);
        thread.join().unwrap_or_else(|_| Err(crashed()))
    }

    fn take_in_live(&mut self) -> Result<()> {
        for camera in 0..self.cameras.len() {
            loop {
                match self.cameras[camera].queue.try_recv() {
                    Ok(arrival) => self.push(camera, arrival),
                    Err(TryRecvError::Empty) => break,
                    Err(TryRecvError::Disconnected) => break self.end(camera)?,
                }
            }
            let record = self.status.camera(camera);
            let (state, fault) =
                (record.state(monotonic_now()), record.fault.as_ref().map(Error::kind));
            let opening = state == CameraState::Stale
                && record.latest.is_none()
                && self.started.elapsed() < START_GRACE;
            drop(record);
            let ended = self.cameras[camera].thread.is_none();
            self.pairer.expect(camera, state == CameraState::Live || opening || ended);
            if !opening
                && self.cameras[camera].logged.replace((state, fault)) != Some((state, fault))
            {
                self.log_state(camera, state);
            }
        }
        Ok(())
    }

    fn log_state(&self, camera: usize, state: CameraState) {
        let name = &self.status.cameras[camera].0;
        match (state, &self.status.camera(camera).fault) {
            (_, Some(fault)) => log::warn!("camera {name:?} is lost: {fault}"),
            (CameraState::Live, _) => log::info!("camera {name:?} is live"),
            _ => log::warn!("camera {name:?} is stale: it sends no usable frames"),
        }
    }

    fn count_frames(&mut self, set_is_ready: bool) {
        for (camera, cause) in self.pairer.take_unused() {
            let dropped = &mut self.status.camera(camera).counts.dropped;
            match cause {
                Unused::Behind => dropped.behind += 1,
                Unused::Unpaired => dropped.unpaired += 1,
            }
        }
        for camera in (0..self.cameras.len()).filter(|_| set_is_ready) {
            let first_use = self.pairer.chosen(camera).is_some_and(|frame| frame.uses == 1);
            self.status.camera(camera).counts.stitched += u64::from(first_use);
        }
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.stop.request();
        let deadline = Instant::now() + EXIT_GRACE;
        for camera in 0..self.cameras.len() {
            // The queue closes when its thread has closed the source.
            while let Ok(arrival) = self.cameras[camera].queue.recv_deadline(deadline) {
                self.push(camera, arrival);
            }
            self.pairer.expect(camera, false);
        }
        self.count_frames(false);
    }
}
