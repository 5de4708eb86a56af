//! The one error type.

use std::fmt::Display;
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;

use super::message::message_methods;
use super::{Message, Phrase, Place, Setting};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, value or frame is wrong. Trying again will not help.
    Invalid,
    /// A camera or stream is absent or has stopped. It may come back.
    Unavailable,
    /// A device exists, but is busy or forbidden.
    Denied,
    /// Reading or writing failed.
    Io,
    /// The choices contradict each other, or do not suit the inputs.
    Usage,
    /// The pictures show too little to calibrate from: cameras do not match, or no board is seen.
    Unmatched,
    /// The best calibration is not good enough, or the pictures and points contradict each other.
    PoorFit,
    /// The caller has cancelled the work.
    Cancelled,
}

/// A failure: a [kind](Self::kind) to match on, and a [message](Self::message) that names the
/// place, the cause and, where there is one, the remedy.
///
/// The sentence is whole by itself. If another error caused it, that is its
/// [`source`](std::error::Error::source) too.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: Box<Message>,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

message_methods!(Error);

impl Error {
    /// An error of one's own, as a source or a sink returns it.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self::saying(kind, message.to_string())
    }

    /// The same with the error that caused it as its source. The sentence stays as it is.
    #[must_use]
    pub fn caused_by(self, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self { source: Some(source.into().into()), ..self }
    }

    /// What a caller can do about it.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn saying(kind: ErrorKind, cause: impl Into<Phrase>) -> Self {
        Self::of_message(kind, Box::new(Message::new(cause.into())))
    }

    pub(super) fn of_message(kind: ErrorKind, message: Box<Message>) -> Self {
        Self { kind, message, source: None }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn io(message: impl Display) -> Self {
        Self::new(ErrorKind::Io, message)
    }

    pub(crate) fn usage(cause: impl Into<Phrase>) -> Self {
        Self::saying(ErrorKind::Usage, cause)
    }

    pub(crate) fn unmatched(cause: impl Into<Phrase>) -> Self {
        Self::saying(ErrorKind::Unmatched, cause)
    }

    pub(crate) fn poor_fit(cause: impl Into<Phrase>) -> Self {
        Self::saying(ErrorKind::PoorFit, cause)
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// For a fault that lies in what was asked for, not in a file.
    pub(crate) fn into_usage(self) -> Self {
        self.of_kind(ErrorKind::Usage)
    }

    /// For an I/O error that is only borrowed.
    pub(crate) fn caused_by_io(self, cause: &io::Error) -> Self {
        let copy = || io::Error::new(cause.kind(), cause.to_string());
        self.caused_by(cause.raw_os_error().map_or_else(copy, io::Error::from_raw_os_error))
    }

    pub(crate) fn in_setting(self, setting: Setting) -> Self {
        self.at_place(Place::Setting(setting))
    }

    pub(crate) fn at_address(self, address: impl Display) -> Self {
        self.at_place(Place::Address(address.to_string()))
    }

    pub(crate) fn on_line(self, path: &Path, line: u64) -> Self {
        self.at_place(Place::File { path: path.to_owned(), line: Some(line) })
    }

    /// Notes a file that the sentence names by itself.
    pub(crate) fn naming_file(mut self, path: &Path) -> Self {
        self.message.set_place(Place::File { path: path.to_owned(), line: None });
        self
    }

    /// Adds words to the cause, before any remedies.
    pub(crate) fn followed_by(mut self, words: impl Into<Phrase>) -> Self {
        self.message.append(words);
        self
    }

    /// Logs it in the midst of a sentence, for work that goes on.
    pub(crate) fn log(&self, before: &str, after: &str) {
        let mut message = self.message.clone();
        message.put_in_front(before);
        message.append(after);
        let error = Self { message, ..self.clone() };
        log::error!(error:err; "{error}");
    }

    /// The error that this crate has attached to a record of the [`log`], if any. A running rig
    /// logs the errors that it goes on after.
    pub fn of_record(record: &log::Record) -> Option<Self> {
        record.key_values().get("error".into())?.to_borrowed_error()?.downcast_ref().cloned()
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.source.as_deref()?)
    }
}

/// Sources are not compared.
impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, &self.message) == (other.kind, &other.message)
    }
}

impl Eq for Error {}

// The source is only ever read.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

/// Returns an [`ErrorKind::Invalid`] error with a formatted message.
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::error::Error::invalid(format_args!($($message)*)))
    };
}
pub(crate) use bail;
