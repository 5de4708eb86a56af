//! Looking at the cameras' pictures about once a second, to report those that are frozen or swapped.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::Sender;

use crate::error::{Result, log_warning};
use crate::frame::{FrameView, Timestamp};
use crate::pipeline::RunConfig;
use crate::pipeline::cameras::feed::Feed;
use crate::pipeline::status::board::StatusBoard;
use crate::pipeline::status::{CameraState, PictureStatus};
use crate::thread::spawn;
use crate::vetting::{self, Freezes, Overlaps, Sketch, Thumbnail, Verdict};

/// The time between looks varies, so that a source which loops is not caught at one frame each time.
const INTERVALS_NS: [i64; 5] =
    [830_000_000, 1_130_000_000, 710_000_000, 970_000_000, 1_070_000_000];
/// In so many looks in a row, another order must fit; and an overlap must not match, or match again.
const SWAPPED_LOOKS: u32 = 3;
const MISMATCHED_LOOKS: u32 = 5;
/// Some overlaps never match well, so other orders are tried only this often unless more stop matching.
const LOOKS_BETWEEN_SEARCHES: u32 = 60;

/// One camera's frame, as the stitch loop hands it on.
struct Glimpse {
    sketch: Sketch,
    /// False if a slow camera has had no other frame since the last look.
    is_new: bool,
    /// Of all its bytes, if its sketch is the same as before.
    checksum: Option<u32>,
}

/// By camera.
type Look = Vec<Option<Glimpse>>;

pub(in crate::pipeline) struct PictureWatch {
    judge: Option<(Sender<Look>, JoinHandle<()>)>,
    /// The time of the latest look, and how many there have been.
    latest: Option<(i64, usize)>,
    /// For each camera then: its frame's time, and its sketch's checksum.
    before: Vec<Option<(Timestamp, u32)>>,
}

impl PictureWatch {
    pub fn start(config: &RunConfig, status: &Arc<StatusBoard>) -> Result<Self> {
        let (count, calibration) = (config.cameras.len(), config.calibration.clone());
        let mut watch = Self { judge: None, latest: None, before: vec![None; count] };
        (0..status.cameras.len()).for_each(|camera| status.camera(camera).picture_fault = None);
        *status.pictures.lock() = PictureStatus::default();
        if count > 1 && count == status.cameras.len() && vetting::applies_to(&config.stitch) {
            let ((sender, looks), status) = (crossbeam_channel::bounded(1), status.clone());
            let work = move || {
                let mut judge = Judge::new(status);
                let overlaps = Overlaps::of(&calibration);
                looks.iter().for_each(|look: Look| judge.take(&overlaps, &look));
                judge.conclude();
            };
            watch.judge = Some((sender, spawn("picture-watch", work)?));
        }
        Ok(watch)
    }

    /// Whether what it has found of the same cameras still holds after a reload.
    pub fn suits_both(old: &RunConfig, new: &RunConfig) -> bool {
        old.calibration == new.calibration && old.stitch.blend == new.stitch.blend
    }

    /// A live rig never waits for the judge.
    pub fn offer(&mut self, feed: &Feed) {
        let Some((sender, _)) = &self.judge else { return };
        let is_due = |(time_ns, count): (i64, usize)| {
            feed.time_ns().abs_diff(time_ns) as i64 >= INTERVALS_NS[count % INTERVALS_NS.len()]
        };
        if !self.latest.is_none_or(is_due) || feed.is_live() && sender.is_full() {
            return;
        }
        self.latest = Some((feed.time_ns(), self.latest.map_or(0, |(_, count)| count + 1)));
        let glimpse = |(frame, before): (Option<(Timestamp, FrameView)>, &mut Option<_>)| {
            let (time, view) = frame?;
            let sketch = Sketch::of(&view);
            let (then, now) = (before.replace((time, sketch.checksum())), sketch.checksum());
            let is_new = then.is_none_or(|(earlier, _)| earlier != time);
            let checksum =
                then.filter(|&(_, sum)| is_new && sum == now).map(|_| checksum_of(&view));
            Some(Glimpse { sketch, is_new, checksum })
        };
        let _ = sender.send(feed.frames().zip(&mut self.before).map(glimpse).collect());
    }
}

