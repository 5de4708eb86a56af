//! An output's thread: reads the ring at its own pace, and starts again after a failure.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::playout::{Frames, Playout};
use crate::error::{Error, Result, log_warning};
use crate::frame::FrameSpec;
use crate::output::{Intervals, Job, OutputTarget};
use crate::pipeline::cameras::camera::POLL;
use crate::pipeline::status::{OutputCounts, OutputState};
use crate::ring::{Panorama, Reader};

/// The pause before a retry doubles from the first to the last.
const BACK_OFF: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(8)];
/// An output has recovered when frames have arrived, and it has gone this long without failing.
const PROOF: Duration = Duration::from_secs(2);

/// What the run asks of all its outputs.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// The panoramas that each is to take.
    pub limit: Option<u64>,
    /// Failures in a row after which one is given up. `None` in a run that has no end.
    pub attempts: Option<u32>,
}

/// Where an output is in the ring.
pub(crate) struct Standing {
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
}

struct Trouble {
    error: Error,
    failures: u32,
    retry_at: Instant,
}

pub(crate) struct OutputThread {
    job: Job,
    terms: Terms,
    counts: Arc<Mutex<OutputCounts>>,
    /// If it takes only one panorama in each: those that have theirs, and those that have had a try.
    intervals: Option<[Intervals; 2]>,
    /// Whether the panorama in hand stands in for one that its interval has lost.
    is_second_try: bool,
    /// Whether frames that are slow to arrive mean that it has stalled.
    is_prompt: bool,
    /// The panoramas that count towards the limit: written, unless they were lost, or left out.
    taken: u64,
    open: Option<Open>,
    trouble: Option<Trouble>,
}

impl OutputThread {
    pub fn new(job: Job, terms: Terms, counts: Arc<Mutex<OutputCounts>>) -> Self {
        let intervals =
            job.request.thinning().map(|length| [length; 2].map(|it| job.run.intervals(it)));
        let is_prompt = job.run.is_real_time && job.request.is_prompt();
        Self {
            job,
            terms,
            counts,
            intervals,
            is_second_try: false,
            is_prompt,
            taken: 0,
            open: None,
            trouble: None,
        }
    }

    pub fn run(mut self, reader: Reader, standing: &Standing) -> Result<()> {
        self.job.files.follow(&self.job.request);
        self.taken = {
            let mut counts = self.counts.lock();
            counts.playlist = self.job.request.playlist_path().map(Into::into);
            counts.frames + counts.thinned
        };
        self.report(OutputState::Ok, None);
        let outcome = self.follow(reader, standing);
        standing.finishing.store(true, Ordering::Release);
        let outcome =
            outcome.and_then(|()| self.finish(standing.cut_short.load(Ordering::Acquire)));
        outcome.inspect_err(|error| self.report(OutputState::Failed, Some(error)))
    }

    fn follow(&mut self, mut reader: Reader, standing: &Standing) -> Result<()> {
        let is_wanted = |sequence| sequence < standing.until.load(Ordering::Acquire);
        while self.wants_more() && is_wanted(reader.position()) {
            if !reader.wait(POLL) {
                self.attempt(|own| own.open.iter_mut().try_for_each(|open| open.playout.wait()))?;
                continue;
            }
            let next = reader.next().filter(|(panorama, _)| is_wanted(panorama.sequence));
            let Some((panorama, skipped)) = next else { break };
            self.take(&panorama, skipped)?;
            if self.wants_more() {
                standing.position.store(reader.position(), Ordering::Release);
            }
        }
        Ok(())
    }

    fn wants_more(&self) -> bool {
        self.terms.limit.is_none_or(|limit| self.taken < limit)
    }

    /// Fails only when the output is given up.
    fn take(&mut self, panorama: &Arc<Panorama>, skipped: u64) -> Result<()> {
        let is_due = self.intervals.as_mut().is_none_or(|[filled, tried]| {
            self.is_second_try = filled.is_new(panorama.date) && !tried.is_new(panorama.date);
            tried.enter(panorama.date);
            filled.is_new(panorama.date)
        });
        match (&self.intervals, &self.trouble) {
            (Some(_), _) => self.leave_out(skipped),
            // It was waiting for an encoder that hung.
            (None, Some(_)) => self.counts.lock().lost += skipped,
            (None, None) => self.counts.lock().skipped += skipped,
        }
        if !is_due {
            self.leave_out(1);
            self.attempt(|own| own.open.iter_mut().try_for_each(|open| open.playout.watch()))
        } else if self.trouble.as_ref().is_some_and(|it| Instant::now() < it.retry_at) {
            self.lose(1);
            Ok(())
        } else {
            self.attempt(|own| own.write(panorama, skipped > 0))
        }
    }

    /// An interval loses its one panorama only once, however often it is tried.
    fn lose(&mut self, panoramas: u64) {
        let needless = u64::from(self.is_second_try).min(panoramas);
        self.leave_out(needless);
        self.counts.lock().lost += panoramas - needless;
    }

    fn leave_out(&mut self, panoramas: u64) {
        self.counts.lock().thinned += panoramas;
        self.taken += panoramas;
    }

