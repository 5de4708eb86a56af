//! An output's thread: reads the ring at its own pace, and starts again after a failure.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::playout::Playout;
use crate::error::{Error, Result};
use crate::frame::FrameSpec;
use crate::output::{OutputRequest, OutputTarget};
use crate::pipeline::cameras::camera::POLL;
use crate::pipeline::observe::status::{OutputCounts, OutputState};
use crate::ring::{Panorama, Reader};

/// The pause before a retry doubles from the first to the last.
const BACK_OFF: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(8)];
/// ffmpeg takes a few frames before it finds that it cannot write. So an output has recovered only
/// after this long, and this many frames.
const PROOF: (Duration, u64) = (Duration::from_secs(2), 3);

/// What the run asks of all its outputs.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// The panoramas that each is to take.
    pub limit: u64,
    /// Failures in a row after which one is given up. `None` in a run that has no end.
    pub attempts: Option<u32>,
}

/// Where an output is in the ring.
pub(crate) struct Progress {
    /// It has dealt with the panoramas before this.
    pub position: AtomicU64,
    /// It is to end before this panorama.
    pub until: AtomicU64,
    /// It has its last panorama, and is closing its file.
    pub finishing: AtomicBool,
    /// The run has failed, so what it wrote is incomplete.
    pub cut_short: AtomicBool,
}

struct Open {
    playout: Playout,
    /// Of the frames that it stores.
    spec: FrameSpec,
    since: Instant,
    frames: u64,
}

struct Trouble {
    error: Error,
    failures: u32,
    retry_at: Instant,
}

pub(crate) struct OutputThread {
    request: OutputRequest,
    terms: Terms,
    counts: Arc<Mutex<OutputCounts>>,
    open: Option<Open>,
    trouble: Option<Trouble>,
}

impl OutputThread {
    pub fn new(request: OutputRequest, terms: Terms, counts: Arc<Mutex<OutputCounts>>) -> Self {
        Self { request, terms, counts, open: None, trouble: None }
    }

    pub fn run(mut self, reader: Reader, progress: &Progress) -> Result<()> {
        self.report(OutputState::Ok, None);
        let outcome = self.follow(reader, progress);
        progress.finishing.store(true, Ordering::Release);
        if progress.cut_short.load(Ordering::Acquire) {
            self.spare_the_old_file();
        }
        let outcome = outcome.and_then(|()| self.finish());
        outcome.inspect_err(|error| self.report(OutputState::Failed, Some(error)))
    }

    fn follow(&mut self, mut reader: Reader, progress: &Progress) -> Result<()> {
        let is_wanted = |sequence| sequence < progress.until.load(Ordering::Acquire);
        while self.wants_more() && is_wanted(reader.position()) {
            if !reader.wait(POLL) {
                self.watched(|own| own.open.iter_mut().try_for_each(|open| open.playout.wait()))
                    .or_else(|error| self.fail(error))?;
                continue;
            }
            let next = reader.next().filter(|(panorama, _)| is_wanted(panorama.sequence));
            let Some((panorama, skipped)) = next else { break };
            self.counts.lock().skipped += skipped;
            self.take(&panorama, skipped > 0)?;
            if self.wants_more() {
                progress.position.store(reader.position(), Ordering::Release);
            }
        }
        Ok(())
    }

    fn wants_more(&self) -> bool {
        let counts = self.counts.lock();
        counts.frames + counts.thinned < self.terms.limit
    }

    /// Fails only when the output is given up.
    fn take(&mut self, panorama: &Arc<Panorama>, after_a_lapse: bool) -> Result<()> {
        let started = Instant::now();
        if self.trouble.as_ref().is_some_and(|trouble| started < trouble.retry_at) {
            self.counts.lock().lost += 1;
            return Ok(());
        }
        let outcome = self.watched(|own| own.write(panorama, after_a_lapse));
        let mut counts = self.counts.lock();
        match outcome {
            Ok(true) => {
                counts.frames += 1;
                counts.writes.add(started.elapsed());
            }
            Ok(false) => counts.thinned += 1,
            Err(_) => counts.lost += 1,
        }
        drop(counts);
        outcome.map(drop).or_else(|error| self.fail(error))
    }

