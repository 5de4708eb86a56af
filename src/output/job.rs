//! One output of one run.

use std::time::Duration;

use super::archive::{Intervals, OutputFiles};
use super::request::OutputRequest;
use crate::process::Deadline;

/// What an output needs to know of the run that it is part of.
#[derive(Clone, Default)]
pub(crate) struct RunKind {
    /// It goes on until it is stopped, so what earlier runs recorded is kept.
    pub is_endless: bool,
    /// Frames do not wait, so they must reach the disk soon, and an encoder must not hang.
    pub is_real_time: bool,
    pub deadline: Deadline,
}

impl RunKind {
    pub fn intervals(&self, length: Duration) -> Intervals {
        if self.is_endless {
            Intervals::by_the_clock(length)
        } else {
            Intervals::from_the_first(length)
        }
    }
}

/// One output of one run, from which any number of sinks are opened in turn.
#[derive(Clone)]
pub(crate) struct Job {
    pub request: OutputRequest,
    pub run: RunKind,
    pub files: OutputFiles,
}

impl Job {
    pub fn new(request: OutputRequest, run: RunKind) -> Self {
        Self { files: OutputFiles::new(&request, run.is_endless), request, run }
    }
}
