//! HTTP: the stream, the status and the page.

mod access;
#[cfg(feature = "page")]
mod assets;
mod body;
mod hls;
mod layout;
mod metrics;
mod pictures;
mod query;
mod region;
mod reply;
mod routes;
mod server;
#[cfg(has_setup)]
mod setup;
mod snapshot;
mod socket;
mod watch;

pub(crate) use access::Access;
pub(crate) use server::Server;
#[cfg(has_setup)]
pub(crate) use setup::{Project, Session};
