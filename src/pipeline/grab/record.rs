//! Recording a rig's cameras to one file, without decoding or stitching.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::capture::monotonic_now;
use crate::error::{ErrorKind, Result, Warning, WarningKind, bail};
use crate::formats::RigFile;
use crate::formats::recording::StateNote;
use crate::frame::Timestamp;
use crate::pipeline::cameras::camera::{POLL, Purpose};
use crate::pipeline::cameras::sources::{Receipt, Sources};
use crate::pipeline::config::requests::{camera_requests, requests_in_order};
use crate::pipeline::config::run::stitch_options;
use crate::pipeline::recording::recorder::{Recorder, header};
use crate::pipeline::recording::series::Target;
use crate::pipeline::shot::Shot;
use crate::pipeline::status::Status;
use crate::pipeline::status::board::StatusBoard;
use crate::pipeline::{CameraConfig, Stop};

/// A recording of so many frames gives up on a camera that it has missed for this long.
const CAMERA_PATIENCE: Duration = Duration::from_secs(10);

/// Records until `stop`, the end of a file, or `limit` frames of each camera.
pub(crate) fn record(rig: &RigFile, to: &Path, limit: Option<u64>, stop: &Stop) -> Result<Status> {
    let calibrated = rig.calibration.exists().then(|| {
        let calibration = crate::pipeline::config::run::calibration_of(rig, None)?;
        let requests = requests_in_order(rig, &calibration, &[])?;
        Ok((CameraConfig::of_calibrated_rig(rig, requests, &calibration)?, calibration.to_text()))
    });
    let (cameras, calibration) = match calibrated {
        Some(Ok((cameras, text))) => (cameras, Some(text)),
        unfit => {
            let mut cameras = CameraConfig::all(&camera_requests(rig)?)?;
            CameraConfig::set_loops(&mut cameras, rig);
            if let Some(Err::<_, crate::Error>(error)) = unfit {
                Warning::of_error(WarningKind::LeftOut, &error)
                    .at("recording without the calibration")
                    .log();
            }
            (cameras, None)
        }
    };
    let mut header =
        header(&rig.text_without_secrets(), &cameras, &stitch_options(rig, &[])?, rig.tolerance);
    header.calibration = calibration;

    let status = Arc::new(StatusBoard::new(cameras.iter().map(|camera| camera.name.clone()), []));
    let mut session = Session {
        sources: Sources::start(&cameras, status.clone(), Purpose::Record)?,
        streams: (0..cameras.len())
            .filter(|&at| cameras[at].shares.is_none())
            .map(Stream::new)
            .collect(),
        limit,
        has_loop: cameras.iter().any(|camera| camera.looping),
        stop,
    };
    let mut early = Vec::new();
    let Some(start) = session.await_cameras(&mut early)? else {
        bail!("stopped before the first frame; nothing was recorded");
    };
    let mut recorder =
        Recorder::start(Target::Single(to.to_owned(), start), header, &status, None)?;
    early.into_iter().for_each(|note| recorder.state(note));
    let recorded = match session.sources.live {
        true => session.record_live(&recorder, start),
        false => session.record_files(&recorder),
    };
    let streams = std::mem::take(&mut session.streams);
    drop(session);
    recorder.finish().and(recorded)?;
    if streams.iter().all(|stream| stream.recorded == 0) {
        bail!("stopped before the first frame; nothing was recorded");
    }
    Ok(status.current_status())
}

struct Stream {
    index: usize,
    /// Received, and not yet recorded.
    next: Option<Arc<Shot>>,
    recorded: u64,
    last_expected: Instant,
}

impl Stream {
    fn new(index: usize) -> Self {
        Self { index, next: None, recorded: 0, last_expected: Instant::now() }
    }
}

struct Session<'a> {
    sources: Sources,
    streams: Vec<Stream>,
    limit: Option<u64>,
    has_loop: bool,
    stop: &'a Stop,
}

