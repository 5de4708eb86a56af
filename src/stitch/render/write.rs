//! Puts a tile's channels into the panorama's planes, in its format's order.

use super::buffer::Buffer;
use crate::frame::{FrameSpec, MAX_PLANES, PixelFormat, Plane, PlaneMut};
use crate::size::Size;
use crate::stitch::grid::TILE;
use crate::stitch::kernels::Simd;
use crate::stitch::kernels::mix::{interleave_three, interleave_two};
use crate::stitch::kernels::store::Store;

pub(super) struct TileWriter {
    format: PixelFormat,
    /// Each plane's bytes and rows, in the panorama and in a whole tile.
    planes: [(Size, Size); MAX_PLANES],
    chroma: Buffer,
    packed: Buffer,
}

impl TileWriter {
    pub fn new(spec: FrameSpec) -> Self {
        let sizes = |plane| (spec.plane_size(plane), spec.with_size(TILE).plane_size(plane));
        Self {
            format: spec.format(),
            planes: std::array::from_fn(sizes),
            chroma: Buffer::new(TILE.area()),
            packed: Buffer::new(3 * TILE.area()),
        }
    }

    /// Writes the tile whose top-left canvas pixel is `corner` into the `band` that holds it.
    pub fn write(
        &mut self,
        simd: Simd,
        channels: &[Buffer; 3],
        corner: [usize; 2],
        band: &mut [PlaneMut; MAX_PLANES],
        store: &Store,
    ) {
        for (plane, target) in band.iter_mut().enumerate().take(self.format.plane_count()) {
            let (panorama, tile) = self.planes[plane];
            let left = corner[0] / TILE.width * tile.width;
            let top = corner[1] / TILE.height * tile.height;
            let size = Size::new(
                tile.width.min(panorama.width - left),
                tile.height.min(panorama.height - top),
            );
            let from = Plane { data: self.pack(simd, channels, plane), stride: tile.width };
            store.rows(
                from,
                size,
                PlaneMut { data: &mut target.data[left..], stride: target.stride },
            );
        }
    }

    fn pack<'a>(&'a mut self, simd: Simd, channels: &'a [Buffer; 3], plane: usize) -> &'a [u8] {
        let len = self.planes[plane].1.area();
        let [first, second, third] = channels.each_ref().map(|channel| channel.values(TILE.area()));
        let packed = self.packed.values_mut(len);
        match (self.format, plane) {
            (PixelFormat::Nv12, 1) => interleave_two(simd, second, third, packed),
            (PixelFormat::Rgb8, _) => interleave_three(simd, first, second, third, packed),
            (PixelFormat::Bgr8, _) => interleave_three(simd, third, second, first, packed),
            (PixelFormat::Yuyv | PixelFormat::Uyvy, _) => {
                let chroma = self.chroma.values_mut(TILE.area());
                interleave_two(simd, second, third, chroma);
                match self.format {
                    PixelFormat::Yuyv => interleave_two(simd, first, chroma, packed),
                    _ => interleave_two(simd, chroma, first, packed),
                }
            }
            _ => return channels[plane].values(len),
        }
        packed
    }
}
