//! The crate as a Rust program uses it.

mod calibrating;
mod errors;
mod examples;
mod formats;
mod released;
mod running;
