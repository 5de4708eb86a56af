//! Noticing clips that are plainly out of step, from the frame sets that are being read anyway.

use std::thread::JoinHandle;
use std::time::Duration;

use super::evidence::{by_timecode, links_of, listen, tags_of};
use super::search::DEFAULT_REACH_S;
use crate::error::{Phrase, Result, Warning, WarningKind};
use crate::frame::Timestamp;
use crate::geometry::Calibration;
use crate::pipeline::cameras::feed::Feed;
use crate::pipeline::{CameraConfig, RunConfig, Stop};
use crate::sync::{
    Doubt, Finding, Links, Method, Overlap, Trace, compare_anywhere, compare_in, compare_sound,
    overlaps_of_scenery,
};
use crate::thread::spawn;

const WATCHED_S: f64 = 30.0;
const HEARD: Duration = Duration::from_secs(140);
/// A larger rig is one of tiles, and comparing them all would take longer than the job.
const MAX_CAMERAS: usize = 16;

pub(crate) struct StepCheck {
    cameras: Vec<CameraConfig>,
    /// Without one, the overlaps are found from the scenery.
    calibration: Option<Calibration>,
    traces: Vec<Trace>,
    period: Duration,
    by_sound: JoinHandle<Links>,
}

impl StepCheck {
    /// None unless the cameras are several files, each with a start of its own.
    pub fn start(
        cameras: &[CameraConfig],
        calibration: Option<&Calibration>,
    ) -> Result<Option<Self>> {
        let are_files = cameras.iter().all(|it| !it.live && !it.follows_sets);
        if !are_files || cameras.len() > MAX_CAMERAS || links_of(cameras).is_whole() {
            return Ok(None);
        }
        let own = cameras.to_vec();
        let trace = if calibration.is_some() { Trace::sparse } else { Trace::with_stills };
        Ok(Some(Self {
            cameras: cameras.to_vec(),
            calibration: calibration.cloned(),
            traces: cameras.iter().map(|_| trace()).collect(),
            period: Duration::ZERO,
            by_sound: spawn("step-sound", move || links_by_sound(&own))?,
        }))
    }

    pub fn wants_more(&self) -> bool {
        self.traces.iter().all(|trace| trace.seconds() < WATCHED_S && !trace.is_full())
    }

    pub(in crate::pipeline) fn offer(&mut self, feed: &Feed) {
        self.period = feed.period();
        if self.wants_more() {
            for (trace, frame) in self.traces.iter_mut().zip(feed.frames()) {
                frame.into_iter().for_each(|(time, view)| trace.add(time.as_seconds(), &view));
            }
        }
    }

    /// What to warn of. `remedy` says how to have the offsets found and used.
    pub fn warnings(self, remedy: &Phrase) -> Vec<Warning> {
        let Self { cameras, calibration, traces, period, by_sound } = self;
        let mut links = by_sound.join().unwrap_or_else(|_| links_of(&cameras));
        let steady = (!links.is_whole())
            .then(|| join_by_motion(&mut links, &traces, calibration.as_ref()))
            .flatten();
        if let (Ok(tags), true) = (tags_of(&cameras), cameras.iter().all(|it| it.offset.is_none()))
        {
            for pair in links.likely_pairs() {
                links.join(pair, || by_timecode(pair.map(|camera| &tags[camera])));
            }
        }
        // Parallax can make motion seem a little early or late. That spoils a calibration all the same.
        let least_ms = period.as_secs_f64() * 1e3 * if calibration.is_some() { 1.5 } else { 0.75 };
        let out_of_step = |(camera, &(first, found)): (usize, &(usize, Finding))| {
            let (Finding { offset, method, uncertainty_ms, .. }, name) =
                (found, &cameras[camera].name);
            let whose = if method == Method::Timecode {
                "their timecodes"
            } else {
                &format!("their {method}")
            };
            (offset.ms.abs() > least_ms.max(2.0 * uncertainty_ms)).then(|| {
                let cause = format!(
                    "the clips are out of step: by {whose}, camera {name:?} is {:.0} ms {} camera \
                     {:?}",
                    offset.ms.abs(),
                    if offset.ms > 0.0 { "ahead of" } else { "behind" },
                    cameras[first].name
                );
                Warning::new(WarningKind::OutOfStep, cause)
                    .naming([name.as_str()])
                    .advise(remedy.clone())
            })
        };
        let mut warnings: Vec<_> =
            links.places().iter().enumerate().filter_map(out_of_step).collect();
        warnings.extend(
            steady
                .filter(|&pair| !links.are_joined(pair) && cameras[pair[1]].offset.is_none())
                .map(|[a, b]| {
                    let cause = format!(
                        "all that cameras {:?} and {:?} share moves steadily, so an offset in \
                         time between them would pass for a shift in place; unless they are known \
                         to be in step, calibrate from clips in which the motion stops",
                        cameras[a].name, cameras[b].name
                    );
                    Warning::new(WarningKind::OutOfStep, cause)
                        .naming([a, b].map(|it| &*cameras[it].name))
                }),
        );
        warnings
    }
}

