//! The ring in shared memory, for other programs. docs/integrate/shared-ring.md gives the layout.

mod layout;
mod name;
#[cfg(unix)]
mod reader;
#[allow(unsafe_code)]
mod segment;
#[allow(unsafe_code)]
mod table;

pub(crate) use name::SharedName;
#[cfg(unix)]
pub use reader::{RingReader, SharedPanorama};
pub(crate) use segment::Segment;
