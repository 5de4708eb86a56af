//! Thirty-two pixels at a time: sixteen in each half of the registers.

use std::arch::x86_64::*;

/// For each 16 bytes of output and each plane, the shuffle that puts its bytes in their places.
const fn shuffles<const N: usize>() -> [[[u8; 32]; N]; N] {
    let mut shuffles = [[[0x80; 32]; N]; N];
    let mut byte = 0;
    while byte < 16 * N {
        let shuffle = &mut shuffles[byte / 16][byte % N];
        shuffle[byte % 16] = (byte / N) as u8;
        shuffle[byte % 16 + 16] = (byte / N) as u8;
        byte += 1;
    }
    shuffles
}

/// # Safety
/// `out` is whole runs of 32 pixels, and each plane has a byte for each pixel.
#[target_feature(enable = "avx2")]
pub(super) unsafe fn interleave<const N: usize>(planes: [&[u8]; N], out: &mut [u8]) {
    let shuffles = &const { shuffles::<N>() };
    for run in 0..out.len() / (32 * N) {
        // SAFETY: the run lies within the planes and `out`.
        unsafe {
            let load = |bytes: *const u8| _mm256_loadu_si256(bytes.cast());
            let (plane, to) = (
                |index: usize| load(planes[index].as_ptr().add(32 * run)),
                out.as_mut_ptr().add(32 * N * run),
            );
            if N == 2 {
                let [first, second] =
                    [0, 1].map(|index| _mm256_permute4x64_epi64::<0b11_01_10_00>(plane(index)));
                _mm256_storeu_si256(to.cast(), _mm256_unpacklo_epi8(first, second));
                _mm256_storeu_si256(to.add(32).cast(), _mm256_unpackhi_epi8(first, second));
                continue;
            }
            for (piece, shuffles) in shuffles.iter().enumerate() {
                let mut bytes = _mm256_setzero_si256();
                for (index, shuffle) in shuffles.iter().enumerate() {
                    bytes = _mm256_or_si256(
                        bytes,
                        _mm256_shuffle_epi8(plane(index), load(shuffle.as_ptr())),
                    );
                }
                _mm256_storeu2_m128i(
                    to.add(16 * (N + piece)).cast(),
                    to.add(16 * piece).cast(),
                    bytes,
                );
            }
        }
    }
}
