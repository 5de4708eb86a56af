//! Live sources that reach us through a network or a pipe, with delays of their own.

mod command;
mod demuxer;
mod piped;
mod stream;
mod url;

pub(crate) use command::CameraCommand;
pub(super) use piped::PipedSource;
pub(super) use stream::StreamSource;
pub(super) use url::StreamUrl;

use crate::error::{Error, ErrorKind};

/// A failure after which the camera may come back.
fn lost(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, message)
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> crate::Result<()> {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    started.map(drop).map_err(|cause| Error::io(format!("cannot start a thread: {cause}")))
}
