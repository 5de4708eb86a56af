//! Errors and warnings as values: a kind, the cameras, the place and the remedies.

mod failure;
mod message;
mod phrase;
mod setting;
#[cfg(test)]
mod tests;
mod warning;

pub(crate) use failure::bail;
pub use failure::{Error, ErrorKind, Result};
pub use message::{Message, Place, Remedy};
pub(crate) use phrase::{Phrase, phrase};
pub use setting::Setting;
pub(crate) use warning::log_warning;
pub use warning::{Warning, WarningKind};
