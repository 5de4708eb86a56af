//! Starting a thread, which may fail.

use std::thread::JoinHandle;

use crate::error::{Error, Result};

pub(crate) fn spawn<T: Send + 'static>(
    name: impl Into<String>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|cause| Error::io(format!("cannot start a thread: {cause}")).caused_by(cause))
}
