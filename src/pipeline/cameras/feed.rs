//! The feed: the frame sets that come out of a rig's sources, paired or as they were recorded.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::camera::{Ending, POLL, Purpose, Shot};
use super::sources::{Receipt, Sources};
use crate::capture::{Pairer, Step, Unused, monotonic_now};
use crate::error::{Error, Result, bail};
use crate::frame::{FrameView, Timestamp};
use crate::pipeline::observe::status::Status;
use crate::pipeline::recording::recorder::Recorder;
use crate::pipeline::{CameraSetup, HeldFrame, Setup};

/// What came of waiting for a frame set.
#[derive(PartialEq, Eq)]
pub(crate) enum Supply {
    Ready,
    NotYet,
    Ended,
}

pub(crate) struct Feed {
    /// The cameras of each take. Only a replay has more than one.
    takes: Vec<Vec<CameraSetup>>,
    take: usize,
    looping: bool,
    tolerance: Option<Duration>,
    sources: Sources,
    pairer: Pairer<Arc<Shot>>,
    /// The set that is ready, or as much of a recorded set as has come.
    set: Vec<Option<Arc<Shot>>>,
    period: Duration,
    /// Added to the frames' times, so that each take follows on the one before.
    shift_ns: Option<i128>,
    /// The newest time in any set so far.
    latest: Option<Timestamp>,
    /// Whether the latest set had no frame.
    is_blank: bool,
    recorder: Option<Recorder>,
    status: Arc<Status>,
}

impl Feed {
    pub fn start(cameras: &[CameraSetup], status: Arc<Status>) -> Result<Self> {
        let sources = Sources::start(cameras, status.clone(), Purpose::Stitch)?;
        Ok(Self {
            takes: vec![cameras.to_vec()],
            take: 0,
            looping: false,
            tolerance: None,
            pairer: Pairer::new(cameras.len(), sources.live),
            sources,
            set: Vec::with_capacity(cameras.len()),
            period: Duration::MAX,
            shift_ns: Some(0),
            latest: None,
            is_blank: true,
            recorder: None,
            status,
        })
    }

    /// Pairs, plays and records as `setup` says, whose cameras must be the feed's. A recording
    /// starts a new take, so call it whenever the stitcher is made from a new setup.
    pub fn adopt(&mut self, setup: &Setup) -> Result<()> {
        self.takes.truncate(1);
        self.takes.extend(setup.later_takes.iter().map(|take| take.cameras.clone()));
        (self.looping, self.tolerance) = (setup.looping, setup.tolerance);
        self.pairer.tolerance = setup.tolerance;
        self.recorder = Recorder::of_daemon(setup, &self.status, self.recorder.take())?;
        Ok(())
    }

    /// Whether a camera sets the pace, so that frames are dropped when we are behind.
    pub fn is_live(&self) -> bool {
        self.sources.live
    }

    /// Which of a replay's takes the set is from.
    pub fn take(&self) -> usize {
        self.take
    }

    /// Waits a short while for the next frame set. When the last camera goes, one set comes with
    /// no frame, so that the last picture is not left to pass for live. The first never lacks all.
    pub fn advance(&mut self) -> Result<Supply> {
        let (deadline, cameras) = (Instant::now() + POLL, &self.takes[self.take]);
        if self.set.len() == cameras.len() {
            self.set.clear();
        }
        let supply =
            if cameras[0].follows_sets { self.follow(deadline) } else { self.pair(deadline) };
        match supply? {
            Supply::Ready => Ok(self.accept()),
            Supply::NotYet => Ok(Supply::NotYet),
            Supply::Ended => self.next_take(),
        }
    }

    /// Each camera's frame in the set that is ready, with its capture time.
    pub fn frames(&self) -> impl Iterator<Item = Option<(Timestamp, FrameView<'_>)>> + Clone {
        self.set.iter().zip(&self.takes[self.take]).map(|(shot, camera)| {
            let shot = shot.as_ref()?;
            Some((self.shifted(shot.time), shot.view(camera.crop)?))
        })
    }

    /// The same frames, to be kept past the next set.
    pub fn held_frames(&self) -> impl Iterator<Item = Option<HeldFrame>> {
        let cameras = self.set.iter().zip(&self.takes[self.take]);
        cameras.map(|(shot, camera)| Some(HeldFrame { shot: shot.clone()?, crop: camera.crop }))
    }

    /// The time from one set to the next.
    pub fn period(&self) -> Duration {
        self.period
    }

    /// Notes in the recording, if there is one, that the set has been stitched.
    pub fn note_stitched(&self) {
        let Some(recorder) = &self.recorder else { return };
        let time = if self.is_blank { Some(monotonic_now()) } else { self.latest };
        recorder.set(time.unwrap_or_default(), self.period, &self.set);
    }

    /// The first camera's fault, if every camera has one of which `counts` holds.
    pub fn common_fault(&self, counts: impl Fn(&Error) -> bool) -> Option<Error> {
        let faults = (0..self.camera_count()).map(|camera| self.fault(camera).filter(&counts));
        faults.reduce(|first, other| other.and(first))?
    }

