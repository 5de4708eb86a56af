//! A stretch of a file.

use std::time::Duration;

use crate::capture::{SourceEvent, SourceReader, Span};
use crate::error::{Error, Result, Setting, phrase};
use crate::frame::Timestamp;

/// Gives only the frames within a span.
pub(in crate::capture) struct SpanSource {
    whole: Box<dyn SourceReader>,
    span: Span,
    is_reached: bool,
}

impl SpanSource {
    pub fn new(mut whole: Box<dyn SourceReader>, span: Span) -> Self {
        whole.skip_to(span.start);
        Self { whole, span, is_reached: false }
    }
}

impl SourceReader for SpanSource {
    fn frame_period(&self) -> Duration {
        self.whole.frame_period()
    }

    fn length(&self) -> Option<Duration> {
        Some(self.whole.length()?.min(self.span.end.since(Timestamp::default())))
    }

    fn skip_to(&mut self, time: Timestamp) {
        self.whole.skip_to(time);
    }

    fn read(&mut self, timeout: Duration) -> Result<SourceEvent> {
        let reading = match self.whole.read(timeout)? {
            SourceEvent::Frame(frame) if frame.time < self.span.start => SourceEvent::TimedOut,
            SourceEvent::Frame(frame) if frame.time >= self.span.end => SourceEvent::End,
            other => other,
        };
        self.is_reached |= matches!(reading, SourceEvent::Frame(_));
        if matches!(reading, SourceEvent::End) && !self.is_reached {
            return Err(Error::invalid("it has no frame within the span").advise(phrase![
                "check ",
                Setting::Start,
                " and ",
                Setting::End
            ]));
        }
        Ok(reading)
    }
}
