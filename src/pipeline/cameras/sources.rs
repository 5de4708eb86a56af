//! A rig's sources, each open once on a thread of its own, and what comes out of them.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::camera::{CameraThread, Delivery, Ending, Outlet, Purpose};
use crate::capture::monotonic_now;
use crate::error::{Error, ErrorKind, Result, log_warning};
use crate::formats::recording::StateNote;
use crate::frame::SoundTrack;
use crate::pipeline::shot::Shot;
use crate::pipeline::status::CameraState;
use crate::pipeline::status::board::StatusBoard;
use crate::pipeline::{CameraConfig, Stop};
use crate::thread::spawn;

/// How long cameras that are still opening are waited for.
const START_GRACE: Duration = Duration::from_secs(5);
/// A thread that is stuck in a driver for longer than this does not hold up the exit.
const EXIT_GRACE: Duration = Duration::from_secs(3);

struct Running {
    queue: Receiver<Delivery>,
    /// Until it has ended.
    thread: Option<JoinHandle<Result<Ending>>>,
}

pub(crate) enum Receipt {
    Shot(Arc<Shot>),
    /// A recorded set lacks this camera.
    Absent,
    Nothing,
    /// Told once.
    Ended(Ending),
}

pub(crate) struct Sources {
    /// For each camera, the first camera of its source: its *stream*.
    streams: Vec<usize>,
    /// By stream.
    running: Vec<Option<Running>>,
    /// For each camera, the state and the fault that were last told.
    told: Vec<Option<(CameraState, Option<ErrorKind>)>>,
    pub live: bool,
    /// Changes of state are not logged, since its owner reports them.
    pub is_quiet: bool,
    /// By camera.
    pub sound: Arc<[Arc<SoundTrack>]>,
    /// The time of the recorded set that the latest receipt is of.
    pub set_time_ns: Option<i64>,
    wake: Receiver<()>,
    status: Arc<StatusBoard>,
    stop: Stop,
    started: Instant,
}

impl Sources {
    pub fn start(
        configs: &[CameraConfig],
        status: Arc<StatusBoard>,
        purpose: Purpose,
    ) -> Result<Self> {
        let live = configs.iter().any(|camera| camera.live);
        let (waker, wake) = crossbeam_channel::bounded(1);
        let tracks: Vec<_> = configs.iter().map(|_| Arc::<SoundTrack>::default()).collect();
        let track = |(own, it): (usize, &CameraConfig)| tracks[it.shares.unwrap_or(own)].clone();
        let mut sources = Self {
            streams: configs.iter().enumerate().map(|(own, it)| it.shares.unwrap_or(own)).collect(),
            running: configs.iter().map(|_| None).collect(),
            told: vec![None; configs.len()],
            live,
            is_quiet: false,
            sound: configs.iter().enumerate().map(track).collect(),
            set_time_ns: None,
            wake,
            status,
            stop: Stop::default(),
            started: Instant::now(),
        };
        let depth = match purpose {
            // A file's thread reads one frame ahead, and holds it until it is wanted.
            _ if !live => 0,
            Purpose::Record => 16,
            // A network hands over several frames at once.
            Purpose::Stitch if configs.iter().any(|camera| camera.is_relayed) => 12,
            Purpose::Stitch => 2,
        };
        for stream in (0..configs.len()).filter(|&camera| configs[camera].shares.is_none()) {
            let (sender, queue) = crossbeam_channel::bounded(depth);
            let camera = CameraThread {
                config: configs[stream].clone(),
                cameras: sources.cameras_of(stream).map(|at| (at, configs[at].crop)).collect(),
                purpose,
                outlet: Outlet {
                    sender,
                    oldest: live.then(|| queue.clone()),
                    wake: waker.clone(),
                    sound: tracks[stream].clone(),
                },
                status: sources.status.clone(),
                stop: sources.stop.clone(),
            };
            let thread = Some(spawn(format!("camera-{stream}"), || camera.run())?);
            sources.running[stream] = Some(Running { queue, thread });
        }
        Ok(sources)
    }

