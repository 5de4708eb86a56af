//! NumPy's files: an array in `.npy`, and several in `.npz`.

mod archive;
mod array;

pub(crate) use archive::{NpzWriter, is_npz, read_npz};
pub(crate) use array::{Array, Element, is_npy, npy_header};