    /// Does what may write, so that the status shows if it hangs.
    fn watched<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.counts.lock().writing_since = Some(Instant::now());
        let outcome = work(self);
        let mut counts = self.counts.lock();
        counts.writing_since = None;
        counts.repeated += self.open.as_mut().map_or(0, |open| open.playout.take_repeated());
        outcome
    }

    /// False if the panorama is left out, to keep the output's rate.
    fn write(&mut self, panorama: &Arc<Panorama>, after_a_lapse: bool) -> Result<bool> {
        let spec = panorama.frame.spec();
        let spec = spec.with_size(self.request.size.unwrap_or(spec.size()));
        // A pipe cannot start a second video, so later canvases are resized to its first.
        let is_pipe = self.request.target == OutputTarget::Stdout;
        if is_pipe {
            self.request.size = Some(spec.size());
        }
        if let Some(outdated) = self.open.take_if(|open| open.spec != spec && !is_pipe) {
            self.close(outdated)?;
        }
        let open = match &mut self.open {
            Some(open) => open,
            closed => {
                let request = self.request.resumed(self.counts.lock().frames);
                if self.trouble.is_none() && request.target != self.request.target {
                    log::info!("{} goes on as {}", self.request.target, request.target);
                }
                let playout = Playout::open(&request, panorama, self.terms.limit != u64::MAX)?;
                closed.insert(Open { playout, spec, since: Instant::now(), frames: 0 })
            }
        };
        let is_written = open.playout.show(panorama, after_a_lapse)?;
        open.frames += 1;
        let is_proven = open.since.elapsed() >= PROOF.0 && open.frames >= PROOF.1;
        if self.trouble.take_if(|_| is_proven).is_some() {
            log::info!("{} works again", self.request.target);
            self.report(OutputState::Ok, None);
        }
        Ok(is_written)
    }

    fn close(&self, Open { mut playout, .. }: Open) -> Result<()> {
        playout.round_off()?;
        self.counts.lock().repeated += playout.take_repeated();
        playout.finish()
    }

    fn fail(&mut self, error: Error) -> Result<()> {
        self.open = None;
        let failures = self.trouble.as_ref().map_or(1, |t| t.failures.saturating_add(1));
        if self.request.target == OutputTarget::Stdout
            || self.terms.attempts.is_some_and(|attempts| failures >= attempts)
        {
            return Err(error);
        }
        if failures == 1 {
            log::error!("{error}; it is tried again until it works");
        }
        self.report(OutputState::Retrying, Some(&error));
        let pause = BACK_OFF[0].saturating_mul(2_u32.saturating_pow(failures - 1)).min(BACK_OFF[1]);
        self.trouble = Some(Trouble { error, failures, retry_at: Instant::now() + pause });
        Ok(())
    }

    /// An unfinished video keeps its partial name, and so replaces nothing.
    fn spare_the_old_file(&mut self) {
        if let OutputTarget::Y4m(path) | OutputTarget::Video(path) = &self.request.target
            && path.is_file()
            && self.open.take().is_some()
        {
            log::warn!(
                "{} stays as it was; this run's frames are in the partial file beside it",
                path.display()
            );
        }
    }

    fn finish(&mut self) -> Result<()> {
        let outcome = match (self.open.take(), &self.trouble) {
            (Some(open), _) => self.close(open),
            (None, Some(trouble)) => Err(trouble.error.clone()),
            (None, None) => Ok(()),
        };
        match outcome {
            Ok(()) => self.report(OutputState::Ok, None),
            // A daemon that is told to stop has long since reported this.
            Err(_) if self.trouble.is_some() && self.terms.attempts.is_none() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn report(&self, state: OutputState, error: Option<&Error>) {
        let mut counts = self.counts.lock();
        (counts.state, counts.error) = (state, error.map(Error::to_string));
    }
}
