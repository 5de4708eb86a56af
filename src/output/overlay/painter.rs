//! Smooth lines on an RGB frame.

use super::glyphs;
use crate::frame::FrameViewMut;
use crate::size::Size;

pub(super) type Color = [u8; 3];
use super::glyphs::Point;

pub(super) struct Painter<'a> {
    size: Size,
    rows: Vec<&'a mut [u8]>,
}

impl<'a> Painter<'a> {
    pub fn new(rgb: &'a mut FrameViewMut) -> Self {
        Self { size: rgb.spec().size(), rows: rgb.rows_mut(0).collect() }
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// The width of a line that still shows when the whole picture is fitted to a screen.
    pub fn unit_px(&self) -> f64 {
        ((self.size.area() as f64).sqrt() / 1000.0).max(1.0)
    }

    /// Straight strokes with a dark rim, so that they show on any picture.
    pub fn outlined(&mut self, strokes: &[[Point; 2]], width: f64, color: Color, opacity: f64) {
        let rim = width + 2.0 * self.unit_px();
        strokes.iter().for_each(|&ends| self.stroke(ends, rim, [0; 3], 0.7 * opacity * opacity));
        strokes.iter().for_each(|&ends| self.stroke(ends, width, color, opacity));
    }

    pub fn text(&mut self, text: &str, top_left: Point, height: f64, color: Color) {
        self.outlined(&glyphs::strokes(text, top_left, height), 0.13 * height, color, 1.0);
    }

    fn stroke(&mut self, [from, to]: [Point; 2], width: f64, color: Color, opacity: f64) {
        let (along, reach) = (to - from, 0.5 * width + 0.5);
        let span = |axis: usize, side: usize| {
            let (low, high) = (from[axis].min(to[axis]) - reach, from[axis].max(to[axis]) + reach);
            (low.ceil() as usize).min(side)..((high + 1.0) as usize).min(side)
        };
        for y in span(1, self.size.height) {
            for x in span(0, self.size.width) {
                let offset = Point::new(x as f64, y as f64) - from;
                let share = (offset.dot(&along) / along.norm_squared().max(1e-9)).clamp(0.0, 1.0);
                let cover = opacity * (reach - (offset - along * share).norm()).clamp(0.0, 1.0);
                for (value, paint) in self.rows[y][3 * x..].iter_mut().zip(color) {
                    let under = f64::from(*value);
                    *value = (under + cover * (f64::from(paint) - under) + 0.5) as u8;
                }
            }
        }
    }
}
