//! A camera's thread: opens its source, decodes, hands frames on, and reopens after a loss.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, SendTimeoutError, Sender, TrySendError};

use super::status::{Status, stale_after};
use super::{CameraSetup, Stop};
use crate::capture::{Payload, Pixels, Reading, Source, SourceFrame, monotonic_now};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::jpeg::{self, JpegDecoder};
use crate::frame::{FramePool, Timestamp};

/// How often a waiting thread looks for a request to stop.
pub(super) const POLL: Duration = Duration::from_millis(100);
/// The pause before reopening doubles from the first to the last.
const BACK_OFF: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(1)];
/// A live source is reopened once it has been stale for this long.
const STALL: Duration = Duration::from_secs(4);
/// Network cameras can take this long to send their first key frame.
const FIRST_FRAME: Duration = Duration::from_secs(20);

pub(super) struct Arrival {
    pub time: Timestamp,
    pub period: Duration,
    pub pixels: Pixels,
}

/// The camera's end of its bounded queue. The queue closes when the thread ends.
pub(super) struct Outlet {
    pub sender: Sender<Arrival>,
    /// In a live rig: the other end, to take out the oldest frame.
    pub oldest: Option<Receiver<Arrival>>,
    pub wake: Sender<()>,
}

pub(super) struct CameraThread {
    pub index: usize,
    pub setup: CameraSetup,
    pub outlet: Outlet,
    pub status: Arc<Status>,
    pub stop: Stop,
}

/// What lasts from one opening of the source to the next.
struct Session {
    decoder: JpegDecoder,
    pool: FramePool,
    /// Added to a file's times: its earlier loops, and in a live rig the moment it started.
    time_base: Option<Timestamp>,
    /// Where the next loop starts.
    end_time: Timestamp,
    good_frames: u64,
    warned_of_damage: bool,
}

impl CameraThread {
    /// Ends with the file, with a request to stop, or with a fault that retrying cannot mend.
    pub fn run(self) -> Result<()> {
        let mut session = Session {
            decoder: JpegDecoder::new(),
            pool: FramePool::default(),
            time_base: None,
            end_time: Timestamp::default(),
            good_frames: 0,
            warned_of_damage: false,
        };
        let mut pause = BACK_OFF[0];
        while !self.stop.is_requested() {
            let before = session.good_frames;
            let outcome =
                (self.setup.open)().and_then(|mut source| self.pump(&mut *source, &mut session));
            let delivered = session.good_frames > before;
            match outcome {
                Ok(()) if self.setup.looping && delivered => {
                    session.time_base = Some(session.end_time)
                }
                Ok(()) if session.good_frames == 0 && !self.stop.is_requested() => {
                    let error = Error::invalid("the source holds no usable frame");
                    return Err(error.for_camera(&self.setup.name));
                }
                Ok(()) => break,
                Err(error) => {
                    // A camera that has worked and comes back wrong may yet be set right.
                    let misconfigured = error.kind() == ErrorKind::Invalid && self.is_starting();
                    if !self.setup.live || misconfigured {
                        return Err(error.for_camera(&self.setup.name));
                    }
                    self.status.camera(self.index).fault = Some(error);
                    let _ = self.outlet.wake.try_send(());
                    pause = if delivered { BACK_OFF[0] } else { (2 * pause).min(BACK_OFF[1]) };
                    self.stop.sleep(pause);
                }
            }
        }
        Ok(())
    }

    /// Whether this is its first attempt.
    fn is_starting(&self) -> bool {
        let record = self.status.camera(self.index);
        record.latest.is_none() && record.fault.is_none()
    }

