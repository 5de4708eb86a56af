//! The largest rectangle of a canvas that the cameras see without a gap.

use nalgebra::Vector2;
use rayon::prelude::*;

use crate::error::{Error, Result, Setting};
use crate::geometry::{Calibration, Camera, CanvasPx};

/// The canvas is tested at up to this many places along each side.
const SURVEY: usize = 1000;

/// Its first and last pixel.
pub(crate) fn largest_full_rectangle(calibration: &Calibration) -> Result<[Vector2<f64>; 2]> {
    let size = calibration.canvas_size();
    let [xs, ys] = [size.width, size.height].map(|len| {
        let count = len.min(SURVEY);
        (0..count).map(|at| (at * (len - 1) / (count - 1).max(1)) as f64).collect::<Vec<_>>()
    });
    let usable =
        |camera: &Camera| (!camera.mask().is_empty()).then(|| camera.mask().usable(camera.size()));
    let masks: Vec<_> = calibration.cameras().iter().map(usable).collect();
    let seen = |x: f64, y: f64| {
        calibration.cameras().iter().zip(&masks).enumerate().any(|(index, (camera, mask))| {
            let at = calibration.canvas_to_raw(index, CanvasPx::new(x, y));
            at.filter(|&at| camera.contains(at)).is_some_and(|at| {
                let pixel = (at.y + 0.5) as usize * camera.size().width + (at.x + 0.5) as usize;
                mask.as_ref().is_none_or(|usable| usable.get(pixel) == Some(&true))
            })
        })
    };
    let rows: Vec<Vec<bool>> =
        ys.par_iter().map(|&y| xs.iter().map(|&x| seen(x, y)).collect()).collect();
    let [left, top, right, bottom] = largest_block(&rows).ok_or_else(|| {
        Error::invalid("the cameras see nothing of the canvas").in_setting(Setting::Crop)
    })?;
    // A notch between two tested places reaches no further than to the next one.
    let inwards = |places: &[f64], first: usize, last: usize| {
        let trim = usize::from(last - first > 2);
        let first = if first > 0 { first + trim } else { first };
        [places[first], places[if last + 1 < places.len() { last - trim } else { last }]]
    };
    let ([left, right], [top, bottom]) = (inwards(&xs, left, right), inwards(&ys, top, bottom));
    Ok([Vector2::new(left, top), Vector2::new(right, bottom)])
}

/// The first column and row, and the last, of the largest block that is true throughout.
fn largest_block(rows: &[Vec<bool>]) -> Option<[usize; 4]> {
    let mut heights = vec![0; rows.first()?.len() + 1];
    let (mut best, mut best_area) = (None, 0);
    for (bottom, row) in rows.iter().enumerate() {
        heights
            .iter_mut()
            .zip(row)
            .for_each(|(height, &seen)| *height = if seen { *height + 1 } else { 0 });
        // Blocks that are still open, as (first column, height), ever higher.
        let mut open: Vec<(usize, usize)> = Vec::new();
        for (column, &height) in heights.iter().enumerate() {
            let mut first = column;
            while let Some((left, tall)) = open.pop_if(|block| block.1 >= height) {
                if (column - left) * tall > best_area {
                    best_area = (column - left) * tall;
                    best = Some([left, bottom + 1 - tall, column - 1, bottom]);
                }
                first = left;
            }
            open.push((first, height));
        }
    }
    best
}