    /// Why a camera is lost.
    pub fn fault(&self, camera: usize) -> Option<Error> {
        self.sources.fault(camera)
    }

    fn camera_count(&self) -> usize {
        self.takes[self.take].len()
    }

    fn shifted(&self, time: Timestamp) -> Timestamp {
        let nanos = i128::from(time.as_nanos()) + self.shift_ns.unwrap_or(0);
        Timestamp::from_nanos(nanos.clamp(0, u64::MAX.into()) as u64)
    }

    fn accept(&mut self) -> Supply {
        let newest = self.set.iter().flatten().map(|shot| shot.time).max();
        self.is_blank = newest.is_none();
        let Some(newest) = newest else {
            return if self.latest.is_some() && self.shift_ns.is_some() {
                Supply::Ready
            } else {
                Supply::NotYet
            };
        };
        let due = self.latest.map_or(newest, |latest| latest + self.period);
        self.shift_ns.get_or_insert(i128::from(due.as_nanos()) - i128::from(newest.as_nanos()));
        self.latest = Some(self.shifted(newest));
        Supply::Ready
    }

    fn next_take(&mut self) -> Result<Supply> {
        let next = (self.take + 1) % self.takes.len();
        if next == 0 && self.latest.is_none() {
            bail!("there is no set of frames to stitch; check the input, and any --from and --to");
        } else if next == 0 && !self.looping {
            return Ok(Supply::Ended);
        }
        self.let_go();
        self.sources = Sources::start(&self.takes[next], self.status.clone(), Purpose::Stitch)?;
        self.pairer = Pairer::new(self.camera_count(), self.sources.live);
        self.pairer.tolerance = self.tolerance;
        (self.take, self.shift_ns) = (next, None);
        Ok(Supply::NotYet)
    }

    /// Takes one reading from each camera of a recording.
    fn follow(&mut self, deadline: Instant) -> Result<Supply> {
        while self.set.len() < self.camera_count() {
            match self.sources.receive(self.set.len(), deadline)? {
                Receipt::Shot(shot) => {
                    self.status.camera(self.set.len()).counts.stitched += 1;
                    self.period = shot.period;
                    self.set.push(Some(shot));
                }
                Receipt::Absent => self.set.push(None),
                Receipt::Nothing => return Ok(Supply::NotYet),
                Receipt::Ended(_) => return Ok(Supply::Ended),
            }
        }
        Ok(Supply::Ready)
    }

    fn pair(&mut self, deadline: Instant) -> Result<Supply> {
        loop {
            if self.is_live() {
                self.take_in_live()?;
            }
            let step = self.pairer.step();
            self.count_unused();
            let goes_on = match step {
                Step::Finished => return Ok(Supply::Ended),
                Step::Ready => break,
                Step::Waiting(None) if !self.is_blank => break,
                Step::Waiting(Some(camera)) if !self.is_live() => {
                    self.take_in(self.sources.stream_of(camera), deadline)?
                }
                Step::Waiting(_) => self.sources.wait(deadline),
            };
            if !goes_on {
                return Ok(Supply::NotYet);
            }
        }
        for camera in 0..self.camera_count() {
            let chosen = self.pairer.chosen(camera);
            let first_use = chosen.is_some_and(|frame| frame.uses == 1);
            self.status.camera(camera).counts.stitched += u64::from(first_use);
            self.set.push(chosen.map(|queued| queued.frame.clone()));
        }
        self.period = self.pairer.period();
        Ok(Supply::Ready)
    }

    /// Hands what a source has next to its cameras. False if it had nothing.
    fn take_in(&mut self, stream: usize, deadline: Instant) -> Result<bool> {
        let receipt = self.sources.receive(stream, deadline)?;
        let cameras = self.sources.cameras_of(stream);
        match receipt {
            Receipt::Shot(shot) => {
                if let Some(recorder) = &self.recorder {
                    recorder.frame(stream, &shot);
                }
                cameras.for_each(|at| self.pairer.push(at, shot.time, shot.period, shot.clone()));
            }
            Receipt::Ended(ending) => {
                cameras.for_each(|at| self.pairer.end(at, ending == Ending::Gone))
            }
            Receipt::Absent | Receipt::Nothing => return Ok(false),
        }
        Ok(true)
    }

    fn take_in_live(&mut self) -> Result<()> {
        let now = Instant::now();
        for camera in 0..self.camera_count() {
            while self.take_in(camera, now)? {}
            let expected = self.sources.is_expected(camera, |note| {
                self.recorder.iter().for_each(|recorder| recorder.state(note.clone()))
            });
            self.pairer.expect(camera, expected);
        }
        Ok(())
    }

    fn count_unused(&mut self) {
        for (camera, cause) in self.pairer.take_unused() {
            let dropped = &mut self.status.camera(camera).counts.dropped;
            match cause {
                Unused::Behind => dropped.behind += 1,
                Unused::Unpaired => dropped.unpaired += 1,
            }
        }
    }

    fn let_go(&mut self) {
        self.set.clear();
        (0..self.camera_count()).for_each(|camera| self.pairer.expect(camera, false));
        self.count_unused();
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.let_go();
    }
}
