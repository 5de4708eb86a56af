//! A source's thread: opens it, decodes, hands frames on, and reopens after a loss.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, SendTimeoutError, Sender, TrySendError};

use super::timing::{RigClock, WarmUp};
use crate::capture::{
    Crop, Payload, Pixels, RateMeter, SourceEvent, SourceFrame, SourceReader, check_size,
    monotonic_now,
};
use crate::error::{Error, ErrorKind, Result, log_warning};
use crate::formats::image::jpeg;
use crate::formats::image::jpeg::JpegDecoder;
use crate::frame::{FramePool, SoundTrack, Timestamp};
use crate::pipeline::shot::Shot;
use crate::pipeline::status::board::{CameraRecord, StatusBoard, stale_after};
use crate::pipeline::{CameraConfig, Stop};

/// How often a waiting thread looks for a request to stop.
pub(crate) const POLL: Duration = Duration::from_millis(100);
/// The pause before reopening a source that has worked, and one that has not. The first is long
/// enough for the other threads to return its buffers, which some drivers wait for.
const BACK_OFF: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(1)];
/// A live source is reopened once it has been stale for this long.
const STALL: Duration = Duration::from_secs(4);
/// Network cameras can take this long to send their first key frame.
const FIRST_FRAME: Duration = Duration::from_secs(20);
/// A looping video's next round starts this long before it is needed, so that it wraps without a pause.
const HEAD_START: Duration = Duration::from_secs(2);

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

pub(crate) struct Delivery {
    /// None for a recorded set that lacks the camera.
    pub shot: Option<Shot>,
    /// The time of that set.
    pub set_time_ns: Option<i64>,
}

/// The thread's end of its bounded queue, which closes when the thread ends.
pub(crate) struct Outlet {
    pub sender: Sender<Delivery>,
    /// In a live rig: the other end, to take out the oldest frame.
    pub oldest: Option<Receiver<Delivery>>,
    pub wake: Sender<()>,
    pub sound: Arc<SoundTrack>,
}

pub(crate) struct CameraThread {
    /// Of the first of its cameras.
    pub config: CameraConfig,
    /// The index and the crop of each.
    pub cameras: Vec<(usize, Option<Crop>)>,
    pub purpose: Purpose,
    pub outlet: Outlet,
    pub status: Arc<StatusBoard>,
    pub stop: Stop,
}

/// What lasts from one opening of the source to the next.
struct Session {
    decoder: JpegDecoder,
    pool: FramePool,
    clock: RigClock,
    rate: RateMeter,
    /// The next round of a loop.
    next_source: Option<Box<dyn SourceReader>>,
    set_time_ns: Option<i64>,
    /// Frames that were usable, and those of them that were wanted.
    seen_frames: u64,
    good_frames: u64,
    /// Why the latest damaged frame was.
    damage: Option<String>,
}

