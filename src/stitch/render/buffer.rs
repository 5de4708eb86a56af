//! Scratch memory that starts on a cache line.

use bytemuck::Pod;

const CACHE_LINE: usize = 64;

pub(super) struct Buffer(Box<[u8]>);

impl Buffer {
    pub fn new(bytes: usize) -> Self {
        Self(vec![0; bytes + CACHE_LINE].into())
    }

    fn start(&self) -> usize {
        self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE
    }

    /// The first `count` values.
    #[inline]
    pub fn values<T: Pod>(&self, count: usize) -> &[T] {
        bytemuck::cast_slice(&self.0[self.start()..][..count * size_of::<T>()])
    }

    /// The first `count` values.
    #[inline]
    pub fn values_mut<T: Pod>(&mut self, count: usize) -> &mut [T] {
        let start = self.start();
        bytemuck::cast_slice_mut(&mut self.0[start..][..count * size_of::<T>()])
    }
}

/// The first `count` values of each. Unlike an array's `map`, it is inlined, which every tile feels.
#[inline(always)]
pub(super) fn each<T: Pod>([a, b, c]: &[Buffer; 3], count: usize) -> [&[T]; 3] {
    [a.values(count), b.values(count), c.values(count)]
}

#[inline(always)]
pub(super) fn each_mut<T: Pod>([a, b, c]: &mut [Buffer; 3], count: usize) -> [&mut [T]; 3] {
    [a.values_mut(count), b.values_mut(count), c.values_mut(count)]
}
