//! The stitch loop: frame sets from the feed, through the stitcher, into the ring.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cameras::calendar::Calendar;
use super::cameras::camera::POLL;
use super::cameras::feed::{Feed, Supply};
#[cfg(feature = "calibrate")]
use super::drift::Sampler;
use super::engine::{Engine, Formats, Prepared};
use super::observe::picture_watch::PictureWatch;
use super::outputs::Outputs;
use super::outputs::sharing::Sharing;
use super::reload::{Loaded, Loading};
use super::status::Status;
use super::status::board::StatusBoard;
#[cfg(feature = "calibrate")]
use super::step::StepWatch;
use super::{MemoryNeed, Monitor, Pace, Reload, RunConfig, Stop};
use crate::capture::monotonic_now;
use crate::error::{Error, ErrorKind, Result, bail};
use crate::frame::{FrameView, recycle_views};
use crate::ring::{Ring, Writer};
use crate::stitch::thread_pool;

/// A rig of files played in real time waits this long for an output, then goes on without it.
const OUTPUT_PATIENCE: Duration = Duration::from_secs(2);
/// A run of so many frames gives up when it has had no camera for this long.
const CAMERA_PATIENCE: Duration = Duration::from_secs(10);
/// Cameras that have given neither a frame set nor an error by now are taken to be merely absent.
const OPENING_PATIENCE: Duration = Duration::from_secs(6);

/// A step in the life of a run, for whatever supervises it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Once: the first panorama is stitched, or the cameras are absent and are being waited for.
    Ready,
    /// Several times a second, even with no camera. Silence means that the rig hangs.
    Alive,
    /// Once: the last panorama is stitched, and the outputs are being finished.
    Stopping,
}

/// A rig that is ready to run.
pub(crate) struct Pipeline {
    config: RunConfig,
    monitor: Arc<Monitor>,
    reload: Option<Reload>,
    pub on_event: Box<dyn FnMut(Event) + Send>,
}

impl Pipeline {
    pub fn new(config: RunConfig) -> Self {
        let outputs = config.outputs.iter().map(|output| output.target.to_string());
        let status = StatusBoard::new(config.camera_names(), outputs);
        let monitor =
            Arc::new(Monitor::new(status, Ring::new(config.ring_slots), &config.calibration));
        Self { config, monitor, reload: None, on_event: Box::new(drop) }
    }

    pub fn with_reload(self, reload: Option<Reload>) -> Self {
        Self { reload, ..self }
    }

    pub fn monitor(&self) -> Arc<Monitor> {
        self.monitor.clone()
    }

    /// Runs until `stop`, the end of a file, or the frame limit; then finishes the outputs.
    pub fn run(self, stop: &Stop) -> Result<Status> {
        let Self { config, monitor, reload, on_event } = self;
        MemoryNeed::of(&config, None).check(&config, &MemoryNeed::default())?;
        let pool = thread_pool(config.stitch.threads)?;
        let sharing = config.shared_ring.as_deref().map(Sharing::claim).transpose()?;
        let (status, mut outputs) =
            (monitor.status(), Outputs::new(monitor.ring.clone(), stop.deadline()));
        let mut feed = Feed::start(&config.cameras, status.clone())?;
        feed.adopt(&config)?;
        outputs.follow(&config, &status)?;
        let live = feed.is_live();
        let mut stitching = StitchLoop {
            #[cfg(feature = "calibrate")]
            step: StepWatch::start(&config)?,
            config: Arc::new(config),
            status,
            monitor: &monitor,
            stop,
            outputs: &mut outputs,
            writer: Writer::new(monitor.ring.clone()),
            sharing,
            calendar: Calendar::default(),
            pictures: None,
            on_event,
            is_ready: false,
            reload,
            loading: None,
            engine: None,
            #[cfg(feature = "calibrate")]
            drift: None,
            stitched: 0,
            take: 0,
            clock: None,
            spare_views: Vec::new(),
        };
        // Dropping the loop closes the ring. Whatever ended it, what was stitched is kept.
        let stitched = pool
            .install(move || stitching.run(feed).inspect_err(|_| stitching.outputs.cut_short()));
        let finished = outputs.finish(live);
        let at_the_end = stitched?;
        finished?;
        // The counts are final only now, but the cameras' states are those of the run.
        let mut last = monitor.status().current_status();
        for (last, then) in last.cameras.iter_mut().zip(at_the_end.cameras) {
            (last.state, last.error) = (then.state, then.error);
        }
        Ok(last)
    }
}

