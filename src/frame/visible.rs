//! Frames as a person should see them.

use super::{Frame, FrameSpec, FrameView, PixelFormat, convert};
use crate::error::Result;

impl Frame {
    /// The picture in 8-bit RGB. Deep gray, which often uses a sliver of its range, is stretched
    /// to fill it; zero, which a panorama has where no camera sees, does not count.
    pub(crate) fn visible(frame: &FrameView) -> Result<Self> {
        let mut rgb = Self::zeroed(FrameSpec::new(PixelFormat::Rgb8, frame.spec().size()))?;
        if frame.spec().format().bits() <= 8 {
            convert(frame, &mut rgb.view_mut());
            return Ok(rgb);
        }
        let values = |row| <[u8]>::as_chunks(row).0.iter().map(|word| u16::from_le_bytes(*word));
        let step = frame.spec().size().area().div_ceil(1 << 18) | 1;
        let mut sample: Vec<_> =
            frame.rows(0).flat_map(values).step_by(step).filter(|&value| value > 0).collect();
        sample.sort_unstable();
        let [black, white] = [1, 499]
            .map(|rank| f32::from(sample.get(sample.len() * rank / 500).copied().unwrap_or(0)));
        let gain = 255.0 / (white - black).max(16.0);
        for (output, input) in rgb.view_mut().rows_mut(0).zip(frame.rows(0)) {
            for (pixel, value) in output.chunks_mut(3).zip(values(input)) {
                pixel.fill(((f32::from(value) - black) * gain) as u8);
            }
        }
        Ok(rgb)
    }
}
