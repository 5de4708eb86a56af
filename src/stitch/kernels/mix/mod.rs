//! Blending: loops over one channel of a whole tile. `D` is the frames' sample type.

mod vector;

use super::lanes::{RUN, dispatch};
use super::{Depth, Simd};

const WEIGHT_BITS: u16 = 7;
/// The weights of a blended sample add up to this. Each is stored one higher, and zero is stored
/// where its camera does not see.
pub const FULL_WEIGHT: u8 = 1 << WEIGHT_BITS;

/// Weighted sums above black: of the values, and of a 16-bit channel's low bytes apart.
pub type Sums<'a> = [&'a mut [u16]; 2];

/// For a tile that two cameras fill. The second takes what the `first`'s `weights` leave.
pub fn blend_two<D: Depth>(simd: Simd, first: &mut [D], weights: &[u8], second: &[D]) {
    assert!(first.len().is_multiple_of(RUN) && weights.len().min(second.len()) >= first.len());
    dispatch!(simd, blend_two<D>(first: &mut [D], weights: &[u8], second: &[D]));
}

/// Adds one camera to `sums`, which start at zero.
pub fn add_to_sums<D: Depth>(simd: Simd, values: &[D], weights: &[u8], black: u16, sums: Sums) {
    assert!(weights.len().is_multiple_of(RUN) && values.len() >= weights.len());
    assert!(sums.iter().all(|sums| sums.len() >= weights.len()));
    dispatch!(simd, add_to_sums<D>(values: &[D], weights: &[u8], black: u16, sums: Sums));
}

/// Rounds `sums` and clears them. Whatever weight no camera took goes to `black`.
pub fn finish_sums<D: Depth>(simd: Simd, sums: Sums, black: u16, out: &mut [D]) {
    assert!(out.len().is_multiple_of(RUN) && sums.iter().all(|sums| sums.len() >= out.len()));
    dispatch!(simd, finish_sums<D>(sums: Sums, black: u16, out: &mut [D]));
}
