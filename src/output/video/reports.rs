//! ffmpeg's own reports of its progress, for outputs that have no one file to look at.

use std::io::{self, BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::formats::growing::Arrivals;
use crate::process::TimedReader;

/// Has ffmpeg report on its standard output, twice a second.
pub(super) fn ask_for(command: &mut Command) -> &mut Command {
    command.args(["-progress", "pipe:1"]).stdout(Stdio::piped())
}

/// Counts the frames in each report that `confirm` vouches for, until ffmpeg ends.
pub(super) fn follow(
    mut reports: TimedReader,
    mut confirm: impl FnMut() -> io::Result<bool> + Send + 'static,
) -> Result<Arrivals> {
    reports.deadline = Instant::now() + Duration::from_secs(u32::MAX.into());
    let arrivals = Arrivals::new();
    let told = arrivals.clone();
    let read = move || {
        for line in BufReader::new(reports).lines().map_while(io::Result::ok) {
            let frames = line.strip_prefix("frame=").and_then(|count| count.trim().parse().ok());
            // After a fault the reports are still read, so that ffmpeg never waits for us.
            let Some(frames) = frames.filter(|_| told.latest().is_ok()) else { continue };
            let as_of = Instant::now();
            if let Some(news) = confirm().map(|holds| holds.then_some(frames)).transpose() {
                told.tell(as_of, news);
            }
        }
    };
    crate::thread::spawn("output-reports", read).map(|_| arrivals)
}

/// The other side of a child's TCP connections. The kernel would take minutes of a small video
/// from the child, while none of it is delivered.
pub(super) struct Peer {
    process: u32,
    unacknowledged_bytes: u64,
}

impl Peer {
    pub fn of(process: u32) -> Self {
        Self { process, unacknowledged_bytes: 0 }
    }

    /// False if more is waiting for it than at the last call. True wherever that cannot be seen.
    pub fn is_taking(&mut self) -> bool {
        let waiting = self.waiting_bytes();
        waiting <= std::mem::replace(&mut self.unacknowledged_bytes, waiting)
    }

    fn waiting_bytes(&self) -> u64 {
        let folder = std::path::PathBuf::from(format!("/proc/{}", self.process));
        let links = std::fs::read_dir(folder.join("fd")).into_iter().flatten().flatten();
        let sockets: Vec<_> =
            links.filter_map(|link| std::fs::read_link(link.path()).ok()).collect();
        let waiting = |line: &str| {
            let mut fields = line.split_whitespace();
            let (queues, inode) = (fields.nth(4)?, fields.nth(4)?);
            let name = format!("socket:[{inode}]");
            sockets.iter().find(|socket| socket.as_os_str() == &*name)?;
            u64::from_str_radix(queues.split_once(':')?.0, 16).ok()
        };
        let tables = ["net/tcp", "net/tcp6"].map(|it| std::fs::read_to_string(folder.join(it)));
        tables.iter().flatten().flat_map(|table| table.lines()).filter_map(waiting).sum()
    }
}
