//! A program that is a camera.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::error::{Error, Result};
use crate::process::{Process, TimedReader};

/// Only a rig file's `command` makes one: no text that names a source is ever taken for a program.
/// Displays, and debugs, as the program alone, since its arguments may hold secrets.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct CameraCommand {
    program: String,
    arguments: Vec<String>,
    /// Where it runs; empty for the current folder.
    folder: PathBuf,
}

impl CameraCommand {
    pub fn new(words: &[String], folder: &Path) -> Self {
        let program = words.first().cloned().unwrap_or_default();
        Self { program, arguments: words.iter().skip(1).cloned().collect(), folder: folder.into() }
    }

    pub(crate) fn start(&self) -> Result<(Process, TimedReader)> {
        let folder = std::path::absolute(self.folder.join(".")).map_err(Error::io)?;
        // A bare name is looked for on the PATH, and a path starts from the folder.
        let is_path = self.program.contains(std::path::is_separator);
        let program = if is_path { folder.join(&self.program) } else { (&self.program).into() };
        let explain = |cause: std::io::Error| match cause.kind() {
            ErrorKind::NotFound if !is_path && self.program.contains(' ') => Error::invalid(
                "there is no such program; no shell reads the command, so give each word apart",
            ),
            ErrorKind::NotFound if !is_path => Error::invalid(
                "there is no such program on the PATH; install it, or give its path, such as ./name",
            ),
            ErrorKind::NotFound => {
                Error::invalid("there is no such file, or no interpreter for its first line")
            }
            ErrorKind::PermissionDenied => {
                Error::invalid("it may not be run; make it executable, with chmod +x")
            }
            _ => Error::io(format!("cannot start it: {cause}")),
        };
        Process::of_camera(Command::new(program).args(&self.arguments).current_dir(folder), explain)
    }
}

impl fmt::Display for CameraCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = crate::formats::secrets::hide_secrets(&self.program);
        write!(f, "the command {shown:?}")
    }
}

impl fmt::Debug for CameraCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
