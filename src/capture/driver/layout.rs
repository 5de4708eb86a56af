//! What a driver's format says about the bytes in its buffers.

use v4l::v4l_sys::*;

use crate::capture::WireFormat;
use crate::error::{Result, bail};
use crate::frame::{ColorMatrix, ColorRange, ColorSpace, FrameSpec, FrameView, PixelFormat, Plane};
use crate::geometry::Bayer;
use crate::size::Size;

/// The format in force, single- or multi-planar.
#[derive(Clone)]
pub(crate) struct DriverFormat {
    pub fourcc: u32,
    pub size: Size,
    pub field: u32,
    /// One for each separate piece of memory in a buffer.
    pub strides: Vec<usize>,
    pub colorspace: u32,
    pub encoding: u32,
    pub quantization: u32,
}

/// A zero-terminated name, which need not be UTF-8.
pub(crate) fn c_text(bytes: impl IntoIterator<Item = u8>) -> String {
    let bytes: Vec<u8> = bytes.into_iter().take_while(|&byte| byte != 0).collect();
    String::from_utf8_lossy(&bytes).trim().replace(char::is_control, " ")
}

pub(crate) fn wire_format(fourcc: u32) -> Option<WireFormat> {
    Some(WireFormat::Raw(match &fourcc.to_le_bytes() {
        b"MJPG" | b"JPEG" => return Some(WireFormat::Mjpeg),
        b"NV12" | b"NM12" => PixelFormat::Nv12,
        b"YU12" | b"YM12" => PixelFormat::I420,
        b"422P" | b"YM16" => PixelFormat::I422,
        b"YM24" => PixelFormat::I444,
        b"YUYV" => PixelFormat::Yuyv,
        b"UYVY" => PixelFormat::Uyvy,
        b"GREY" => PixelFormat::Gray8,
        b"Y10 " => PixelFormat::Gray10,
        b"Y12 " => PixelFormat::Gray12,
        b"Y16 " => PixelFormat::Gray16,
        b"RGB3" => PixelFormat::Rgb8,
        b"BGR3" => PixelFormat::Bgr8,
        b"AB24" => PixelFormat::Rgba8,
        b"XR24" => PixelFormat::Bgrx8,
        other => return bayer_format(other),
    }))
}

fn bayer_format(fourcc: &[u8; 4]) -> Option<WireFormat> {
    const DEPTHS: [PixelFormat; 4] =
        [PixelFormat::Gray8, PixelFormat::Gray10, PixelFormat::Gray12, PixelFormat::Gray16];
    let patterns = [
        (Bayer::Rggb, [b"RGGB", b"RG10", b"RG12", b"RG16"]),
        (Bayer::Bggr, [b"BA81", b"BG10", b"BG12", b"BYR2"]),
        (Bayer::Grbg, [b"GRBG", b"BA10", b"BA12", b"GR16"]),
        (Bayer::Gbrg, [b"GBRG", b"GB10", b"GB12", b"GB16"]),
    ];
    patterns.into_iter().find_map(|(bayer, codes)| {
        Some(WireFormat::Bayer(bayer, DEPTHS[codes.iter().position(|&code| code == fourcc)?]))
    })
}

pub(crate) fn fourcc_name(fourcc: u32) -> String {
    const BIG_ENDIAN: u32 = 1 << 31;
    let suffix = if fourcc & BIG_ENDIAN == 0 { "" } else { "-BE" };
    c_text((fourcc & !BIG_ENDIAN).to_le_bytes()) + suffix
}

impl DriverFormat {
    /// Follows the header's `V4L2_MAP_*_DEFAULT` rules. BT.2020 and SMPTE 240M count as BT.709,
    /// the nearer of our two matrices.
    fn color(&self) -> ColorSpace {
        const WIDE_SPACES: [u32; 4] = [
            v4l2_colorspace_V4L2_COLORSPACE_REC709,
            v4l2_colorspace_V4L2_COLORSPACE_DCI_P3,
            v4l2_colorspace_V4L2_COLORSPACE_BT2020,
            v4l2_colorspace_V4L2_COLORSPACE_SMPTE240M,
        ];
        const BT601_ENCODINGS: [u32; 3] = [
            v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_601,
            v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_XV601,
            v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_SYCC,
        ];
        let is_bt601 = if self.encoding == v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_DEFAULT {
            !WIDE_SPACES.contains(&self.colorspace)
        } else {
            BT601_ENCODINGS.contains(&self.encoding)
        };
        let is_full = if self.quantization == v4l2_quantization_V4L2_QUANTIZATION_DEFAULT {
            self.colorspace == v4l2_colorspace_V4L2_COLORSPACE_JPEG
        } else {
            self.quantization == v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE
        };
        ColorSpace {
            range: if is_full { ColorRange::Full } else { ColorRange::Limited },
            matrix: if is_bt601 { ColorMatrix::Bt601 } else { ColorMatrix::Bt709 },
        }
    }
}