/// A file that cannot be read is for the job itself to report.
fn links_by_sound(cameras: &[CameraConfig]) -> Links {
    let starts = cameras.iter().filter_map(|it| Some(it.offset?.rig_time_ns(Timestamp::default())));
    let (mut links, until) =
        (links_of(cameras), Timestamp::from_signed(starts.fold(0, i64::max)) + HEARD);
    let hearings =
        tags_of(cameras).and_then(|tags| listen(cameras, &tags, until)).unwrap_or_default();
    for pair in links.likely_pairs() {
        if let [Some(Some(a)), Some(Some(b))] = pair.map(|camera| hearings.get(camera)) {
            links.join(pair, || compare_sound(a, b, 0.0, DEFAULT_REACH_S));
        }
    }
    links
}

/// Gives a pair whose place could not be told from its offset.
fn join_by_motion(
    links: &mut Links,
    traces: &[Trace],
    calibration: Option<&Calibration>,
) -> Option<[usize; 2]> {
    let Some(calibration) = calibration else {
        let moves = |trace: &Trace| trace.period_s().is_some();
        let overlaps =
            if traces.iter().all(moves) { overlaps_of_scenery(traces) } else { Vec::new() };
        let (mut placed, mut steady) = (Links::new(traces.len()), None);
        for overlap in &overlaps {
            links.join(overlap.cameras, || compare_in(overlap, traces, WATCHED_S).ok());
            placed.join(overlap.cameras, || Some(Finding::SAME));
        }
        for pair in links
            .likely_pairs()
            .into_iter()
            .filter(|&[a, b]| b == a + 1 && !placed.are_joined([a, b]))
        {
            links.join(pair, || {
                let found = compare_anywhere(pair.map(|camera| &traces[camera]), WATCHED_S);
                found
                    .inspect_err(|&doubt| {
                        steady = steady.or((doubt == Doubt::Steady).then_some(pair))
                    })
                    .ok()
            });
        }
        return steady;
    };
    for pair in (0..traces.len()).flat_map(|b| (0..b).rev().map(move |a| [a, b])) {
        let transfer =
            |at| calibration.canvas_to_raw(pair[1], calibration.raw_to_canvas(pair[0], at)?);
        links.join(pair, || {
            compare_in(&Overlap::new(pair, traces, transfer)?, traces, WATCHED_S).ok()
        });
    }
    None
}

/// The check beside a stitch. It warns as soon as it has seen enough, or at the end.
pub(crate) struct StepWatch {
    check: Option<(StepCheck, Phrase)>,
    judging: Option<JoinHandle<()>>,
}

impl StepWatch {
    pub fn start(config: &RunConfig) -> Result<Self> {
        let start = |_| StepCheck::start(&config.cameras, Some(&config.calibration));
        let check = config.step_remedy.as_ref().map_or(Ok(None), start)?;
        Ok(Self { check: check.zip(config.step_remedy.clone()), judging: None })
    }

    pub(in crate::pipeline) fn offer(&mut self, feed: &Feed) -> Result<()> {
        // A loop's second round would match its first.
        if self.check.as_ref().is_some_and(|(check, _)| !check.wants_more() || feed.has_wrapped()) {
            return self.judge();
        }
        self.check.iter_mut().for_each(|(check, _)| check.offer(feed));
        Ok(())
    }

    /// Waits for the verdict, unless the run is stopped.
    pub fn finish(&mut self, stop: &Stop) -> Result<()> {
        self.judge()?;
        let is_judging = || self.judging.as_ref().is_some_and(|it| !it.is_finished());
        while is_judging() && stop.sleep(Duration::from_millis(2)) {}
        Ok(())
    }

    fn judge(&mut self) -> Result<()> {
        if let Some((check, remedy)) = self.check.take() {
            let warn = move || check.warnings(&remedy).iter().for_each(Warning::log);
            self.judging = Some(spawn("step-check", warn)?);
        }
        Ok(())
    }
}
