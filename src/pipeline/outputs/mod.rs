//! A pipeline's outputs: starting them, changing them and waiting for them.

mod dubbing;
mod output_thread;
mod playout;
pub(super) mod sharing;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::status::OutputCounts;
use super::status::board::StatusBoard;
use crate::error::{Error, Result};
use crate::output::{Job, OutputRequest, RunKind};
use crate::pipeline::{Pace, RunConfig};
use crate::process::Deadline;
use crate::ring::Ring;
use crate::thread::spawn;
use output_thread::{OutputThread, Standing, Terms};

/// In a run that somebody is waiting for, an output is given up after this many failures in a row.
const ATTEMPTS: u32 = 4;
/// At the end of a live run, an output that is stuck for this long is left. By then it would have
/// ended an encoder that hangs.
const STUCK_AFTER: Duration = Duration::from_secs(12);
/// The time that outputs have to end their encoders, once the deadline for stopping has passed.
const LAST_WORD: Duration = Duration::from_secs(1);

struct Output {
    job: Job,
    thread: JoinHandle<Result<()>>,
    standing: Arc<Standing>,
    counts: Arc<Mutex<OutputCounts>>,
}

pub(crate) struct Outputs {
    ring: Arc<Ring>,
    deadline: Deadline,
    current: Vec<Output>,
    /// Removed by a reload. One that comes back must not overwrite what it wrote before.
    retired: Vec<Output>,
}

impl Outputs {
    pub fn new(ring: Arc<Ring>, deadline: Deadline) -> Self {
        Self { ring, deadline, current: Vec::new(), retired: Vec::new() }
    }

    /// From the next panorama on, the outputs are those of `config`. Unchanged ones run on.
    pub fn follow(&mut self, config: &RunConfig, status: &StatusBoard) -> Result<()> {
        let mut before = std::mem::take(&mut self.current);
        let take_unchanged = |request: &OutputRequest| {
            before.iter().position(|old| old.job.request == *request).map(|at| before.remove(at))
        };
        let unchanged: Vec<_> = config.outputs.iter().map(take_unchanged).collect();
        for output in before {
            output.standing.until.store(self.ring.next_sequence(), Ordering::Release);
            self.retired.push(output);
        }
        for (request, unchanged) in config.outputs.iter().zip(unchanged) {
            let output = unchanged.map_or_else(|| self.start(request, config), Ok)?;
            self.current.push(output);
        }
        *status.outputs.lock() = self.current.iter().map(|output| output.counts.clone()).collect();
        Ok(())
    }

    fn start(&mut self, request: &OutputRequest, config: &RunConfig) -> Result<Output> {
        let earlier = self.retired.iter().position(|old| old.job.request.target == request.target);
        let run = RunKind {
            is_endless: !config.has_an_end(),
            is_real_time: config.pace == Pace::RealTime,
            deadline: self.deadline.clone(),
        };
        let mut job = Job::new(request.clone(), run);
        let (earlier, counts) = match earlier.map(|at| self.retired.remove(at)) {
            Some(Output { job: Job { files, .. }, thread, counts, .. }) => {
                job.files = files;
                (Some(thread), counts)
            }
            None => (None, OutputCounts::new(request.target.to_string())),
        };
        let attempts = match config.pace {
            // A retry would leave a gap, where every frame is promised.
            Pace::Unlimited => Some(1),
            Pace::RealTime => config.has_an_end().then_some(ATTEMPTS),
        };
        let terms = Terms { limit: config.frames, attempts };
        let reader = self.ring.reader();
        let standing = Arc::new(Standing {
            position: reader.position().into(),
            until: u64::MAX.into(),
            finishing: false.into(),
            cut_short: false.into(),
        });
        let output = OutputThread::new(job.clone(), terms, counts.clone());
        // A lone output's failure ends the run, which reports it.
        let (shared, alone) =
            (standing.clone(), config.outputs.len() == 1 && !config.has_viewers());
        let work = move || {
            drop(earlier.map(JoinHandle::join));
            output.run(reader, &shared).inspect_err(|error| {
                if !alone || shared.until.load(Ordering::Acquire) != u64::MAX {
                    error.log("", "");
                }
            })
        };
        let thread = spawn(format!("output-{}", self.current.len()), work)?;
        Ok(Output { job, thread, standing, counts })
    }

    /// To be called before the ring closes, if the run has failed.
    pub fn cut_short(&self) {
        self.current
            .iter()
            .for_each(|output| output.standing.cut_short.store(true, Ordering::Release));
    }

    /// Whether there were outputs, and none is left.
    pub fn have_ended(&self) -> bool {
        !self.current.is_empty() && self.current.iter().all(|output| output.thread.is_finished())
    }

    /// The outputs that still want panoramas, as how many of the ring's each has dealt with.
    pub fn positions(&self) -> impl Iterator<Item = u64> {
        let wanting = self.current.iter().filter(|output| !output.is_finishing());
        wanting.map(|output| output.standing.position.load(Ordering::Acquire))
    }

    /// Waits for the outputs of a closed ring to finish their files, and gives the first failure.
    /// One that is stuck fails if the run `is_live`, and in any run at the deadline.
    pub fn finish(self, is_live: bool) -> Result<()> {
        self.retired.into_iter().for_each(|output| drop(output.finish(true)));
        let outcomes: Vec<_> = self.current.into_iter().map(|it| it.finish(is_live)).collect();
        outcomes.into_iter().collect()
    }
}

impl Output {
    fn is_finishing(&self) -> bool {
        self.thread.is_finished() || self.standing.finishing.load(Ordering::Acquire)
    }

    fn finish(self, may_be_stuck: bool) -> Result<()> {
        let failure = |cause| Error::io(format!("{}: {cause}", self.job.request.target));
        let (mut position, mut since) = (0, Instant::now());
        while !self.thread.is_finished() {
            let reached = self.standing.position.load(Ordering::Acquire);
            if reached != position || self.is_finishing() {
                (position, since) = (reached, Instant::now());
            }
            if may_be_stuck && since.elapsed() > STUCK_AFTER
                || self.job.run.deadline.is_past_by(LAST_WORD)
            {
                return Err(failure("it takes no more data, and was left unfinished"));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        self.thread.join().unwrap_or_else(|_| Err(failure("its thread crashed")))
    }
}
