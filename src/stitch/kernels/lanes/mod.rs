//! Registers of 16-bit lanes: the operations over which the kernels are written once.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
mod plain;

/// The length of what [`fill`] fills is a multiple of this: two of the widest registers.
pub(super) const RUN: usize = 64;

/// Arithmetic wraps and is unsigned, unless a name says otherwise.
///
/// # Safety
/// Every method needs the implementor's instruction set, and each pointer `LANES` valid values.
pub(super) trait Lanes: Copy {
    const LANES: usize;

    unsafe fn splat(value: u16) -> Self;
    unsafe fn load(from: *const u16) -> Self;
    unsafe fn load_bytes(from: *const u8) -> Self;
    unsafe fn store(self, to: *mut u16);
    /// Stores both registers' lanes, taken as signed and clamped to bytes: `2 * LANES` of them.
    unsafe fn store_bytes(self, next: Self, to: *mut u8);
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn sub(self, other: Self) -> Self;
    unsafe fn and(self, other: Self) -> Self;
    unsafe fn mul(self, other: Self) -> Self;
    /// The upper half of the product.
    unsafe fn mul_high(self, other: Self) -> Self;
    unsafe fn saturating_add(self, other: Self) -> Self;
    unsafe fn saturating_sub(self, other: Self) -> Self;
    unsafe fn min(self, other: Self) -> Self;
    /// The mean, rounded up.
    unsafe fn average(self, other: Self) -> Self;
    unsafe fn signed_saturating_add(self, other: Self) -> Self;
    /// Signed: the product divided by 2¹⁵, and rounded. The lanes are not both -2¹⁵.
    unsafe fn mul_fraction(self, other: Self) -> Self;
    /// Loads `2 * LANES` values *split*: in whatever order spares the next three a shuffle.
    unsafe fn load_split(from: *const u16) -> [Self; 2];
    /// As [`Self::store_bytes`], for split values.
    unsafe fn store_split(self, next: Self, to: *mut u8);
    /// The sums of neighbours among split values, which are below 2¹⁵.
    unsafe fn pair_sums(self, next: Self) -> Self;
    /// Each lane twice, split.
    unsafe fn doubled(self) -> [Self; 2];
    unsafe fn signed_shift_right(self, bits: u16) -> Self;
    /// By a constant below 16, as are the other shifts.
    unsafe fn shift_left(self, bits: u16) -> Self;
    unsafe fn shift_right(self, bits: u16) -> Self;
}

/// Implements unsafe trait methods whose bodies are intrinsics, under the trait's contract.
macro_rules! intrinsics {
    ($(fn $name:ident($($arguments:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        unsafe fn $name($($arguments)*) $(-> $result)? {
            // SAFETY: the caller keeps the trait's contract, which is all that the intrinsics need.
            unsafe { $body }
        }
    )*};
}
pub(super) use intrinsics;

/// Defines a function that is one instruction on two registers. Given the intrinsics for a product,
/// the compiler widens a factor that is the same throughout a loop, and doubles the work.
#[cfg(target_arch = "x86_64")]
macro_rules! instruction {
    ($name:ident, $mnemonic:literal, $feature:literal, $type:ty, $class:ident) => {
        #[target_feature(enable = $feature)]
        #[inline]
        fn $name(first: $type, second: $type) -> $type {
            let result;
            // SAFETY: the instruction belongs to the feature, and touches only these registers.
            unsafe {
                std::arch::asm!(
                    concat!($mnemonic, " {}, {}, {}"),
                    lateout($class) result,
                    in($class) first,
                    in($class) second,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
            result
        }
    };
}
#[cfg(target_arch = "x86_64")]
use instruction;

/// Runs a kernel that is generic over lanes on those of `simd`. The caller has checked its bounds.
macro_rules! dispatch {
    ($simd:expr, $kernel:ident$(<$depth:ident>)?($($argument:ident: $kind:ty),*)) => {{
        use $crate::stitch::kernels::Level;
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        unsafe fn avx2$(<$depth: Depth>)?($($argument: $kind),*) {
            // SAFETY: as below.
            unsafe { vector::$kernel::<std::arch::x86_64::__m256i, $($depth)?>($($argument),*) }
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512bw,avx512vl")]
        unsafe fn avx512$(<$depth: Depth>)?($($argument: $kind),*) {
            // SAFETY: as below.
            unsafe { vector::$kernel::<std::arch::x86_64::__m512i, $($depth)?>($($argument),*) }
        }
        // SAFETY: a `Simd` exists only for what the processor has, and the bounds were checked.
        unsafe {
            match $simd.level() {
                Level::Scalar => vector::$kernel::<u16, $($depth)?>($($argument),*),
                #[cfg(target_arch = "x86_64")]
                Level::Avx2 => avx2$(::<$depth>)?($($argument),*),
                #[cfg(target_arch = "x86_64")]
                Level::Avx512 => avx512$(::<$depth>)?($($argument),*),
                #[cfg(target_arch = "aarch64")]
                Level::Neon => {
                    vector::$kernel::<std::arch::aarch64::uint16x8_t, $($depth)?>($($argument),*)
                }
            }
        }
    }};
}
pub(super) use dispatch;

/// Fills `$out`, a slice of `D`, with the `V` that `$value` gives for each `$at`. A closure would
/// lose the instruction set.
macro_rules! fill {
    ($out:ident, |$at:ident| $value:expr) => {
        for run in 0..$out.len() / (2 * V::LANES) {
            let $at = run * 2 * V::LANES;
            let first: V = $value;
            let $at = $at + V::LANES;
            let (second, to): (V, _) = ($value, $out.as_mut_ptr().add(run * 2 * V::LANES));
            if D::WIDE {
                first.store(to.cast());
                second.store(to.add(V::LANES).cast());
            } else {
                first.store_bytes(second, to.cast());
            }
        }
    };
}
pub(super) use fill;
