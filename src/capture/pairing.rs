//! Pairs the cameras' frames into frame sets by capture time. It has no clock and no threads.
//!
//! The slowest camera leads: each of its frames makes one set, with the frame of each other
//! camera that is nearest in time. Rates may differ and drift.

use std::collections::VecDeque;
use std::time::Duration;

use crate::frame::Timestamp;

/// A live camera's frames wait for their partners this many deep, which bounds the latency.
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
    expected: bool,
    ended: bool,
    /// Whether the front of the queue is in the current set.
    chosen: bool,
}

pub(crate) struct Pairer<T> {
    lanes: Vec<Lane<T>>,
    /// Live cameras cannot wait, so frames may be dropped. Otherwise the sets depend on the
    /// frames' times alone, never on when they arrive.
    live: bool,
    tolerance: Option<Duration>,
    latest_lead: Option<Timestamp>,
    incomplete_since: Option<Timestamp>,
    unused: Vec<(usize, Unused)>,
}

impl<T> Pairer<T> {
    /// Without a `tolerance` it is one and a half frames of the leader, and at least 100 ms.
    pub fn new(cameras: usize, live: bool, tolerance: Option<Duration>) -> Self {
        let lane = |_| Lane {
            queue: VecDeque::with_capacity(LIVE_DEPTH + 1),
            period: Duration::MAX,
            expected: true,
            ended: false,
            chosen: false,
        };
        Self {
            lanes: (0..cameras).map(lane).collect(),
            live,
            tolerance,
            latest_lead: None,
            incomplete_since: None,
            unused: Vec::with_capacity(4 * LIVE_DEPTH * cameras),
        }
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
        if self.live && self.lanes[camera].queue.len() > LIVE_DEPTH {
            let leads = self.leader() == Some(camera);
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

    pub fn end(&mut self, camera: usize) {
        self.lanes[camera].ended = true;
    }

    /// The camera's frame in the set that is ready.
    pub fn chosen(&self, camera: usize) -> Option<&Queued<T>> {
        let lane = &self.lanes[camera];
        lane.queue.front().filter(|_| lane.chosen)
    }

    /// The time from one set to the next.
    pub fn period(&self) -> Duration {
        self.leader().map_or(Duration::MAX, |leader| self.lanes[leader].period)
    }

    /// The frames let go since the last call, by camera.
    pub fn take_unused(&mut self) -> impl Iterator<Item = (usize, Unused)> {
        self.unused.drain(..)
    }

    pub fn step(&mut self) -> Step {
        self.lanes.iter_mut().for_each(|lane| lane.chosen = false);
        loop {
            let Some(leader) = self.leader() else { return Step::Waiting(None) };
            while let Some(front) = self.lanes[leader].queue.front()
                && (front.uses > 0 || Some(front.time) < self.latest_lead)
            {
                self.pop(leader, Unused::Unpaired);
            }
            let lead = &self.lanes[leader];
            let Some(time) = lead.queue.front().map(|front| front.time) else {
                return if lead.ended { Step::Finished } else { Step::Waiting(Some(leader)) };
            };
            let overdue = self.live && lead.queue.len() >= LIVE_DEPTH;
            let usual = lead.period.saturating_add(lead.period / 2).max(MIN_TOLERANCE);
            let tolerance = self.tolerance.unwrap_or(usual);
            let mut complete = true;
            for camera in 0..self.lanes.len() {
                if !self.lanes[camera].expected {
                    continue;
                }
                if camera != leader && !self.find_nearest(camera, time) {
                    if self.lanes[camera].ended {
                        return Step::Finished;
                    } else if !overdue {
                        return Step::Waiting(Some(camera));
                    }
                }
                let lane = &mut self.lanes[camera];
                lane.chosen =
                    lane.queue.front().is_some_and(|f| f.time.distance(time) <= tolerance);
                complete &= lane.chosen;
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
            return Step::Ready;
        }
    }

    /// A camera that has sent nothing yet counts as the slowest, and so is waited for.
    fn leader(&self) -> Option<usize> {
        let expected = self.lanes.iter().enumerate().filter(|(_, lane)| lane.expected);
        expected.min_by_key(|(_, lane)| std::cmp::Reverse(lane.period)).map(|(camera, _)| camera)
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
#[path = "pairing_tests.rs"]
mod tests;
