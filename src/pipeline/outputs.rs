//! The outputs' threads: each reads the ring at its own pace.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::spawn;
use super::status::Status;
use crate::error::{Error, Result};
use crate::output::{OutputRequest, open_sink};
use crate::ring::{Reader, Ring};

/// At the end, an output that takes no panorama for this long is given up.
const STUCK_AFTER: Duration = Duration::from_secs(5);

struct Output {
    thread: JoinHandle<Result<()>>,
    /// It has its last panorama, and is closing its file.
    finishing: Arc<AtomicBool>,
}

pub(super) struct Outputs {
    outputs: Vec<Output>,
    status: Arc<Status>,
}

impl Outputs {
    /// Starts a thread for each request, which writes at most `limit` panoramas.
    pub fn start(
        requests: &[OutputRequest],
        ring: &Arc<Ring>,
        limit: Option<u64>,
        status: &Arc<Status>,
    ) -> Result<Self> {
        let mut outputs = Vec::new();
        for (index, request) in requests.iter().cloned().enumerate() {
            let finishing = Arc::new(AtomicBool::new(false));
            let thread = OutputThread {
                index,
                request,
                status: status.clone(),
                finishing: finishing.clone(),
            };
            let (reader, alone) = (ring.reader(), requests.len() == 1);
            let work = move || {
                let outcome = thread.run(reader, limit.unwrap_or(u64::MAX));
                // A lone output's failure ends the run, which reports it.
                outcome.inspect_err(|error| {
                    if !alone {
                        log::error!("{error}")
                    }
                })
            };
            outputs.push(Output { thread: spawn(format!("output-{index}"), work)?, finishing });
        }
        Ok(Self { outputs, status: status.clone() })
    }

    /// Whether there were outputs, and none is left.
    pub fn have_ended(&self) -> bool {
        !self.outputs.is_empty() && self.outputs.iter().all(|output| output.thread.is_finished())
    }

    /// The outputs that still want panoramas, as how many of the ring's each has dealt with.
    pub fn positions(&self) -> impl Iterator<Item = u64> {
        let wanting = |output: &Output| {
            !(output.thread.is_finished() || output.finishing.load(Ordering::Acquire))
        };
        // The counts are read first: they are updated after `finishing` is set.
        self.outputs.iter().zip(&self.status.outputs).filter_map(move |(output, counts)| {
            let counts = counts.lock();
            wanting(output).then_some(counts.frames + counts.skipped)
        })
    }

    /// Waits for the outputs of a closed ring to finish their files, and gives the first failure.
    /// If `may_abandon`, one that is stuck fails.
    pub fn finish(self, may_abandon: impl Fn() -> bool) -> Result<()> {
        let mut outcome = Ok(());
        for (output, counts) in self.outputs.into_iter().zip(&self.status.outputs) {
            let failure = |cause| Error::io(format!("{}: {cause}", counts.lock().to));
            let (mut frames, mut since) = (0, Instant::now());
            let result = loop {
                if output.thread.is_finished() || output.finishing.load(Ordering::Acquire) {
                    break output
                        .thread
                        .join()
                        .unwrap_or_else(|_| Err(failure("its thread crashed")));
                }
                let written = counts.lock().frames;
                if written != frames {
                    (frames, since) = (written, Instant::now());
                } else if since.elapsed() > STUCK_AFTER && may_abandon() {
                    break Err(failure("it takes no more data, and was left unfinished"));
                }
                std::thread::sleep(Duration::from_millis(2));
            };
            outcome = outcome.and(result);
        }
        outcome
    }
}

struct OutputThread {
    index: usize,
    request: OutputRequest,
    status: Arc<Status>,
    finishing: Arc<AtomicBool>,
}

impl OutputThread {
    fn run(&self, mut reader: Reader, limit: u64) -> Result<()> {
        let Some(mut next) = reader.next() else { return Ok(()) };
        let mut sink = open_sink(&self.request, next.0.period)?;
        for written in 1..=limit {
            let (panorama, skipped) = next;
            sink.write(&panorama.frame.view())?;
            drop(panorama);
            self.finishing.store(written == limit, Ordering::Release);
            let mut counts = self.status.outputs[self.index].lock();
            (counts.frames, counts.skipped) = (written, counts.skipped + skipped);
            drop(counts);
            let Some(later) = (written < limit).then(|| reader.next()).flatten() else { break };
            next = later;
        }
        drop(reader);
        self.finishing.store(true, Ordering::Release);
        sink.finish()
    }
}