struct StitchLoop<'a> {
    config: Arc<RunConfig>,
    status: Arc<StatusBoard>,
    monitor: &'a Monitor,
    stop: &'a Stop,
    outputs: &'a mut Outputs,
    writer: Writer,
    sharing: Option<Sharing>,
    calendar: Calendar,
    /// Started for the first frame set of each calibration.
    pictures: Option<PictureWatch>,
    on_event: Box<dyn FnMut(Event) + Send>,
    is_ready: bool,
    reload: Option<Reload>,
    loading: Option<Loading>,
    /// Made for the first frame set, since only then are the formats known.
    engine: Option<Engine>,
    #[cfg(feature = "calibrate")]
    drift: Option<Sampler>,
    #[cfg(feature = "calibrate")]
    step: StepWatch,
    stitched: u64,
    /// The take of a replay that the engine was made for.
    take: usize,
    /// For files in real time: a set's time, and when it was due.
    clock: Option<(i64, Instant)>,
    /// Always empty; kept for its allocation.
    spare_views: Vec<Option<FrameView<'static>>>,
}

impl StitchLoop<'_> {
    /// Gives the status from just before the cameras were closed.
    fn run(&mut self, mut feed: Feed) -> Result<Status> {
        let mut latest = Instant::now();
        while self.wants_more() {
            self.beat();
            match self.poll_reload() {
                Some(Loaded { config, same_cameras: true, prepared }) => {
                    self.adopt(config, prepared, &mut feed)?
                }
                Some(Loaded { config, .. }) => feed = self.change_cameras(feed, config)?,
                None => match feed.advance()? {
                    Supply::Ended => break,
                    Supply::NotYet => {
                        self.check_cameras(&feed, latest.elapsed())?;
                        if is_absent(&feed, latest) {
                            self.tell_ready();
                        }
                    }
                    Supply::Ready => {
                        if self.stitched == 0 {
                            self.check_cameras(&feed, Duration::ZERO)?;
                        }
                        self.stitch_in_turn(&feed)?;
                        self.tell_ready();
                        latest = Instant::now();
                    }
                },
            }
        }
        (self.on_event)(Event::Stopping);
        self.monitor.viewfinder.clear();
        #[cfg(feature = "calibrate")]
        self.drift.iter().for_each(Sampler::finish);
        #[cfg(feature = "calibrate")]
        self.step.finish(self.stop)?;
        // The outputs finish while the cameras and the recording do.
        self.writer.close();
        self.pictures = None;
        Ok(self.status.current_status())
    }

    /// Every wait in the loop comes through here, so silence means that it hangs.
    fn beat(&mut self) {
        self.monitor.beat();
        (self.on_event)(Event::Alive);
    }

    fn tell_ready(&mut self) {
        if !std::mem::replace(&mut self.is_ready, true) {
            (self.on_event)(Event::Ready);
        }
    }

    /// Past the frame limit, more are stitched only to make up for those that an output skipped.
    fn wants_more(&mut self) -> bool {
        if self.config.frames.is_some_and(|limit| self.stitched >= limit) {
            while !self.outputs.positions().any(|position| position >= self.stitched) {
                self.beat();
                if self.outputs.positions().next().is_none()
                    || !self.stop.sleep(Duration::from_millis(2))
                {
                    return false;
                }
            }
        }
        let is_used = || self.config.has_viewers() || self.monitor.ring.has_readers();
        !self.stop.is_requested() && (!self.outputs.have_ended() || is_used())
    }

    /// A lost camera is no reason to exit. Two cases are: a rig that we may not use at all, and a
    /// run of so many frames, which somebody is waiting for.
    fn check_cameras(&self, feed: &Feed, starved_for: Duration) -> Result<()> {
        let (starting, bounded) = (self.stitched == 0, self.config.frames.is_some());
        let denied = |error: &Error| error.kind() == ErrorKind::Denied;
        let fault = match (starting, bounded) {
            (true, true) => {
                (0..self.config.cameras.len()).find_map(|c| feed.fault(c).filter(denied))
            }
            (true, false) => feed.common_fault(denied),
            _ => None,
        };
        let starved = bounded && feed.is_live() && starved_for > CAMERA_PATIENCE;
        fault.or_else(|| feed.common_fault(|_| starved)).map_or(Ok(()), Err)
    }

    fn stitch_in_turn(&mut self, feed: &Feed) -> Result<()> {
        if !feed.is_live() {
            self.wait_for_turn(feed);
        }
        self.stitch(feed)
    }

    /// Files can wait: for the outputs, and for their time to come.
    fn wait_for_turn(&mut self, feed: &Feed) {
        let (started, real_time) = (Instant::now(), self.config.pace == Pace::RealTime);
        while !self.writer.wait_for_room(POLL) && !self.stop.is_requested() {
            self.beat();
            if real_time && started.elapsed() > OUTPUT_PATIENCE {
                self.writer.leave_laggards_behind();
            }
        }
        if real_time {
            let (now, time) = (Instant::now(), feed.time_ns());
            let step = |before: i64| Duration::from_nanos((time - before).max(0).cast_unsigned());
            let due = self.clock.map_or(now, |(before, due)| due + step(before));
            while let Some(left) = due.checked_duration_since(Instant::now())
                && self.stop.sleep(left.min(POLL))
            {
                self.beat();
            }
            // Lost time is not made up in a rush.
            self.clock = Some((time, if now > due + POLL { now } else { due }));
        }
    }

    fn stitch(&mut self, feed: &Feed) -> Result<()> {
        let mut views = recycle_views(std::mem::take(&mut self.spare_views));
        views.extend(feed.frames().map(|frame| frame.map(|(_, view)| view)));
        let is_new_take = std::mem::replace(&mut self.take, feed.take()) != feed.take();
        let config =
            self.take.checked_sub(1).map_or(&*self.config, |at| &self.config.later_takes[at]);
        if is_new_take {
            (self.engine, self.pictures) = (None, None);
            self.monitor.replace_calibration(&config.calibration);
        }
        #[cfg(feature = "calibrate")]
        if self.engine.is_none() {
            self.drift = Sampler::follow(self.drift.take(), config, feed, &self.status)?;
        }
        let pictures =
            self.pictures.take().map_or_else(|| PictureWatch::start(config, &self.status), Ok)?;
        self.pictures.insert(pictures).offer(feed);
        let date = self.calendar.date_of(feed, &self.config, config);
        let engine = match self.engine.take() {
            Some(engine) if engine.formats.fit(&views) => engine,
            Some(Engine { formats, .. }) => {
                Engine::new(config, Formats::of(config, &views, Some(&formats))?)?
            }
            None => self.take_up(self.prepare(config, feed)?)?,
        };
        if let Some(sharing) = &mut self.sharing {
            sharing.keep(&mut self.writer, &engine, &self.config, &self.status);
        }
        let stitcher = &mut self.engine.insert(engine).stitcher;
        let times = feed.frames().map(|frame| frame.map(|(time, _)| time));
        let started = Instant::now();
        self.writer.write(stitcher.panorama_spec(), |panorama| {
            (panorama.time_ns, panorama.date, panorama.period) =
                (feed.time_ns(), date, feed.period());
            (panorama.is_live, panorama.sound) = (feed.is_live(), feed.sound());
            panorama.capture_times.clear();
            panorama.capture_times.extend(times.clone());
            stitcher.stitch_into(&views, &mut panorama.frame)?;
            panorama.stitched_at = monotonic_now();
            Ok(())
        })?;
        #[cfg(feature = "calibrate")]
        if let Some((drift, time)) = self.drift.as_mut().zip(times.clone().flatten().max()) {
            drift.offer(time, &views);
        }
        #[cfg(feature = "calibrate")]
        self.step.offer(feed)?;
        for (camera, exposure) in stitcher.exposures().enumerate().take(self.status.cameras.len()) {
            self.status.camera(camera).counts.exposure = exposure;
        }
        self.spare_views = recycle_views(views);
        self.stitched += 1;
        feed.note_stitched();
        if self.monitor.viewfinder.is_wanted() {
            self.monitor.viewfinder.keep(feed);
        }

        let earliest = times.clone().flatten().min().unwrap_or_else(monotonic_now);
        let skew = times.flatten().max().unwrap_or_default().since(earliest);
        let skew = self.config.has_comparable_times().then_some(skew);
        let latency = feed.is_live().then(|| monotonic_now().since(earliest));
        self.status.stitch.lock().add_panorama(started.elapsed(), skew, latency);
        Ok(())
    }

    /// For the frame set that is ready.
    fn prepare(&self, config: &RunConfig, feed: &Feed) -> Result<Prepared> {
        let views: Vec<_> = feed.frames().map(|frame| Some(frame?.1)).collect();
        let name = self.sharing.as_ref().map(|sharing| &*sharing.name);
        let running = self.engine.as_ref().map(|engine| engine.formats.need(&self.config));
        Prepared::new(config, Formats::of(config, &views, None)?, name, running.unwrap_or_default())
    }

    fn take_up(&mut self, Prepared { engine, segment }: Prepared) -> Result<Engine> {
        self.writer.renew_slots(segment).map(|()| engine)
    }
}

