//! Things drawn over a panorama: a millimetre grid, and points with their angles.

mod glyphs;
mod painter;

use crate::error::{Result, bail};
use crate::frame::{Frame, FrameView};
use crate::geometry::{CanvasPx, World, WorldMm};
use crate::size::Size;
use glyphs::Point;
use painter::{Color, Painter};

const X_AXIS: Color = [255, 70, 60];
const Y_AXIS: Color = [60, 220, 90];
const GRID: Color = [255, 255, 255];
const MARK: Color = [255, 220, 0];
/// Closer lines would hide the picture.
const MIN_SPACING_PX: f64 = 4.0;

/// A point to draw, in the panorama.
pub(crate) struct Mark {
    pub at: CanvasPx,
    pub angle_rad: Option<f64>,
}

/// The lines of constant x and y in the world.
pub(crate) struct Grid {
    world: World,
    spacing_mm: f64,
}

impl Grid {
    /// With no spacing, a round one that gives 10 to 25 lines.
    pub fn new(world: World, canvas: Size, spacing_mm: Option<f64>) -> Result<Self> {
        let longest_px = canvas.width.max(canvas.height) as f64;
        let least_mm = MIN_SPACING_PX * world.mm_per_px;
        let spacing_mm = spacing_mm
            .unwrap_or_else(|| round_above((longest_px * world.mm_per_px / 25.0).max(least_mm)));
        if !(spacing_mm.is_finite() && spacing_mm >= least_mm) {
            bail!(
                "lines {spacing_mm} mm apart cannot be drawn at {:.4} mm a pixel; give {} or more",
                world.mm_per_px,
                label(round_above(least_mm))
            );
        }
        Ok(Self { world, spacing_mm })
    }

    /// The lines that cross the picture along an axis: each one's count from zero, and its pixel.
    fn lines(&self, axis: usize, size: Size) -> impl Iterator<Item = (f64, f64)> {
        let origin = self.world.to_canvas(WorldMm::default());
        let (origin_px, side) = [(origin.x, size.width), (origin.y, size.height)][axis];
        let spacing_px = self.spacing_mm / self.world.mm_per_px;
        let first = ((-0.5 - origin_px) / spacing_px).ceil();
        let lines =
            (0..side).map(move |n| first + n as f64).map(move |n| (n, origin_px + n * spacing_px));
        lines.take_while(move |&(_, px)| px < side as f64 - 0.5)
    }

    fn draw(&self, painter: &mut Painter) {
        let (size, unit) = (painter.size(), painter.unit_px());
        let far = Point::new(size.width as f64, size.height as f64);
        let on_axis = |axis: usize, along: f64, across: f64| match axis {
            0 => Point::new(along, across),
            _ => Point::new(across, along),
        };
        for axis in 0..2 {
            for (count, px) in self.lines(axis, size) {
                let line = [[on_axis(axis, px, -1.0), on_axis(axis, px, far[1 - axis])]];
                // The line of x = 0 is the y axis.
                if count == 0.0 {
                    painter.outlined(&line, 2.0 * unit, [Y_AXIS, X_AXIS][axis], 1.0);
                } else {
                    painter.outlined(&line, unit, GRID, 0.5);
                }
            }
        }
        let (height, gap) = (11.0 * unit, 5.0 * unit);
        for (axis, name, color) in [(0, "x mm", X_AXIS), (1, "y mm", Y_AXIS)] {
            let text = |count: f64| label(count * self.spacing_mm);
            let room = |text: &str| [glyphs::width(text, height), height][axis] + 2.0 * gap;
            let widest =
                self.lines(axis, size).map(|(count, _)| room(&text(count))).fold(0.0, f64::max);
            let every = round_above(widest * self.world.mm_per_px / self.spacing_mm).max(1.0);
            let end = far[axis] - room(name);
            painter.text(name, on_axis(axis, end + gap, gap), height, color);
            // The corner belongs to the labels of x, and the far end to the axis's name.
            let start = if axis == 0 { -1.0 } else { height + gap };
            for (count, px) in self.lines(axis, size) {
                if count % every == 0.0 && px > start && px + room(&text(count)) < end + gap {
                    painter.text(&text(count), on_axis(axis, px + gap, gap), height, GRID);
                }
            }
        }
    }
}

/// The least of 1, 2, 5, 10, 20 and so on, in either direction, that reaches `value`.
fn round_above(value: f64) -> f64 {
    let decade = 10_f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|by| by * decade)
        .into_iter()
        .find(|&round| round >= value)
        .unwrap_or(10.0 * decade)
}

/// Without the noise of multiplying by 0.1.
fn label(mm: f64) -> String {
    ((mm * 1e6).round() / 1e6 + 0.0).to_string()
}

impl Mark {
    /// A ring, which leaves the point itself in view, and an arrow from its rim.
    fn draw(&self, painter: &mut Painter) {
        let (unit, middle) = (painter.unit_px(), Point::new(self.at.x, self.at.y));
        let towards =
            |angle: f64, length: f64| Point::new(angle.cos(), angle.sin()) * length * unit;
        let rim = |step: u8| middle + towards(f64::from(step) * std::f64::consts::TAU / 16.0, 6.0);
        let mut strokes: Vec<_> = (0..16).map(|step| [rim(step), rim(step + 1)]).collect();
        if let Some(angle) = self.angle_rad {
            let tip = middle + towards(angle, 30.0);
            strokes.push([middle + towards(angle, 6.0), tip]);
            strokes.extend([-0.45, 0.45].map(|turn| [tip, tip - towards(angle + turn, 8.0)]));
        }
        painter.outlined(&strokes, 1.8 * unit, MARK, 1.0);
    }
}

/// The panorama in 8-bit colour, with the grid and the marks on it.
pub(crate) fn overlay(panorama: &FrameView, grid: Option<&Grid>, marks: &[Mark]) -> Result<Frame> {
    let mut picture = Frame::visible(panorama)?;
    let mut view = picture.view_mut();
    let mut painter = Painter::new(&mut view);
    if let Some(grid) = grid {
        grid.draw(&mut painter);
    }
    marks.iter().for_each(|mark| mark.draw(&mut painter));
    Ok(picture)
}
