//! Exposure and blending: loops over a whole tile's samples. `D` is the frames' sample type.

mod correction;
mod vector;

pub use correction::{Correction, MAX_GAIN};

use super::{Level, Simd};

const WEIGHT_BITS: u16 = 7;
/// The weights of a blended sample add up to this. Each is stored one higher, and zero is stored
/// where its camera does not see.
pub const FULL_WEIGHT: u8 = 1 << WEIGHT_BITS;
/// Every slice's length is a multiple of this: two of the widest registers.
const RUN: usize = 64;

/// The type of a frame's samples.
pub trait Depth: bytemuck::Pod {
    /// Whether it has a high byte.
    const WIDE: bool;

    fn from_level(level: u16) -> Self;
}

impl Depth for u8 {
    const WIDE: bool = false;

    fn from_level(level: u16) -> Self {
        level as u8
    }
}

impl Depth for u16 {
    const WIDE: bool = true;

    fn from_level(level: u16) -> Self {
        level
    }
}

/// One channel of one camera, as the sampler left it.
#[derive(Clone, Copy)]
pub struct Sampled<'a> {
    pub values: &'a [u16],
    /// The samples of a 16-bit channel's low byte; else unused.
    pub low_values: &'a [u16],
    pub correction: Correction,
}

impl Sampled<'_> {
    fn holds<D: Depth>(&self, count: usize) -> bool {
        self.values.len() >= count && (!D::WIDE || self.low_values.len() >= count)
    }
}

/// Weighted sums above black: of the values, and of a 16-bit channel's low bytes apart.
pub type Sums<'a> = [&'a mut [u16]; 2];

/// Runs a kernel of [`vector`] on the lanes of `simd`. The caller has checked its bounds.
macro_rules! dispatch {
    ($simd:expr, $kernel:ident($($argument:ident: $kind:ty),*)) => {{
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        unsafe fn avx2<D: Depth>($($argument: $kind),*) {
            // SAFETY: as below.
            unsafe { vector::$kernel::<std::arch::x86_64::__m256i, D>($($argument),*) }
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512bw,avx512vl")]
        unsafe fn avx512<D: Depth>($($argument: $kind),*) {
            // SAFETY: as below.
            unsafe { vector::$kernel::<std::arch::x86_64::__m512i, D>($($argument),*) }
        }
        // SAFETY: a `Simd` exists only for what the processor has, and the bounds were checked.
        unsafe {
            match $simd.level() {
                Level::Scalar => vector::$kernel::<u16, D>($($argument),*),
                #[cfg(target_arch = "x86_64")]
                Level::Avx2 => avx2::<D>($($argument),*),
                #[cfg(target_arch = "x86_64")]
                Level::Avx512 => avx512::<D>($($argument),*),
                #[cfg(target_arch = "aarch64")]
                Level::Neon => vector::$kernel::<std::arch::aarch64::uint16x8_t, D>($($argument),*),
            }
        }
    }};
}

/// The whole mix for a tile that one camera fills.
pub fn correct<D: Depth>(simd: Simd, camera: Sampled, out: &mut [D]) {
    assert!(out.len().is_multiple_of(RUN) && camera.holds::<D>(out.len()));
    dispatch!(simd, correct(camera: Sampled, out: &mut [D]));
}

/// The whole mix for a tile that two cameras fill. The second takes what `weights` leaves.
pub fn blend_two<D: Depth>(simd: Simd, cameras: [Sampled; 2], weights: &[u8], out: &mut [D]) {
    assert!(out.len().is_multiple_of(RUN) && weights.len() >= out.len());
    assert!(cameras.iter().all(|camera| camera.holds::<D>(out.len())));
    dispatch!(simd, blend_two(cameras: [Sampled; 2], weights: &[u8], out: &mut [D]));
}

/// Adds one camera to `sums`, which start at zero.
pub fn add_to_sums<D: Depth>(simd: Simd, camera: Sampled, weights: &[u8], black: u16, sums: Sums) {
    assert!(weights.len().is_multiple_of(RUN) && camera.holds::<D>(weights.len()));
    assert!(sums.iter().all(|sums| sums.len() >= weights.len()));
    dispatch!(simd, add_to_sums(camera: Sampled, weights: &[u8], black: u16, sums: Sums));
}

/// Rounds `sums` and clears them. Whatever weight no camera took goes to `black`.
pub fn finish_sums<D: Depth>(simd: Simd, sums: Sums, black: u16, out: &mut [D]) {
    assert!(out.len().is_multiple_of(RUN) && sums.iter().all(|sums| sums.len() >= out.len()));
    dispatch!(simd, finish_sums(sums: Sums, black: u16, out: &mut [D]));
}
