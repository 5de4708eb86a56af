//! A pipeline's outputs: starting them, changing them and waiting for them.

mod dubbing;
mod output_thread;
mod playout;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::output::OutputRequest;
use crate::pipeline::observe::status::{OutputCounts, STALLED_AFTER, Status};
use crate::pipeline::{Pace, Setup, spawn};
use crate::ring::Ring;
use output_thread::{OutputThread, Progress, Terms};

/// In a run that somebody is waiting for, an output is given up after this many failures in a row.
const ATTEMPTS: u32 = 4;

struct Output {
    request: OutputRequest,
    thread: JoinHandle<Result<()>>,
    progress: Arc<Progress>,
    counts: Arc<Mutex<OutputCounts>>,
}

pub(crate) struct Outputs {
    ring: Arc<Ring>,
    current: Vec<Output>,
    /// Removed by a reload. One that comes back must not overwrite what it wrote before.
    retired: Vec<Output>,
}

impl Outputs {
    pub fn new(ring: Arc<Ring>) -> Self {
        Self { ring, current: Vec::new(), retired: Vec::new() }
    }

    /// From the next panorama on, the outputs are those of `setup`. Unchanged ones run on.
    pub fn follow(&mut self, setup: &Setup, status: &Status) -> Result<()> {
        let mut before = std::mem::take(&mut self.current);
        let take_unchanged = |request: &OutputRequest| {
            before.iter().position(|old| old.request == *request).map(|at| before.remove(at))
        };
        let unchanged: Vec<_> = setup.outputs.iter().map(take_unchanged).collect();
        for output in before {
            output.progress.until.store(self.ring.next_sequence(), Ordering::Release);
            self.retired.push(output);
        }
        for (request, unchanged) in setup.outputs.iter().zip(unchanged) {
            let output = unchanged.map_or_else(|| self.start(request, setup), Ok)?;
            self.current.push(output);
        }
        *status.outputs.lock() = self.current.iter().map(|output| output.counts.clone()).collect();
        Ok(())
    }

    fn start(&mut self, request: &OutputRequest, setup: &Setup) -> Result<Output> {
        let earlier = self.retired.iter().position(|old| old.request.target == request.target);
        let (earlier, counts) = match earlier.map(|at| self.retired.remove(at)) {
            Some(Output { thread, counts, .. }) => (Some(thread), counts),
            None => (None, OutputCounts::new(request.target.to_string())),
        };
        let attempts = match setup.pace {
            // A retry would leave a gap, where every frame is promised.
            Pace::Unlimited => Some(1),
            Pace::RealTime => setup.has_an_end().then_some(ATTEMPTS),
        };
        let terms = Terms { limit: setup.frames.unwrap_or(u64::MAX), attempts };
        let reader = self.ring.reader();
        let progress = Arc::new(Progress {
            position: reader.position().into(),
            until: u64::MAX.into(),
            finishing: false.into(),
            cut_short: false.into(),
        });
        let output = OutputThread::new(request.clone(), terms, counts.clone());
        // A lone output's failure ends the run, which reports it.
        let (shared, alone) = (progress.clone(), setup.outputs.len() == 1 && !setup.has_viewers());
        let work = move || {
            drop(earlier.map(JoinHandle::join));
            output.run(reader, &shared).inspect_err(|error| {
                if !alone || shared.until.load(Ordering::Acquire) != u64::MAX {
                    log::error!("{error}");
                }
            })
        };
        let thread = spawn(format!("output-{}", self.current.len()), work)?;
        Ok(Output { request: request.clone(), thread, progress, counts })
    }

    /// To be called before the ring closes, if the run has failed.
    pub fn cut_short(&self) {
        self.current
            .iter()
            .for_each(|output| output.progress.cut_short.store(true, Ordering::Release));
    }

    /// Whether there were outputs, and none is left.
    pub fn have_ended(&self) -> bool {
        !self.current.is_empty() && self.current.iter().all(|output| output.thread.is_finished())
    }

    /// The outputs that still want panoramas, as how many of the ring's each has dealt with.
    pub fn positions(&self) -> impl Iterator<Item = u64> {
        let wanting = self.current.iter().filter(|output| !output.is_finishing());
        wanting.map(|output| output.progress.position.load(Ordering::Acquire))
    }

    /// Waits for the outputs of a closed ring to finish their files, and gives the first failure.
    /// If `may_abandon`, one that is stuck fails.
    pub fn finish(self, may_abandon: impl Fn() -> bool) -> Result<()> {
        self.retired.into_iter().for_each(|output| drop(output.finish(|| true)));
        let outcomes: Vec<_> = self.current.into_iter().map(|o| o.finish(&may_abandon)).collect();
        outcomes.into_iter().collect()
    }
}

impl Output {
    fn is_finishing(&self) -> bool {
        self.thread.is_finished() || self.progress.finishing.load(Ordering::Acquire)
    }

    fn finish(self, may_abandon: impl Fn() -> bool) -> Result<()> {
        let failure = |cause| Error::io(format!("{}: {cause}", self.request.target));
        let (mut position, mut since) = (0, Instant::now());
        while !self.is_finishing() {
            let reached = self.progress.position.load(Ordering::Acquire);
            if reached != position {
                (position, since) = (reached, Instant::now());
            } else if since.elapsed() > STALLED_AFTER && may_abandon() {
                return Err(failure("it takes no more data, and was left unfinished"));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        self.thread.join().unwrap_or_else(|_| Err(failure("its thread crashed")))
    }
}
