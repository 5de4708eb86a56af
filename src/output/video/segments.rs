//! A video as a series of files, cut by the clock. Each has an encoder of its own.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::Receiver;

use super::{Encoder, FrameRate, VideoFile, start_file};
use crate::error::{Error, Result};
use crate::frame::{Date, FrameSpec, FrameView, Sample, samples_in};
use crate::output::{FrameTime, Intervals, Job, SinkWriter};

const DAY: Duration = Duration::from_secs(24 * 3600);
/// The next file's encoder starts this long before it is needed, so that no frame waits for it.
const HEAD_START_NS: i64 = 3_000_000_000;
/// A replay can cut files faster than they are finished.
const MAX_FINISHING: usize = 3;

struct Segment {
    stage: Stage,
    path: PathBuf,
    /// Where it starts and, once it has its last frame, ends in the whole video.
    start: Duration,
    end: Option<Duration>,
    frames: u64,
    arrived: u64,
}

enum Stage {
    Open(Box<dyn SinkWriter>),
    /// Tells how many frames have arrived in the end, and the fault if not all have.
    Closing(Receiver<(u64, Result<()>)>),
}

pub(in crate::output) struct Segments {
    job: Job,
    spec: FrameSpec,
    rate: FrameRate,
    /// A file ends with any of these.
    intervals: Vec<Intervals>,
    /// Oldest first. An earlier one waits for the rest of its sound, or for its encoder to end.
    unclosed: VecDeque<Segment>,
    finishing: VecDeque<JoinHandle<Result<()>>>,
    /// Started for the file that is expected next.
    spare: Option<(PathBuf, Encoder)>,
    closed_frames: u64,
    samples: i64,
}

impl Segments {
    pub fn new(job: &Job, spec: FrameSpec, rate: FrameRate) -> Self {
        let days = job.request.file_names().has_date().then(|| Intervals::by_the_clock(DAY));
        let own = job.request.segment_length().map(|length| job.run.intervals(length));
        Self {
            job: job.clone(),
            spec,
            rate,
            intervals: own.into_iter().chain(days).collect(),
            unclosed: VecDeque::new(),
            finishing: VecDeque::new(),
            spare: None,
            closed_frames: 0,
            samples: 0,
        }
    }

    fn is_cut_due(&self, date: Date) -> bool {
        self.intervals.iter().any(|intervals| intervals.is_new(date))
            || self.unclosed.back().is_some_and(|newest| self.job.files.is_too_large(&newest.path))
    }

    /// Starts the next file with this frame.
    fn cut(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
        self.intervals.iter_mut().for_each(|intervals| intervals.enter(time.date));
        let file = VideoFile::in_place(&self.job.files, self.job.files.next(time.date))?;
        let (path, spare) = (file.path.clone(), self.spare.take());
        let encoder = spare.filter(|(expected, _)| *expected == path).map(|(_, encoder)| encoder);
        let mut sink = start_file(&self.job, self.spec, self.rate, file, encoder)?;
        sink.write(frame, FrameTime { at: Duration::ZERO, ..time })?;
        // A frame that comes early finds some of its sound in the file before.
        if let gone @ 1.. = self.samples - samples_at(time.at) {
            sink.write_sound(&vec![Sample::default(); gone as usize])?;
        }
        self.unclosed.back_mut().into_iter().for_each(|before| before.end = Some(time.at));
        let (stage, start) = (Stage::Open(sink), time.at);
        self.unclosed.push_back(Segment { stage, path, start, end: None, frames: 1, arrived: 0 });
        Ok(())
    }

    fn start_spare(&mut self, date: Date) -> Result<()> {
        let next = self.intervals.iter().map(Intervals::next_start).min();
        let is_wanted = self.spare.is_none() && self.job.request.goes_through_ffmpeg();
        if let Some(next) = next.filter(|&next| is_wanted && next < date.plus_ns(HEAD_START_NS)) {
            let path = self.job.files.next(next).path;
            let encoder = Encoder::to_file(&self.job, self.spec, self.rate, &path);
            self.spare =
                Some((path, encoder.map_err(|error| error.at_address(&self.job.request.target))?));
        }
        Ok(())
    }