/// Waits for the last verdict, so that none comes after the next watch has begun.
impl Drop for PictureWatch {
    fn drop(&mut self) {
        let _ = self.judge.take().map(|(sender, thread)| (drop(sender), thread.join()));
    }
}

fn checksum_of(frame: &FrameView) -> u32 {
    let mut sum = crc32fast::Hasher::new();
    (0..frame.planes().len()).flat_map(|plane| frame.rows(plane)).for_each(|row| sum.update(row));
    sum.finalize()
}

/// Whether something is reported, and in how many looks in a row the opposite was found.
#[derive(Default)]
struct Finding {
    holds: bool,
    contrary: u32,
}

impl Finding {
    /// True if this look turns it.
    fn note(&mut self, is_found: bool, looks: u32) -> bool {
        self.contrary = if is_found == self.holds { 0 } else { self.contrary + 1 };
        let turns = self.contrary >= looks;
        if turns {
            *self = Self { holds: is_found, contrary: 0 };
        }
        turns
    }
}

struct Judge {
    status: Arc<StatusBoard>,
    names: Vec<String>,
    freezes: Freezes,
    frozen: Vec<bool>,
    looks: u32,
    /// The order that last fitted better.
    order: Vec<usize>,
    swapped: Finding,
    /// When other orders were last tried, and how many overlaps were in doubt.
    searched: Option<(u32, usize)>,
    mismatched: BTreeMap<[usize; 2], Finding>,
}

impl Judge {
    fn new(status: Arc<StatusBoard>) -> Self {
        let names: Vec<_> = status.cameras.iter().map(|(name, _)| name.clone()).collect();
        let (order, swapped, mismatched) = Default::default();
        let (freezes, frozen) = (Freezes::new(names.len()), vec![false; names.len()]);
        Self {
            status,
            names,
            freezes,
            frozen,
            looks: 0,
            searched: None,
            order,
            swapped,
            mismatched,
        }
    }

    fn take(&mut self, overlaps: &Overlaps, look: &[Option<Glimpse>]) {
        let thumbnails: Vec<_> =
            look.iter().map(|it| Some(Thumbnail::of(&it.as_ref()?.sketch))).collect();
        let mut pictures: Vec<_> = thumbnails.iter().map(Option::as_ref).collect();
        for (camera, glimpse) in look.iter().enumerate() {
            if let Some(glimpse) = glimpse.as_ref().filter(|glimpse| glimpse.is_new) {
                self.freezes.follow(camera, glimpse.checksum, overlaps, &pictures);
            }
            self.note_freeze(camera);
        }
        // A frozen picture matches nothing, and that says no more.
        pictures.iter_mut().zip(&self.frozen).filter(|it| *it.1).for_each(|it| *it.0 = None);
        self.looks += 1;
        let verdict = Verdict::of(overlaps, &pictures);
        self.note_order(&verdict);
        for (pair, matches) in verdict.plain_cases() {
            if self.mismatched.entry(pair).or_default().note(!matches, MISMATCHED_LOOKS) {
                self.tell_mismatch(pair);
            }
        }
        self.publish();
    }

    fn note_freeze(&mut self, camera: usize) {
        let (is_frozen, name) = (self.freezes.witness(camera).is_some(), &self.names[camera]);
        match (std::mem::replace(&mut self.frozen[camera], is_frozen), self.describe_freeze(camera))
        {
            (false, Some(reason)) => {
                log_warning!(Picture, camera = name, "camera {name:?} is frozen: {reason}");
                self.status.camera(camera).counts.freezes += 1;
            }
            (true, None) => log::info!("the picture of camera {name:?} moves again"),
            _ => {}
        }
    }

