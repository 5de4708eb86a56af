//! From any pixel format and colour space to any other, with the same bytes on every CPU.
//!
//! Rows are taken in short runs that fit on the stack, so nothing is allocated. Chroma is repeated
//! on the way up and averaged on the way down, which makes up and down again lossless.

mod matrix;
mod runs;
#[cfg(test)]
mod tests;

use matrix::Transform;
use runs::RUN;
pub(crate) use runs::{read_run, write_run};

use super::{Family, Frame, FrameSpec, FrameView, FrameViewMut, PixelFormat};
use crate::error::Result;

impl Frame {
    /// The same picture in another format. From YUV to YUV the colour space is kept; other frames
    /// become limited-range BT.601.
    ///
    /// # Errors
    /// If there is no memory for it.
    pub fn convert(&self, format: PixelFormat) -> Result<Frame> {
        let mut spec = FrameSpec::new(format, self.spec().size());
        if self.spec().format().family() == Family::Yuv {
            spec = spec.with_color(self.spec().color());
        }
        let mut converted = Frame::zeroed(spec)?;
        convert(&self.view(), &mut converted.view_mut());
        Ok(converted)
    }
}

/// Converts frame after frame into one buffer, and only when it must.
#[derive(Default)]
pub(crate) struct Reformatter {
    buffer: Option<Frame>,
}

impl Reformatter {
    /// `frame` as `spec`, which has the same size.
    pub fn apply<'a>(
        &'a mut self,
        frame: &FrameView<'a>,
        spec: FrameSpec,
    ) -> Result<FrameView<'a>> {
        if frame.spec() == spec {
            return Ok(*frame);
        }
        let buffer = Frame::reuse(&mut self.buffer, spec)?;
        convert(frame, &mut buffer.view_mut());
        Ok(buffer.view())
    }
}

impl Frame {
    /// The frame in `slot`, made anew unless it has this spec.
    pub(crate) fn reuse(slot: &mut Option<Self>, spec: FrameSpec) -> Result<&mut Self> {
        let kept = slot.take().filter(|frame| frame.spec() == spec);
        Ok(slot.insert(kept.map_or_else(|| Self::zeroed(spec), Ok)?))
    }
}

/// Writes the picture of `source` into `target`. Panics if their sizes differ.
pub(crate) fn convert(source: &FrameView, target: &mut FrameViewMut) {
    let (from, to) = (source.spec(), target.spec());
    assert_eq!(from.size(), to.size(), "conversion does not resize");
    if from == to {
        return target.copy_from(source);
    }
    if from.format().bits() > 8 && to.format().bits() > 8 {
        return shift_deep_gray(source, target);
    }
    let transform = Transform::between(from, to);
    let (inputs, outputs) = (from.format().components(), to.format().components());
    if transform.mixes_channels() || inputs.len() < outputs.len() {
        convert_pixels(source, target, &transform);
    } else {
        (0..outputs.len()).for_each(|channel| convert_channel(source, target, &transform, channel));
    }
}

fn shift_deep_gray(source: &FrameView, target: &mut FrameViewMut) {
    let (from, to) = (source.spec().format(), target.spec().format());
    let (max, up, down) = (from.max_value(), 16 - from.bits(), 16 - to.bits());
    for (output, input) in target.rows_mut(0).zip(source.rows(0)) {
        for (output, input) in output.as_chunks_mut().0.iter_mut().zip(input.as_chunks().0) {
            *output = (u16::from_le_bytes(*input).min(max) << up >> down).to_le_bytes();
        }
    }
}

/// The starts and lengths of the runs that cover `width` samples.
fn runs_across(width: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..width).step_by(RUN).map(move |x| (x, RUN.min(width - x)))
}

/// Converts a channel that depends on no other, at its own resolution where it can.
fn convert_channel(
    source: &FrameView,
    target: &mut FrameViewMut,
    transform: &Transform,
    channel: usize,
) {
    let size = source.spec().size();
    let input = &source.spec().format().components()[channel];
    let output = &target.spec().format().components()[channel];
    let ([input_x, input_y], [output_x, output_y]) = (input.subsampling, output.subsampling);
    let samples = output.size(size);
    let (mut upper, mut lower, mut result) = ([0; RUN], [0; RUN], [0; RUN]);
    for y in 0..samples.height {
        let top = y * output_y / input_y;
        let bottom = (y * output_y + output_y - 1).min(size.height - 1) / input_y;
        for (x, len) in runs_across(if input_x == output_x { samples.width } else { size.width }) {
            let read = |y, run: &mut [u8]| match input_x == output_x {
                true => read_run(source, input, x, y, run),
                false => runs::read_pixels(source, input, x, y, run),
            };
            let (upper, lower) = (&mut upper[..len], &mut lower[..len]);
            read(top, upper);
            transform.apply_alone(channel, upper);
            if bottom != top {
                read(bottom, lower);
                transform.apply_alone(channel, lower);
            }
            let shrink_x = if input_x == output_x { 1 } else { output_x };
            let run = runs::average(upper, (bottom != top).then_some(lower), shrink_x, &mut result);
            write_run(target, output, x / shrink_x, y, run);
        }
    }
}

/// Converts whole pixels, two rows at a time.
fn convert_pixels(source: &FrameView, target: &mut FrameViewMut, transform: &Transform) {
    let size = source.spec().size();
    let (inputs, outputs) =
        (source.spec().format().components(), target.spec().format().components());
    // Gray fills the first channel only, and leaves neutral chroma in the others.
    let mut pixels = [[128; RUN]; 3];
    let mut converted = [[[0; RUN]; 2]; 3];
    let mut result = [0; RUN];
    for top in (0..size.height).step_by(2) {
        let rows = 2.min(size.height - top);
        for (x, len) in runs_across(size.width) {
            for row in 0..rows {
                for (input, run) in inputs.iter().zip(&mut pixels) {
                    let y = (top + row) / input.subsampling[1];
                    runs::read_pixels(source, input, x, y, &mut run[..len]);
                }
                for (channel, runs) in converted.iter_mut().enumerate().take(outputs.len()) {
                    transform.apply(channel, &pixels, &mut runs[row][..len]);
                }
            }
            for (output, runs) in outputs.iter().zip(&converted) {
                let [shrink_x, shrink_y] = output.subsampling;
                for (row, group) in runs[..rows].chunks(shrink_y).enumerate() {
                    let lower = group.get(1).map(|run| &run[..len]);
                    let run = runs::average(&group[0][..len], lower, shrink_x, &mut result);
                    write_run(target, output, x / shrink_x, top / shrink_y + row, run);
                }
            }
        }
    }
}
