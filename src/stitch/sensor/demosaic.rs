//! From a Bayer mosaic to RGB, by the linear filters of Malvar, He and Cutler (2004).

use crate::frame::{FrameSpec, FrameView, FrameViewMut};
use crate::geometry::Bayer;
use crate::stitch::kernels::Depth;

/// The filters reach this far each way.
const REACH: usize = 2;

pub(super) struct Demosaicer {
    red: [usize; 2],
    /// The rows around the one in hand, each mirrored past its ends.
    rows: [Vec<f32>; 2 * REACH + 1],
    /// For each column, whether it is odd.
    odd: Vec<u32>,
    /// The row's own colour of red and blue, then green, then the other.
    colors: [Vec<u8>; 3],
}

/// Mirroring about the outer pixels keeps each pixel's colour.
fn mirrored(at: isize, len: usize) -> usize {
    let last = len as isize - 1;
    (last - (last - at.abs()).abs()).clamp(0, last) as usize
}

impl Demosaicer {
    pub fn new(bayer: Bayer, spec: FrameSpec) -> Self {
        let width = spec.size().width;
        Self {
            red: bayer.red(),
            rows: std::array::from_fn(|_| vec![0.0; width + 2 * REACH]),
            odd: (0..width as u32).map(|x| x % 2).collect(),
            colors: std::array::from_fn(|_| vec![0; width]),
        }
    }

    #[inline(always)]
    pub fn apply(&mut self, mosaic: &FrameView, rgb: &mut FrameViewMut) {
        (0..2 * REACH).for_each(
            #[inline(always)]
            |row| self.load(mosaic, row as isize - REACH as isize),
        );
        for (y, out) in rgb.rows_mut(0).enumerate() {
            self.load(mosaic, (y + REACH) as isize);
            let is_red = y % 2 == self.red[1];
            self.interpolate(self.red[0] as u32 ^ u32::from(!is_red));
            let [own, green, other] = &self.colors;
            let (red, blue) = if is_red { (own, other) } else { (other, own) };
            for (pixel, ((&r, &g), &b)) in
                out.as_chunks_mut().0.iter_mut().zip(red.iter().zip(green).zip(blue))
            {
                *pixel = [r, g, b];
            }
        }
    }

    /// Moves the rows up by one, and loads the last as sixteenths of an 8-bit level.
    #[inline(always)]
    fn load(&mut self, mosaic: &FrameView, y: isize) {
        let (size, format, plane) =
            (mosaic.spec().size(), mosaic.spec().format(), mosaic.planes()[0]);
        let bytes = &plane.data[mirrored(y, size.height) * plane.stride..];
        let scale = 255.0 / 16.0 / f32::from(format.max_value());
        self.rows.rotate_left(1);
        let row = &mut self.rows[2 * REACH];
        let inner = row[REACH..][..size.width].iter_mut();
        match format.bytes_per_sample() {
            1 => inner.zip(bytes).for_each(|(it, &byte)| *it = f32::from(byte) * scale),
            _ => inner
                .zip(bytes.as_chunks().0)
                .for_each(|(it, &word)| *it = f32::from(u16::from_le_bytes(word)) * scale),
        }
        for at in (0..REACH).chain(size.width + REACH..row.len()) {
            row[at] = row[REACH + mirrored(at as isize - REACH as isize, size.width)];
        }
    }

    /// The row's red or blue pixels stand in the odd columns if `parity` is one.
    #[inline(always)]
    fn interpolate(&mut self, parity: u32) {
        let width = self.odd.len();
        let at = |x: usize, y: usize| &self.rows[y][x..][..width];
        let (center, left, right, up, down) = (at(2, 2), at(1, 2), at(3, 2), at(2, 1), at(2, 3));
        let (far_left, far_right, far_up, far_down) = (at(0, 2), at(4, 2), at(2, 0), at(2, 4));
        let (up_left, up_right, down_left, down_right) = (at(1, 1), at(3, 1), at(1, 3), at(3, 3));
        let [own, green, other] = self.colors.each_mut().map(|color| &mut color[..width]);
        for x in 0..width {
            let (c, across, along) = (center[x], left[x] + right[x], up[x] + down[x]);
            let (far_across, far_along) = (far_left[x] + far_right[x], far_up[x] + far_down[x]);
            let corners = up_left[x] + up_right[x] + down_left[x] + down_right[x];
            let (far, base) = (far_across + far_along, 10.0 * c - 2.0 * corners);
            let pick = |on_own: f32, on_green: f32| {
                u8::nearest(if self.odd[x] == parity { on_own } else { on_green }, 255.0)
            };
            own[x] = pick(16.0 * c, base + 8.0 * across - 2.0 * far_across + far_along);
            green[x] = pick(8.0 * c + 4.0 * (across + along) - 2.0 * far, 16.0 * c);
            other[x] = pick(
                12.0 * c + 4.0 * corners - 3.0 * far,
                base + 8.0 * along - 2.0 * far_along + far_across,
            );
        }
    }
}
