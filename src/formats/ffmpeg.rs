//! What reading and writing video through an ffmpeg child have in common.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};

use crate::error::{Error, Result};

const KEPT_LINES: usize = 6;
const MAX_LINE_BYTES: u64 = 4096;
const SECRET_PARAMETERS: [&str; 6] =
    ["password=", "passphrase=", "pass=", "pwd=", "token=", "key="];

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

/// Starts a [`command`], and collects what it complains of.
pub(crate) fn spawn(command: &mut Command) -> Result<(Child, StderrTail)> {
    let mut child = command.spawn().map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => Error::invalid(
            "this needs ffmpeg and its ffprobe on the PATH; install them (on Debian: sudo apt install \
             ffmpeg), or use Y4M or image files, which need nothing",
        ),
        _ => Error::io(format!("cannot start ffmpeg: {cause}")),
    })?;
    let stderr = child.stderr.take();
    let collect = move || stderr.map(last_lines).unwrap_or_default();
    match thread::Builder::new().name("ffmpeg stderr".into()).spawn(collect) {
        Ok(thread) => Ok((child, StderrTail(Some(thread)))),
        Err(cause) => {
            let _ = child.kill();
            let _ = child.wait();
            Err(Error::io(format!("cannot start a thread for ffmpeg: {cause}")))
        }
    }
}

/// The last lines of a child's standard error, read as they come so that it never blocks on them.
pub(crate) struct StderrTail(Option<JoinHandle<String>>);

impl StderrTail {
    /// The lines as one, without passwords. Waits for the child to end; empty the second time.
    pub fn take(&mut self) -> String {
        self.0.take().and_then(|thread| thread.join().ok()).unwrap_or_default()
    }
}

fn last_lines(stderr: impl Read) -> String {
    let mut stderr = BufReader::new(stderr);
    let mut lines = VecDeque::new();
    let mut bytes = Vec::new();
    while (&mut stderr).take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes).is_ok_and(|n| n > 0) {
        let line = hide_passwords(String::from_utf8_lossy(&bytes).trim());
        bytes.clear();
        if !line.is_empty() && lines.back() != Some(&line) {
            log::debug!("ffmpeg: {line}");
            lines.push_back(line);
        }
        if lines.len() > KEPT_LINES {
            lines.pop_front();
        }
    }
    Vec::from(lines).join("; ")
}

/// The text with `***` for the password of each URL in it, before the host or in the query.
pub(crate) fn hide_passwords(text: &str) -> String {
    let mut shown = String::new();
    let mut rest = text;
    while let Some(scheme_end) = rest.find("://") {
        let (before, after) = rest.split_at(scheme_end + 3);
        shown += before;
        rest = after;
        // People leave @, / and spaces unescaped in passwords, so go by the last @.
        let this_url = &rest[..rest.find("://").unwrap_or(rest.len())];
        if let Some(at) = this_url.rfind('@')
            && let Some((user, _)) = this_url[..at].split_once(':')
        {
            shown += user;
            shown += ":***";
            rest = &rest[at..];
        }
        let (url, after) = rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len()));
        shown.extend(url.split_inclusive(['?', '&']).map(hide_parameter));
        rest = after;
    }
    shown + rest
}

fn hide_parameter(piece: &str) -> String {
    let lower = piece.to_ascii_lowercase();
    let value_start =
        SECRET_PARAMETERS.iter().find_map(|name| Some(lower.find(name)? + name.len()));
    match value_start {
        Some(start) => {
            format!("{}***{}", &piece[..start], if piece.ends_with('&') { "&" } else { "" })
        }
        None => piece.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passwords_are_hidden_wherever_they_stand() {
        for (text, shown) in [
            ("rtsp://admin:p@s/s 1@cam:554/a", "rtsp://admin:***@cam:554/a"),
            ("srt://cam:9?passphrase=abc&mode=caller", "srt://cam:9?passphrase=***&mode=caller"),
            ("a://u:p@h failed, b://v:q@i too", "a://u:***@h failed, b://v:***@i too"),
            ("rtsp://cam:554/live", "rtsp://cam:554/live"),
            ("me:you@12.mp4", "me:you@12.mp4"),
        ] {
            assert_eq!(hide_passwords(text), shown);
        }
    }

    #[test]
    fn only_the_last_lines_are_kept() {
        let flood: String = (0..1000).map(|n| format!("line {n}\n")).collect();
        let tail = last_lines(flood.as_bytes());
        assert!(tail.starts_with("line 994; ") && tail.ends_with("line 999"), "{tail}");
    }
}
