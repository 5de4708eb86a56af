//! A source's thread: opens it, decodes, hands frames on, and reopens after a loss.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use bytes::Bytes;
use crossbeam_channel::{Receiver, SendTimeoutError, Sender, TrySendError};

use crate::capture::{
    Crop, Payload, Pixels, Reading, Source, SourceFrame, check_size, monotonic_now,
};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::jpeg::{self, JpegDecoder};
use crate::frame::{FramePool, FrameView, Timestamp};
use crate::pipeline::observe::status::{CameraRecord, Status, stale_after};
use crate::pipeline::{CameraSetup, Stop};

/// How often a waiting thread looks for a request to stop.
pub(crate) const POLL: Duration = Duration::from_millis(100);
/// The pause before reopening a source that has worked, and one that has not. The first is long
/// enough for the other threads to return its buffers, which some drivers wait for.
const BACK_OFF: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(1)];
/// A live source is reopened once it has been stale for this long.
const STALL: Duration = Duration::from_secs(4);
/// Network cameras can take this long to send their first key frame.
const FIRST_FRAME: Duration = Duration::from_secs(20);

/// One frame of a source, which its cameras and the recorder share.
pub(crate) struct Shot {
    /// Counts the source's good frames.
    pub number: u32,
    pub time: Timestamp,
    pub period: Duration,
    /// Absent only for JPEG that is recorded and not stitched.
    pub pixels: Option<Pixels>,
    pub jpeg: Option<Bytes>,
    pub is_recorded: AtomicBool,
}

impl Shot {
    /// One camera's share of the pixels. The camera's thread has tried the crop.
    pub fn view(&self, crop: Option<Crop>) -> Option<FrameView<'_>> {
        let whole = self.pixels.as_ref()?.view();
        crop.map_or(Ok(whole), |crop| crop.of(whole)).ok()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Stitch,
    /// Decodes nothing.
    Record,
}

/// How a source's frames came to an end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Complete,
    /// The other cameras go on without it.
    Gone,
}

/// The thread's end of its bounded queue, which closes when the thread ends. No shot stands for a
/// recorded set that lacks the camera.
pub(crate) struct Outlet {
    pub sender: Sender<Option<Shot>>,
    /// In a live rig: the other end, to take out the oldest frame.
    pub oldest: Option<Receiver<Option<Shot>>>,
    pub wake: Sender<()>,
}

pub(crate) struct CameraThread {
    /// Of the first of its cameras.
    pub setup: CameraSetup,
    /// The index and the crop of each.
    pub cameras: Vec<(usize, Option<Crop>)>,
    pub purpose: Purpose,
    pub outlet: Outlet,
    pub status: Arc<Status>,
    pub stop: Stop,
}

/// What lasts from one opening of the source to the next.
#[derive(Default)]
struct Session {
    decoder: JpegDecoder,
    pool: FramePool,
    /// Added to a file's times: its earlier loops, and in a live rig the moment it started.
    time_base: Option<Timestamp>,
    /// Where the next loop starts.
    end_time: Timestamp,
    good_frames: u64,
    /// Why the latest damaged frame was.
    damage: Option<String>,
}

