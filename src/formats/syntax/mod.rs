//! How text, tables and trees are written, whatever they mean.

pub(crate) mod csv;
pub(crate) mod document;
pub(crate) mod numpy;
pub(crate) mod text;
pub(crate) mod toml_cameras;
pub(crate) mod toml_file;
