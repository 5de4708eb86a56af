//! HTTP and the pages.

pub mod browser;
pub mod http;
pub mod setup;
