//! One open output: panoramas go into it by their times, and sound along with them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::dubbing::Dubbing;
use crate::capture::monotonic_now;
use crate::error::Result;
use crate::output::{OutputRequest, Pacing, Sink, Timeline, open_sink};
use crate::ring::Panorama;

/// A live video goes on with its last picture once it has had no new one for this long, or for
/// two periods.
const SILENT_FOR: Duration = Duration::from_secs(1);
/// A live panorama that lies further back than this is on another clock.
const MAX_STEP_BACK_NS: i64 = 5_000_000_000;
/// The longest lapse of its own that an output makes up for.
const MAX_LAPSE_NS: i64 = 2_000_000_000;

pub(super) struct Playout {
    sink: Box<dyn Sink>,
    timeline: Timeline,
    dubbing: Option<Dubbing>,
    /// Each panorama is to be there once, since somebody counts them.
    is_counted: bool,
    latest: Arc<Panorama>,
    /// The time of the video's start, on the latest panorama's clock.
    origin_ns: i64,
    /// A bit for each of the latest frames, set if writing it took most of a step.
    slow_writes: u32,
    repeated: u64,
}

impl Playout {
    pub fn open(request: &OutputRequest, first: &Arc<Panorama>, is_counted: bool) -> Result<Self> {
        let timeline = request.timeline(first.period, is_counted);
        Ok(Self {
            sink: open_sink(request, timeline.rate)?,
            timeline,
            dubbing: Dubbing::start(request, first)?,
            is_counted,
            latest: first.clone(),
            origin_ns: first.time_ns,
            slow_writes: 0,
            repeated: 0,
        })
    }

    /// False if the panorama is left out, to keep the output's rate. It comes `after_a_lapse` if the
    /// output was too slow for the ones before it.
    pub fn show(&mut self, panorama: &Arc<Panorama>, after_a_lapse: bool) -> Result<bool> {
        let step_ns = panorama.time_ns - self.latest.time_ns;
        let least_ns = if panorama.is_live { -MAX_STEP_BACK_NS } else { 0 };
        if step_ns < least_ns || panorama.is_live != self.latest.is_live {
            self.origin_ns = panorama.time_ns - self.timeline.end_ns();
        }
        let time_ns = panorama.time_ns - self.origin_ns;
        // Repeats would only put an output that is too slow further behind.
        let has_time =
            !after_a_lapse || step_ns < MAX_LAPSE_NS && self.slow_writes.count_ones() < 8;
        if has_time && self.timeline.pacing == Pacing::EvenSteps {
            self.repeat_until(time_ns, panorama.period)?;
        }
        self.latest = panorama.clone();
        let place = self.timeline.place(time_ns, panorama.period);
        place.map(|at| self.write(at)).transpose().map(|written| written.is_some())
    }

    /// To be called while no panorama comes. Keeps a live video going while its cameras are away.
    pub fn wait(&mut self) -> Result<()> {
        self.dubbing.iter_mut().try_for_each(Dubbing::listen)?;
        let Panorama { time_ns, period, stitched_at, is_live, .. } = *self.latest;
        let waited = monotonic_now().since(stitched_at);
        let overdue = waited.saturating_sub(SILENT_FOR.max(period.saturating_mul(2)));
        if is_live && !self.is_counted && !overdue.is_zero() {
            // A little at a time, so that a slow output sees the next panorama when it comes.
            let due_ns = time_ns - self.origin_ns + overdue.as_nanos() as i64;
            let most_ns = self.timeline.end_ns() + MAX_LAPSE_NS.max(period.as_nanos() as i64);
            self.repeat_until(due_ns.min(most_ns), period)?;
        }
        Ok(())
    }

    /// How many frames were repeats, since the last call.
    pub fn take_repeated(&mut self) -> u64 {
        std::mem::take(&mut self.repeated)
    }

    /// Shows the last panorama for as long as the others.
    pub fn round_off(&mut self) -> Result<()> {
        let Panorama { time_ns, period, .. } = *self.latest;
        if self.timeline.pacing == Pacing::EvenSteps {
            let period_ns = period.as_nanos().try_into().unwrap_or(0);
            self.repeat_until(time_ns - self.origin_ns + period_ns, period)?;
        }
        self.dub(true)
    }

    pub fn finish(self) -> Result<()> {
        self.sink.finish()
    }

    fn repeat_until(&mut self, time_ns: i64, period: Duration) -> Result<()> {
        while let Some(at) = self.timeline.repeat_before(time_ns, period) {
            self.write(at)?;
            self.repeated += 1;
        }
        Ok(())
    }

    fn write(&mut self, at: Duration) -> Result<()> {
        let started = Instant::now();
        self.sink.write(&self.latest.frame.view(), at)?;
        let is_slow = started.elapsed().as_secs_f64() * self.timeline.rate.fps() > 0.7;
        self.slow_writes = self.slow_writes << 1 | u32::from(is_slow);
        self.dub(false)
    }

    fn dub(&mut self, is_last: bool) -> Result<()> {
        let Some(dubbing) = &mut self.dubbing else { return Ok(()) };
        let end_ns = self.timeline.end_ns();
        while let Some(samples) = dubbing.next(&self.latest, self.origin_ns, end_ns, is_last)? {
            self.sink.write_sound(samples)?;
        }
        Ok(())
    }
}
