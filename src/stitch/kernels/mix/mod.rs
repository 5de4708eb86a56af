//! Exposure, blending and interleaving: loops over a whole tile's samples, one by one.

mod depth;
mod plain;

pub use depth::{Correction, Depth, FULL_WEIGHT, MAX_GAIN};

use super::{Simd, vectorised};

vectorised! {
    /// Makes `low` the 16-bit values whose low and high bytes were sampled apart.
    fn join_bytes(low: &mut [u16], high: &[u16])
}

vectorised! {
    /// The whole mix for a tile that one camera fills.
    fn correct<D: Depth>(samples: &[u16], correction: Correction, out: &mut [D])
}

vectorised! {
    /// Starts `sums` with one camera's corrected samples, by their stored weights, above `black`.
    fn start_sums<D: Depth>(
        samples: &[u16],
        correction: Correction,
        weights: &[u8],
        black: u16,
        sums: &mut [D::Sum],
    )
}

vectorised! {
    /// Adds another camera to `sums`.
    fn add_to_sums<D: Depth>(
        samples: &[u16],
        correction: Correction,
        weights: &[u8],
        black: u16,
        sums: &mut [D::Sum],
    )
}

vectorised! {
    /// Rounds the sums. Whatever weight no camera took goes to `black`.
    fn finish_sums<D: Depth>(sums: &[D::Sum], black: u16, out: &mut [D])
}

vectorised! {
    /// Alternates the bytes of two planes.
    fn interleave_two(first: &[u8], second: &[u8], out: &mut [u8])
}

vectorised! {
    /// Alternates the bytes of three planes.
    fn interleave_three(first: &[u8], second: &[u8], third: &[u8], out: &mut [u8])
}
