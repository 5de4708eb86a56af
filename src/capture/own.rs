//! A source that the program which uses this crate supplies.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::source::{SourceEvent, SourceReader};
use crate::error::{Result, bail};
use crate::frame::{FramePool, FrameView, Timestamp};
use crate::size::Size;
use crate::thread::without_panic;

/// A camera of one's own. A rig reads it on a thread of its own.
pub trait Source: Send {
    /// The usual time from one frame to the next.
    fn frame_period(&self) -> Duration;

    /// Whether frames come at their own pace, as a camera's do; the rig then drops those that it
    /// is too slow for. Otherwise they wait to be read, as a file's do, and none is dropped.
    fn is_live(&self) -> bool;

    /// Waits up to `timeout` for the next frame. The rig copies it before it reads again. One that
    /// waits longer holds up reloads and the end of the run, and is never counted as lost.
    ///
    /// A live source stamps its frames on the clock of [`Timestamp::now`]; a frame whose time is
    /// over a second from that is dropped as damaged. Any other source counts from zero at its
    /// first frame, and its times must rise.
    ///
    /// # Errors
    /// An error of a source that is not live ends the run. After one of a live source the camera
    /// counts as lost, and this is called again after a pause, so it may reconnect. Only an
    /// [`Invalid`](crate::ErrorKind::Invalid) error before its first frame ends a live run. A
    /// panic counts as an error.
    fn read(&mut self, timeout: Duration) -> Result<Reading<'_>>;
}

/// The outcome of waiting for a frame.
#[derive(Clone, Copy)]
pub enum Reading<'a> {
    /// A frame, and when it was captured.
    Frame(FrameView<'a>, Timestamp),
    /// None has come yet.
    TimedOut,
    /// There are no more.
    End,
}

/// Outlasts its openings, and reloads.
#[derive(Clone)]
pub(crate) struct OwnSource {
    source: Arc<Mutex<dyn Source>>,
    pub is_live: bool,
}

impl OwnSource {
    pub fn new(source: impl Source + 'static) -> Self {
        Self { is_live: source.is_live(), source: Arc::new(Mutex::new(source)) }
    }

    /// Frames of any other `size` are refused.
    pub(super) fn open(&self, size: Option<Size>) -> Result<impl SourceReader + use<>> {
        let period = self.source.lock().frame_period();
        if !PERIODS.contains(&period) {
            bail!("its frame period is {period:?}, but must be within {PERIODS:?}");
        }
        Ok(OwnReader { own: self.clone(), period, size, pool: FramePool::default(), latest: None })
    }
}

/// As a rig file allows them.
const PERIODS: std::ops::RangeInclusive<Duration> =
    Duration::from_micros(100)..=Duration::from_secs(100_000);

impl PartialEq for OwnSource {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source)
    }
}

impl Eq for OwnSource {}

impl fmt::Debug for OwnSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the program's own source")
    }
}

struct OwnReader {
    own: OwnSource,
    period: Duration,
    size: Option<Size>,
    pool: FramePool,
    latest: Option<Timestamp>,
}

impl OwnReader {
    /// What is wrong with a frame's time. On another clock it would never be paired.
    fn fault_of(&self, time: Timestamp) -> Option<String> {
        /// More than a camera's latency, and far less than two clocks differ by.
        const MAX_LATE: Duration = Duration::from_secs(1);
        /// A frame is not captured after it is read, so this only forgives rounding.
        const MAX_EARLY: Duration = Duration::from_millis(100);
        let now = Timestamp::now();
        let off = |by: Duration, way| {
            let seconds = by.as_secs_f64();
            Some(format!(
                "its time is {seconds:.1} s {way} Timestamp::now(); stamp it on that clock"
            ))
        };
        match self.latest {
            Some(latest) if time <= latest => {
                Some("its time is no later than that of the frame before".into())
            }
            _ if self.own.is_live && time > now + MAX_EARLY => off(time.since(now), "ahead of"),
            _ if self.own.is_live && now > time + MAX_LATE + self.period => {
                off(now.since(time), "behind")
            }
            None if !self.own.is_live && time > Timestamp::default() + MAX_LATE + self.period => {
                Some(format!("its time is {:.1} s; count from zero", time.as_seconds()))
            }
            _ => None,
        }
    }
}

impl SourceReader for OwnReader {
    fn frame_period(&self) -> Duration {
        self.period
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        let mut source = self.own.source.lock();
        let source = &mut *source;
        Ok(match without_panic(|| source.read(timeout))? {
            Reading::Frame(frame, time) => {
                super::source::check_size(frame.spec().size(), self.size)?;
                match self.fault_of(time) {
                    Some(fault) if self.own.is_live => return Ok(SourceEvent::Damaged(fault)),
                    Some(fault) => bail!("a frame cannot be used: {fault}"),
                    None => self.latest = Some(time),
                }
                let mut copy = self.pool.take(frame.spec())?;
                copy.view_mut().copy_from(&frame);
                SourceEvent::pooled(copy, time)
            }
            Reading::TimedOut => SourceEvent::TimedOut,
            Reading::End => SourceEvent::End,
        })
    }
}
