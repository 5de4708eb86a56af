//! The feed: the frame sets that come out of a rig's sources, paired or as they were recorded.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::camera::{Ending, POLL, Purpose};
use super::sources::{Receipt, Sources};
use crate::capture::{Pairer, Step, Unused};
use crate::error::{Error, Result, Setting, phrase};
use crate::frame::{FrameView, RigSound, Timestamp, samples_in};
use crate::pipeline::recording::recorder::Recorder;
use crate::pipeline::shot::Shot;
use crate::pipeline::status::board::StatusBoard;
use crate::pipeline::status::{Remainder, RunEnd};
use crate::pipeline::{CameraConfig, HeldFrame, RunConfig};

/// Sound is kept for more sets than a ring can hold, and this much longer, for outputs that shift it.
const SOUND_KEPT: (usize, i64) = (70, 3_000_000_000);
/// A replay's next take keeps its distance from the one before, if that is no more than this.
const MAX_PAUSE_NS: i64 = 10_000_000_000;
/// A replay's next round starts this long before it is needed, so that it wraps without a pause.
const HEAD_START: Duration = Duration::from_secs(2);

/// What came of waiting for a frame set.
#[derive(PartialEq, Eq)]
pub(crate) enum Supply {
    Ready,
    NotYet,
    Ended,
}

pub(crate) struct Feed {
    /// The cameras of each take. Only a replay has more than one.
    takes: Vec<Vec<CameraConfig>>,
    take: usize,
    looping: bool,
    longest: bool,
    tolerance: Option<Duration>,
    sources: Sources,
    next_round: Option<Sources>,
    pairer: Pairer<Arc<Shot>>,
    /// The set that is ready, or as much of a recorded set as has come.
    set: Vec<Option<Arc<Shot>>>,
    period: Duration,
    /// The time of that set, as its sources have it.
    own_time_ns: i64,
    /// Added to the frames' times, so that each take follows on the one before.
    shift_ns: i64,
    take_has_begun: bool,
    has_wrapped: bool,
    /// The times of the first set and of the latest ones, and when the last of those came.
    first_ns: Option<i64>,
    recent_ns: VecDeque<i64>,
    latest_came: Instant,
    /// How far back in time any output reaches for its sound.
    sound_delay_ns: i64,
    /// Whether the latest set had no frame.
    is_blank: bool,
    recorder: Option<Recorder>,
    status: Arc<StatusBoard>,
}

impl Feed {
    pub fn start(cameras: &[CameraConfig], status: Arc<StatusBoard>) -> Result<Self> {
        let sources = Sources::start(cameras, status.clone(), Purpose::Stitch)?;
        Ok(Self {
            takes: vec![cameras.to_vec()],
            take: 0,
            looping: false,
            longest: false,
            tolerance: None,
            pairer: pairer(cameras, sources.live, None),
            sources,
            next_round: None,
            set: Vec::with_capacity(cameras.len()),
            period: Duration::MAX,
            own_time_ns: 0,
            shift_ns: 0,
            take_has_begun: false,
            has_wrapped: false,
            first_ns: None,
            recent_ns: VecDeque::with_capacity(SOUND_KEPT.0 + 1),
            latest_came: Instant::now(),
            sound_delay_ns: 0,
            is_blank: true,
            recorder: None,
            status,
        })
    }

    /// For frames that are not stitched, so that nobody reads the status. Faults are the caller's to report.
    pub fn unwatched(cameras: &[CameraConfig]) -> Result<Self> {
        let status = StatusBoard::new(cameras.iter().map(|camera| camera.name.clone()), []);
        let mut feed = Self::start(cameras, Arc::new(status))?;
        feed.sources.is_quiet = true;
        Ok(feed)
    }