impl CameraThread {
    /// Ends with the file, with a request to stop, or with a fault that retrying cannot mend.
    pub fn run(self) -> Result<Ending> {
        let (mut session, mut is_first_try) = (Session::default(), true);
        while !self.stop.is_requested() {
            let before = session.good_frames;
            let outcome =
                (self.setup.open)().and_then(|mut source| self.pump(&mut *source, &mut session));
            let delivered = session.good_frames > before;
            match outcome {
                Ok(Ending::Complete) if self.setup.looping && delivered => {
                    session.time_base = Some(session.end_time)
                }
                Ok(Ending::Complete) if session.good_frames == 0 && !self.stop.is_requested() => {
                    let cause = session.damage.map(|why| format!(" ({why})")).unwrap_or_default();
                    let error = Error::invalid(format!("the source holds no usable frame{cause}"));
                    return Err(error.for_camera(&self.setup.name));
                }
                Ok(ending) => return Ok(ending),
                Err(error) => {
                    // A camera that has worked, or was absent, and comes wrong may yet be set right.
                    let misconfigured = error.kind() == ErrorKind::Invalid && is_first_try;
                    if !self.setup.live || misconfigured && !delivered {
                        return Err(error.for_camera(&self.setup.name));
                    }
                    self.update(|record| {
                        let was_lost = record.fault.replace(error.clone()).is_some();
                        record.counts.losses += u64::from(!was_lost);
                    });
                    let _ = self.outlet.wake.try_send(());
                    self.stop.sleep(BACK_OFF[usize::from(!delivered)]);
                }
            }
            is_first_try = false;
        }
        Ok(Ending::Complete)
    }

    fn update(&self, change: impl Fn(&mut CameraRecord)) {
        self.cameras.iter().for_each(|&(camera, _)| change(&mut self.status.camera(camera)));
    }

    /// Reads one opening of the source to its end.
    fn pump(&self, source: &mut dyn Source, session: &mut Session) -> Result<Ending> {
        let (mut latest, mut allowed) = (Instant::now(), FIRST_FRAME);
        let mut is_damaged = false;
        while !self.stop.is_requested() {
            let shot = match self.read(source)? {
                Reading::End => break,
                Reading::Gone => return Ok(Ending::Gone),
                Reading::TimedOut => None,
                Reading::Absent => {
                    self.deliver(None);
                    None
                }
                Reading::Damaged(reason) => Some(Err(reason)),
                Reading::Frame(frame) => Some(self.decode(frame, source.frame_period(), session)),
            };
            match shot {
                Some(Ok(mut shot)) => {
                    self.check_crops(&shot)?;
                    shot.time = self.on_rig_clock(shot.time, shot.period, session);
                    allowed = stale_after(shot.period).saturating_add(STALL);
                    self.deliver(Some(shot));
                    session.good_frames += 1;
                    (latest, is_damaged) = (Instant::now(), false);
                }
                Some(Err(reason)) => {
                    self.count_damage(reason, session);
                    is_damaged = true;
                }
                None => {}
            }
            if self.setup.live && latest.elapsed() > allowed.max(stale_after(source.frame_period()))
            {
                let damage = session.damage.as_ref().filter(|_| is_damaged);
                let cause = damage.map_or_else(String::new, |reason| format!(" ({reason})"));
                let message =
                    format!("no usable frame for {} s{cause}", latest.elapsed().as_secs());
                return Err(Error::new(ErrorKind::Unavailable, message));
            }
        }
        Ok(Ending::Complete)
    }

    /// The next reading. Of live JPEG frames that have queued up, only the newest is worth decoding.
    fn read(&self, source: &mut dyn Source) -> Result<Reading> {
        let count = |reading: Reading| {
            self.update(|CameraRecord { counts, .. }| {
                counts.frames +=
                    u64::from(matches!(reading, Reading::Frame(_) | Reading::Damaged(_)));
                if let Reading::Frame(frame) = &reading {
                    counts.missed += frame.missed;
                }
            });
            reading
        };
        let mut reading = count(source.read(POLL)?);
        while let Reading::Frame(SourceFrame { payload: Payload::Jpeg(_), time, .. }) = &reading
            && self.setup.live
            && self.purpose == Purpose::Stitch
            && monotonic_now().since(*time) > source.frame_period().saturating_mul(2)
        {
            let newer = source.read(Duration::ZERO);
            if matches!(newer, Ok(Reading::TimedOut)) {
                break;
            }
            self.update(|record| record.counts.dropped.behind += 1);
            reading = count(newer?);
        }
        Ok(reading)
    }

