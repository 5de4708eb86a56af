//! A stretch of a file.

use std::ops::Range;
use std::time::Duration;

use crate::capture::{Reading, Source};
use crate::error::{Result, bail};
use crate::frame::Timestamp;

/// Times since a file's start.
pub(crate) type Span = Range<Timestamp>;

pub(crate) const WHOLE: Span = Timestamp::from_nanos(0)..Timestamp::from_nanos(u64::MAX);

/// Gives only the frames within a span.
pub(in crate::capture) struct SpanSource {
    whole: Box<dyn Source>,
    span: Span,
    is_reached: bool,
}

impl SpanSource {
    pub fn new(mut whole: Box<dyn Source>, span: Span) -> Self {
        whole.skip_to(span.start);
        Self { whole, span, is_reached: false }
    }
}

impl Source for SpanSource {
    fn frame_period(&self) -> Duration {
        self.whole.frame_period()
    }

    fn length(&self) -> Option<Duration> {
        Some(self.whole.length()?.min(self.span.end.since(Timestamp::default())))
    }

    fn skip_to(&mut self, time: Timestamp) {
        self.whole.skip_to(time);
    }

    fn read(&mut self, timeout: Duration) -> Result<Reading> {
        let reading = match self.whole.read(timeout)? {
            Reading::Frame(frame) if frame.time < self.span.start => Reading::TimedOut,
            Reading::Frame(frame) if frame.time >= self.span.end => Reading::End,
            other => other,
        };
        self.is_reached |= matches!(reading, Reading::Frame(_));
        if matches!(reading, Reading::End) && !self.is_reached {
            bail!("it has no frame within the span; check --from and --to");
        }
        Ok(reading)
    }
}
