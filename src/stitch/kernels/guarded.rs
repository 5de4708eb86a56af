//! Test memory with a forbidden page on each side, so that a stray access faults.

use memmap2::MmapMut;

pub struct Guarded {
    memory: MmapMut,
    start: usize,
    len: usize,
}

impl Guarded {
    /// `len` bytes that touch the page after them, or else the one before.
    pub fn new(len: usize, against_end: bool) -> Self {
        // A multiple of every page size in use.
        const GUARD: usize = 1 << 16;
        let room = len.next_multiple_of(GUARD);
        let mut memory = MmapMut::map_anon(room + 2 * GUARD).unwrap();
        for offset in [0, GUARD + room] {
            let guard = memory.as_mut_ptr().wrapping_add(offset).cast();
            // SAFETY: the pages belong to this mapping, and no slice that we hand out covers them.
            assert_eq!(unsafe { libc::mprotect(guard, GUARD, libc::PROT_NONE) }, 0);
        }
        Self { memory, start: if against_end { GUARD + room - len } else { GUARD }, len }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.memory[self.start..][..self.len]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory[self.start..][..self.len]
    }
}