    fn describe_freeze(&self, camera: usize) -> Option<String> {
        let witness = &self.names[self.freezes.witness(camera)?];
        Some(format!(
            "its picture repeats to the byte, while camera {witness:?} sees their overlap change"
        ))
    }

    /// A look in which nothing can be told, as at night, changes nothing.
    fn note_order(&mut self, verdict: &Verdict) {
        let (doubts, holds) = (verdict.doubts(), self.swapped.holds);
        let is_known = |(look, then): (u32, usize)| {
            self.looks < look + LOOKS_BETWEEN_SEARCHES
                && if holds { doubts == then } else { doubts <= then }
        };
        if self.swapped.contrary == 0 && self.searched.is_some_and(is_known) {
            return;
        }
        self.searched = Some((self.looks, doubts));
        let order = verdict.better_order();
        let is_moved = |camera: &usize| self.order.get(*camera).is_some_and(|it| it != camera);
        let fits_again =
            verdict.plain_cases().any(|(pair, matches)| matches && pair.iter().any(is_moved));
        let is_told = order.is_some() || fits_again || !holds;
        if let Some(order) = order.as_ref().filter(|order| **order != self.order) {
            (self.order, self.swapped.contrary) = (order.clone(), 0);
        }
        if is_told && self.swapped.note(order.is_some(), SWAPPED_LOOKS) {
            self.tell_swap();
        }
    }

    /// A run that was too short for the usual proof still tells what all its looks have shown.
    fn conclude(&mut self) {
        let looks = self.looks;
        let was_always_so =
            |it: &mut Finding| !it.holds && it.contrary == looks && it.note(true, 0);
        if looks > 0 && was_always_so(&mut self.swapped) {
            self.tell_swap();
        }
        let pairs =
            self.mismatched.iter_mut().filter_map(|(&pair, it)| was_always_so(it).then_some(pair));
        Vec::from_iter(pairs).into_iter().for_each(|pair| self.tell_mismatch(pair));
        self.publish();
    }

    fn tell_swap(&self) {
        if !self.swapped.holds {
            return log::info!("the cameras' overlaps match again in their own order");
        }
        log_warning!(Picture, "{}", vetting::describe_order(&self.order, &self.names));
        self.moved().for_each(|camera| self.status.camera(camera).counts.mismatches += 1);
    }

    fn tell_mismatch(&self, pair: [usize; 2]) {
        if self.moved().any(|camera| pair.contains(&camera)) {
            return;
        } else if !self.mismatched[&pair].holds {
            let [a, b] = pair.map(|camera| &self.names[camera]);
            return log::info!("the overlap of cameras {a:?} and {b:?} matches again");
        }
        log_warning!(Picture, "{}", vetting::describe_mismatch(pair, &self.names));
        pair.into_iter().for_each(|camera| self.status.camera(camera).counts.mismatches += 1);
    }

    /// The cameras that are reported as swapped.
    fn moved(&self) -> impl Iterator<Item = usize> {
        (0..self.order.len()).filter(|&place| self.swapped.holds && self.order[place] != place)
    }

    fn publish(&self) {
        for camera in 0..self.names.len() {
            let frozen = self.describe_freeze(camera).map(|reason| (CameraState::Frozen, reason));
            let swap = || (CameraState::Swapped, vetting::describe_order(&self.order, &self.names));
            self.status.camera(camera).picture_fault =
                frozen.or_else(|| self.moved().any(|it| it == camera).then(swap));
        }
        let name = |camera: usize| self.names[camera].clone();
        let mismatched = self.mismatched.iter().filter(|(_, finding)| finding.holds);
        *self.status.pictures.lock() = PictureStatus {
            mismatched: mismatched.map(|(pair, _)| pair.map(name)).collect(),
            fitting_order: self
                .swapped
                .holds
                .then(|| self.order.iter().copied().map(name).collect()),
        };
    }
}