    pub fn stream_of(&self, camera: usize) -> usize {
        self.streams[camera]
    }

    pub fn cameras_of(&self, stream: usize) -> impl Iterator<Item = usize> {
        (stream..self.streams.len()).filter(move |&camera| self.streams[camera] == stream)
    }

    /// Waits until any live camera has news. False if the deadline has come.
    pub fn wait(&self, deadline: Instant) -> bool {
        self.wake.recv_deadline(deadline).is_ok() && Instant::now() < deadline
    }

    /// A camera that is not the first of its source receives nothing.
    pub fn receive(&mut self, stream: usize, deadline: Instant) -> Result<Receipt> {
        let Some(running) = &mut self.running[stream] else { return Ok(Receipt::Nothing) };
        match running.queue.recv_deadline(deadline) {
            Ok(Delivery { shot, set_time_ns }) => {
                self.set_time_ns = set_time_ns;
                Ok(shot.map_or(Receipt::Absent, |shot| Receipt::Shot(Arc::new(shot))))
            }
            Err(RecvTimeoutError::Timeout) => Ok(Receipt::Nothing),
            Err(RecvTimeoutError::Disconnected) => {
                let Some(thread) = running.thread.take() else { return Ok(Receipt::Nothing) };
                let crashed = Error::io("its thread crashed").for_camera(self.name(stream));
                thread.join().unwrap_or(Err(crashed)).map(Receipt::Ended)
            }
        }
    }

    /// Whether a live rig is to wait for this camera's frames. Logs a change of state, and gives
    /// it to `on_change`.
    pub fn is_expected(&mut self, camera: usize, on_change: impl FnOnce(StateNote)) -> bool {
        let record = self.status.camera(camera);
        let (state, fault) =
            (record.state(monotonic_now()), record.fault.as_ref().map(Error::kind));
        let is_new = state == CameraState::Stale && record.latest.is_none();
        if is_new && self.started.elapsed() < START_GRACE {
            return true;
        }
        if self.told[camera].replace((state, fault)) != Some((state, fault)) {
            let reason = record.fault.as_ref().map(Error::to_string);
            drop(record);
            on_change(self.tell(camera, state, reason));
        }
        state == CameraState::Live || self.has_ended(camera)
    }

    pub fn has_ended(&self, camera: usize) -> bool {
        self.running[self.streams[camera]].as_ref().is_some_and(|it| it.thread.is_none())
    }

    fn tell(&self, camera: usize, state: CameraState, reason: Option<String>) -> StateNote {
        let name = self.name(camera);
        let reason = match state {
            CameraState::Stale => "it sends no usable frames".into(),
            _ => reason.unwrap_or_default(),
        };
        match state {
            _ if self.is_quiet => {}
            CameraState::Live => log::info!("camera {name:?} is live"),
            _ => {
                log_warning!(Camera, camera = name, "camera {name:?} is {}: {reason}", state.name())
            }
        }
        StateNote { camera: name.to_owned(), state: state.name().into(), reason }
    }

    /// Why a camera is lost.
    pub fn fault(&self, camera: usize) -> Option<Error> {
        let fault = self.status.camera(camera).fault.clone()?;
        Some(fault.for_camera(self.name(camera)))
    }

    fn name(&self, camera: usize) -> &str {
        &self.status.cameras[camera].0
    }
}

impl Drop for Sources {
    fn drop(&mut self) {
        self.stop.request();
        let deadline = Instant::now() + EXIT_GRACE;
        for (stream, running) in self.running.iter().enumerate() {
            let Some(running) = running else { continue };
            // The queue closes when its thread has closed the source.
            while let Ok(Delivery { shot, .. }) = running.queue.recv_deadline(deadline) {
                for camera in self.cameras_of(stream).filter(|_| shot.is_some()) {
                    self.status.camera(camera).counts.dropped.unpaired += 1;
                }
            }
        }
    }
}
