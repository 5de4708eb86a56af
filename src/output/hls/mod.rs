//! HLS: ffmpeg encodes, and we cut its stream and keep the playlist. ffmpeg's own writer carries
//! on through a full disk, and cannot tell a window from an archive after a restart.

mod cutter;
mod playlist;
mod transport;

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;

use cutter::{Cutter, Shared};
use playlist::Playlist;

use super::video::encoder::Encoder;
use super::{FrameRate, FrameTime, Job, SinkWriter};
use crate::error::{Error, Result};
use crate::frame::{FrameSpec, FrameView, Sample};

pub(super) struct HlsSink {
    name: String,
    encoder: Encoder,
    shared: Arc<Shared>,
    /// Until it is closed.
    cutter: Option<JoinHandle<Result<Playlist>>>,
}

impl HlsSink {
    pub fn start(job: &Job, spec: FrameSpec, rate: FrameRate) -> Result<Self> {
        let (name, shared) = (job.request.target.to_string(), Arc::<Shared>::default());
        let cutter =
            Cutter::new(job, &job.request.file_names().pattern, rate.period(), shared.clone())?;
        let idle = Encoder::usual_limit(job);
        let started =
            Encoder::start(job, spec, rate, idle, |it| it.arg("pipe:1").stdout(Stdio::piped()));
        let mut encoder = started.map_err(|error| error.at(&name))?;
        let stream = encoder.process.output();
        let cutter = crate::thread::spawn("hls", || cutter.run(stream))?;
        Ok(Self { name, encoder, shared, cutter: Some(cutter) })
    }

    /// For when the encoder has ended.
    fn collect(&mut self) -> Result<Option<Playlist>> {
        let crashed = || Err(Error::io("its thread crashed").at(&self.name));
        self.cutter.take().map(|thread| thread.join().unwrap_or_else(|_| crashed())).transpose()
    }

    /// When the cutter fails, so does the encoder, and the cutter knows why.
    fn give_up(&mut self, error: Error) -> Error {
        self.encoder.kill();
        self.collect().err().unwrap_or_else(|| error.at(format_args!("cannot write {}", self.name)))
    }
}

impl SinkWriter for HlsSink {
    fn write(&mut self, frame: &FrameView, FrameTime { at, date, .. }: FrameTime) -> Result<()> {
        self.shared.start_unix_ns.store(date.unix_ns - at.as_nanos() as i64, Ordering::Relaxed);
        self.encoder.write(frame, at).map_err(|error| self.give_up(error))?;
        self.watch()
    }

    fn write_sound(&mut self, samples: &[Sample]) -> Result<()> {
        self.encoder.write_sound(samples).map_err(|error| self.give_up(error))
    }

    fn watch(&mut self) -> Result<()> {
        let has_ended = self.cutter.as_ref().is_some_and(JoinHandle::is_finished);
        match self.encoder.bytes_taken() {
            Ok(_) if has_ended => Err(self.give_up(Error::io("ffmpeg has stopped writing"))),
            outcome => outcome.map(drop).map_err(|error| self.give_up(error)),
        }
    }

    fn arrived(&self) -> u64 {
        self.shared.arrived.load(Ordering::Relaxed)
    }

    fn close(&mut self) -> Result<()> {
        if self.cutter.is_some() {
            self.encoder.close().map_err(|error| self.give_up(error))?;
        }
        self.collect()?.map_or(Ok(()), |mut playlist| playlist.end())
    }
}

/// The next sink must not find the playlist still being written.
impl Drop for HlsSink {
    fn drop(&mut self) {
        self.encoder.kill();
        let _ = self.collect();
    }
}
