//! Asking for memory before it is needed. Tiles cross rows too fast for the hardware to guess.

const CACHE_LINE: usize = 64;
/// The most trails that are noted for one tile.
const CAPACITY: usize = 64;

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch(address: usize) {
    let line = std::ptr::without_provenance::<i8>(address);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that cannot fault, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch is a hint that cannot fault, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = line;
}

/// Cache lines at even distances.
#[derive(Clone, Copy, Default)]
pub(super) struct Trail {
    next: usize,
    stride: usize,
    last: usize,
}

impl Trail {
    /// Prefetches one line; those after the last are soon wanted too.
    #[inline(always)]
    pub fn step(&mut self) {
        prefetch(self.next);
        self.next = self.next.wrapping_add(self.stride);
    }

    fn finish(&self) {
        let mut line = self.next;
        while line <= self.last {
            prefetch(line);
            line += self.stride;
        }
    }
}

/// What the next tile will read. The sampler asks for it a line or two per row, since the
/// processor can wait for only so many lines at once, and stalls on a burst.
pub struct ReadAhead {
    trails: [Trail; CAPACITY],
    pending: std::ops::Range<usize>,
}

impl Default for ReadAhead {
    fn default() -> Self {
        Self { trails: [Trail::default(); _], pending: 0..0 }
    }
}

impl ReadAhead {
    /// Asks for all that is still pending, and starts an empty list.
    pub fn flush(&mut self) {
        self.trails[self.pending.clone()].iter().for_each(Trail::finish);
        self.pending = 0..0;
    }

    #[inline]
    fn note_trail(&mut self, next: usize, stride: usize, last: usize) {
        if let Some(free) = self.trails.get_mut(self.pending.end) {
            *free = Trail { next, stride, last };
            self.pending.end += 1;
        }
    }

    /// Notes `len` bytes in each of `rows` rows, which start at `from` and lie `stride` apart.
    #[inline]
    pub fn note_rows(&mut self, from: &[u8], len: usize, stride: usize, rows: usize) {
        let start = from.as_ptr().addr();
        // Rows that are aligned unlike the first may end a line further on.
        let slack =
            if stride.is_multiple_of(CACHE_LINE) { start % CACHE_LINE } else { CACHE_LINE - 1 };
        for column in 0..(slack + len).div_ceil(CACHE_LINE) {
            let top = start + column * CACHE_LINE;
            self.note_trail(top, stride.min(from.len()), top + (rows - 1) * stride);
        }
    }

    #[inline]
    pub fn note<T>(&mut self, items: &[T]) {
        let range = items.as_ptr_range();
        if !items.is_empty() {
            self.note_trail(
                range.start.addr(),
                CACHE_LINE,
                (range.end.addr() - 1) | (CACHE_LINE - 1),
            );
        }
    }

    /// A trail on which the caller will take `steps` steps.
    #[inline]
    pub(super) fn take(&mut self, steps: usize) -> Trail {
        let Some(trail) = self.trails[self.pending.clone()].first_mut() else {
            // With nothing to do, the steps go to a line that is in the cache.
            let here = std::ptr::from_ref(self).addr();
            return Trail { next: here, stride: 0, last: here };
        };
        let taken = *trail;
        trail.next += steps * trail.stride;
        // A short remainder is not worth a turn of its own.
        if trail.next + steps / 3 * trail.stride > trail.last {
            trail.finish();
            self.pending.start += 1;
        }
        taken
    }
}
