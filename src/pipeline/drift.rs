//! Hands a frame set to the drift watch now and then, on a thread of its own.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::cameras::feed::Feed;
use super::status::board::StatusBoard;
use super::status::{DriftStatus, SeamStatus};
use super::{Pace, RunConfig};
use crate::calibrate::drift::{Alarm, Watch};
use crate::calibrate::overlap::matching::{CameraPictures, Matchable};
use crate::calibrate::picture::Picture;
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::formats::DriftEntry;
use crate::frame::{FrameView, Timestamp};
use crate::geometry::Calibration;

/// Lets cameras settle their exposure before the first sample.
const WARM_UP: Duration = Duration::from_millis(500);

/// Goes back and forth between the stitch loop, which fills it, and the watch's thread.
struct Sample {
    watch: Watch,
    pictures: Vec<CameraPictures>,
    present: Vec<bool>,
    status: Arc<Mutex<DriftStatus>>,
}

pub(super) struct Sampler {
    calibration: Calibration,
    settings: DriftEntry,
    /// A replay waits for the watch, so that its findings do not depend on the machine's speed.
    waits: bool,
    thread: ThreadPool,
    /// Gives the sample back when the watch is done with it.
    returning: Receiver<Sample>,
    status: Arc<Mutex<DriftStatus>>,
    /// The times of the first frame set, and of the latest that was sampled.
    first: Option<Timestamp>,
    latest: Option<Timestamp>,
    /// The sample, if it is back before it is due.
    idle: Option<Sample>,
}

impl Sampler {
    /// The sampler for `config`: the `running` one, with all that it has seen, if that still suits.
    pub fn follow(
        running: Option<Self>,
        config: &RunConfig,
        feed: &Feed,
        status: &StatusBoard,
    ) -> Result<Option<Self>> {
        let suits = |it: &Self| it.settings == config.drift && it.calibration == config.calibration;
        let waits = !feed.is_live() && config.pace == Pace::Unlimited;
        let sampler = match running.filter(suits) {
            None if config.drift.enabled => Some(Self::start(config, waits)?),
            running => running,
        };
        *status.drift.lock() = sampler.as_ref().map(|it| it.status.clone()).unwrap_or_default();
        Ok(sampler)
    }

    fn start(config: &RunConfig, waits: bool) -> Result<Self> {
        let thread = ThreadPoolBuilder::new()
            .num_threads(1)
            .thread_name(|_| "drift".into())
            .start_handler(move |_| give_way(!waits))
            .panic_handler(|_| log::error!("drift is no longer watched: its thread crashed"))
            .build()
            .map_err(|cause| {
                Error::io(format!("cannot start a thread: {cause}")).caused_by(cause)
            })?;
        let ((back, returning), status) = (bounded(1), Arc::<Mutex<DriftStatus>>::default());
        let (calibration, settings, shared) =
            (config.calibration.clone(), config.drift, status.clone());
        thread.spawn(move || {
            let blank = |camera| CameraPictures {
                moments: vec![Picture::default()],
                mask: Matchable::of_camera(None, camera),
            };
            let pictures = calibration.cameras().iter().map(blank).collect();
            let watch = Watch::new(calibration, settings.threshold_px);
            Sample { watch, pictures, present: Vec::new(), status: shared }.publish(&back);
        });
        let calibration = config.calibration.clone();
        let (first, latest, idle) = (None, None, None);
        Ok(Self { calibration, settings, waits, thread, returning, status, first, latest, idle })
    }

    /// Copies the brightness of the frames if a sample is due, and otherwise costs nothing.
    pub fn offer(&mut self, time: Timestamp, frames: &[Option<FrameView>]) {
        let first = *self.first.get_or_insert(time);
        let is_due = |after: Duration| match self.latest {
            Some(latest) => time.distance(latest) >= after,
            None => time.distance(first) >= WARM_UP,
        };
        if !is_due(self.settings.interval / 2) {
            return;
        }
        let returned = || match self.waits {
            true => self.returning.recv().ok(),
            false => self.returning.try_recv().ok(),
        };
        let Some(mut sample) = self.idle.take().or_else(returned) else { return };
        if !sample.watch.is_in_doubt() && !is_due(self.settings.interval) {
            self.idle = Some(sample);
            return;
        }
        sample.present.clear();
        for (pictures, frame) in sample.pictures.iter_mut().zip(frames) {
            sample.present.push(frame.is_some());
            frame.iter().for_each(|frame| pictures.moments[0].refill(frame));
        }
        let (back, returning) = bounded(1);
        (self.returning, self.latest) = (returning, Some(time));
        let into_replay = self.waits.then(|| time.since(first));
        self.thread.spawn(move || {
            sample.examine(into_replay);
            sample.publish(&back);
        });
    }

    /// Lets a replay's last sample count.
    pub fn finish(&self) {
        if self.waits {
            let _ = self.returning.recv();
        }
    }
}

/// On a busy machine the panoramas come first. Only Linux has a priority for each thread.
fn give_way(wanted: bool) {
    #[cfg(target_os = "linux")]
    if wanted {
        let _ = rustix::process::nice(10);
    }
    #[cfg(not(target_os = "linux"))]
    let _ = wanted;
}

impl Sample {
    fn examine(&mut self, into_replay: Option<Duration>) {
        self.pictures.iter_mut().for_each(|pictures| pictures.moments[0].measure_range());
        let present = self.pictures.iter().zip(&self.present);
        let pictures: Vec<_> =
            present.map(|(picture, present)| present.then_some(picture)).collect();
        let before: Vec<_> = self.watch.alarms().map(|alarm| alarm.is_some()).collect();
        self.watch.look(&pictures);

        let when = into_replay.map(|time| format!("at {:.1} s, ", time.as_secs_f64()));
        let when = when.unwrap_or_default();
        for (camera, (alarm, was_raised)) in self.watch.alarms().zip(before).enumerate() {
            let name = self.watch.name(camera);
            match (alarm, was_raised) {
                (Some(alarm), false) => {
                    let cause = format!("{when}camera {name:?} {}", self.describe(alarm));
                    let refine = phrase!["run ", Setting::Refinement, " on the rig file"];
                    let warning = Warning::new(WarningKind::Moved, cause).naming([name]);
                    warning.advise("put it back").advise(refine).log()
                }
                (None, true) => log::info!("{when}camera {name:?} is in its place again"),
                _ => {}
            }
        }
    }

    fn describe(&self, alarm: &Alarm) -> String {
        let Alarm::Moved { by_px, or_else } = alarm else {
            return "has moved far, or its view is blocked".into();
        };
        let others = or_else.iter().map(|&other| format!("{:?}", self.watch.name(other)));
        match others.collect::<Vec<_>>().join(" and ") {
            others if others.is_empty() => format!("has moved by {by_px:.1} px"),
            others => format!("has moved by {by_px:.1} px, unless it was {others}"),
        }
    }

    fn publish(self, back: &Sender<Self>) {
        let name = |camera: usize| self.watch.name(camera).to_owned();
        let seam = |(cameras, pixels): ([usize; 2], Option<f64>)| SeamStatus {
            cameras: cameras.map(name),
            misalignment_px: pixels.map(|pixels| (pixels * 1e3).round() / 1e3),
        };
        let moved = self.watch.alarms().enumerate().filter(|(_, alarm)| alarm.is_some());
        *self.status.lock() = DriftStatus {
            seams: self.watch.seams().map(seam).collect(),
            moved: moved.map(|(camera, _)| name(camera)).collect(),
        };
        let _ = back.send(self);
    }
}