/// Reloading.
impl StitchLoop<'_> {
    /// Starts a reload that was asked for, and gives one that has become ready.
    fn poll_reload(&mut self) -> Option<Loaded> {
        let reload = self.reload.as_mut()?;
        if self.loading.is_none() && reload.take_request() {
            let formats = self.engine.as_ref().map(|engine| engine.formats.clone());
            let name = self.sharing.as_ref().map(|sharing| sharing.name.clone());
            let started = reload.start(self.config.clone(), formats, name);
            self.loading = started.map_err(|error| self.refuse(&error)).ok();
        }
        let outcome = self.loading.as_ref()?.outcome()?;
        self.loading = None;
        outcome.map_err(|error| self.refuse(&error)).ok()
    }

    fn refuse(&self, error: &Error) {
        error.log("cannot reload, so the rig runs on as it was: ", "");
        let wording = self.reload.as_ref().and_then(|reload| reload.wording);
        let worded = wording.map(|word| Error::new(error.kind(), word(error.message())));
        let mut reloads = self.status.reloads.lock();
        (reloads.refused, reloads.error) = (reloads.refused + 1, worded.or(Some(error.clone())));
    }

    fn adopt(
        &mut self,
        config: RunConfig,
        prepared: Option<Prepared>,
        feed: &mut Feed,
    ) -> Result<()> {
        feed.adopt(&config)?;
        self.pictures.take_if(|_| !PictureWatch::suits_both(&self.config, &config));
        self.engine = prepared.map(|prepared| self.take_up(prepared)).transpose()?;
        self.outputs.follow(&config, &self.status)?;
        self.monitor.replace_calibration(&config.calibration);
        #[cfg(feature = "calibrate")]
        {
            self.drift = Sampler::follow(self.drift.take(), &config, feed, &self.status)?;
        }
        self.config = Arc::new(config);
        log::info!("reloaded the rig and its calibration");
        let mut reloads = self.status.reloads.lock();
        (reloads.applied, reloads.error) = (reloads.applied + 1, None);
        Ok(())
    }

    /// A device opens only once, so the old cameras close before the new ones can be tried.
    fn change_cameras(&mut self, old: Feed, config: RunConfig) -> Result<Feed> {
        self.monitor.viewfinder.clear();
        drop(old);
        self.pictures = None;
        self.clock = None;
        let status = Arc::new(self.status.with_cameras(config.camera_names()));
        match self.try_cameras(&config, &status) {
            Ok((mut feed, prepared)) => {
                self.monitor.replace_status(status.clone());
                self.status = status;
                self.adopt(config, prepared, &mut feed)?;
                if self.engine.is_some() {
                    self.stitch_in_turn(&feed)?;
                }
                Ok(feed)
            }
            Err(error) => {
                self.refuse(&error);
                let mut feed = Feed::start(&self.config.cameras, self.status.clone())?;
                // The recording starts a new take, whose replay starts with a new stitcher.
                self.engine = None;
                feed.adopt(&self.config).map(|()| feed)
            }
        }
    }

    /// The feed, and unless its cameras are absent, what will stitch the set that it has ready.
    fn try_cameras(
        &mut self,
        config: &RunConfig,
        status: &Arc<StatusBoard>,
    ) -> Result<(Feed, Option<Prepared>)> {
        let (mut feed, started) = (Feed::start(&config.cameras, status.clone())?, Instant::now());
        loop {
            self.beat();
            match feed.advance()? {
                Supply::Ready => return self.prepare(config, &feed).map(|p| (feed, Some(p))),
                Supply::Ended => bail!("the new sources ended before their first frame set"),
                Supply::NotYet if is_absent(&feed, started) || self.stop.is_requested() => {
                    return Ok((feed, None));
                }
                Supply::NotYet => {}
            }
        }
    }
}

/// Whether there is no use in waiting for the first frame set of a feed that was `started` then.
fn is_absent(feed: &Feed, started: Instant) -> bool {
    started.elapsed() > OPENING_PATIENCE || feed.common_fault(|_| true).is_some()
}
