//! Frames at another size, channel by channel in their own format.
//!
//! Each pixel type and kind of view that fast_image_resize is used with adds up to a megabyte of
//! kernels to our build. So every channel goes through the same plain buffers.

use fast_image_resize::images::TypedImage;
use fast_image_resize::pixels::{U8, U16};
use fast_image_resize::{FilterType, PixelTrait, ResizeAlg, ResizeOptions};

use crate::error::{Error, Result};
use crate::frame::{Frame, FrameView, read_run, write_run};
use crate::size::Size;

/// Resizes frame after frame with the same buffers.
pub(crate) struct Resizer {
    size: Size,
    engine: fast_image_resize::Resizer,
    source: Channel,
    target: Channel,
    result: Option<Frame>,
}

impl Resizer {
    pub fn new(size: Size) -> Result<Self> {
        let (engine, source, target) = Default::default();
        Ok(Self { size: size.checked()?, engine, source, target, result: None })
    }

    /// The frame at our size, in its own format and colour space.
    pub fn resize<'a>(&'a mut self, frame: &FrameView<'a>) -> Result<FrameView<'a>> {
        let Self { size, engine, source, target, result } = self;
        let (spec, format) = (frame.spec(), frame.spec().format());
        if spec.size() == *size {
            return Ok(*frame);
        }
        let result = Frame::reuse(result, spec.with_size(*size))?;
        let mut output = result.view_mut();
        for component in format.components() {
            source.reshape(component.size(spec.size()), format.bytes_per_sample());
            target.reshape(component.size(*size), format.bytes_per_sample());
            if format.bits() > 8 {
                source.rows().zip(frame.rows(0)).for_each(|(to, from)| to.copy_from_slice(from));
                resize::<U16>(engine, source, target)?;
                output
                    .rows_mut(0)
                    .zip(target.rows())
                    .for_each(|(to, from)| to.copy_from_slice(from));
            } else {
                source
                    .rows()
                    .enumerate()
                    .for_each(|(y, row)| read_run(frame, component, 0, y, row));
                resize::<U8>(engine, source, target)?;
                for (y, row) in target.rows().enumerate() {
                    write_run(&mut output, component, 0, y, row);
                }
            }
        }
        Ok(result.view())
    }
}

/// One channel's samples, without gaps.
#[derive(Default)]
struct Channel {
    /// Words, so that 16-bit samples are aligned. Never shrinks.
    memory: Vec<u16>,
    width: usize,
    height: usize,
    row_len: usize,
}

impl Channel {
    fn reshape(&mut self, Size { width, height }: Size, bytes_per_sample: usize) {
        (self.width, self.height, self.row_len) = (width, height, width * bytes_per_sample);
        self.memory.resize((self.row_len * height).div_ceil(2).max(self.memory.len()), 0);
    }

    fn bytes(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.memory)[..self.row_len * self.height]
    }

    fn rows(&mut self) -> impl Iterator<Item = &mut [u8]> {
        let row_len = self.row_len;
        self.bytes().chunks_exact_mut(row_len)
    }

    fn image<P: PixelTrait>(&mut self) -> Result<TypedImage<'_, P>> {
        TypedImage::from_buffer(self.width as u32, self.height as u32, self.bytes())
            .map_err(failure)
    }
}

fn resize<P: PixelTrait>(
    engine: &mut fast_image_resize::Resizer,
    source: &mut Channel,
    target: &mut Channel,
) -> Result<()> {
    // It widens with the reduction, so it does not alias, and never overshoots a 10-bit range.
    let options = ResizeOptions::new().resize_alg(ResizeAlg::Convolution(FilterType::Bilinear));
    engine.resize_typed(&source.image::<P>()?, &mut target.image()?, &options).map_err(failure)
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot resize a frame: {cause}"))
}
