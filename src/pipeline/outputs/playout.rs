//! One open output: panoramas go into it by their times, and sound along with them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::dubbing::Dubbing;
use crate::capture::monotonic_now;
use crate::error::Result;
use crate::frame::Timestamp;
use crate::output::{FrameTime, HELD_FRAMES, Job, Pacing, SinkWriter, Timeline, open_sink};
use crate::ring::Panorama;

/// A live video goes on with its last picture once it has had no new one for this long, or for
/// two periods.
const SILENT_FOR: Duration = Duration::from_secs(1);
/// A live panorama that lies further back than this is on another clock.
const MAX_STEP_BACK_NS: i64 = 5_000_000_000;
/// The longest lapse of its own that an output makes up for.
const MAX_LAPSE_NS: i64 = 2_000_000_000;

pub(super) struct Playout {
    sink: Box<dyn SinkWriter>,
    timeline: Timeline,
    dubbing: Option<Dubbing>,
    /// Each panorama is to be there once, since somebody counts them.
    is_counted: bool,
    latest: Arc<Panorama>,
    /// The time of the video's start, on the latest panorama's clock.
    origin_ns: i64,
    /// A bit for each of the latest frames, set if writing it took most of a step.
    slow_writes: u32,
    /// The frames that are written and have not yet arrived: when, and whether each is a repeat.
    on_the_way: VecDeque<(Instant, bool)>,
    arrived: u64,
}

/// Frames of a video, by whether they show a new panorama.
#[derive(Clone, Copy, Default)]
pub(super) struct Frames {
    pub panoramas: u64,
    pub repeats: u64,
}

impl FromIterator<(Instant, bool)> for Frames {
    fn from_iter<I: IntoIterator<Item = (Instant, bool)>>(frames: I) -> Self {
        frames.into_iter().fold(Self::default(), |sum, (_, is_repeat)| Self {
            panoramas: sum.panoramas + u64::from(!is_repeat),
            repeats: sum.repeats + u64::from(is_repeat),
        })
    }
}

impl Playout {
    pub fn open(job: &Job, first: &Arc<Panorama>, is_counted: bool) -> Result<Self> {
        let timeline = job.request.timeline(first.period, is_counted);
        Ok(Self {
            sink: open_sink(job, timeline.rate)?,
            timeline,
            dubbing: Dubbing::start(&job.request, first)?,
            is_counted,
            latest: first.clone(),
            origin_ns: first.time_ns,
            slow_writes: 0,
            on_the_way: VecDeque::new(),
            arrived: 0,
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
        place.map(|at| self.write(at, false)).transpose().map(|written| written.is_some())
    }

    /// To be called while no panorama comes. Keeps a live video going while its cameras are away.
    pub fn wait(&mut self) -> Result<()> {
        self.sink.watch()?;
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

    /// Fails if what was written is not arriving.
    pub fn watch(&mut self) -> Result<()> {
        self.sink.watch()
    }

    /// The frames that have arrived since the last call.
    pub fn take_arrived(&mut self) -> Frames {
        let new =
            self.sink.arrived().saturating_sub(self.arrived).min(self.on_the_way.len() as u64);
        self.arrived += new;
        self.on_the_way.drain(..new as usize).collect()
    }

    pub fn has_arrivals(&self) -> bool {
        self.arrived > 0
    }

    pub fn on_the_way(&self) -> Frames {
        self.on_the_way.iter().copied().collect()
    }

    /// Since when a frame has been on its way that no encoder would hold back.
    pub fn awaited_since(&self) -> Option<Instant> {
        self.on_the_way.get(HELD_FRAMES).map(|&(written, _)| written)
    }

    /// Counts all that was written as arrived, for a sink that is closed. Its own count may
    /// differ, where the user's filters drop frames.
    pub fn take_the_rest(&mut self) -> Frames {
        self.on_the_way.drain(..).collect()
    }

    /// Shows the last panorama for as long as the others, and sees it arrive.
    pub fn close(&mut self) -> Result<()> {
        let Panorama { time_ns, period, .. } = *self.latest;
        if self.timeline.pacing == Pacing::EvenSteps {
            let period_ns = period.as_nanos().try_into().unwrap_or(0);
            self.repeat_until(time_ns - self.origin_ns + period_ns, period)?;
        }
        self.dub(true).and_then(|()| self.sink.close())
    }

    pub fn finish(self) -> Result<()> {
        self.sink.finish()
    }

    fn repeat_until(&mut self, time_ns: i64, period: Duration) -> Result<()> {
        while let Some(at) = self.timeline.repeat_before(time_ns, period) {
            self.write(at, true)?;
        }
        Ok(())
    }

    fn write(&mut self, at: Duration, is_repeat: bool) -> Result<()> {
        let started = Instant::now();
        let late_ns = at.as_nanos() as i64 - (self.latest.time_ns - self.origin_ns);
        let date = self.latest.date.plus_ns(if is_repeat { late_ns } else { 0 });
        self.on_the_way.push_back((started, is_repeat));
        let (sequence, captured) =
            (self.latest.sequence, Timestamp::from_signed(self.latest.time_ns));
        let absent_cameras = self.latest.capture_times.iter().filter(|it| it.is_none()).count();
        let time = FrameTime { at, date, sequence, captured, absent_cameras };
        self.sink.write(&self.latest.frame.view(), time)?;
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