impl Session<'_> {
    /// Waits until each camera has a frame or is known to have none, and gives the time to start at.
    fn await_cameras(&mut self, notes: &mut Vec<StateNote>) -> Result<Option<Timestamp>> {
        let live = self.sources.live;
        while !self.stop.is_requested() {
            let mut is_awaited = false;
            for at in 0..self.streams.len() {
                let (index, deadline) = (self.streams[at].index, Instant::now());
                let deadline = if live { deadline } else { deadline + POLL };
                // A live camera's frames from before the start are let go.
                while (live || self.streams[at].next.is_none())
                    && let Receipt::Shot(shot) = self.sources.receive(index, deadline)?
                {
                    self.streams[at].next = Some(shot);
                }
                let is_denied = |fault: &crate::Error| fault.kind() == ErrorKind::Denied;
                self.sources.fault(index).filter(is_denied).map_or(Ok(()), Err)?;
                let is_expected = !live || self.check(at, |note| notes.push(note))?;
                is_awaited |= is_expected && self.streams[at].next.is_none();
            }
            let firsts = self.streams.iter().filter_map(|stream| stream.next.as_ref());
            let leader = firsts.min_by_key(|shot| std::cmp::Reverse(shot.period));
            match leader.filter(|_| !is_awaited) {
                // Half a period before a frame of the leader: the first frames then make a set.
                Some(shot) if live => {
                    let periods = monotonic_now().since(shot.time).div_duration_f64(shot.period);
                    return Ok(Some(shot.time + shot.period.mul_f64(periods.floor() + 0.5)));
                }
                Some(_) => return Ok(Some(Timestamp::default())),
                None if live => drop(self.sources.wait(Instant::now() + POLL)),
                None => {}
            }
        }
        Ok(None)
    }

    /// Whether a live camera's frames are expected. With a limit, somebody is waiting for them.
    fn check(&mut self, at: usize, mut tell: impl FnMut(StateNote)) -> Result<bool> {
        let stream = &mut self.streams[at];
        let cameras: Vec<_> = self.sources.cameras_of(stream.index).collect();
        let expected =
            cameras.into_iter().map(|camera| self.sources.is_expected(camera, &mut tell));
        let is_expected = expected.fold(false, |any, own| any | own);
        if is_expected {
            stream.last_expected = Instant::now();
        }
        let gives_up = self.limit.is_some_and(|limit| stream.recorded < limit)
            && stream.last_expected.elapsed() > CAMERA_PATIENCE;
        self.sources.fault(stream.index).filter(|_| gives_up).map_or(Ok(is_expected), Err)
    }

    fn goes_on(&self, recorder: &Recorder) -> bool {
        let wants_more = self.streams.iter().any(|stream| self.wants(stream));
        wants_more && !self.stop.is_requested() && !recorder.has_failed()
    }

    fn wants(&self, stream: &Stream) -> bool {
        self.limit.is_none_or(|limit| stream.recorded < limit)
    }

    fn record_live(&mut self, recorder: &Recorder, start: Timestamp) -> Result<()> {
        while self.goes_on(recorder) {
            self.sources.wait(Instant::now() + POLL);
            for at in 0..self.streams.len() {
                loop {
                    let (wants, stream) = (self.wants(&self.streams[at]), &mut self.streams[at]);
                    let shot = match stream.next.take() {
                        Some(shot) => shot,
                        None => match self.sources.receive(stream.index, Instant::now())? {
                            Receipt::Shot(shot) => shot,
                            Receipt::Ended(_) if wants => return Ok(()),
                            _ => break,
                        },
                    };
                    if wants && shot.time >= start {
                        stream.recorded += u64::from(recorder.frame(stream.index, &shot));
                    }
                }
                self.check(at, |note| recorder.state(note))?;
            }
        }
        Ok(())
    }

    /// Files wait for the disk, and are recorded whole, in the order of their frames' times.
    fn record_files(&mut self, recorder: &Recorder) -> Result<()> {
        while self.goes_on(recorder) {
            let wanted = (0..self.streams.len()).filter(|&at| self.wants(&self.streams[at]));
            let due =
                wanted.filter_map(|at| Some((self.streams[at].next.as_ref()?.time, at))).min();
            let Some((_, at)) = due else { break };
            if !recorder.has_room() {
                self.stop.sleep(Duration::from_millis(2));
                continue;
            }
            let stream = &mut self.streams[at];
            let recorded =
                stream.next.take().is_some_and(|shot| recorder.frame(stream.index, &shot));
            stream.recorded += u64::from(recorded);
            while Some(stream.recorded) != self.limit && !self.stop.is_requested() {
                match self.sources.receive(stream.index, Instant::now() + POLL)? {
                    Receipt::Shot(shot) => stream.next = Some(shot),
                    // A loop would go on for ever.
                    Receipt::Ended(_) if self.has_loop && self.limit.is_none() => return Ok(()),
                    Receipt::Ended(_) => {}
                    Receipt::Absent | Receipt::Nothing => continue,
                }
                break;
            }
        }
        Ok(())
    }
}
