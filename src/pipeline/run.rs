//! The stitch loop: frame sets from the feed, through the stitcher, into the ring.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::camera::POLL;
use super::feed::{Feed, Supply};
use super::outputs::Outputs;
use super::status::{Snapshot, Status};
use super::{Pace, Setup, Stop};
use crate::capture::monotonic_now;
use crate::error::{ErrorKind, Result, bail};
use crate::frame::{FrameSpec, FrameView, Timestamp, recycle_views};
use crate::ring::{Ring, Writer};
use crate::stitch::{Stitcher, panorama_spec, thread_pool};

/// A rig of files played in real time waits this long for an output, then goes on without it.
const OUTPUT_PATIENCE: Duration = Duration::from_secs(2);
/// A run of so many frames gives up when it has had no camera for this long.
const CAMERA_PATIENCE: Duration = Duration::from_secs(10);

/// A rig that is ready to run.
pub(crate) struct Pipeline {
    setup: Setup,
    status: Arc<Status>,
    ring: Arc<Ring>,
}

impl Pipeline {
    pub fn new(setup: Setup) -> Self {
        let cameras = setup.cameras.iter().map(|camera| camera.name.clone());
        let outputs = setup.outputs.iter().map(|output| output.target.to_string());
        let status = Arc::new(Status::new(cameras, outputs));
        Self { ring: Ring::new(setup.ring_slots), status, setup }
    }

    /// Runs until `stop`, the end of a file, or the frame limit; then finishes the outputs.
    pub fn run(self, stop: &Stop) -> Result<Snapshot> {
        let Self { setup, status, ring } = &self;
        let pool = thread_pool(setup.stitch.threads)?;
        let feed = Feed::start(&setup.cameras, status.clone())?;
        let outputs = Outputs::start(&setup.outputs, ring, setup.frames, status)?;
        let live = feed.is_live();
        let mut stitching = StitchLoop {
            setup,
            status,
            stop,
            outputs: &outputs,
            writer: Writer::new(ring.clone()),
            engine: None,
            stitched: 0,
            clock: None,
            spare_views: Vec::new(),
        };
        // Dropping the loop closes the ring. Whatever ended it, what was stitched is kept.
        let (stitched, snapshot) = pool.install(move || {
            let mut feed = feed;
            (stitching.run(&mut feed), status.snapshot())
        });
        let finished = outputs.finish(|| live || stop.is_requested());
        stitched.and(finished)?;
        // The counts are final only now, but the cameras' states are those of the run.
        let mut last = status.snapshot();
        last.cameras
            .iter_mut()
            .zip(snapshot.cameras)
            .for_each(|(last, then)| last.state = then.state);
        Ok(last)
    }
}

/// A stitcher, and the frames that it was made for.
struct Engine {
    stitcher: Stitcher,
    cameras: Vec<FrameSpec>,
}

struct StitchLoop<'a> {
    setup: &'a Setup,
    status: &'a Status,
    stop: &'a Stop,
    outputs: &'a Outputs,
    writer: Writer,
    /// Made for the first frame set, since only then are the formats known.
    engine: Option<Engine>,
    stitched: u64,
    /// For files in real time: a set's time, and when it was due.
    clock: Option<(Timestamp, Instant)>,
    /// Always empty; kept for its allocation.
    spare_views: Vec<Option<FrameView<'static>>>,
}