    /// Has the files that are complete, or all of them, closed and finished on threads of their own.
    fn let_go(&mut self, of_all: bool) -> Result<()> {
        let has_sound = self.job.request.audio.is_some();
        for index in 0..self.unclosed.len() {
            let Segment { stage, end, .. } = &mut self.unclosed[index];
            let is_complete = end.is_some_and(|end| !has_sound || samples_at(end) <= self.samples);
            if matches!(stage, Stage::Closing(_)) || !(is_complete || of_all) {
                continue;
            }
            let (tell, told) = crossbeam_channel::bounded(1);
            let Stage::Open(mut sink) = std::mem::replace(stage, Stage::Closing(told)) else {
                continue;
            };
            let finish = move || {
                let closed = sink.close();
                let _ = tell.send((sink.arrived(), closed.clone()));
                closed.and_then(|()| sink.finish())
            };
            self.finishing.push_back(crate::thread::spawn("segment-end", finish)?);
        }
        Ok(())
    }

    /// Counts the files that have closed. If it `waits`, all that were let go do.
    fn collect(&mut self, waits: bool) -> Result<()> {
        while let Some(Segment { stage: Stage::Closing(told), arrived, frames, .. }) =
            self.unclosed.front_mut()
        {
            let news = if waits { told.recv().ok() } else { told.try_recv().ok() };
            let Some((in_the_end, closed)) = news else { break };
            *arrived = in_the_end;
            closed?;
            self.closed_frames += *frames;
            self.unclosed.pop_front();
        }
        Ok(())
    }

    fn join_down_to(&mut self, most: usize) -> Result<()> {
        while self.finishing.len() > most
            || self.finishing.front().is_some_and(JoinHandle::is_finished)
        {
            let crashed =
                || Err(Error::io("a thread crashed").at_address(&self.job.request.target));
            self.finishing
                .pop_front()
                .map_or(Ok(()), |it| it.join().unwrap_or_else(|_| crashed()))?;
        }
        Ok(())
    }
}

fn samples_at(at: Duration) -> i64 {
    samples_in(at.as_nanos() as i64)
}

impl SinkWriter for Segments {
    fn write(&mut self, frame: &FrameView, time: FrameTime) -> Result<()> {
        let is_due = self.is_cut_due(time.date);
        match self.unclosed.back_mut() {
            Some(Segment { stage: Stage::Open(sink), start, frames, .. }) if !is_due => {
                sink.write(frame, FrameTime { at: time.at.saturating_sub(*start), ..time })?;
                *frames += 1;
            }
            _ => self.cut(frame, time)?,
        }
        self.start_spare(time.date).and_then(|()| self.watch())
    }

    fn write_sound(&mut self, mut samples: &[Sample]) -> Result<()> {
        for Segment { stage, end, .. } in &mut self.unclosed {
            let wanted = end.map_or(i64::MAX, |end| (samples_at(end) - self.samples).max(0));
            let (own, later) = samples.split_at(samples.len().min(wanted as usize));
            if let (Stage::Open(sink), false) = (stage, own.is_empty()) {
                sink.write_sound(own)?;
            }
            (self.samples, samples) = (self.samples + own.len() as i64, later);
        }
        Ok(())
    }

    fn watch(&mut self) -> Result<()> {
        for Segment { stage, arrived, .. } in &mut self.unclosed {
            let Stage::Open(sink) = stage else { continue };
            let watched = sink.watch();
            *arrived = sink.arrived();
            watched?;
        }
        self.let_go(false)?;
        self.collect(false)?;
        self.join_down_to(MAX_FINISHING)
    }

    fn arrived(&self) -> u64 {
        let of_oldest = self.unclosed.front().map(|oldest| match &oldest.stage {
            Stage::Open(sink) => sink.arrived(),
            Stage::Closing(_) => oldest.arrived,
        });
        self.closed_frames + of_oldest.unwrap_or(0)
    }

    fn close(&mut self) -> Result<()> {
        self.spare = None;
        self.let_go(true).and_then(|()| self.collect(true))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.join_down_to(0)
    }
}

/// After one file's failure, the others are still closed well.
impl Drop for Segments {
    fn drop(&mut self) {
        let _ = self.let_go(true);
        self.finishing.drain(..).for_each(|thread| drop(thread.join()));
    }
}
