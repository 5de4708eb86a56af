//! Starting a thread, which may fail, and keeping one alive.

use std::panic::AssertUnwindSafe;
use std::thread::JoinHandle;

use crate::error::{Error, Result};

pub(crate) fn spawn<T: Send + 'static>(
    name: impl Into<String>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|cause| Error::io(format!("cannot start a thread: {cause}")).caused_by(cause))
}

/// Runs code of the program that uses this crate, so that a panic in it is an error like any other.
pub(crate) fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::io(format!("it panicked: {text}")))
    })
}