impl StitchLoop<'_> {
    fn run(&mut self, feed: &mut Feed) -> Result<()> {
        let mut latest = Instant::now();
        while self.wants_more() {
            match feed.advance()? {
                Supply::Ended => break,
                Supply::NotYet => self.check_cameras(feed, latest.elapsed())?,
                Supply::Ready => {
                    if self.stitched == 0 {
                        self.check_cameras(feed, Duration::ZERO)?;
                    }
                    if !feed.is_live() {
                        self.wait_for_turn(feed);
                    }
                    self.stitch(feed)?;
                    latest = Instant::now();
                }
            }
        }
        Ok(())
    }

    /// Past the frame limit, more are stitched only to make up for those that an output skipped.
    fn wants_more(&self) -> bool {
        if self.setup.frames.is_some_and(|limit| self.stitched >= limit) {
            while !self.outputs.positions().any(|position| position >= self.stitched) {
                if self.outputs.positions().next().is_none()
                    || !self.stop.sleep(Duration::from_millis(2))
                {
                    return false;
                }
            }
        }
        !self.stop.is_requested() && !self.outputs.have_ended()
    }

    /// A lost camera is no reason to exit. Two cases are: a rig that we may not use at all, and a
    /// run of so many frames, which somebody is waiting for.
    fn check_cameras(&self, feed: &Feed, starved_for: Duration) -> Result<()> {
        let (starting, bounded) = (self.stitched == 0, self.setup.frames.is_some());
        let denied = |error: &crate::Error| error.kind() == ErrorKind::Denied;
        let fault = match (starting, bounded) {
            (true, true) => {
                (0..self.setup.cameras.len()).find_map(|c| feed.fault(c).filter(denied))
            }
            (true, false) => feed.common_fault(denied),
            _ => None,
        };
        let starved = bounded && feed.is_live() && starved_for > CAMERA_PATIENCE;
        fault.or_else(|| feed.common_fault(|_| starved)).map_or(Ok(()), Err)
    }

    /// Files can wait: for the outputs, and for their time to come.
    fn wait_for_turn(&mut self, feed: &Feed) {
        let (started, real_time) = (Instant::now(), self.setup.pace == Pace::RealTime);
        while !self.writer.wait_for_room(POLL) && !self.stop.is_requested() {
            if real_time && started.elapsed() > OUTPUT_PATIENCE {
                self.writer.leave_laggards_behind();
            }
        }
        if let Some(time) =
            feed.frames().flatten().map(|(time, _)| time).max().filter(|_| real_time)
        {
            let now = Instant::now();
            let due = self.clock.map_or(now, |(before, due)| due + time.since(before));
            self.stop.sleep(due.saturating_duration_since(now));
            // Lost time is not made up in a rush.
            self.clock = Some((time, if now > due + POLL { now } else { due }));
        }
    }

    fn stitch(&mut self, feed: &Feed) -> Result<()> {
        let mut views = recycle_views(std::mem::take(&mut self.spare_views));
        views.extend(feed.frames().map(|frame| frame.map(|(_, view)| view)));
        let engine = match self.engine.take() {
            Some(engine) if engine.fits(&views) => engine,
            outdated => Engine::new(self.setup, &views, outdated)?,
        };
        let stitcher = &mut self.engine.insert(engine).stitcher;
        let times = feed.frames().map(|frame| frame.map(|(time, _)| time));
        let started = Instant::now();
        self.writer.write(stitcher.panorama_spec(), |panorama| {
            panorama.period = feed.period();
            panorama.capture_times.clear();
            panorama.capture_times.extend(times.clone());
            stitcher.stitch_into(&views, &mut panorama.frame)
        })?;
        self.spare_views = recycle_views(views);
        self.stitched += 1;

        let milliseconds = |duration: Duration| duration.as_nanos() as f64 / 1e6;
        let earliest = times.clone().flatten().min().unwrap_or_default();
        let mut counts = self.status.stitch.lock();
        counts.frames = self.stitched;
        counts.stitch_ms = milliseconds(started.elapsed());
        counts.skew_ms = milliseconds(times.flatten().max().unwrap_or_default().since(earliest));
        counts.latency_ms = feed.is_live().then(|| milliseconds(monotonic_now().since(earliest)));
        Ok(())
    }
}

impl Engine {
    /// The panorama keeps the format of the `outdated` engine, as the outputs have begun in it.
    fn new(setup: &Setup, frames: &[Option<FrameView>], outdated: Option<Self>) -> Result<Self> {
        let present: Vec<_> = frames.iter().flatten().map(FrameView::spec).collect();
        let Some(&first) = present.first() else { bail!("a frame set holds no frame") };
        let calibration = &setup.calibration;
        let spec = |(index, frame): (usize, &Option<FrameView>)| {
            let known = outdated.as_ref().map(|engine| engine.cameras[index]);
            let likely = first.with_size(calibration.cameras()[index].size());
            frame.map(|frame| frame.spec()).or(known).unwrap_or(likely)
        };
        let cameras: Vec<_> = frames.iter().enumerate().map(spec).collect();
        let panorama = match outdated {
            Some(engine) => engine.stitcher.panorama_spec(),
            None => panorama_spec(&present, calibration.canvas_size()),
        };
        let stitcher = Stitcher::with_panorama(calibration, &cameras, panorama, &setup.stitch)?;
        let (count, simd) = (cameras.len(), stitcher.simd_name());
        log::info!("stitching {count} cameras into {panorama} ({simd})");
        Ok(Self { stitcher, cameras })
    }

    fn fits(&self, frames: &[Option<FrameView>]) -> bool {
        frames
            .iter()
            .zip(&self.cameras)
            .all(|(frame, &spec)| frame.is_none_or(|f| f.spec() == spec))
    }
}
