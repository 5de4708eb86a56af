//! Tables of points as people save them: any delimiter, decimal mark and encoding, in a stream.

mod number;
mod reader;
mod record;
mod writer;

pub(crate) use number::DecimalMark;
pub(crate) use number::{Reading, read_number};
pub(crate) use reader::{CsvReader, Dialect};
pub(crate) use record::Record;
pub(crate) use writer::{CsvWriter, text_cell, without_formula_guard};