/// Where each plane of a raw frame lies in a buffer.
#[derive(Clone, Copy)]
pub(crate) struct BufferLayout {
    spec: FrameSpec,
    planes: [PlaneSpan; 3],
}

#[derive(Clone, Copy, Default)]
struct PlaneSpan {
    memory: usize,
    offset: usize,
    stride: usize,
}

impl BufferLayout {
    pub fn new(format: PixelFormat, driver: &DriverFormat) -> Result<Self> {
        const SPLIT_FIELDS: [u32; 3] = [
            v4l2_field_V4L2_FIELD_SEQ_TB,
            v4l2_field_V4L2_FIELD_SEQ_BT,
            v4l2_field_V4L2_FIELD_ALTERNATE,
        ];
        if SPLIT_FIELDS.contains(&driver.field) {
            bail!("the camera sends the fields of interlaced video apart; use a progressive mode");
        }
        let spec = FrameSpec::new(format, driver.size.checked()?).with_color(driver.color());
        let mut planes = [PlaneSpan::default(); 3];
        for index in 0..format.plane_count() {
            let row = spec.plane_size(index).width;
            planes[index] = match driver.strides.get(index) {
                // Some drivers leave the stride at zero.
                Some(&stride) => PlaneSpan { memory: index, offset: 0, stride: stride.max(row) },
                None if index == 0 => bail!("the driver describes a format with no planes"),
                // Planes in one piece of memory follow each other, padded in proportion.
                None => {
                    let (before, chroma) = (planes[index - 1], format.components()[index]);
                    let rows = spec.plane_size(index - 1).height;
                    let stride =
                        planes[0].stride.saturating_mul(chroma.step) / chroma.subsampling[0];
                    let offset = before.offset.saturating_add(before.stride.saturating_mul(rows));
                    PlaneSpan { memory: before.memory, offset, stride: stride.max(row) }
                }
            };
        }
        Ok(Self { spec, planes })
    }

    /// The frame in the filled part of each piece of memory. Fails if they are too short.
    pub fn view<'a>(&self, memory: [&'a [u8]; 3]) -> Result<FrameView<'a>> {
        let planes = self.planes.map(|place| Plane {
            data: memory[place.memory].get(place.offset..).unwrap_or_default(),
            stride: place.stride,
        });
        FrameView::new(self.spec, planes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn driver(strides: &[usize]) -> DriverFormat {
        let (size, strides) = (Size::new(4, 2), strides.to_vec());
        DriverFormat {
            fourcc: 0,
            size,
            field: 1,
            strides,
            colorspace: 0,
            encoding: 0,
            quantization: 0,
        }
    }

    #[test]
    fn padded_planes_are_found_and_short_buffers_refused() {
        let bytes: Vec<u8> = (0..24).collect();
        let layout = BufferLayout::new(PixelFormat::I420, &driver(&[8])).unwrap();
        let view = layout.view([&bytes, &[], &[]]).unwrap();
        let rows: Vec<_> = (0..3).flat_map(|plane| view.rows(plane)).collect();
        assert_eq!(rows, [&[0, 1, 2, 3][..], &[8, 9, 10, 11], &[16, 17], &[20, 21]]);
        assert!(layout.view([&bytes[..21], &[], &[]]).is_err());

        let layout = BufferLayout::new(PixelFormat::Nv12, &driver(&[8, 6])).unwrap();
        let view = layout.view([&bytes, &bytes[5..], &[]]).unwrap();
        assert_eq!(view.rows(1).collect::<Vec<_>>(), [[5, 6, 7, 8]]);
    }

    #[test]
    fn default_colours_follow_the_colour_space() {
        let color = |colorspace| DriverFormat { colorspace, ..driver(&[4]) }.color();
        assert_eq!(color(v4l2_colorspace_V4L2_COLORSPACE_SRGB), ColorSpace::BT601);
        assert_eq!(color(v4l2_colorspace_V4L2_COLORSPACE_REC709), ColorSpace::BT709);
        assert_eq!(color(v4l2_colorspace_V4L2_COLORSPACE_JPEG), ColorSpace::JPEG);
    }
}
