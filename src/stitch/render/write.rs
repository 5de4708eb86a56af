//! Puts a tile's channels into the panorama's planes, in its format's order.

use super::buffer::{Buffer, each};
use crate::frame::{FrameSpec, MAX_PLANES, PixelFormat, Plane, PlaneMut};
use crate::size::Size;
use crate::stitch::grid::TILE;
use crate::stitch::kernels::Simd;
use crate::stitch::kernels::interleave::interleave;
use crate::stitch::kernels::store::Store;

static OPAQUE: [u8; TILE.width * TILE.height] = [u8::MAX; _];

pub(super) struct TileWriter {
    format: PixelFormat,
    width: usize,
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
            width: spec.size().width,
            planes: std::array::from_fn(sizes),
            chroma: Buffer::new(TILE.area()),
            packed: Buffer::new(4 * TILE.area()),
        }
    }

    /// Writes the tile at `column` and `row` into the `band` that holds it.
    pub fn write(
        &mut self,
        simd: Simd,
        channels: &[Buffer; 3],
        [column, row]: [usize; 2],
        rows_per_band: usize,
        band: &mut [PlaneMut; MAX_PLANES],
        store: &Store,
    ) {
        for (plane, target) in band.iter_mut().enumerate().take(self.format.plane_count()) {
            let (panorama, tile) = self.planes[plane];
            let (left, top) = (column * tile.width, row * tile.height);
            let start = row % rows_per_band * tile.height * target.stride + left;
            let size = Size::new(
                tile.width.min(panorama.width - left),
                tile.height.min(panorama.height - top),
            );
            let from = Plane { data: self.pack(simd, channels, plane, column), stride: tile.width };
            store.rows(
                from,
                size,
                PlaneMut { data: &mut target.data[start..], stride: target.stride },
            );
        }
    }

    fn pack<'a>(
        &'a mut self,
        simd: Simd,
        channels: &'a [Buffer; 3],
        plane: usize,
        column: usize,
    ) -> &'a [u8] {
        let len = self.planes[plane].1.area();
        let [first, second, third] = each(channels, TILE.area());
        let packed = self.packed.values_mut(len);
        match (self.format, plane) {
            (PixelFormat::Nv12, 1) => interleave(simd, [second, third], packed),
            (PixelFormat::Rgb8, _) => interleave(simd, [first, second, third], packed),
            (PixelFormat::Bgr8, _) => interleave(simd, [third, second, first], packed),
            (PixelFormat::Rgba8, _) => interleave(simd, [first, second, third, &OPAQUE], packed),
            (PixelFormat::Bgrx8, _) => interleave(simd, [third, second, first, &OPAQUE], packed),
            (PixelFormat::Yuyv | PixelFormat::Uyvy, _) => {
                let chroma = self.chroma.values_mut(TILE.area());
                interleave(simd, [second, third], chroma);
                match self.format {
                    PixelFormat::Yuyv => interleave(simd, [first, chroma], packed),
                    _ => interleave(simd, [chroma, first], packed),
                }
                // An odd width ends in half a pair, whose other luma is no part of the canvas.
                if self.width % 2 == 1 && self.width / TILE.width == column {
                    let spare = 2 * (self.width % TILE.width) + self.format.components()[0].offset;
                    packed.chunks_mut(2 * TILE.width).for_each(|row| row[spare] = row[spare - 2]);
                }
            }
            _ => return channels[plane].values(len),
        }
        packed
    }
}
