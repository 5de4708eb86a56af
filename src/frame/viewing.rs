//! Deep gray for the eye. A thermal scene may span 300 of 65,536 levels, all one gray in 8 bits.

use std::str::FromStr;
use std::time::Duration;

use super::{Family, Frame, FrameSpec, FrameView, PixelFormat, convert};
use crate::error::{Error, Result};

/// The share of the samples that may be clipped at each end.
const CLIPPED: f32 = 0.005;
const SAMPLES: usize = 20_000;
/// A flat scene's noise is not blown up beyond this many levels from black to white.
const MIN_SPAN: f32 = 32.0;
/// The range follows the scene with this time constant, so that it does not flicker.
const SETTLE_SECONDS: f32 = 1.0;

/// The colours in which gray is shown, from the least value to the greatest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Palette {
    #[default]
    Gray,
    Inferno,
    Viridis,
    Turbo,
}

impl FromStr for Palette {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "gray" | "grey" => Ok(Self::Gray),
            "inferno" => Ok(Self::Inferno),
            "viridis" => Ok(Self::Viridis),
            "turbo" => Ok(Self::Turbo),
            _ => Err(Error::invalid(format!(
                "unknown palette {text:?}; use one of: gray, inferno, viridis, turbo"
            ))),
        }
    }
}

impl Palette {
    fn colors(self) -> Option<[[u8; 3]; 256]> {
        let gradient = match self {
            Self::Gray => return None,
            Self::Inferno => colorous::INFERNO,
            Self::Viridis => colorous::VIRIDIS,
            Self::Turbo => colorous::TURBO,
        };
        Some(std::array::from_fn(|level| gradient.eval_rational(level, 256).into_array()))
    }
}

/// Shows frame after frame in a range that follows them steadily.
#[derive(Default)]
pub(crate) struct Viewer {
    colors: Option<[[u8; 3]; 256]>,
    /// The levels shown as black and white.
    range: Option<[f32; 2]>,
    result: Option<Frame>,
}

impl Viewer {
    pub fn new(palette: Palette) -> Self {
        Self { colors: palette.colors(), ..Self::default() }
    }

    /// For a frame that comes `after` the one before. Colour passes unchanged, and 8-bit gray
    /// keeps its range.
    pub fn show<'a>(&'a mut self, frame: &FrameView<'a>, after: Duration) -> Result<FrameView<'a>> {
        self.show_part(frame, frame, after)
    }

    /// Shows `frame` as the `whole` that it was cut from would be.
    pub fn show_part<'a>(
        &'a mut self,
        frame: &FrameView<'a>,
        whole: &FrameView,
        after: Duration,
    ) -> Result<FrameView<'a>> {
        let format = frame.spec().format();
        if format.family() != Family::Gray || (format.bits() == 8 && self.colors.is_none()) {
            return Ok(*frame);
        }
        let mut range = if format.bits() == 8 { [0.0, 255.0] } else { range_of(whole) };
        if let Some(before) = self.range {
            let kept = SETTLE_SECONDS / (SETTLE_SECONDS + after.as_secs_f32());
            range = [0, 1].map(|end| range[end] + kept * (before[end] - range[end]));
        }
        self.range = Some(range);
        let (black, scale) = (range[0], 255.0 / (range[1] - range[0]));
        let shown = if self.colors.is_some() { PixelFormat::Rgb8 } else { PixelFormat::Gray8 };
        let result = Frame::reuse(&mut self.result, FrameSpec::new(shown, frame.spec().size()))?;
        let byte = |level: u16| ((f32::from(level) - black) * scale + 0.5) as u8;
        for (to, from) in result.view_mut().rows_mut(0).zip(frame.rows(0)) {
            match &self.colors {
                None => to.iter_mut().zip(levels(from)).for_each(|(to, level)| *to = byte(level)),
                Some(colors) => {
                    let pixels = to.as_chunks_mut().0.iter_mut();
                    for (pixel, sample) in pixels.zip(from.chunks(format.bytes_per_sample())) {
                        *pixel = match levels(sample).next().unwrap_or(sample[0].into()) {
                            0 => [0; 3],
                            level => colors[usize::from(byte(level))],
                        };
                    }
                }
            }
        }
        Ok(result.view())
    }
}

impl Frame {
    /// The picture in 8-bit RGB, with deep gray in its automatic range.
    pub(crate) fn visible(frame: &FrameView) -> Result<Self> {
        let mut rgb = Self::zeroed(FrameSpec::new(PixelFormat::Rgb8, frame.spec().size()))?;
        convert(&Viewer::default().show(frame, Duration::ZERO)?, &mut rgb.view_mut());
        Ok(rgb)
    }
}

fn levels(row: &[u8]) -> impl Iterator<Item = u16> {
    row.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word))
}

/// Zero is left out: it is the canvas that no camera sees.
fn range_of(frame: &FrameView) -> [f32; 2] {
    let step = (frame.spec().size().area() / SAMPLES).isqrt().max(1);
    let samples = frame.rows(0).step_by(step).flat_map(|row| levels(row).step_by(step));
    let mut samples: Vec<_> = samples.filter(|&level| level > 0).collect();
    samples.sort_unstable();
    let at = |share: f32| {
        samples.get((samples.len() as f32 * share) as usize).map_or(0.0, |&level| level.into())
    };
    let (low, high) = (at(CLIPPED), at(1.0 - CLIPPED));
    let black = (low - (MIN_SPAN - (high - low)).max(0.0) / 2.0).max(0.0);
    [black, high.max(black + MIN_SPAN)]
}
