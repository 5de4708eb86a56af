//! Which cameras may see which tiles, so that building a plan need not try all on each.

use rayon::prelude::*;

use crate::geometry::{Calibration, Camera, Canvas, CanvasPx, RawPx};
use crate::size::Size;
use crate::stitch::grid::TILE;

/// The lines through a frame, each way, that are followed onto the canvas.
const FRAME_LINES: usize = 8;
/// The points followed along each such line.
const LINE_POINTS: usize = 256;

pub(super) struct Coverage {
    columns: usize,
    /// For each tile, in camera order.
    cameras: Vec<Vec<usize>>,
}

impl Coverage {
    pub fn new(calibration: &Calibration) -> Self {
        let canvas = calibration.canvas();
        let tiles = Size::new(
            canvas.size.width.div_ceil(TILE.width),
            canvas.size.height.div_ceil(TILE.height),
        );
        let near: Vec<_> = calibration
            .cameras()
            .par_iter()
            .map(|camera| tiles_near(canvas, camera, tiles))
            .collect();
        let mut cameras = vec![Vec::new(); tiles.area()];
        for (camera, tiles) in near.into_iter().enumerate() {
            for tile in tiles {
                cameras[tile].push(camera);
            }
        }
        Self { columns: tiles.width, cameras }
    }

    pub fn candidates(&self, column: usize, row: usize) -> &[usize] {
        &self.cameras[row * self.columns + column]
    }
}

/// The tiles that a camera is known to touch, and all their neighbours.
///
/// Looking from the canvas finds a camera that is large there; looking from the frame finds one
/// that is small or thin. What slips between the points of one is dense in the other.
fn tiles_near(canvas: &Canvas, camera: &Camera, tiles: Size) -> Vec<usize> {
    let mut near = vec![false; tiles.area()];
    let mut mark = |point: CanvasPx| {
        let around = |at: f64, tile: usize, count: usize| {
            let index = (at / tile as f64).floor();
            (index - 1.0).max(0.0) as usize..((index + 2.0).max(0.0) as usize).min(count)
        };
        for row in around(point.y, TILE.height, tiles.height) {
            for column in around(point.x, TILE.width, tiles.width) {
                near[row * tiles.width + column] = true;
            }
        }
    };

    let columns: Vec<_> =
        (0..=2 * tiles.width).map(|half| (half * TILE.width / 2) as f64).collect();
    let column_terms: Vec<_> = columns.iter().map(|&x| canvas.column_terms(x)).collect();
    for y in (0..=tiles.height).map(|row| (row * TILE.height) as f64) {
        let row_terms = canvas.row_terms(y);
        for (&x, &terms) in columns.iter().zip(&column_terms) {
            let pixel = camera.pixel(&Canvas::ray_from_terms(terms, row_terms));
            if pixel.is_some_and(|pixel| camera.contains(pixel)) {
                mark(CanvasPx::new(x, y));
            }
        }
    }

    let Size { width, height } = camera.size();
    let frame_point = |x: f64, y: f64| RawPx::new(x * (width - 1) as f64, y * (height - 1) as f64);
    let period = canvas.period_px().filter(|&period| period >= TILE.width as f64);
    let turns = period.map_or(0, |period| (canvas.size.width as f64 / period / 2.0).ceil() as i32);
    for across in (0..=FRAME_LINES).map(|line| line as f64 / FRAME_LINES as f64) {
        for along in (0..=LINE_POINTS).map(|point| point as f64 / LINE_POINTS as f64) {
            for pixel in [frame_point(across, along), frame_point(along, across)] {
                let Some(point) = camera.rig_ray(pixel).and_then(|ray| canvas.point(&ray)) else {
                    continue;
                };
                for turn in -turns..=turns {
                    mark(CanvasPx::new(point.x + f64::from(turn) * period.unwrap_or(0.0), point.y));
                }
            }
        }
    }
    near.into_iter().enumerate().filter_map(|(tile, near)| near.then_some(tile)).collect()
}
