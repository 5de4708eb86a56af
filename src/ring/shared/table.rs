//! The slots' records, and the stamps that tell a reader whether a slot held still.
//!
//! A stamp is odd while its slot is written, and grows with each change. Words are 32 bits wide,
//! which every machine can load atomically from memory that it may not write.

use std::sync::atomic::{AtomicU32, Ordering, fence};

use memmap2::MmapRaw;

use super::layout::{HEADER_BYTES, Header};

pub(super) struct Table {
    /// From the start of the file to the end of the records.
    memory: MmapRaw,
    record_words: usize,
}

impl Table {
    pub fn new(memory: MmapRaw, header: &Header) -> Self {
        Self { memory, record_words: header.record_bytes as usize / 4 }
    }

    fn record(&self, slot: usize) -> &[AtomicU32] {
        // SAFETY: the mapping starts on a page and lives as long as `self`, and every process
        // touches it only by aligned loads and stores. A read-only one gets only relaxed loads.
        let words: &[AtomicU32] = unsafe {
            std::slice::from_raw_parts(self.memory.as_ptr().cast(), self.memory.len() / 4)
        };
        &words[HEADER_BYTES / 4 + slot * self.record_words..][..self.record_words]
    }

    fn stamp(&self, slot: usize) -> u32 {
        u32::from_le(self.record(slot)[0].load(Ordering::Relaxed))
    }

    /// Call before the first write to the slot's pixels.
    pub fn begin_writing(&self, slot: usize) {
        self.record(slot)[0].store((self.stamp(slot) | 1).to_le(), Ordering::Relaxed);
        // A full fence, since the stitcher's stores past the cache obey no lesser one.
        fence(Ordering::SeqCst);
    }

    /// `fields` are those after the stamp.
    pub fn end_writing(&self, slot: usize, fields: impl Iterator<Item = u64>) {
        let record = self.record(slot);
        for ([low, high], field) in record[2..].as_chunks().0.iter().zip(fields) {
            low.store((field as u32).to_le(), Ordering::Relaxed);
            high.store(((field >> 32) as u32).to_le(), Ordering::Relaxed);
        }
        fence(Ordering::SeqCst);
        // Zero is kept for a slot that was never written.
        record[0].store(self.stamp(slot).wrapping_add(1).max(2).to_le(), Ordering::Relaxed);
    }

    /// The fields after the stamp. They mean something only inside [`Self::read`].
    pub fn fields(&self, slot: usize) -> impl Iterator<Item = u64> {
        let load = |word: &AtomicU32| u64::from(u32::from_le(word.load(Ordering::Relaxed)));
        let pairs = self.record(slot)[2..].as_chunks().0.iter();
        pairs.map(move |[low, high]| load(low) | load(high) << 32)
    }

    /// What `copy` gives, if the slot held one whole panorama all the while.
    pub fn read<T>(&self, slot: usize, copy: impl FnOnce() -> T) -> Option<T> {
        let before = Some(self.stamp(slot)).filter(|stamp| stamp % 2 == 0 && *stamp != 0)?;
        fence(Ordering::Acquire);
        let copied = copy();
        fence(Ordering::Acquire);
        (self.stamp(slot) == before).then_some(copied)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_counts_only_if_no_write_touched_it() {
        let memory = memmap2::MmapMut::map_anon(HEADER_BYTES + 16).unwrap().into();
        let table = Table { memory, record_words: 4 };
        let write = |field| {
            table.begin_writing(0);
            table.end_writing(0, [field].into_iter());
        };
        assert_eq!(table.read(0, || ()), None);
        write(7 << 40 | 9);
        assert_eq!(table.read(0, || table.fields(0).collect()), Some(vec![7 << 40 | 9]));
        assert_eq!(table.read(0, || write(8)), None);
        assert_eq!(table.read(0, || table.begin_writing(0)), None);
        assert_eq!(table.read(0, || ()), None);
    }
}
