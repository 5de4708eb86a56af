//! What reading and writing video through an ffmpeg child have in common.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::thread::{self, JoinHandle};

use crate::error::{Error, Result};
use crate::formats::secrets::hide_secrets;

const KEPT_LINES: usize = 6;
const MAX_LINE_BYTES: u64 = 4096;

/// A quiet ffmpeg, with no standard input or output until the caller gives it some.
pub(crate) fn command() -> Command {
    let mut command = quiet_command("ffmpeg");
    command.args(["-nostdin", "-nostats"]);
    command
}

/// The same for any of ffmpeg's programs.
pub(crate) fn quiet_command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.args(["-hide_banner", "-loglevel", "error"]);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    // Ctrl-C goes to the terminal's whole group; the child must live until we have finished with it.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command
}

fn is_5_1_or_later() -> bool {
    static FOUND: OnceLock<bool> = OnceLock::new();
    *FOUND.get_or_init(|| {
        let said = command().arg("-version").stdout(Stdio::piped()).output();
        let said =
            String::from_utf8_lossy(&said.map(|it| it.stdout).unwrap_or_default()).into_owned();
        let version = said.lines().find_map(|line| {
            let mut parts = line.strip_prefix("libavformat")?.split('.');
            let mut number = || parts.next()?.trim().parse::<u32>().ok();
            number().zip(number())
        });
        version.is_none_or(|version| version >= (59, 27))
    })
}

/// Output options by which each frame keeps its time, and none is dropped or repeated.
pub(crate) fn keep_times() -> [&'static str; 2] {
    [if is_5_1_or_later() { "-fps_mode" } else { "-vsync" }, "passthrough"]
}

/// Output options that give a copied frame a time if it has none, as in bare H.264 with B-frames.
pub(crate) fn fill_in_times() -> &'static [&'static str] {
    if is_5_1_or_later() { &["-bsf:v", r"setts=pts=if(eq(PTS\,NOPTS)\,DTS\,PTS)"] } else { &[] }
}

/// A line that was logged with its level, if that is an error or worse.
pub(crate) fn fault_in(line: &str) -> Option<String> {
    let level =
        ["[error] ", "[fatal] ", "[panic] "].into_iter().find(|level| line.contains(level))?;
    Some(line.replacen(level, "", 1))
}

pub(crate) fn cannot_start(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::NotFound => Error::invalid(
            "this needs ffmpeg and its ffprobe on the PATH; install them (on Debian: sudo apt install \
             ffmpeg), or use Y4M or image files, which need nothing",
        ),
        _ => Error::io(format!("cannot start ffmpeg: {cause}")),
    }
}

/// The last lines of a child's standard error, read as they come so that it never blocks on them.
pub(crate) struct StderrTail(Option<JoinHandle<String>>);

impl StderrTail {
    /// Keeps what `sift` makes of each line.
    pub fn of(
        mut child: Child,
        sift: impl FnMut(String) -> Option<String> + Send + 'static,
    ) -> Result<(Child, Self)> {
        let stderr = child.stderr.take();
        let collect = move || stderr.map(|stderr| last_lines(stderr, sift)).unwrap_or_default();
        match thread::Builder::new().name("child stderr".into()).spawn(collect) {
            Ok(thread) => Ok((child, Self(Some(thread)))),
            Err(cause) => {
                let _ = child.kill();
                let _ = child.wait();
                Err(Error::io(format!("cannot start a thread: {cause}")))
            }
        }
    }

    pub fn has_ended(&self) -> bool {
        self.0.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// The lines as one, without secrets. Waits for the child to end; empty the second time.
    pub fn take(&mut self) -> String {
        self.0.take().and_then(|thread| thread.join().ok()).unwrap_or_default()
    }
}

fn last_lines(stderr: impl Read, mut sift: impl FnMut(String) -> Option<String>) -> String {
    let mut stderr = BufReader::new(stderr);
    let mut lines = VecDeque::<String>::new();
    let mut bytes = Vec::new();
    while (&mut stderr).take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes).is_ok_and(|n| n > 0) {
        let line = sift(String::from_utf8_lossy(&bytes).trim().to_owned());
        bytes.clear();
        let Some(line) = line.map(|line| plain_words(&hide_secrets(&line))) else { continue };
        // ffmpeg states one cause again at each level on its way out.
        let cause = line.rsplit(": ").next().unwrap_or_default();
        if !cause.is_empty() && lines.iter().all(|earlier| !earlier.ends_with(cause)) {
            log::debug!("a child says: {line}");
            lines.push_back(line);
        }
        if lines.len() > KEPT_LINES {
            lines.pop_front();
        }
    }
    Vec::from(lines).join("; ")
}

/// A line without the memory addresses of ffmpeg's parts, and without the name of what it reads or
/// writes, which our own message gives.
pub(crate) fn plain_words(mut line: &str) -> String {
    while let Some((_, rest)) = line.split_once("] ").filter(|(tag, _)| tag.contains(" @ 0x")) {
        line = rest;
    }
    let is_name = |word: &str| {
        let word = word.trim_start_matches(['\'', '"']);
        word.contains("://") || word.starts_with("file:") || word.starts_with("pipe:")
    };
    if ["Last message repeated", "Error opening input file "].iter().any(|it| line.starts_with(it))
    {
        return String::new();
    } else if is_name(line.split(' ').next().unwrap_or_default()) {
        line = line.rsplit(": ").next().unwrap_or_default();
    }
    let mut words: Vec<String> = Vec::new();
    for word in line.split(char::is_whitespace).filter(|word| !word.is_empty()) {
        if is_name(word) {
            words.pop_if(|before| before == "to" || before == "of");
            words
                .last_mut()
                .filter(|_| word.ends_with([':', '*']))
                .into_iter()
                .for_each(|it| it.push(':'));
        } else {
            words.push(word.replace(char::is_control, ""));
        }
    }
    words.join(" ").trim_end_matches([' ', '-', ':']).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_is_given_once_without_addresses() {
        let said = "[tcp @ 0x55d0] Connection to tcp://cam:554?timeout=0 failed: Connection refused
            [in#0 @ 0x55e0] Error opening input: Connection refused
            Error opening input file rtsp://cam/live.
            rtsp://cam/live: Connection refused
            file:my clip.mp4: Invalid data";
        let tail = last_lines(said.as_bytes(), Some);
        assert_eq!(tail, "Connection failed: Connection refused; Invalid data");
    }

    #[test]
    fn only_the_last_lines_are_kept() {
        let flood: String = (0..1000).map(|n| format!("line {n}\n")).collect();
        let tail = last_lines(flood.as_bytes(), Some);
        assert!(tail.starts_with("line 994; ") && tail.ends_with("line 999"), "{tail}");
    }
}
