//! Pixel formats, and where each keeps its samples.

use std::fmt;
use std::str::FromStr;

use super::{ColorRange, ColorSpace};
use crate::error::{Error, Result};
use crate::size::Size;

pub(crate) const MAX_PLANES: usize = 3;

/// How a frame's samples lie in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PixelFormat {
    /// 4:2:0 YUV: a luma plane, then a plane of U, V pairs.
    Nv12,
    /// 4:2:0 YUV in three planes.
    I420,
    /// 4:2:2 YUV in three planes, as most MJPEG decodes.
    I422,
    /// 4:4:4 YUV in three planes.
    I444,
    /// 4:2:2 YUV packed as Y, U, Y, V.
    Yuyv,
    /// 4:2:2 YUV packed as U, Y, V, Y.
    Uyvy,
    /// One byte a pixel.
    Gray8,
    /// The low 10 bits of a little-endian 16-bit word (V4L2's Y10).
    Gray10,
    /// The low 12 bits of a little-endian 16-bit word (V4L2's Y12).
    Gray12,
    /// A little-endian 16-bit word.
    Gray16,
    /// Red, green and blue bytes.
    Rgb8,
    /// Blue, green and red bytes.
    Bgr8,
    /// Red, green, blue and alpha bytes. Alpha is ignored when read, and written as opaque.
    Rgba8,
    /// Blue, green and red bytes, and one that is ignored when read and written as 255.
    Bgrx8,
}

/// Formats of one family hold the same channels, however they arrange them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Gray,
    Yuv,
    Rgb,
}

/// Where one channel (Y, U, V; R, G, B; or gray) keeps its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Component {
    pub plane: usize,
    /// Bytes from the start of a row to its first sample.
    pub offset: usize,
    /// Bytes from one sample to the next.
    pub step: usize,
    /// Pixels per sample, along x and y.
    pub subsampling: [usize; 2],
}

impl Component {
    /// Samples along x and y in a frame of `size` pixels.
    pub fn size(&self, size: Size) -> Size {
        let [x, y] = self.subsampling;
        Size::new(size.width.div_ceil(x), size.height.div_ceil(y))
    }
}

impl PixelFormat {
    pub(crate) const ALL: [Self; 14] = [
        Self::Nv12,
        Self::I420,
        Self::I422,
        Self::I444,
        Self::Yuyv,
        Self::Uyvy,
        Self::Gray8,
        Self::Gray10,
        Self::Gray12,
        Self::Gray16,
        Self::Rgb8,
        Self::Bgr8,
        Self::Rgba8,
        Self::Bgrx8,
    ];

