//! A frame's values as light: red, green and blue above black. Gray is three equal colours.

use nalgebra::{Matrix3, Vector3};

use crate::frame::{ColorRange, Family, FrameSpec, FrameView};
use crate::stitch::kernels::prefetch;
use crate::stitch::plan::Spot;

pub(in crate::stitch) type Light = [f32; 3];

/// How the channels of a format stand to light.
#[derive(Clone, Copy)]
pub(in crate::stitch) struct Channels {
    pub spec: FrameSpec,
    pub black: Vector3<f32>,
    /// To the channels above black, and back.
    pub from_light: Matrix3<f32>,
    pub to_light: Matrix3<f32>,
}

impl Channels {
    pub fn new(spec: FrameSpec) -> Self {
        let mut from_light = Matrix3::identity();
        if spec.format().family() == Family::Yuv {
            let luma = Vector3::from(spec.color().matrix.luma_weights());
            let difference =
                |axis: usize| (Vector3::ith(axis, 0.5) - 0.5 * luma) / (1.0 - luma[axis]);
            let [luma_span, chroma_span] = match spec.color().range {
                ColorRange::Limited => [219.0 / 255.0, 224.0 / 255.0],
                ColorRange::Full => [1.0; 2],
            };
            let rows = [luma * luma_span, difference(2) * chroma_span, difference(0) * chroma_span];
            from_light = Matrix3::from_columns(&rows).transpose();
        }
        Self {
            spec,
            black: spec.black().map(f32::from).into(),
            to_light: from_light.try_inverse().expect("luma and chroma are independent").cast(),
            from_light: from_light.cast(),
        }
    }

    pub fn white(&self) -> f32 {
        self.spec.format().max_value().into()
    }

    /// How many colours differ.
    pub fn colors(&self) -> usize {
        self.spec.format().components().len()
    }

    /// Gives `each` the light at the spots of one frame, whose channels are these.
    #[inline]
    pub fn read(
        &self,
        frame: &FrameView,
        spots: impl Iterator<Item = Spot> + Clone,
        mut each: impl FnMut(Spot, Light),
    ) {
        let (size, format) = (frame.spec().size(), frame.spec().format());
        let channel = |index: usize| {
            let component = format.components()[index.min(self.colors() - 1)];
            let plane = frame.planes()[component.plane];
            let halvings = component.subsampling.map(|pixels| pixels.ilog2());
            Channel {
                data: &plane.data[component.offset..],
                stride: plane.stride,
                step: component.step,
                halvings,
            }
        };
        let [first, second, third] = [0, 1, 2].map(channel);
        let square = |spot: Spot| Square::around(spot, [size.width - 1, size.height - 1]);
        // Each spot misses the cache, so ask for several before waiting for any.
        let mut ahead = spots.clone().map(square).map(|it| {
            let [(x, y), (_, below)] = [it.first, it.last];
            [
                first.address(x, y),
                first.address(x, below),
                second.address(x, y),
                third.address(x, y),
            ]
        });
        ahead.by_ref().take(READ_AHEAD).flatten().for_each(prefetch);
        for spot in spots {
            ahead.next().into_iter().flatten().for_each(prefetch);
            let square = square(spot);
            let light = match format.family() {
                Family::Gray if format.bits() > 8 => [square.mix(|x, y| first.word(x, y)); 3],
                Family::Gray => [square.mix(|x, y| first.byte(x, y)); 3],
                Family::Rgb => [&first, &second, &third].map(|it| square.mix(|x, y| it.byte(x, y))),
                Family::Yuv => {
                    let (x, y) = square.nearest();
                    let luma = square.mix(|x, y| first.byte(x, y));
                    let yuv = [luma, second.byte(x, y), third.byte(x, y)];
                    let [y, u, v] = [0, 1, 2].map(|at| yuv[at] - self.black[at]);
                    let m = &self.to_light;
                    [0, 1, 2].map(|row| m[(row, 0)] * y + m[(row, 1)] * u + m[(row, 2)] * v)
                }
            };
            each(spot, light);
        }
    }
}

const READ_AHEAD: usize = 12;

struct Channel<'a> {
    data: &'a [u8],
    stride: usize,
    step: usize,
    halvings: [u32; 2],
}

impl Channel<'_> {
    #[inline(always)]
    fn offset(&self, x: usize, y: usize) -> usize {
        (y >> self.halvings[1]) * self.stride + (x >> self.halvings[0]) * self.step
    }

    #[inline(always)]
    fn address(&self, x: usize, y: usize) -> usize {
        self.data.as_ptr().addr() + self.offset(x, y)
    }

    #[inline(always)]
    fn byte(&self, x: usize, y: usize) -> f32 {
        self.data[self.offset(x, y)].into()
    }

    #[inline(always)]
    fn word(&self, x: usize, y: usize) -> f32 {
        let at = self.offset(x, y);
        u16::from_le_bytes([self.data[at], self.data[at + 1]]).into()
    }
}

/// The four pixels around a spot.
struct Square {
    first: (usize, usize),
    last: (usize, usize),
    fraction: (f32, f32),
}

impl Square {
    #[inline(always)]
    fn around(spot: Spot, [last_x, last_y]: [usize; 2]) -> Self {
        let (x, y) = (spot.x as u32, spot.y as u32);
        Self {
            first: (x as usize, y as usize),
            last: (last_x.min(x as usize + 1), last_y.min(y as usize + 1)),
            fraction: (spot.x - x as f32, spot.y - y as f32),
        }
    }

    #[inline(always)]
    fn nearest(&self) -> (usize, usize) {
        let Self { first, last, fraction } = *self;
        (
            if fraction.0 < 0.5 { first.0 } else { last.0 },
            if fraction.1 < 0.5 { first.1 } else { last.1 },
        )
    }

    #[inline(always)]
    fn mix(&self, value: impl Fn(usize, usize) -> f32) -> f32 {
        let Self { first, last, fraction } = *self;
        let along = |y| value(first.0, y) + (value(last.0, y) - value(first.0, y)) * fraction.0;
        let upper = along(first.1);
        upper + (along(last.1) - upper) * fraction.1
    }
}