    /// The frame with its pixels, or why it is damaged.
    fn decode(
        &self,
        frame: SourceFrame,
        period: Duration,
        session: &mut Session,
    ) -> Result<Shot, String> {
        let (pixels, jpeg) = match frame.payload {
            Payload::Pixels(pixels) => (Some(pixels), None),
            Payload::Jpeg(bytes) => {
                (self.decode_jpeg(&bytes, session).map_err(|it| it.to_string())?, Some(bytes))
            }
        };
        let (number, is_recorded) = (session.good_frames as u32, AtomicBool::new(false));
        Ok(Shot { number, time: frame.time, period, pixels, jpeg, is_recorded })
    }

    fn decode_jpeg(&self, bytes: &[u8], session: &mut Session) -> Result<Option<Pixels>> {
        let size = jpeg::size(bytes)?;
        check_size(size, self.setup.size)?;
        self.cameras.iter().filter_map(|it| it.1).try_for_each(|crop| crop.check_within(size))?;
        if self.purpose == Purpose::Record {
            return Ok(None);
        }
        let started = Instant::now();
        let pixels = session.decoder.decode(bytes, &session.pool)?;
        self.update(|record| record.counts.decodes.add(started.elapsed()));
        Ok(Some(Pixels::Pooled(pixels)))
    }

    fn check_crops(&self, shot: &Shot) -> Result<()> {
        let Some(pixels) = &shot.pixels else { return Ok(()) };
        let mut crops = self.cameras.iter().filter_map(|&(_, crop)| crop);
        let checked = crops.try_for_each(|crop| crop.of(pixels.view()).map(drop));
        checked.inspect_err(|_| self.update(|record| record.counts.dropped.damaged += 1))
    }

    fn count_damage(&self, reason: String, session: &mut Session) {
        self.update(|record| record.counts.dropped.damaged += 1);
        if session.damage.is_none() {
            let name = &self.setup.name;
            log::warn!(
                "camera {name:?}: dropped a damaged frame: {reason}; any more are only counted"
            );
        }
        session.damage = Some(reason);
        if self.setup.follows_sets {
            self.deliver(None);
        }
    }

    /// A file beside live cameras is played in real time, on their clock.
    fn on_rig_clock(&self, time: Timestamp, period: Duration, session: &mut Session) -> Timestamp {
        if self.setup.live {
            return time;
        }
        let beside_live = self.outlet.oldest.is_some();
        let start = if beside_live { monotonic_now } else { Timestamp::default };
        let mut time =
            *session.time_base.get_or_insert_with(start) + time.since(Timestamp::default());
        if beside_live {
            self.stop.sleep(time.since(monotonic_now()));
            // A file that decodes too slowly slips, instead of falling ever further behind.
            let slip = monotonic_now().since(time + period);
            session.time_base = session.time_base.map(|base| base + slip);
            time = time + slip;
        }
        session.end_time = time + period;
        time
    }

    fn deliver(&self, mut shot: Option<Shot>) {
        let period = shot.as_ref().map(|shot| shot.period);
        let mark_live = || {
            let Some(period) = period else { return };
            self.update(|it| (it.latest, it.fault) = (Some((monotonic_now(), period)), None));
        };
        mark_live();
        let Outlet { sender, oldest, wake } = &self.outlet;
        if let Some(oldest) = oldest {
            while let Err(TrySendError::Full(back)) = sender.try_send(shot) {
                shot = back;
                let dropped = u64::from(oldest.try_recv().is_ok());
                self.update(|record| record.counts.dropped.behind += dropped);
            }
        } else {
            while let Err(SendTimeoutError::Timeout(back)) = sender.send_timeout(shot, POLL) {
                shot = back;
                if self.stop.is_requested() {
                    self.update(|it| it.counts.dropped.unpaired += u64::from(shot.is_some()));
                    break;
                }
                mark_live();
            }
        }
        let _ = wake.try_send(());
    }
}
