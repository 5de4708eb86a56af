//! Log lines on standard error.

use std::io::Write;

use log::{Level, LevelFilter};

use crate::cli::wording::worded;
use crate::error::{Error, Warning};

/// A daemon's lines carry the time, or under journald, which adds its own, their priority.
pub fn start(level: LevelFilter, is_daemon: bool) {
    let to_journal = writes_to_journal();
    env_logger::Builder::new()
        .filter_module("rigstitch", level)
        .parse_env("RIGSTITCH_LOG")
        .format(move |out, record| {
            let (priority, label) = match record.level() {
                Level::Error => (3, "error: "),
                Level::Warn => (4, "warning: "),
                Level::Info => (6, ""),
                Level::Debug | Level::Trace => (7, ""),
            };
            if is_daemon && to_journal {
                write!(out, "<{priority}>")?;
            } else if is_daemon {
                write!(out, "{} ", out.timestamp_millis())?;
            }
            let warning = || Warning::of_record(record).map(|it| worded(it.message()));
            match Error::of_record(record).map(|it| worded(it.message())).or_else(warning) {
                Some(sentence) => writeln!(out, "{label}{sentence}"),
                None => writeln!(out, "{label}{}", record.args()),
            }
        })
        .init();
}

/// The variable alone proves nothing: a child whose output is redirected inherits it too.
fn writes_to_journal() -> bool {
    #[cfg(unix)]
    return rustix::fs::fstat(std::io::stderr()).is_ok_and(|stream| {
        std::env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", stream.st_dev, stream.st_ino))
    });
    #[cfg(not(unix))]
    false
}
