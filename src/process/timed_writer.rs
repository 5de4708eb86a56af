//! Writing to a child that may stop reading.

use std::fs::File;
use std::io::{self, Write};
use std::process::ChildStdin;
use std::time::Instant;

use super::Patience;

/// A writer that fails with [`io::ErrorKind::TimedOut`] when its reader outlasts its patience.
pub(crate) struct TimedWriter {
    pipe: File,
    patience: Patience,
    written: u64,
    taken: u64,
    /// When the reader last took something, or had nothing to take.
    progressed: Instant,
}

impl TimedWriter {
    pub fn of_child(input: ChildStdin, patience: Patience) -> io::Result<Self> {
        #[cfg(unix)]
        let pipe = File::from(std::os::fd::OwnedFd::from(input));
        #[cfg(windows)]
        let pipe = File::from(std::os::windows::io::OwnedHandle::from(input));
        #[cfg(unix)]
        rustix::io::ioctl_fionbio(&pipe, true)?;
        // A frame crosses a pipe of the usual 64 KiB in many turns.
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&pipe, 1 << 20);
        Ok(Self { pipe, patience, written: 0, taken: 0, progressed: Instant::now() })
    }

    pub fn bytes_written(&self) -> u64 {
        self.written
    }

    /// How much the reader has taken out of the pipe. Fails if it has left the rest for too long.
    pub fn bytes_taken(&mut self) -> io::Result<u64> {
        #[cfg(target_os = "linux")]
        let waiting = rustix::io::ioctl_fionread(&self.pipe)?;
        #[cfg(not(target_os = "linux"))]
        let waiting = 0;
        let taken = self.written.saturating_sub(waiting);
        if std::mem::replace(&mut self.taken, taken) != taken || waiting == 0 {
            self.progressed = Instant::now();
        }
        self.patience.check(self.progressed).map(|()| taken)
    }

    fn wait_for_room(&mut self) -> io::Result<()> {
        #[cfg(unix)]
        {
            use rustix::event::{PollFd, PollFlags, Timespec, poll};
            let turn = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
            let _ = poll(&mut [PollFd::new(&self.pipe, PollFlags::OUT)], Some(&turn));
        }
        self.bytes_taken().map(drop)
    }
}

impl Write for TimedWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.taken == self.written {
            self.progressed = Instant::now();
        }
        loop {
            match self.pipe.write(bytes) {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => self.wait_for_room()?,
                outcome => return outcome.inspect(|&count| self.written += count as u64),
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
