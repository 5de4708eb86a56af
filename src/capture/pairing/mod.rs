//! Pairs the cameras' frames into frame sets by capture time. It has no clock and no threads.
//!
//! The slowest camera leads: each of its frames makes one set, with the frame of each other
//! camera that is nearest in time. Rates may differ and drift. While it has no frames, another leads.

use std::collections::VecDeque;
use std::time::Duration;

use crate::frame::Timestamp;

/// A live camera's frames wait for their partners at least this many deep.
const LIVE_DEPTH: usize = 3;
const MIN_TOLERANCE: Duration = Duration::from_millis(100);
/// Sets that lack a camera are dropped for this long, so that a hiccup does not flicker.
const PATIENCE: Duration = Duration::from_millis(500);

/// Why the pairer let a frame go that was in no set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unused {
    /// Newer frames pushed it out.
    Behind,
    /// Another was nearer in time, or it had no partners.
    Unpaired,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// A set is ready; see [`Pairer::chosen`].
    Ready,
    /// Nothing can be decided before this camera's next frame, or any camera's.
    Waiting(Option<usize>),
    /// A camera has ended, and its frames are used up.
    Finished,
}

pub(crate) struct Queued<T> {
    pub time: Timestamp,
    pub frame: T,
    /// How many sets it has been in.
    pub uses: u32,
}

struct Lane<T> {
    queue: VecDeque<Queued<T>>,
    period: Duration,
    /// A live camera's frames wait this many deep.
    depth: usize,
    expected: bool,
    ended: bool,
    /// Its end is not the end of the others.
    dispensable: bool,
    /// Whether the front of the queue is in the current set.
    chosen: bool,
}

impl<T> Lane<T> {
    /// A longer wait than this means that a frame is missing.
    fn gap(&self) -> Duration {
        self.period.saturating_add(self.period / 2)
    }

    /// Whether a frame is due a set of its own. One that stood in during a gap may still be.
    fn can_lead(&self, frame: &Queued<T>, latest_lead: Option<Timestamp>) -> bool {
        let ahead = if frame.uses == 0 { Duration::ZERO } else { self.period / 4 * 3 };
        latest_lead.map_or(frame.uses == 0, |latest| frame.time >= latest + ahead)
    }
}

pub(crate) struct Pairer<T> {
    lanes: Vec<Lane<T>>,
    /// Live cameras cannot wait, so frames may be dropped. Otherwise the sets depend on the
    /// frames' times alone, never on when they arrive.
    live: bool,
    /// Without one it is one and a half frames of the leader, and at least 100 ms.
    pub tolerance: Option<Duration>,
    /// Whether a brief gap shows the nearest frame, and not the camera's absence.
    pub bridges_gaps: bool,
    first_lead: Option<Timestamp>,
    latest_lead: Option<Timestamp>,
    period: Duration,
    incomplete_since: Option<Timestamp>,
    unused: Vec<(usize, Unused)>,
}

impl<T> Pairer<T> {
    pub fn new(cameras: usize, live: bool) -> Self {
        let lane = |_| Lane {
            queue: VecDeque::with_capacity(LIVE_DEPTH + 1),
            period: Duration::MAX,
            depth: LIVE_DEPTH,
            expected: true,
            ended: false,
            dispensable: false,
            chosen: false,
        };
        Self {
            lanes: (0..cameras).map(lane).collect(),
            live,
            tolerance: None,
            bridges_gaps: false,
            first_lead: None,
            latest_lead: None,
            period: Duration::MAX,
            incomplete_since: None,
            unused: Vec::with_capacity(4 * LIVE_DEPTH * cameras),
        }
    }

    /// Lets so many more of a live camera's frames wait, for partners that come late.
    pub fn hold_back(&mut self, camera: usize, frames: usize) {
        self.lanes[camera].depth = LIVE_DEPTH + frames;
    }

    pub fn push(&mut self, camera: usize, time: Timestamp, period: Duration, frame: T) {
        let lane = &mut self.lanes[camera];
        lane.period = period;
        // A clock that jumps back makes the frames before the jump incomparable.
        if lane.queue.back().is_some_and(|last| last.time > time) {
            self.clear(camera);
            self.latest_lead = None;
        }
        self.lanes[camera].queue.push_back(Queued { time, frame, uses: 0 });
        while self.live && self.lanes[camera].queue.len() > self.lanes[camera].depth {
            let leads = self.slowest(|_| true) == Some(camera);
            self.pop(camera, if leads { Unused::Behind } else { Unused::Unpaired });
        }
    }

    /// A camera that is not expected is not waited for, and its frames are let go.
    pub fn expect(&mut self, camera: usize, expected: bool) {
        self.lanes[camera].expected = expected;
        if !expected {
            self.clear(camera);
        }
    }

    /// The sets end with this camera's frames, unless it is `dispensable`.
    pub fn end(&mut self, camera: usize, dispensable: bool) {
        let lane = &mut self.lanes[camera];
        (lane.ended, lane.dispensable) = (true, dispensable);
    }

    /// The camera's frame in the set that is ready.
    pub fn chosen(&self, camera: usize) -> Option<&Queued<T>> {
        let lane = &self.lanes[camera];
        lane.queue.front().filter(|_| lane.chosen)
    }

    /// The time of the set that is ready, which is that of its leader's frame.
    pub fn time(&self) -> Timestamp {
        self.latest_lead.unwrap_or_default()
    }

    /// The time from one set to the next.
    pub fn period(&self) -> Duration {
        self.period
    }

