//! The reference: one sample at a time.

pub(super) fn unpack<const STEP: usize>(from: &[u8], to: &mut [u8]) {
    for (index, sample) in to.iter_mut().enumerate() {
        *sample = from[index * STEP];
    }
}
