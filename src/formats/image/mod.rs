//! Still pictures in files.

pub(crate) mod fits;
pub(crate) mod jpeg;
pub(crate) mod reader;
pub(crate) mod writer;