    /// The name used in rig files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Nv12 => "nv12",
            Self::I420 => "i420",
            Self::I422 => "i422",
            Self::I444 => "i444",
            Self::Yuyv => "yuyv",
            Self::Uyvy => "uyvy",
            Self::Gray8 => "gray8",
            Self::Gray10 => "gray10",
            Self::Gray12 => "gray12",
            Self::Gray16 => "gray16",
            Self::Rgb8 => "rgb8",
            Self::Bgr8 => "bgr8",
            Self::Rgba8 => "rgba8",
            Self::Bgrx8 => "bgrx8",
        }
    }

    pub(crate) fn family(self) -> Family {
        match self {
            Self::Gray8 | Self::Gray10 | Self::Gray12 | Self::Gray16 => Family::Gray,
            Self::Rgb8 | Self::Bgr8 | Self::Rgba8 | Self::Bgrx8 => Family::Rgb,
            _ => Family::Yuv,
        }
    }

    /// Whether each pixel ends in a byte that is no channel, and is written as 255.
    pub(crate) fn has_filler(self) -> bool {
        matches!(self, Self::Rgba8 | Self::Bgrx8)
    }

    /// Significant bits in a sample.
    pub(crate) fn bits(self) -> u32 {
        match self {
            Self::Gray10 => 10,
            Self::Gray12 => 12,
            Self::Gray16 => 16,
            _ => 8,
        }
    }

    pub(crate) fn max_value(self) -> u16 {
        u16::MAX >> (16 - self.bits())
    }

    pub(crate) fn bytes_per_sample(self) -> usize {
        self.bits().div_ceil(8) as usize
    }

    /// The channels in their family's order: Y, U, V or R, G, B.
    pub(crate) fn components(self) -> &'static [Component] {
        const fn at(plane: usize, offset: usize, step: usize, x: usize, y: usize) -> Component {
            Component { plane, offset, step, subsampling: [x, y] }
        }
        const LUMA: Component = at(0, 0, 1, 1, 1);
        match self {
            Self::Nv12 => const { &[LUMA, at(1, 0, 2, 2, 2), at(1, 1, 2, 2, 2)] },
            Self::I420 => const { &[LUMA, at(1, 0, 1, 2, 2), at(2, 0, 1, 2, 2)] },
            Self::I422 => const { &[LUMA, at(1, 0, 1, 2, 1), at(2, 0, 1, 2, 1)] },
            Self::I444 => const { &[LUMA, at(1, 0, 1, 1, 1), at(2, 0, 1, 1, 1)] },
            Self::Yuyv => const { &[at(0, 0, 2, 1, 1), at(0, 1, 4, 2, 1), at(0, 3, 4, 2, 1)] },
            Self::Uyvy => const { &[at(0, 1, 2, 1, 1), at(0, 0, 4, 2, 1), at(0, 2, 4, 2, 1)] },
            Self::Gray8 => &[LUMA],
            Self::Gray10 | Self::Gray12 | Self::Gray16 => const { &[at(0, 0, 2, 1, 1)] },
            Self::Rgb8 => const { &[at(0, 0, 3, 1, 1), at(0, 1, 3, 1, 1), at(0, 2, 3, 1, 1)] },
            Self::Bgr8 => const { &[at(0, 2, 3, 1, 1), at(0, 1, 3, 1, 1), at(0, 0, 3, 1, 1)] },
            Self::Rgba8 => const { &[at(0, 0, 4, 1, 1), at(0, 1, 4, 1, 1), at(0, 2, 4, 1, 1)] },
            Self::Bgrx8 => const { &[at(0, 2, 4, 1, 1), at(0, 1, 4, 1, 1), at(0, 0, 4, 1, 1)] },
        }
    }

    /// How many planes a frame of this format has.
    pub fn plane_count(self) -> usize {
        self.components().last().map_or(1, |component| component.plane + 1)
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for PixelFormat {
    type Err = Error;

    /// Takes our names, and V4L2's and ffmpeg's for the same formats, in any case.
    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        let name = match lower.as_str() {
            "yu12" | "yuv420p" => "i420",
            "422p" | "yuv422p" => "i422",
            "yuv444p" => "i444",
            "yuy2" | "yuyv422" => "yuyv",
            "uyvy422" => "uyvy",
            "gray" | "grey" | "y8" => "gray8",
            "y10" => "gray10",
            "y12" => "gray12",
            "y16" => "gray16",
            "rgb" | "rgb3" | "rgb24" => "rgb8",
            "bgr" | "bgr3" | "bgr24" => "bgr8",
            "rgba" | "ab24" => "rgba8",
            "bgrx" | "bgr0" | "xr24" => "bgrx8",
            other => other,
        };
        Self::ALL.into_iter().find(|format| format.name() == name).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::invalid(format!("unknown pixel format {text:?}; use one of {names}"))
        })
    }
}

/// Everything about a frame but its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FrameSpec {
    format: PixelFormat,
    size: Size,
    color: ColorSpace,
}

impl FrameSpec {
    /// Frames of `format` and `size`. YUV is taken as limited-range BT.601, as V4L2 takes it.
    pub fn new(format: PixelFormat, size: Size) -> Self {
        Self { format, size, color: ColorSpace::JPEG }.with_color(ColorSpace::BT601)
    }

    /// The same in another colour space. Only YUV formats have a choice.
    #[must_use]
    pub fn with_color(self, color: ColorSpace) -> Self {
        if self.format.family() == Family::Yuv { Self { color, ..self } } else { self }
    }

    pub(crate) fn with_size(self, size: Size) -> Self {
        Self { size, ..self }
    }

    /// How the samples lie in memory.
    pub fn format(&self) -> PixelFormat {
        self.format
    }

    /// The size in pixels.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The range and matrix.
    pub fn color(&self) -> ColorSpace {
        self.color
    }

    /// The bytes in a row of `plane`, without padding, and its number of rows.
    pub(crate) fn plane_size(&self, plane: usize) -> Size {
        let components = self.format.components().iter().filter(|c| c.plane == plane);
        components.fold(Size::new(0, 0), |most, component| {
            let samples = component.size(self.size);
            Size::new(most.width.max(samples.width * component.step), samples.height)
        })
    }

    /// The bytes in a frame without padding.
    pub(crate) fn packed_len(&self) -> usize {
        (0..MAX_PLANES).map(|plane| self.plane_size(plane).area()).sum()
    }

    /// The value of the first channel in a white pixel.
    pub(crate) fn white(&self) -> u16 {
        match self.color.range {
            ColorRange::Limited => 235,
            ColorRange::Full => self.format.max_value(),
        }
    }

    /// The value of each channel in a black pixel.
    pub(crate) fn black(&self) -> [u16; 3] {
        match (self.format.family(), self.color.range) {
            (Family::Yuv, ColorRange::Limited) => [16, 128, 128],
            (Family::Yuv, ColorRange::Full) => [0, 128, 128],
            _ => [0; 3],
        }
    }
}

impl fmt::Display for FrameSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.size, self.format)
    }
}
