//! The reference: one pixel at a time.

pub(super) fn interleave<const N: usize>(planes: [&[u8]; N], out: &mut [u8]) {
    let pixels = out.as_chunks_mut::<N>().0;
    let planes = planes.map(|plane| &plane[..pixels.len()]);
    for (index, pixel) in pixels.iter_mut().enumerate() {
        for (byte, plane) in pixel.iter_mut().zip(planes) {
            *byte = plane[index];
        }
    }
}
