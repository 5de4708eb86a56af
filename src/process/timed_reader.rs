//! Reading from files and pipes without waiting past a deadline.

use std::fs::File;
use std::io::{self, IoSliceMut, Read};
use std::path::Path;
use std::process::ChildStdout;
use std::time::Instant;

/// A reader that fails with [`io::ErrorKind::TimedOut`] when nothing comes by its deadline.
pub(crate) struct TimedReader {
    file: File,
    pub deadline: Instant,
    /// Read from the file, and not yet given.
    peeked: Vec<u8>,
}

impl TimedReader {
    /// Does not wait for a FIFO's writer.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
        options.read(true).open(path).map(Self::new)
    }

    pub fn of_child(output: ChildStdout) -> Self {
        #[cfg(unix)]
        let handle = std::os::fd::OwnedFd::from(output);
        #[cfg(windows)]
        let handle = std::os::windows::io::OwnedHandle::from(output);
        Self::new(handle.into())
    }

    fn new(file: File) -> Self {
        // A frame crosses a pipe of the usual 64 KiB in many turns. Anything else refuses this.
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&file, 1 << 20);
        Self { file, deadline: Instant::now(), peeked: Vec::new() }
    }

    /// The next `len` bytes, or fewer at the end. They will be read again.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        let mut peeked = std::mem::take(&mut self.peeked);
        let outcome = self.take((len - peeked.len()) as u64).read_to_end(&mut peeked);
        self.peeked = peeked;
        outcome.map(|_| &self.peeked[..])
    }
}

impl Read for TimedReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_vectored(&mut [IoSliceMut::new(buffer)])
    }

    fn read_vectored(&mut self, buffers: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        if !self.peeked.is_empty() {
            let count = self.peeked.as_slice().read_vectored(buffers)?;
            return Ok(self.peeked.drain(..count).len());
        }
        while wait_readable(&self.file, self.deadline)? {
            match self.file.read_vectored(buffers).map_err(|cause| (cause.kind(), cause)) {
                Err((io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted, _)) => {}
                outcome => return outcome.map_err(|(_, cause)| cause),
            }
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}

/// Whether, by the deadline, a read would give data, the end or an error.
#[cfg(unix)]
pub(crate) fn wait_readable(file: &File, deadline: Instant) -> io::Result<bool> {
    use rustix::event::{PollFd, PollFlags, poll};
    loop {
        let left = deadline.saturating_duration_since(Instant::now()).try_into().ok();
        match poll(&mut [PollFd::new(file, PollFlags::IN)], left.as_ref()) {
            Err(rustix::io::Errno::INTR) => {}
            ready => return Ok(ready? > 0),
        }
    }
}

/// Anonymous pipes cannot be polled here, so reads wait for their data.
#[cfg(not(unix))]
pub(crate) fn wait_readable(_: &File, _: Instant) -> io::Result<bool> {
    Ok(true)
}
