//! The inner loops, each in a plain version and in vector versions that give the same bytes.
//!
//! A tile's source is made planar ([`unpack`]) and upright ([`transpose`]) where it is not,
//! then sampled ([`sample`]), corrected ([`correct`]), blended ([`mix`]), packed ([`interleave`]) and
//! written out ([`store`]).
//! Every entry point is safe: it checks the bounds before it calls vector code.

pub mod correct;
mod depth;
#[cfg(all(test, unix))]
pub mod guarded;
pub mod interleave;
mod lanes;
pub mod mix;
mod prefetch;
pub mod sample;
pub mod shrink;
mod simd;
pub mod store;
pub mod transpose;
pub mod unpack;

pub use depth::Depth;
pub use prefetch::{ReadAhead, prefetch};
use simd::Level;
pub use simd::Simd;

use crate::frame::Plane;
use crate::size::Size;

/// Whether `size.height` rows of `size.width` bytes lie within `len` bytes.
/// A row may run on into the next: kernels load such bytes, but never use them.
#[inline]
fn holds(len: usize, stride: usize, size: Size) -> bool {
    size.height == 0 || (size.height - 1).saturating_mul(stride).saturating_add(size.width) <= len
}

/// Whether a kernel that reaches over `size` may read `plane`.
pub fn can_read(plane: &Plane, size: Size) -> bool {
    holds(plane.data.len(), plane.stride, size)
}