    /// The frames let go since the last call, by camera.
    pub fn take_unused(&mut self) -> impl Iterator<Item = (usize, Unused)> {
        self.unused.drain(..)
    }

    pub fn step(&mut self) -> Step {
        self.lanes.iter_mut().for_each(|lane| lane.chosen = false);
        loop {
            let leader = match self.next_leader() {
                Ok(leader) => leader,
                Err(step) => return step,
            };
            while let Some(front) = self.lanes[leader].queue.front()
                && !self.lanes[leader].can_lead(front, self.latest_lead)
            {
                self.pop(leader, Unused::Unpaired);
            }
            let lead = &self.lanes[leader];
            let Some(time) = lead.queue.front().map(|front| front.time) else {
                return if lead.ended { Step::Finished } else { Step::Waiting(Some(leader)) };
            };
            let overdue = self.live && lead.queue.len() >= lead.depth;
            let period = lead.period;
            let least = if self.bridges_gaps { PATIENCE } else { MIN_TOLERANCE };
            let tolerance = self.tolerance.unwrap_or(lead.gap().max(least));
            let (mut complete, mut awaited) = (true, None);
            for camera in 0..self.lanes.len() {
                if !self.lanes[camera].expected {
                    continue;
                }
                if camera != leader && !self.find_nearest(camera, time) {
                    let lane = &self.lanes[camera];
                    if lane.ended && !lane.dispensable {
                        return Step::Finished;
                    } else if !lane.ended && !overdue {
                        // The others still let go of what they can, since they may share a source.
                        awaited = awaited.or(Some(camera));
                    }
                }
                let lane = &mut self.lanes[camera];
                lane.chosen =
                    lane.queue.front().is_some_and(|f| f.time.distance(time) <= tolerance);
                complete &= lane.chosen;
            }
            if awaited.is_some() {
                return Step::Waiting(awaited);
            }
            // A camera that is held back has, at first, nothing as old as the others' frames.
            let waited = time.since(*self.first_lead.get_or_insert(time));
            let starts_later = |lane: &Lane<T>| {
                lane.queue.front().is_some_and(|it| it.time.since(time) > lane.gap() / 2)
                    && waited.saturating_sub(PATIENCE)
                        < lane.period.saturating_mul(lane.depth as u32)
            };
            if self.live && self.period == Duration::MAX && self.lanes.iter().any(starts_later) {
                self.pop(leader, Unused::Unpaired);
                continue;
            }
            self.latest_lead = Some(time);
            self.incomplete_since =
                if complete { None } else { self.incomplete_since.or(Some(time)) };
            if self.live && self.incomplete_since.is_some_and(|since| time.since(since) < PATIENCE)
            {
                self.pop(leader, Unused::Unpaired);
                continue;
            }
            for lane in self.lanes.iter_mut().filter(|lane| lane.chosen) {
                lane.queue[0].uses = lane.queue[0].uses.saturating_add(1);
            }
            self.period = period;
            return Step::Ready;
        }
    }

    /// A camera that has sent nothing yet counts as the slowest, and so is waited for.
    fn slowest(&self, counts: impl Fn(&Lane<T>) -> bool) -> Option<usize> {
        let lanes = self.lanes.iter().enumerate().filter(|(_, lane)| lane.expected && counts(lane));
        lanes.min_by_key(|(_, lane)| std::cmp::Reverse(lane.period)).map(|(camera, _)| camera)
    }

    /// A live camera is told absent by [`Self::expect`]; a recorded one by a gap in its times.
    fn next_leader(&self) -> Result<usize, Step> {
        if self.live {
            return self.slowest(|_| true).ok_or(Step::Waiting(None));
        }
        let next = |lane: &Lane<T>| {
            lane.queue.iter().find(|it| lane.can_lead(it, self.latest_lead)).map(|it| it.time)
        };
        if let Some(camera) = self.lanes.iter().position(|it| !it.ended && next(it).is_none()) {
            return Err(Step::Waiting(Some(camera)));
        }
        let earliest = self.lanes.iter().filter_map(next).min().ok_or(Step::Finished)?;
        let is_present = |lane: &Lane<T>| {
            let is_due = |at: Timestamp| {
                at.since(self.latest_lead.unwrap_or(earliest)) <= lane.gap()
                    || at.since(earliest) <= lane.period / 2
            };
            next(lane).map_or(!lane.dispensable, is_due)
        };
        self.slowest(is_present).ok_or(Step::Finished)
    }

    /// Brings the frame nearest to `time` to the front. False if a nearer one may yet come.
    fn find_nearest(&mut self, camera: usize, time: Timestamp) -> bool {
        loop {
            let lane = &self.lanes[camera];
            let Some(front) = lane.queue.front() else { return false };
            let apart = front.time.distance(time);
            match lane.queue.get(1) {
                _ if front.time >= time => return true,
                Some(next) if next.time.distance(time) <= apart => {
                    self.pop(camera, Unused::Unpaired)
                }
                Some(_) => return true,
                None => return (self.live || lane.ended) && apart <= lane.period / 2,
            }
        }
    }

    fn pop(&mut self, camera: usize, cause: Unused) {
        if self.lanes[camera].queue.pop_front().is_some_and(|frame| frame.uses == 0) {
            self.unused.push((camera, cause));
        }
    }

    fn clear(&mut self, camera: usize) {
        while !self.lanes[camera].queue.is_empty() {
            self.pop(camera, Unused::Unpaired);
        }
    }
}

#[cfg(test)]
mod tests;
