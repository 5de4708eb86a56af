//! Samples one part from its camera's frame.

use std::ops::Range;

use super::buffer::Buffer;
use crate::frame::{Component, FrameView, Plane, PlaneMut};
use crate::size::Size;
use crate::stitch::grid::Grid;
use crate::stitch::kernels::sample::{self, Block, Patch, Samples, WindowBlock};
use crate::stitch::kernels::{ReadAhead, Simd, transpose, unpack};
use crate::stitch::plan::{Band, Part, Plan, Staging};

/// A part, and the frame that it reads.
#[derive(Clone, Copy)]
pub(super) struct PartInFrame<'a> {
    pub part: &'a Part,
    pub frame: &'a FrameView<'a>,
    pub grid: &'a Grid,
    pub band: &'a Band,
}

impl<'a> PartInFrame<'a> {
    /// The columns and rows of the part's rectangle that lie in the frame; at least the nearest.
    fn in_frame(&self) -> [Range<usize>; 2] {
        let frame = self.grid.samples(self.frame.spec().size());
        let Part { corner: [left, top], size, .. } = *self.part;
        [(left, size.width, frame.width), (top, size.height, frame.height)].map(
            |(start, len, end)| {
                let clamped = |at: isize| at.clamp(0, end as isize - 1) as usize;
                clamped(start)..clamped(start + len as isize - 1) + 1
            },
        )
    }

    pub fn weights(&self) -> &'a [u8] {
        &self.band.weights[self.part.weights.clone()]
    }

    fn windowed(&self) -> &'a [WindowBlock] {
        &self.band.windowed[self.part.windowed.clone()]
    }

    pub fn scattered(&self) -> &'a [Block] {
        &self.band.scattered[self.part.scattered.clone()]
    }

    /// Notes what sampling it will read, but for the planes before `first_plane`.
    pub fn note_reads(&self, first_plane: usize, ahead: &mut ReadAhead) {
        ahead.note(self.windowed());
        ahead.note(self.scattered());
        let [columns, rows] = self.in_frame();
        let mut next_plane = first_plane;
        for bytes in &self.grid.bytes {
            if bytes.plane >= next_plane && self.part.staging != Staging::Sparse {
                let Plane { data, stride } = self.plane_from(bytes, columns.start, rows.start);
                ahead.note_rows(data, columns.len() * bytes.step, stride, rows.len());
                next_plane = bytes.plane + 1;
            }
        }
    }

    /// The frame's bytes from the sample at `x`, `y` onwards.
    fn plane_from(&self, bytes: &Component, x: usize, y: usize) -> Plane<'a> {
        let Plane { data, stride } = self.frame.planes()[bytes.plane];
        Plane { data: &data[y * stride + x * bytes.step + bytes.offset..], stride }
    }

    /// The rectangle in the frame's own memory, if it is planar and has room for `reach`.
    fn in_place<const N: usize>(&self, reach: Size) -> Option<Patch<'a, N>> {
        let [columns, rows] = self.in_frame();
        if self.grid.bytes[0].step != 1 || Size::new(columns.len(), rows.len()) != self.part.size {
            return None;
        }
        let planes: [Plane; N] = std::array::from_fn(|index| {
            self.plane_from(&self.grid.bytes[index], columns.start, rows.start)
        });
        let patch = Patch { planes: planes.map(|plane| plane.data), stride: planes[0].stride };
        let one_stride = planes.iter().all(|plane| plane.stride == patch.stride);
        (one_stride && patch.holds(reach)).then_some(patch)
    }

    /// Copies both byte planes at once, if they alternate and the rectangle lies in the frame.
    fn unpack_pairs(
        &self,
        simd: Simd,
        [low, high, _]: &mut [Buffer; 3],
        len: usize,
        stride: usize,
    ) -> bool {
        let ([columns, rows], first) = (self.in_frame(), &self.grid.bytes[0]);
        first.step == 2 && Size::new(columns.len(), rows.len()) == self.part.size && {
            let from = self.plane_from(first, columns.start, rows.start);
            unpack::unpack_pairs(
                simd,
                from,
                self.part.size,
                [low.values_mut(len), high.values_mut(len)],
                stride,
            )
        }
    }

    /// Copies one byte plane of the rectangle, repeating the frame's rim where it juts out.
    fn unpack(&self, simd: Simd, bytes: &Component, to: &mut [u8], stride: usize) {
        let ([columns, rows], size) = (self.in_frame(), self.part.size);
        let inset = |first: usize, corner: isize, len: usize| {
            (first as isize - corner).clamp(0, len as isize - 1) as usize
        };
        let left = inset(columns.start, self.part.corner[0], size.width);
        let top = inset(rows.start, self.part.corner[1], size.height);
        let (right, bottom) = (left + columns.len(), top + rows.len());
        let from = self.plane_from(bytes, columns.start, rows.start);
        let inside = PlaneMut { data: &mut to[top * stride + left..], stride };
        unpack::unpack(simd, from, bytes.step, Size::new(columns.len(), rows.len()), inside);
        if columns.len() < size.width {
            for row in to[top * stride..bottom * stride].chunks_mut(stride) {
                let (first, last) = (row[left], row[right - 1]);
                row[..left].fill(first);
                row[right..size.width].fill(last);
            }
        }
        for row in (0..top).chain(bottom..size.height) {
            let nearest = row.clamp(top, bottom - 1) * stride;
            to.copy_within(nearest..nearest + size.width, row * stride);
        }
    }
}

