//! HTTP: the stream, the status and the page.

#[cfg(feature = "page")]
mod assets;
mod hls;
mod http;
mod metrics;
mod pictures;
mod region;
mod routes;
mod server;
#[cfg(has_setup)]
mod setup;
mod snapshot;
mod watch;

pub(crate) use http::access::Access;
pub(crate) use server::Server;
