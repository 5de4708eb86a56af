//! Tables of points and angles, from one coordinate frame to another.

mod csv;
mod halt;
mod held;
mod mapper;
mod table;

pub(crate) use mapper::{Numbers, named_space};
pub(crate) use table::{Destination, open};
pub use table::{MappedTable, TableFormat, TableMapping};
