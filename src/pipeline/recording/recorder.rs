//! The recorder: a bounded queue to a thread that writes, so that a slow disk holds nobody up.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::entry::{ENTRY_BYTES, Entry, Original};
use super::series::{RecordingSeries, Target};
use crate::capture::monotonic_now;
use crate::error::{Error, Result, log_warning};
use crate::formats::recording::{FORMAT, Header, Manifest, RecordedCamera, StateNote, nanos};
use crate::frame::Timestamp;
use crate::pipeline::shot::Shot;
use crate::pipeline::status::board::{SharedRecordCounts, StatusBoard};
use crate::pipeline::{CameraConfig, RunConfig};
use crate::stitch::StitchOptions;
use crate::thread::spawn;

/// Frames wait for the disk up to this much. Sets may take twice as much, so that a disk which is
/// too slow for everything still gets whole sets.
const QUEUE_BYTES: usize = 48 << 20;
const FLUSH_INTERVAL: Duration = Duration::from_millis(200);
/// At the end, a disk that takes nothing for this long is given up.
const STUCK_AFTER: Duration = Duration::from_secs(10);
/// A daemon has a deadline for stopping, so its recording gets this long in all.
const DAEMON_TIME_TO_END: Duration = Duration::from_secs(6);

/// What a recording of these cameras says of itself.
pub(crate) fn header(
    rig: &str,
    cameras: &[CameraConfig],
    stitch: &StitchOptions,
    tolerance: Option<Duration>,
) -> Header {
    let date = SystemTime::UNIX_EPOCH.elapsed().map_or(0, nanos);
    let is_live = cameras.iter().any(|camera| camera.live);
    let cameras = cameras.iter().enumerate().map(|(own, camera)| RecordedCamera {
        name: camera.name.clone(),
        stream: camera.shares.unwrap_or(own),
        crop: camera.crop.map(|crop| crop.0),
    });
    let manifest = Manifest {
        format: FORMAT,
        cameras: cameras.collect(),
        epoch_ns: date.saturating_sub(if is_live { monotonic_now().as_nanos() } else { 0 }),
        start_ns: 0,
        take: fastrand::u32(..),
        file_number: None,
        exposure: stitch.exposure.to_string(),
        blend: stitch.blend.to_string(),
        interpolation: Some(stitch.interpolation.to_string()),
        feather_px: stitch.feather_px,
        reference: stitch.reference.clone(),
        freeze_after: stitch.freeze_after,
        tolerance_ns: tolerance.map(nanos),
    };
    Header { manifest, rig: rig.to_owned(), calibration: None }
}

pub(crate) struct Recorder {
    /// Until it is finished.
    queue: Option<Sender<(Entry, usize)>>,
    queued_bytes: Arc<AtomicUsize>,
    outcome: Receiver<Result<()>>,
    streams: Vec<usize>,
    epoch_ns: u64,
    is_of_daemon: bool,
    counts: SharedRecordCounts,
}

impl Recorder {
    /// The recorder that a rig file's `[record]` asks for. The `previous` one is finished first,
    /// on another thread.
    pub fn of_daemon(
        config: &RunConfig,
        status: &StatusBoard,
        previous: Option<Self>,
    ) -> Result<Option<Self>> {
        let Some((entry, rig)) = &config.record else {
            if let Some(previous) = previous {
                let counts = status.recording.clone();
                spawn("recorder-end", move || {
                    drop(previous);
                    *counts.lock() = None;
                })?;
            }
            return Ok(None);
        };
        let mut header = Header {
            calibration: Some(config.calibration.to_text()),
            ..header(rig, &config.cameras, &config.stitch, config.tolerance)
        };
        // The cameras' times run on through a reload, so they keep their epoch.
        header.manifest.epoch_ns =
            previous.as_ref().map_or(header.manifest.epoch_ns, |it| it.epoch_ns);
        Self::start(Target::Series(entry.clone()), header, status, previous).map(Some)
    }

    pub fn start(
        target: Target,
        header: Header,
        status: &StatusBoard,
        previous: Option<Self>,
    ) -> Result<Self> {
        let (queue, entries) = crossbeam_channel::unbounded();
        let (done, outcome) = crossbeam_channel::bounded(1);
        let (queued_bytes, counts) = (Arc::<AtomicUsize>::default(), status.recording.clone());
        counts.lock().get_or_insert_default();
        let streams = header.manifest.cameras.iter().map(|camera| camera.stream).collect();
        let (epoch_ns, is_of_daemon) =
            (header.manifest.epoch_ns, matches!(target, Target::Series(_)));
        let (recording, bytes) =
            (RecordingSeries::new(target, header, counts.clone()), queued_bytes.clone());
        spawn("recorder", move || {
            drop(previous);
            done.send(write_all(recording, &entries, &bytes))
        })?;
        Ok(Self {
            queue: Some(queue),
            queued_bytes,
            outcome,
            streams,
            epoch_ns,
            is_of_daemon,
            counts,
        })
    }