/// The stride and length of a scratch plane that is written over `size` and read over `reach`.
fn scratch_layout(size: Size, reach: Size) -> (usize, usize) {
    let stride = (size.width + unpack::RUN).next_multiple_of(unpack::RUN);
    (stride, stride * size.height.max(reach.height) + reach.width.next_multiple_of(unpack::RUN))
}

/// The layouts of a part's unpacked and transposed planes, and how far the former is read.
fn scratch_layouts(part: &Part) -> ([(usize, usize); 2], Size) {
    match part.staging {
        Staging::Upright => ([scratch_layout(part.size, part.reach), (0, 0)], part.reach),
        Staging::Turned => {
            let whole = transpose::reach(part.size);
            let turned = Size::new(whole.height, whole.width);
            ([scratch_layout(part.size, whole), scratch_layout(turned, part.reach)], whole)
        }
        Staging::Sparse => Default::default(),
    }
}

/// Holds the rectangles that cannot be sampled where they lie.
pub(super) struct Sampler {
    unpacked: [Buffer; 3],
    turned: [Buffer; 3],
}

impl Sampler {
    pub fn new(plan: &Plan) -> Self {
        let [unpacked, turned] = [0, 1].map(|stage| {
            let parts = plan.layers().flat_map(|layer| &layer.parts);
            let bytes = parts.map(|part| scratch_layouts(part).0[stage].1).max().unwrap_or(0);
            std::array::from_fn(|_| Buffer::new(bytes))
        });
        Self { unpacked, turned }
    }

    /// Samples the `N` byte planes of `source`, and prefetches some of `ahead`.
    pub fn sample<const N: usize>(
        &mut self,
        simd: Simd,
        source: PartInFrame,
        ahead: &mut ReadAhead,
        out: &mut Samples<N>,
    ) {
        if source.part.staging == Staging::Sparse {
            return sample_sparse(source, out);
        }
        let patch = self.stage(simd, source);
        for block in source.windowed() {
            sample::windowed(block, &patch, out, ahead);
        }
        for block in source.scattered() {
            sample::scattered(simd, block, &patch, out);
        }
    }

    /// The part's rectangle as upright byte planes.
    fn stage<'a, const N: usize>(
        &'a mut self,
        simd: Simd,
        source: PartInFrame<'a>,
    ) -> Patch<'a, N> {
        let ([(stride, len), (turned_stride, turned_len)], reach) = scratch_layouts(source.part);
        let upright = source.in_place(reach).unwrap_or_else(|| {
            if N != 2 || !source.unpack_pairs(simd, &mut self.unpacked, len, stride) {
                for (bytes, buffer) in source.grid.bytes.iter().zip(&mut self.unpacked) {
                    source.unpack(simd, bytes, buffer.values_mut(len), stride);
                }
            }
            Patch { planes: std::array::from_fn(|index| self.unpacked[index].values(len)), stride }
        });
        if source.part.staging != Staging::Turned {
            return upright;
        }
        for (data, buffer) in upright.planes.into_iter().zip(&mut self.turned) {
            let to = PlaneMut { data: buffer.values_mut(turned_len), stride: turned_stride };
            transpose::transpose(
                simd,
                Plane { data, stride: upright.stride },
                source.part.size,
                to,
            );
        }
        let planes = std::array::from_fn(|index| self.turned[index].values(turned_len));
        Patch { planes, stride: turned_stride }
    }
}

fn sample_sparse<const N: usize>(source: PartInFrame, out: &mut Samples<N>) {
    let frame = source.grid.samples(source.frame.spec().size());
    let [left, top] = source.part.corner;
    for block in source.scattered() {
        sample::plain::sample(block, out, |plane, x, y| {
            let x = (left + x as isize).clamp(0, frame.width as isize - 1) as usize;
            let y = (top + y as isize).clamp(0, frame.height as isize - 1) as usize;
            source.plane_from(&source.grid.bytes[plane], x, y).data[0]
        });
    }
}
