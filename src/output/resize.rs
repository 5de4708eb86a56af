//! Frames at another size, plane by plane in their own format.

use fast_image_resize::images::{TypedCroppedImage, TypedImage, TypedImageRef};
use fast_image_resize::pixels::{U8, U8x2, U8x3, U16};
use fast_image_resize::{FilterType, PixelTrait, ResizeAlg, ResizeOptions};

use crate::error::{Error, Result};
use crate::frame::{FrameSpec, FrameView, PixelFormat, Reformatter};
use crate::size::Size;

/// Resizes frame after frame with the same buffers.
pub(crate) struct Resizer {
    size: Size,
    unpacker: Reformatter,
    planes: PlaneResizer,
    /// Words, so that 16-bit samples are aligned.
    result: Vec<u16>,
}

impl Resizer {
    pub fn new(size: Size) -> Result<Self> {
        let (unpacker, planes, result) = Default::default();
        Ok(Self { size: size.checked()?, unpacker, planes, result })
    }

    /// The frame at our size. YUYV and UYVY come back as I422, all others in their own format.
    pub fn resize<'a>(&'a mut self, frame: &FrameView<'a>) -> Result<FrameView<'a>> {
        let spec = frame.spec();
        if spec.size() == self.size {
            return Ok(*frame);
        }
        let format = match spec.format() {
            PixelFormat::Yuyv | PixelFormat::Uyvy => PixelFormat::I422,
            format => format,
        };
        let spec = FrameSpec::new(format, spec.size()).with_color(spec.color());
        let frame = self.unpacker.apply(frame, spec)?;
        let resized = spec.with_size(self.size);
        self.result.resize(resized.packed_len().div_ceil(2), 0);
        let mut rest: &mut [u8] = bytemuck::cast_slice_mut(&mut self.result);
        for plane in 0..format.plane_count() {
            let bytes = resized.plane_size(plane);
            let target;
            (target, rest) = rest.split_at_mut(bytes.area());
            // The first channel of plane n is channel n in every format left.
            let resize = match format.components()[plane].step {
                1 => PlaneResizer::resize::<U8>,
                2 if format.bits() > 8 => PlaneResizer::resize::<U16>,
                2 => PlaneResizer::resize::<U8x2>,
                _ => PlaneResizer::resize::<U8x3>,
            };
            resize(&mut self.planes, &frame, plane, target, bytes).map_err(|cause| {
                Error::invalid(format!("cannot resize a {spec} frame: {cause}"))
            })?;
        }
        FrameView::packed(resized, bytemuck::cast_slice(&self.result))
    }
}

#[derive(Default)]
struct PlaneResizer {
    resizer: fast_image_resize::Resizer,
    packed: Vec<u16>,
}

impl PlaneResizer {
    fn resize<P: PixelTrait>(
        &mut self,
        frame: &FrameView,
        plane: usize,
        target: &mut [u8],
        target_bytes: Size,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let pixels = |bytes: usize| (bytes / size_of::<P>()) as u32;
        let (bytes, rows) = (frame.spec().plane_size(plane), frame.planes()[plane]);
        let (width, height) = (pixels(bytes.width), bytes.height as u32);
        // The library knows no stride. Padding of whole pixels can be cropped; other padding is copied out.
        let padded = TypedImageRef::<P>::from_buffer(pixels(rows.stride), height, rows.data);
        let source = match padded {
            Ok(padded) if rows.stride % size_of::<P>() == 0 => padded,
            _ => {
                self.packed.resize(bytes.area().div_ceil(2), 0);
                let packed: &mut [u8] = bytemuck::cast_slice_mut(&mut self.packed);
                for (to, from) in packed.chunks_exact_mut(bytes.width).zip(frame.rows(plane)) {
                    to.copy_from_slice(from);
                }
                TypedImageRef::from_buffer(width, height, packed)?
            }
        };
        let source = TypedCroppedImage::from_ref(&source, 0, 0, width, height)?;
        let (width, height) = (pixels(target_bytes.width), target_bytes.height as u32);
        let mut target = TypedImage::<P>::from_buffer(width, height, target)?;
        // It widens with the reduction, so it does not alias, and never overshoots a 10-bit range.
        let options = ResizeOptions::new()
            .resize_alg(ResizeAlg::Convolution(FilterType::Bilinear))
            .use_alpha(false);
        Ok(self.resizer.resize_typed(&source, &mut target, &options)?)
    }
}