impl CameraThread {
    /// Ends with the file, with a request to stop, or with a fault that retrying cannot mend.
    pub fn run(self) -> Result<Ending> {
        let mut session = Session {
            decoder: JpegDecoder::default(),
            pool: FramePool::default(),
            clock: RigClock::new(&self.config, self.outlet.oldest.is_some()),
            rate: RateMeter::default(),
            next_source: None,
            set_time_ns: None,
            seen_frames: 0,
            good_frames: 0,
            damage: None,
        };
        let mut is_first_try = true;
        while !self.stop.is_requested() {
            let before = session.seen_frames;
            let source = session.next_source.take().map_or_else(|| (self.config.open)(), Ok);
            let outcome = source.and_then(|mut source| self.pump(&mut *source, &mut session));
            let delivered = session.seen_frames > before;
            match outcome {
                Ok(Ending::Complete) if self.config.looping && delivered => session.clock.wrap(),
                Ok(Ending::Complete) if session.good_frames == 0 && !self.stop.is_requested() => {
                    let too_short = session.clock.check_length(session.clock.played());
                    too_short.map_err(|error| error.for_camera(&self.config.name))?;
                    let cause = session.damage.map(|why| format!(" ({why})")).unwrap_or_default();
                    let error = Error::invalid(format!("the source holds no usable frame{cause}"));
                    return Err(error.for_camera(&self.config.name));
                }
                Ok(ending) => return Ok(ending),
                Err(error) => {
                    // A camera that has worked, or was absent, and comes wrong may yet be set right.
                    let misconfigured = error.kind() == ErrorKind::Invalid && is_first_try;
                    if !self.config.live || misconfigured && !delivered {
                        return Err(error.for_camera(&self.config.name));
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
    fn pump(&self, source: &mut dyn SourceReader, session: &mut Session) -> Result<Ending> {
        self.begin(source, session)?;
        let (mut latest, mut allowed) = (Instant::now(), FIRST_FRAME);
        let (mut warm_up, mut is_damaged) = (WarmUp::for_source(&self.config), false);
        while !self.stop.is_requested() {
            let reading = source.read(POLL);
            session.set_time_ns = source.set_time_ns();
            if let Some(frame) = warm_up.give_up(reading.is_err()) {
                let _ = self.take_frame(frame, source, session)?;
            }
            let outcome = match reading? {
                SourceEvent::End => break,
                SourceEvent::Gone => return Ok(Ending::Gone),
                SourceEvent::Frame(frame) => match warm_up.pass(frame, &mut session.rate) {
                    Some(frame) => self.take_frame(frame, source, session)?,
                    None => Some(Ok(FIRST_FRAME)),
                },
                other => self.take_other(other, session).map(Err),
            };
            match outcome {
                Some(Ok(patience)) => {
                    (latest, allowed, is_damaged) = (Instant::now(), patience, false)
                }
                Some(Err(reason)) => {
                    self.count_damage(reason, session);
                    is_damaged = true;
                }
                None => {}
            }
            let is_silent = latest.elapsed() > allowed.max(stale_after(source.frame_period()));
            if self.config.live && is_silent && !source.may_pause() {
                let damage = session.damage.as_ref().filter(|_| is_damaged);
                let cause = damage.map_or_else(String::new, |reason| format!(" ({reason})"));
                let message =
                    format!("no usable frame for {} s{cause}", latest.elapsed().as_secs());
                return Err(Error::new(ErrorKind::Unavailable, message));
            }
        }
        self.note_end(session.clock.played(), session);
        Ok(Ending::Complete)
    }

    fn begin(&self, source: &mut dyn SourceReader, session: &mut Session) -> Result<()> {
        session.rate.interrupt();
        if self.config.live || self.config.looping {
            return Ok(());
        }
        source.skip_to(session.clock.first_wanted());
        if let Some(length) = source.length() {
            session.clock.check_length(length)?;
            self.note_end(length, session);
        }
        Ok(())
    }

    fn note_end(&self, length: Duration, session: &Session) {
        let end = Timestamp::from_signed(session.clock.rig_time_ns(Timestamp::default() + length));
        self.update(|record| record.ends_at = Some(end));
    }

    /// Deals with a reading that is neither a frame nor an end. Gives the reason for a damaged frame.
    fn take_other(&self, reading: SourceEvent, session: &mut Session) -> Option<String> {
        match reading {
            SourceEvent::Damaged(reason) => {
                self.update(|record| record.counts.frames += 1);
                return Some(reason);
            }
            SourceEvent::DecoderErrors(count, first) => {
                self.update(|record| record.counts.decoder_errors += count);
                if self.config.remarks_once("decoder errors") {
                    log_warning!(
                        Camera,
                        camera = &self.config.name,
                        "camera {:?}: its stream is damaged, so its picture may be smeared until the \
                         next keyframe (ffmpeg: {first}); any more errors are only counted",
                        self.config.name
                    );
                }
            }
            SourceEvent::Skipped(count) => {
                session.rate.interrupt();
                self.update(|CameraRecord { counts, .. }| {
                    counts.frames += count;
                    counts.dropped.behind += count;
                });
            }
            SourceEvent::Sound(sound) => {
                session.clock.sound(sound).iter().for_each(|sound| self.outlet.sound.push(sound))
            }
            SourceEvent::Remark(remark) if self.config.remarks_once(&remark.to_string()) => {
                remark.for_camera(&self.config.name).log()
            }
            SourceEvent::Absent => self.deliver(None, session),
            _ => {}
        }
        None
    }

    /// Hands a frame on, if it is wanted. Gives how long to wait for the next, or why it is damaged.
    fn take_frame(
        &self,
        frame: SourceFrame,
        source: &mut dyn SourceReader,
        session: &mut Session,
    ) -> Result<Option<Result<Duration, String>>> {
        if self.config.is_relayed {
            session.rate.settle(source.frame_period(), source.stamped_period());
        }
        let frame = self.newest(frame, source, session)?;
        let period = match self.config.is_recorded() {
            true => source.frame_period(),
            false => session.rate.period(source.frame_period()),
        };
        let time = session.clock.frame_time(frame.time, period, &self.stop);
        let left = || Some(source.length()?.saturating_sub(session.clock.played()));
        let wraps_soon =
            self.config.looping && self.config.is_video() && session.next_source.is_none();
        if wraps_soon && left().is_some_and(|left| left < HEAD_START) {
            session.next_source = Some((self.config.open)()?);
        }
        let Some(time) = time else {
            session.seen_frames += 1;
            return Ok(None);
        };
        self.count(&frame);
        let mut shot = match self.decode(SourceFrame { time, ..frame }, period, session) {
            Ok(shot) => shot,
            Err(reason) => return Ok(Some(Err(reason))),
        };
        self.check_crops(&shot)?;
        if let Some(pixels) = shot.pixels.as_ref().filter(|_| self.purpose == Purpose::Stitch) {
            shot.hold_back =
                self.config.holding.frames(period, pixels.view().spec().packed_len())?;
        }
        self.deliver(Some(shot), session);
        (session.seen_frames, session.good_frames) =
            (session.seen_frames + 1, session.good_frames + 1);
        Ok(Some(Ok(stale_after(period).saturating_add(STALL))))
    }

    fn count(&self, frame: &SourceFrame) {
        self.update(|CameraRecord { counts, .. }| {
            counts.frames += 1;
            counts.missed += frame.missed;
        });
    }

    /// Of live JPEG frames that have queued up, only the newest is worth decoding.
    fn newest(
        &self,
        mut frame: SourceFrame,
        source: &mut dyn SourceReader,
        session: &mut Session,
    ) -> Result<SourceFrame> {
        session.rate.note(frame.time);
        let fresh = source.frame_period().saturating_mul(2) + self.config.holding.for_jitter;
        while matches!(frame.payload, Payload::Jpeg(_))
            && self.config.live
            && self.purpose == Purpose::Stitch
            && monotonic_now().since(frame.time) > fresh
        {
            match source.read(Duration::ZERO).inspect_err(|_| self.drop_behind(&frame))? {
                SourceEvent::TimedOut => break,
                SourceEvent::Frame(newer) => {
                    session.rate.note(newer.time);
                    self.drop_behind(&std::mem::replace(&mut frame, newer));
                }
                other => {
                    let damage = self.take_other(other, session);
                    damage.into_iter().for_each(|reason| self.count_damage(reason, session));
                }
            }
        }
        Ok(frame)
    }

    fn drop_behind(&self, frame: &SourceFrame) {
        self.count(frame);
        self.update(|record| record.counts.dropped.behind += 1);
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
        Ok(Shot { number, time: frame.time, period, hold_back: 0, pixels, jpeg, is_recorded })
    }

    fn decode_jpeg(&self, bytes: &[u8], session: &mut Session) -> Result<Option<Pixels>> {
        let size = jpeg::size(bytes)?;
        check_size(size, self.config.size)?;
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
            let name = &self.config.name;
            log_warning!(
                Camera,
                camera = name,
                "camera {name:?}: dropped a damaged frame: {reason}; any more are only counted"
            );
        }
        session.damage = Some(reason);
        if self.config.follows_sets {
            self.deliver(None, session);
        }
    }

    fn deliver(&self, shot: Option<Shot>, session: &Session) {
        let period = shot.as_ref().map(|shot| shot.period);
        let mark_live = || {
            let Some(period) = period else { return };
            self.update(|it| (it.latest, it.fault) = (Some((monotonic_now(), period)), None));
        };
        mark_live();
        let Outlet { sender, oldest, wake, .. } = &self.outlet;
        let mut delivery = Delivery { shot, set_time_ns: session.set_time_ns };
        if let Some(oldest) = oldest {
            while let Err(TrySendError::Full(back)) = sender.try_send(delivery) {
                delivery = back;
                let dropped = u64::from(oldest.try_recv().is_ok());
                self.update(|record| record.counts.dropped.behind += dropped);
            }
        } else {
            while let Err(SendTimeoutError::Timeout(back)) = sender.send_timeout(delivery, POLL) {
                delivery = back;
                if self.stop.is_requested() {
                    self.update(|it| it.counts.dropped.unpaired += u64::from(period.is_some()));
                    break;
                }
                mark_live();
            }
        }
        let _ = wake.try_send(());
    }
}
