//! What a frame's numbers mean as colours.

/// The span of sample values between black and white.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ColorRange {
    /// Video levels: luma from 16 to 235, chroma from 16 to 240.
    Limited,
    /// Every value, as in JPEG.
    Full,
}

/// The weights that turn RGB into luma and chroma.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColorMatrix {
    /// Standard definition video, most webcams, and JPEG.
    Bt601,
    /// High definition video.
    Bt709,
}

impl ColorMatrix {
    /// The shares of red, green and blue in luma.
    pub(crate) fn luma_weights(self) -> [f64; 3] {
        match self {
            Self::Bt601 => [0.299, 0.587, 0.114],
            Self::Bt709 => [0.2126, 0.7152, 0.0722],
        }
    }
}

/// The range and matrix of a YUV frame. Gray and RGB frames are always [`ColorSpace::JPEG`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ColorSpace {
    /// The span between black and white.
    pub range: ColorRange,
    /// The luma weights.
    pub matrix: ColorMatrix,
}

impl ColorSpace {
    /// Full-range BT.601.
    pub const JPEG: Self = Self { range: ColorRange::Full, matrix: ColorMatrix::Bt601 };
    /// Limited-range BT.601.
    pub const BT601: Self = Self { range: ColorRange::Limited, matrix: ColorMatrix::Bt601 };
    /// Limited-range BT.709.
    pub const BT709: Self = Self { range: ColorRange::Limited, matrix: ColorMatrix::Bt709 };
}