    /// Reads one opening of the source to its end.
    fn pump(&self, source: &mut dyn Source, session: &mut Session) -> Result<()> {
        let (mut latest, mut allowed) = (Instant::now(), FIRST_FRAME);
        let mut damage = None;
        while !self.stop.is_requested() {
            let decoded = match self.read(source)? {
                Reading::End => break,
                Reading::TimedOut => None,
                Reading::Damaged(reason) => Some(Err(reason)),
                Reading::Frame(frame) => Some(self.decode(frame, session)),
            };
            match decoded {
                Some(Ok((time, pixels))) => {
                    let period = source.frame_period();
                    let time = self.on_rig_clock(time, period, session);
                    self.deliver(Arrival { time, period, pixels });
                    session.good_frames += 1;
                    (latest, allowed, damage) =
                        (Instant::now(), stale_after(period).saturating_add(STALL), None);
                }
                Some(Err(reason)) => {
                    self.count_damage(&reason, session);
                    damage = Some(reason);
                }
                None => {}
            }
            if self.setup.live && latest.elapsed() > allowed.max(stale_after(source.frame_period()))
            {
                let cause = damage.map_or_else(String::new, |reason| format!(" ({reason})"));
                let message =
                    format!("no usable frame for {} s{cause}", latest.elapsed().as_secs());
                return Err(Error::new(ErrorKind::Unavailable, message));
            }
        }
        Ok(())
    }

    /// The next reading. Of live JPEG frames that have queued up, only the newest is worth decoding.
    fn read(&self, source: &mut dyn Source) -> Result<Reading> {
        let count = |reading: Reading| {
            let counts = &mut self.status.camera(self.index).counts;
            counts.frames += u64::from(matches!(reading, Reading::Frame(_) | Reading::Damaged(_)));
            if let Reading::Frame(frame) = &reading {
                counts.missed += frame.missed;
            }
            reading
        };
        let mut reading = count(source.read(POLL)?);
        while let Reading::Frame(SourceFrame { payload: Payload::Jpeg(_), time, .. }) = &reading
            && self.setup.live
            && monotonic_now().since(*time) > source.frame_period().saturating_mul(2)
        {
            let newer = source.read(Duration::ZERO);
            if matches!(newer, Ok(Reading::TimedOut)) {
                break;
            }
            self.status.camera(self.index).counts.dropped.behind += 1;
            reading = count(newer?);
        }
        Ok(reading)
    }

    /// The frame's pixels, or why it is damaged.
    fn decode(
        &self,
        frame: SourceFrame,
        session: &mut Session,
    ) -> Result<(Timestamp, Pixels), String> {
        let bytes = match frame.payload {
            Payload::Pixels(pixels) => return Ok((frame.time, pixels)),
            Payload::Jpeg(bytes) => bytes,
        };
        let decoded = jpeg::size(&bytes).and_then(|size| match self.setup.size {
            Some(wanted) if wanted != size => {
                Err(Error::invalid(format!("it is {size}, not {wanted}")))
            }
            _ => session.decoder.decode(&bytes, &session.pool),
        });
        decoded.map(|pixels| (frame.time, Pixels::Pooled(pixels))).map_err(|e| e.to_string())
    }

    fn count_damage(&self, reason: &str, session: &mut Session) {
        self.status.camera(self.index).counts.dropped.damaged += 1;
        if !std::mem::replace(&mut session.warned_of_damage, true) {
            let name = &self.setup.name;
            log::warn!(
                "camera {name:?}: dropped a damaged frame: {reason}; any more are only counted"
            );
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

    fn deliver(&self, mut arrival: Arrival) {
        let period = arrival.period;
        let mark_live = || {
            let mut record = self.status.camera(self.index);
            (record.latest, record.fault) = (Some((monotonic_now(), period)), None);
        };
        mark_live();
        let Outlet { sender, oldest, wake } = &self.outlet;
        if let Some(oldest) = oldest {
            while let Err(TrySendError::Full(back)) = sender.try_send(arrival) {
                arrival = back;
                let dropped = u64::from(oldest.try_recv().is_ok());
                self.status.camera(self.index).counts.dropped.behind += dropped;
            }
        } else {
            while let Err(SendTimeoutError::Timeout(back)) = sender.send_timeout(arrival, POLL) {
                arrival = back;
                if self.stop.is_requested() {
                    self.status.camera(self.index).counts.dropped.unpaired += 1;
                    break;
                }
                mark_live();
            }
        }
        let _ = wake.try_send(());
    }
}
