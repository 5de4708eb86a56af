//! Packs planes of bytes into pixels.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod plain;

use super::Simd;

/// Fills `out` with a byte of each plane in turn.
pub fn interleave<const N: usize>(simd: Simd, planes: [&[u8]; N], out: &mut [u8]) {
    assert!(
        out.len().is_multiple_of(32 * N) && planes.iter().all(|plane| N * plane.len() >= out.len())
    );
    match simd.level() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has AVX2, and the bounds were checked above.
        super::Level::Avx2 | super::Level::Avx512 => unsafe { avx2::interleave(planes, out) },
        // On ARM the compiler makes structure stores of the plain loop.
        _ => plain::interleave(planes, out),
    }
}
