//! HTTP: the stream, the status and the page.

mod access;
mod body;
mod metrics;
mod pictures;
mod routes;
mod server;
mod socket;
mod stretch;

pub(crate) use access::Access;
pub(crate) use server::Server;
