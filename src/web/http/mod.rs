//! What every route needs: who may ask, the query, and the response.

pub(crate) mod access;
pub(crate) mod body;
pub(crate) mod client;
pub(crate) mod query;
pub(crate) mod reply;
pub(crate) mod socket;
