//! The date of each frame set.

use super::feed::Feed;
use crate::capture::monotonic_now;
use crate::frame::Date;
use crate::pipeline::{Pace, RunConfig};

#[derive(Default)]
pub(in crate::pipeline) struct Calendar {
    /// The date at which the clock of a rig of files stood at zero.
    files_zero: Option<Date>,
}

impl Calendar {
    /// Files have no date, so they start now. `take` is the part of `run` that the set is from.
    pub fn date_of(&mut self, feed: &Feed, run: &RunConfig, take: &RunConfig) -> Date {
        match take.recorded_at {
            Some(zero) => zero.plus_ns(feed.own_time_ns()),
            // Worked out anew each time, since the system's clock may be set.
            None if feed.is_live() => {
                Date::now().plus_ns(feed.time_ns() - monotonic_now().as_signed())
            }
            None if run.pace == Pace::RealTime && !run.has_an_end() => Date::now(),
            None => self
                .files_zero
                .get_or_insert_with(|| Date::now().plus_ns(-feed.time_ns()))
                .plus_ns(feed.time_ns()),
        }
    }
}