    /// Pairs, plays and records as `config` says, whose cameras must be the feed's. A recording
    /// starts a new take, so call it whenever the stitcher is made from a new config.
    pub fn adopt(&mut self, config: &RunConfig) -> Result<()> {
        self.takes.truncate(1);
        self.takes.extend(config.later_takes.iter().map(|take| take.cameras.clone()));
        (self.looping, self.longest, self.tolerance) =
            (config.looping, config.longest, config.tolerance);
        let delays_ns = config.outputs.iter().map(|output| (output.audio_offset_ms * 1e6) as i64);
        self.sound_delay_ns = delays_ns.fold(0, i64::max);
        self.pairer.tolerance = config.tolerance;
        self.recorder = Recorder::of_daemon(config, &self.status, self.recorder.take())?;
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

    /// Whether a replay has gone on to another take, or has started again.
    pub fn has_wrapped(&self) -> bool {
        self.has_wrapped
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
            Supply::Ready => self.accept(),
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

    /// When the set that is ready happened.
    pub fn time_ns(&self) -> i64 {
        self.own_time_ns + self.shift_ns
    }

    /// The same on its take's own clock.
    pub fn own_time_ns(&self) -> i64 {
        self.own_time_ns
    }

    pub fn sound(&self) -> RigSound {
        RigSound { tracks: self.sources.sound.clone(), shift_ns: self.shift_ns }
    }

    /// The time from one set to the next.
    pub fn period(&self) -> Duration {
        self.period
    }

    /// Notes in the recording, if there is one, that the set has been stitched.
    pub fn note_stitched(&self) {
        let Some(recorder) = &self.recorder else { return };
        recorder.set(Timestamp::from_signed(self.time_ns()), self.period, &self.set);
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
        Timestamp::from_signed(time.as_signed() + self.shift_ns)
    }

    fn accept(&mut self) -> Result<Supply> {
        self.is_blank = self.set.iter().all(Option::is_none);
        if self.is_blank && !self.take_has_begun {
            return Ok(Supply::NotYet);
        }
        if !std::mem::replace(&mut self.take_has_begun, true)
            && let Some(&latest_ns) = self.recent_ns.back()
            && (self.take == 0 || !(1..MAX_PAUSE_NS).contains(&(self.time_ns() - latest_ns)))
        {
            let due = Timestamp::from_signed(latest_ns) + self.period;
            self.shift_ns = due.as_signed() - self.own_time_ns;
        }
        self.first_ns.get_or_insert(self.time_ns());
        self.recent_ns.push_back(self.time_ns());
        self.latest_came = Instant::now();
        if self.recent_ns.len() > SOUND_KEPT.0 {
            let kept_ns =
                self.recent_ns.pop_front().unwrap_or(0) - SOUND_KEPT.1 - self.sound_delay_ns;
            let first = samples_in(kept_ns - self.shift_ns);
            self.sources.sound.iter().for_each(|track| track.forget_before(first));
        }
        if self.looping && self.next_round.is_none() && self.videos_end_soon() {
            self.next_round = Some(self.start_sources(0)?);
        }
        Ok(Supply::Ready)
    }

    fn videos_end_soon(&self) -> bool {
        let soon = Timestamp::from_signed(self.own_time_ns) + HEAD_START;
        let ends_soon = |camera| self.status.camera(camera).ends_at.is_some_and(|end| end < soon);
        self.takes[0].iter().any(CameraConfig::is_video) && (0..self.camera_count()).any(ends_soon)
    }

    fn start_sources(&self, take: usize) -> Result<Sources> {
        Sources::start(&self.takes[take], self.status.clone(), Purpose::Stitch)
    }

    fn next_take(&mut self) -> Result<Supply> {
        let next = (self.take + 1) % self.takes.len();
        if next == 0 && self.first_ns.is_none() {
            return Err(Error::invalid("there is no set of frames to stitch")
                .advise("check the input")
                .advise(phrase!["check ", Setting::Start, " and ", Setting::End]));
        } else if next == 0 && !self.looping {
            *self.status.ended_by.lock() = self.run_end();
            return Ok(Supply::Ended);
        }
        self.let_go();
        self.sources = self.next_round.take().map_or_else(|| self.start_sources(next), Ok)?;
        self.pairer = pairer(&self.takes[next], self.sources.live, self.tolerance);
        (self.take, self.take_has_begun, self.has_wrapped) = (next, false, true);
        Ok(Supply::NotYet)
    }

    /// Which file has ended the run, if others had more.
    fn run_end(&self) -> Option<RunEnd> {
        let cameras = &self.takes[self.take];
        let is_clip =
            |at: &usize| !cameras[*at].live && !cameras[*at].looping && !cameras[*at].is_recorded();
        let clips = || (0..cameras.len()).filter(is_clip).filter(|_| !self.longest);
        let end_of = |camera| self.status.camera(camera).ends_at;
        let ended = clips().filter(|&camera| self.sources.has_ended(camera));
        let (end, shortest) = ended.filter_map(|camera| Some((end_of(camera)?, camera))).min()?;
        let seconds = |duration: Duration| duration.as_millis() as f64 / 1e3;
        let remainder = |camera: usize| {
            let left = end_of(camera).map(|own| own.since(end));
            let has_more = left.is_none_or(|left| left > self.period / 4 * 3);
            has_more.then(|| Remainder {
                camera: cameras[camera].name.clone(),
                seconds: left.map(seconds),
            })
        };
        let left: Vec<_> = clips().filter_map(remainder).collect();
        (!left.is_empty() || self.is_live()).then(|| RunEnd {
            camera: cameras[shortest].name.clone(),
            after_s: seconds(end.since(Timestamp::from_signed(self.first_ns.unwrap_or(0)))),
            left,
        })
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
        self.own_time_ns = self.sources.set_time_ns.unwrap_or(0);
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
                Step::Ready => {
                    self.own_time_ns = self.pairer.time().as_signed();
                    break;
                }
                Step::Waiting(None) if !self.is_blank => {
                    self.own_time_ns += self.latest_came.elapsed().as_nanos() as i64;
                    break;
                }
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
                for camera in cameras {
                    self.pairer.hold_back(camera, shot.hold_back);
                    self.pairer.push(camera, shot.time, shot.period, shot.clone());
                }
            }
            Receipt::Ended(ending) => {
                cameras.for_each(|at| self.pairer.end(at, ending == Ending::Gone || self.longest))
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
            self.pairer
                .expect(camera, expected && !(self.longest && self.sources.has_ended(camera)));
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

fn pairer(cameras: &[CameraConfig], live: bool, tolerance: Option<Duration>) -> Pairer<Arc<Shot>> {
    let mut pairer = Pairer::new(cameras.len(), live);
    pairer.tolerance = tolerance;
    // A recording's gaps are those in which the live rig had no such camera.
    pairer.bridges_gaps = !live && !cameras.iter().any(CameraConfig::is_recorded);
    pairer
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.let_go();
    }
}
