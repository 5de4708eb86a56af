//! Tables of points, of each kind that users give.

pub(crate) mod catalogue_file;
pub(crate) mod control_file;
pub(crate) mod positions_file;
pub(crate) mod table;
