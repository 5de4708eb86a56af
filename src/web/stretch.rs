//! Deep gray for the eye. A thermal scene may span 300 of 65,536 levels, all one gray in 8 bits.

use std::time::Instant;

use crate::error::Result;
use crate::frame::{Frame, FrameSpec, FrameView, PixelFormat};

/// The share of the samples that may be clipped at each end.
const CLIPPED: f32 = 0.005;
const SAMPLES: usize = 20_000;
/// A flat scene's noise is not blown up beyond this many levels from black to white.
const MIN_SPAN: f32 = 32.0;
/// The range follows the scene with this time constant, so that it does not flicker.
const SETTLE_SECONDS: f32 = 1.0;

#[derive(Default)]
pub(super) struct Stretch {
    /// The levels shown as black and white, and when they were found.
    range: Option<([f32; 2], Instant)>,
    result: Option<Frame>,
}

impl Stretch {
    /// Frames of 8 bits pass unchanged.
    pub fn apply<'a>(&'a mut self, frame: &FrameView<'a>) -> Result<FrameView<'a>> {
        self.apply_to_part(frame, frame)
    }

    /// Stretches `frame` as the `whole` that it was cut from would be.
    pub fn apply_to_part<'a>(
        &'a mut self,
        frame: &FrameView<'a>,
        whole: &FrameView,
    ) -> Result<FrameView<'a>> {
        if frame.spec().format().bits() == 8 {
            return Ok(*frame);
        }
        let mut range = range_of(whole);
        if let Some((before, then)) = self.range {
            let kept = (-then.elapsed().as_secs_f32() / SETTLE_SECONDS).exp();
            range = [0, 1].map(|end| range[end] + kept * (before[end] - range[end]));
        }
        self.range = Some((range, Instant::now()));
        let (black, scale) = (range[0], 255.0 / (range[1] - range[0]));
        let spec = FrameSpec::new(PixelFormat::Gray8, frame.spec().size());
        let result = Frame::reuse(&mut self.result, spec)?;
        for (to, from) in result.view_mut().rows_mut(0).zip(frame.rows(0)) {
            for (to, level) in to.iter_mut().zip(levels(from)) {
                *to = ((f32::from(level) - black) * scale + 0.5) as u8;
            }
        }
        Ok(result.view())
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
