//! What the commands share.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use crate::error::Error;

pub type Outcome = Result<(), Failure>;

/// Why a command ended without its result.
pub enum Failure {
    /// A wrong call: exit status 2.
    Usage(Error),
    /// Anything else: exit status 1.
    Failed(Error),
}

impl Failure {
    pub fn usage(message: impl Display) -> Self {
        Self::Usage(Error::invalid(message))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

#[derive(clap::Args)]
pub struct CalibrationArg {
    /// The calibration file
    #[arg(short = 'c', long = "calibration", id = "calibration", value_name = "FILE")]
    #[arg(default_value = "calibration.toml")]
    pub path: PathBuf,
}

/// Prints a line of results. A reader that has left, as `head` does, is no failure.
pub fn print_result(text: impl Display) -> Outcome {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::io(format!("cannot write to standard output: {cause}")).into())
        }
        _ => Ok(()),
    }
}
