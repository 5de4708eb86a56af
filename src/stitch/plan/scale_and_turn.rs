//! How each camera lies on the canvas, roughly: its scale and its turn.

use nalgebra::{Matrix2, Vector2};

use crate::geometry::{Calibration, CanvasPx, RawPx};

const MAX_REDUCTION: usize = 64;
/// The points looked at, each way across a frame.
const POINTS: usize = 12;

/// Raw pixels per canvas pixel, at those of a grid of points on the frame that the canvas shows.
fn slopes(calibration: &Calibration, camera: usize) -> Vec<Matrix2<f64>> {
    let (frame, canvas) = (calibration.cameras()[camera].size(), calibration.canvas_size());
    let slope = |point: usize| {
        let along =
            |index: usize, len: usize| (index as f64 + 0.5) / POINTS as f64 * len as f64 - 0.5;
        let raw =
            RawPx::new(along(point % POINTS, frame.width), along(point / POINTS, frame.height));
        let at = calibration.raw_to_canvas(camera, raw)?;
        let step = |dx: f64, dy: f64| {
            let moved = calibration.canvas_to_raw(camera, CanvasPx::new(at.x + dx, at.y + dy))?;
            Some(Vector2::new(moved.x - raw.x, moved.y - raw.y))
        };
        let shown = (-0.5..canvas.width as f64).contains(&at.x)
            && (-0.5..canvas.height as f64).contains(&at.y);
        shown.then_some(Matrix2::from_columns(&[step(1.0, 0.0)?, step(0.0, 1.0)?]))
    };
    (0..POINTS * POINTS).filter_map(slope).collect()
}

/// The power of two by which a camera's frames can shrink and lose nothing that the canvas shows.
/// Sampling them unshrunk would skip pixels, and alias.
pub(crate) fn reduction(calibration: &Calibration, camera: usize) -> usize {
    // The smaller singular value, and the canvas area that the point stands for.
    let measure = |slope: &Matrix2<f64>| {
        let (squares, area) = (slope.norm_squared(), slope.determinant().abs());
        let spread = (squares * squares - 4.0 * area * area).max(0.0).sqrt();
        ((0.5 * (squares - spread)).max(0.0).sqrt(), area.recip())
    };
    let mut scales: Vec<_> = slopes(calibration, camera).iter().map(measure).collect();
    scales.sort_by(|a, b| a.0.total_cmp(&b.0));
    // A fifth of the view may be finer, as the corners of a wide lens are.
    let mut finer = 0.2 * scales.iter().map(|(_, area)| area).sum::<f64>();
    let typical = scales.iter().find(|(_, area)| {
        finer -= area;
        finer < 0.0
    });
    let whole = typical.map_or(1, |(scale, _)| (1.1 * scale) as usize).clamp(1, MAX_REDUCTION);
    1 << whole.ilog2()
}

/// Whether canvas rows mostly run along the camera's columns.
pub(super) fn is_turned(calibration: &Calibration, camera: usize) -> bool {
    let slopes = slopes(calibration, camera);
    2 * slopes.iter().filter(|slope| slope[(1, 0)].abs() > slope[(0, 0)].abs()).count()
        > slopes.len()
}
