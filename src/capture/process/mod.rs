//! Children whose output we read, and which never outlive us.

mod timed_reader;

use std::io;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

pub(super) use timed_reader::{TimedReader, wait_readable};

use crate::error::{Error, Result};
use crate::formats::video::ffmpeg::{self, StderrTail};

/// How long a child that has closed its output, or has been asked to end, is waited for.
const GRACE: Duration = Duration::from_secs(1);

/// Ends, with all that it has started, when this is dropped or we are killed.
pub(super) struct Process {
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
        let group = Group::around(command.stdout(Stdio::piped()).stderr(Stdio::piped()))?;
        let (mut child, stderr) = StderrTail::of(command.spawn().map_err(explain)?, sift)?;
        let output = TimedReader::of_child(child.stdout.take().expect("piped above"));
        Ok((Self { child, group, stderr, is_asked_first: false, was_asked: false }, output))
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

    fn wait(&mut self) -> Option<ExitStatus> {
        within_grace(|| self.child.try_wait().ok().flatten())
    }

    /// Lets a program of the user's start to release its camera, before its output is closed.
    pub fn ask_to_end(&mut self) {
        self.was_asked = self.was_asked || self.is_asked_first && self.group.ask_to_end();
    }

    fn end(&mut self) -> String {
        self.ask_to_end();
        if std::mem::take(&mut self.is_asked_first) {
            // Its standard error stays open while a script's children live.
            within_grace(|| self.child.try_wait().ok()?.filter(|_| self.stderr.has_ended()));
        }
        self.group.kill();
        let _ = self.child.kill();
        if self.wait().is_none() {
            log::warn!("process {} cannot be ended, and is left behind", self.child.id());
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

/// A process group, led by a guard that ends it when our end of a pipe closes. The kernel closes
/// that however we die, and unlike a parent-death signal this reaches a script's children too.
struct Group {
    guard: Option<Child>,
}

#[cfg(unix)]
impl Group {
    fn around(command: &mut Command) -> Result<Self> {
        use std::os::unix::process::CommandExt;
        const GUARD: &str = "trap '' TERM; read -r _; kill -s TERM 0; sleep 1; kill -s KILL 0";
        let mut guard = Command::new("/bin/sh");
        guard.args(["-c", GUARD, "rigstitch-guard"]).env_clear().process_group(0);
        guard.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let guard = guard.spawn().map_err(|it| Error::io(format!("cannot start /bin/sh: {it}")))?;
        command.process_group(guard.id().cast_signed());
        Ok(Self { guard: Some(guard) })
    }

    fn ask_to_end(&self) -> bool {
        self.signal(rustix::process::Signal::TERM)
    }

    /// The guard is collected only here, so until now no other group can have its number.
    fn kill(&mut self) {
        self.signal(rustix::process::Signal::KILL);
        let _ = self.guard.take().map(|mut guard| guard.wait());
    }

    fn signal(&self, signal: rustix::process::Signal) -> bool {
        use rustix::process::{Pid, kill_process_group};
        self.guard.iter().any(|guard| kill_process_group(Pid::from_child(guard), signal).is_ok())
    }
}

#[cfg(not(unix))]
impl Group {
    fn around(_: &mut Command) -> Result<Self> {
        Ok(Self { guard: None })
    }

    fn ask_to_end(&self) -> bool {
        false
    }

    fn kill(&mut self) {
        self.guard = None;
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.kill();
    }
}