    /// Does what may write or fail. Fails only when the output is given up.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.watched(work).or_else(|error| self.fail(error))?;
        let is_proven = |open: &Open| open.playout.has_arrivals() && open.since.elapsed() >= PROOF;
        if self.open.as_ref().is_some_and(is_proven) && self.trouble.take().is_some() {
            log::info!("{} works again", self.job.request.target);
            self.report(OutputState::Ok, None);
        }
        Ok(())
    }

    /// Does `work` so that the status shows if it hangs, and counts what has arrived.
    fn watched<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.counts.lock().awaited_since.get_or_insert_with(Instant::now);
        let outcome = work(self);
        let arrived = self.open.as_mut().map(|open| open.playout.take_arrived());
        self.count(arrived.unwrap_or_default());
        let playout = self.open.as_ref().map(|open| &open.playout).filter(|_| self.is_prompt);
        self.counts.lock().awaited_since = playout.and_then(Playout::awaited_since);
        outcome
    }

    fn count(&self, Frames { panoramas, repeats }: Frames) {
        let mut counts = self.counts.lock();
        (counts.frames, counts.repeated) = (counts.frames + panoramas, counts.repeated + repeats);
    }

    fn write(&mut self, panorama: &Arc<Panorama>, after_a_lapse: bool) -> Result<()> {
        let (started, spec) = (Instant::now(), panorama.frame.spec());
        let spec = spec.with_size(self.job.request.size.unwrap_or(spec.size()));
        // A pipe cannot start a second video, so later canvases are resized to its first.
        let is_pipe = self.job.request.target == OutputTarget::Stdout;
        if is_pipe {
            self.job.request.size = Some(spec.size());
        }
        if self.open.as_ref().is_some_and(|open| open.spec != spec && !is_pipe) {
            self.close()?.map_or(Ok(()), Playout::finish)?;
        }
        let open = match &mut self.open {
            Some(open) => open,
            None => {
                let playout = Playout::open(&self.job, panorama, self.terms.limit.is_some());
                let playout = playout.inspect_err(|_| self.lose(1))?;
                self.open.insert(Open { playout, spec, since: Instant::now() })
            }
        };
        self.taken += 1;
        match open.playout.show(panorama, after_a_lapse)? {
            true => self.counts.lock().writes.add(started.elapsed()),
            false => self.counts.lock().thinned += 1,
        }
        self.intervals.iter_mut().for_each(|[filled, _]| filled.enter(panorama.date));
        self.open.iter_mut().try_for_each(|open| open.playout.watch())
    }

    /// Sees the last frames arrive. What it gives is still to be finished.
    fn close(&mut self) -> Result<Option<Playout>> {
        self.open.iter_mut().try_for_each(|open| open.playout.close())?;
        let mut closed = self.open.take().map(|open| open.playout);
        self.count(closed.as_mut().map(Playout::take_the_rest).unwrap_or_default());
        Ok(closed)
    }

    fn drop_what_is_open(&mut self) {
        let lost = self.open.take().map_or(0, |open| open.playout.on_the_way().panoramas);
        self.lose(lost);
        let mut counts = self.counts.lock();
        counts.awaited_since = None;
        self.taken = counts.frames + counts.thinned;
    }

    fn fail(&mut self, error: Error) -> Result<()> {
        self.report(OutputState::Retrying, Some(&error));
        self.drop_what_is_open();
        let failures = self.trouble.as_ref().map_or(1, |t| t.failures.saturating_add(1));
        if self.job.request.target == OutputTarget::Stdout
            || self.terms.attempts.is_some_and(|attempts| failures >= attempts)
        {
            return Err(error);
        }
        if failures == 1 {
            error.log("", "; it is tried again until it works");
        }
        let pause = BACK_OFF[0].saturating_mul(2_u32.saturating_pow(failures - 1)).min(BACK_OFF[1]);
        self.trouble = Some(Trouble { error, failures, retry_at: Instant::now() + pause });
        Ok(())
    }

    /// The older video that a run which was cut short must not replace.
    fn video_to_spare(&self) -> Option<&std::path::Path> {
        let (OutputTarget::Y4m(names) | OutputTarget::Video(names)) = &self.job.request.target
        else {
            return None;
        };
        let is_replaced = !self.job.run.is_endless && self.job.request.playlist_path().is_none();
        Some(&*names.pattern).filter(|path| is_replaced && path.is_file())
    }

    fn finish(&mut self, is_cut_short: bool) -> Result<()> {
        let closed = self.watched(Self::close).inspect_err(|_| self.drop_what_is_open());
        let outcome = closed.and_then(|closed| match (closed, self.video_to_spare()) {
            (Some(_), Some(path)) if is_cut_short => {
                let path = path.display();
                log_warning!(
                    Output,
                    "{path} stays as it was; this run's frames are in the partial file beside it"
                );
                Ok(())
            }
            (Some(playout), _) => playout.finish(),
            (None, _) => self.trouble.as_ref().map_or(Ok(()), |trouble| Err(trouble.error.clone())),
        });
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
        (counts.state, counts.error) = (state, error.cloned());
    }
}