    pub fn has_room(&self) -> bool {
        self.queued_bytes.load(Ordering::Relaxed) < QUEUE_BYTES
    }

    /// Whether it has stopped for good, as only a single file does.
    pub fn has_failed(&self) -> bool {
        !self.outcome.is_empty()
    }

    /// False if the frame was dropped.
    pub fn frame(&self, stream: usize, shot: &Arc<Shot>) -> bool {
        let frame = Original::new(stream, shot);
        let is_taken = self.offer(frame.len(), Entry::Frame(frame), QUEUE_BYTES);
        shot.is_recorded.store(is_taken, Ordering::Relaxed);
        if !is_taken {
            self.count_drop(1, 0);
        }
        is_taken
    }

    pub fn set(&self, time: Timestamp, period: Duration, shots: &[Option<Arc<Shot>>]) {
        let (mut frames, mut new_bytes) = (Vec::with_capacity(shots.len()), 0);
        for (shot, &stream) in shots.iter().zip(&self.streams) {
            let frame = shot.as_ref().map(|shot| Original::new(stream, shot));
            if shot.as_ref().is_some_and(|shot| !shot.is_recorded.load(Ordering::Relaxed)) {
                new_bytes += frame.as_ref().map_or(0, Original::len);
            }
            frames.push(frame);
        }
        if !self.offer(new_bytes, Entry::Set { time, period, frames }, 2 * QUEUE_BYTES) {
            self.count_drop(0, 1);
        }
    }

    pub fn state(&self, note: StateNote) {
        self.offer(0, Entry::State(monotonic_now(), note), 4 * QUEUE_BYTES);
    }

    fn offer(&self, bytes: usize, entry: Entry, limit: usize) -> bool {
        let bytes = bytes + ENTRY_BYTES;
        let has_room = self.queued_bytes.fetch_add(bytes, Ordering::Relaxed) < limit;
        let queue = self.queue.as_ref().filter(|_| has_room);
        let is_taken = queue.is_some_and(|queue| queue.try_send((entry, bytes)).is_ok());
        if !is_taken {
            self.queued_bytes.fetch_sub(bytes, Ordering::Relaxed);
        }
        is_taken
    }

    fn count_drop(&self, frames: u64, sets: u64) {
        let mut counts = self.counts.lock();
        let counts = counts.get_or_insert_default();
        if !std::mem::replace(&mut counts.was_too_slow, true) {
            log_warning!(
                Output,
                "the disk is too slow for the recording; what it misses is counted"
            );
        }
        counts.dropped_frames += frames;
        counts.dropped_sets += sets;
    }

    /// Writes what is queued, and closes the file.
    pub fn finish(&mut self) -> Result<()> {
        if self.queue.take().is_none() {
            return Ok(());
        }
        loop {
            let before = self.queued_bytes.load(Ordering::Relaxed);
            match self.outcome.recv_timeout(if self.is_of_daemon {
                DAEMON_TIME_TO_END
            } else {
                STUCK_AFTER
            }) {
                Ok(outcome) => return outcome,
                Err(_)
                    if !self.is_of_daemon && self.queued_bytes.load(Ordering::Relaxed) < before => {
                }
                Err(_) => {
                    return Err(Error::io("the recording takes no more data, and was left cut"));
                }
            }
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if let Err(error) = self.finish() {
            log::error!("{error}");
        }
    }
}

fn write_all(
    mut recording: RecordingSeries,
    entries: &Receiver<(Entry, usize)>,
    queued_bytes: &AtomicUsize,
) -> Result<()> {
    let mut flush_at = Instant::now();
    loop {
        match entries.recv_deadline(flush_at) {
            Ok((entry, bytes)) => {
                recording.write(&entry)?;
                queued_bytes.fetch_sub(bytes, Ordering::Relaxed);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return recording.finish(),
        }
        if Instant::now() >= flush_at {
            recording.flush()?;
            flush_at = Instant::now() + FLUSH_INTERVAL;
        }
    }
}
