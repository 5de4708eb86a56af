//! Child programs, which never outlive us, and the pipes to and from them.

mod group;
mod patience;
mod timed_reader;
mod timed_writer;

use std::io;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use group::Group;
pub(crate) use patience::{Deadline, Patience};
pub(crate) use timed_reader::{TimedReader, wait_readable};
pub(crate) use timed_writer::TimedWriter;

use crate::error::{Error, Result, log_warning};
use crate::formats::video::ffmpeg::{self, StderrTail};

/// How long a child that has closed its output, or has been asked to end, is waited for.
const GRACE: Duration = Duration::from_secs(1);

/// Ends, with all that it has started, when this is dropped or we are killed.
pub(crate) struct Process {
    child: Child,
    group: Group,
    stderr: StderrTail,
    /// Whether it is asked to end before it is killed, so that it can release its camera.
    is_asked_first: bool,
    was_asked: bool,
}

impl Process {
    /// Starts one of ffmpeg's programs.
    pub fn of_ffmpeg(command: &mut Command) -> Result<(Self, TimedReader)> {
        Self::start(command, ffmpeg::cannot_start, Some)
    }

    /// Starts a program of the user's.
    pub fn of_camera(
        command: &mut Command,
        explain: impl FnOnce(io::Error) -> Error,
    ) -> Result<(Self, TimedReader)> {
        let (mut process, output) = Self::start(command.stdin(Stdio::null()), explain, Some)?;
        process.is_asked_first = true;
        Ok((process, output))
    }

    /// `sift` says what to keep of each line on its standard error.
    pub fn start(
        command: &mut Command,
        explain: impl FnOnce(io::Error) -> Error,
        sift: impl FnMut(String) -> Option<String> + Send + 'static,
    ) -> Result<(Self, TimedReader)> {
        let mut process = Self::spawn(command.stdout(Stdio::piped()), explain, sift)?;
        let output = process.output();
        Ok((process, output))
    }

    /// As [`Self::start`], with the standard output that the command was given.
    pub fn spawn(
        command: &mut Command,
        explain: impl FnOnce(io::Error) -> Error,
        sift: impl FnMut(String) -> Option<String> + Send + 'static,
    ) -> Result<Self> {
        let group = Group::around(command.stderr(Stdio::piped()))?;
        let (child, stderr) = StderrTail::of(command.spawn().map_err(explain)?, sift)?;
        Ok(Self { child, group, stderr, is_asked_first: false, was_asked: false })
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// For a command whose standard output was piped.
    pub fn output(&mut self) -> TimedReader {
        TimedReader::of_child(
            self.child.stdout.take().expect("piped by the caller, and taken once"),
        )
    }

    /// For a command whose standard input was piped.
    pub fn input(&mut self) -> ChildStdin {
        self.child.stdin.take().expect("piped by the caller, and taken once")
    }

    /// Collects a child that has closed its output: how it ended, unless it had to be killed, and
    /// its last words.
    pub fn finish(&mut self) -> (Option<ExitStatus>, String) {
        let status = self.wait();
        (status, self.end())
    }

    /// The complaints of an ffmpeg that has closed its output, as an error if it has failed.
    pub fn finish_ffmpeg(&mut self) -> Result<String> {
        match self.finish() {
            (Some(status), said) if !status.success() && said.is_empty() => {
                Err(Error::invalid(format!("ffmpeg stopped ({status})")))
            }
            (Some(status), said) if !status.success() => {
                Err(Error::invalid(format!("ffmpeg cannot read it: {said}")))
            }
            (_, said) => Ok(said),
        }
    }

    /// How it has ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    /// Waits for it to end by itself.
    pub fn wait_with(&mut self, patience: &Patience) -> io::Result<()> {
        let started = Instant::now();
        while self.child.try_wait()?.is_none() {
            patience.check(started)?;
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }

    fn wait(&mut self) -> Option<ExitStatus> {
        within_grace(|| self.status())
    }

    /// Lets a program of the user's start to release its camera, before its output is closed.
    pub fn ask_to_end(&mut self) {
        self.was_asked = self.was_asked || self.is_asked_first && self.group.ask_to_end();
    }

    /// Kills it if need be, and gives its last words.
    pub fn end(&mut self) -> String {
        self.ask_to_end();
        if std::mem::take(&mut self.is_asked_first) {
            // Its standard error stays open while a script's children live.
            within_grace(|| self.child.try_wait().ok()?.filter(|_| self.stderr.has_ended()));
        }
        self.group.kill();
        let _ = self.child.kill();
        if self.wait().is_none() {
            log_warning!(Output, "process {} cannot be ended, and is left behind", self.child.id());
        }
        // A grandchild that has left the group may hold the pipe open.
        within_grace(|| self.stderr.has_ended().then(|| self.stderr.take())).unwrap_or_default()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}

fn within_grace<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        match attempt() {
            None if started.elapsed() < GRACE => std::thread::sleep(Duration::from_millis(1)),
            outcome => return outcome,
        }
    }
}
