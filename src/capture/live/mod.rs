//! Live sources that reach us through a network or a pipe, with delays of their own.

mod demuxer;
mod piped;
mod stream;

pub(super) use piped::PipedSource;
pub(super) use stream::StreamSource;

use crate::error::{Error, ErrorKind};

/// A failure after which the camera may come back.
fn lost(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, message)
}
