//! Which side has stopped the mapping of a table.

use std::io;

use crate::error::Error;

pub(super) enum Halt {
    Input(Error),
    Output(io::Error),
}

impl From<io::Error> for Halt {
    fn from(cause: io::Error) -> Self {
        Self::Output(cause)
    }
}
