//! Registers of 16-bit lanes: the operations over which the kernels are written once.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
mod plain;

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
    /// By a constant below 16, as is [`Self::shift_right`].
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
