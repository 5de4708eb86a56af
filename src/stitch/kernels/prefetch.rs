//! Asking for memory before it is needed. Tiles cross rows too fast for the hardware to guess.

const CACHE_LINE: usize = 64;

/// Starts loading every cache line of `items`.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    let end = start.wrapping_add(size_of_val(items));
    let mut line = start.wrapping_sub(start.addr() % CACHE_LINE);
    while line < end {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch is a hint that cannot fault, and SSE is part of x86-64.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line.cast());
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: a prefetch is a hint that cannot fault, and changes no register or memory.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
        }
        line = line.wrapping_add(CACHE_LINE);
    }
}
