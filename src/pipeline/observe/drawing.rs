//! A calibration as the page draws it: lines on the canvas, and the world's origin and scale.

use serde::Serialize;

use crate::geometry::{Calibration, Camera, CanvasPx, RawPx};
use crate::size::Size;

/// The straight pieces along each side of a camera's outline.
const PIECES: usize = 48;
/// Seams are looked for at this many places on the canvas, or fewer if there are many cameras.
const SURVEY: usize = 12_000;
const MAX_SIGHTINGS: usize = 2_000_000;

type Point = [f64; 2];

#[derive(Serialize)]
pub(crate) struct CanvasDrawing {
    /// Changes with the calibration. Pictures are asked for by it, so that none is measured by
    /// another's scale.
    pub edition: u32,
    size: [usize; 2],
    world: Option<World>,
    cameras: Vec<Outline>,
    seams: Vec<[Point; 2]>,
}

#[derive(Serialize)]
struct World {
    origin_px: Point,
    mm_per_px: f64,
}

#[derive(Serialize)]
struct Outline {
    name: String,
    size: [usize; 2],
    middle: Option<Point>,
    outline: Vec<[Point; 2]>,
}

impl CanvasDrawing {
    pub fn of(calibration: &Calibration) -> Self {
        let pair = |size: Size| [size.width, size.height];
        let cameras = calibration.cameras().iter().enumerate().map(|(index, camera)| {
            let [x, y] = pair(camera.size()).map(|side| (side as f64 - 1.0) / 2.0);
            Outline {
                name: camera.name().to_owned(),
                size: pair(camera.size()),
                middle: calibration.raw_to_canvas(index, RawPx::new(x, y)).map(rounded),
                outline: outline(calibration, index),
            }
        });
        Self {
            edition: crc32fast::hash(calibration.text_for("".as_ref()).as_bytes()),
            size: pair(calibration.canvas_size()),
            world: calibration.world().map(|world| World {
                origin_px: [world.origin.x, world.origin.y],
                mm_per_px: world.mm_per_px,
            }),
            cameras: cameras.collect(),
            seams: seams(calibration),
        }
    }
}

fn rounded(point: CanvasPx) -> Point {
    [point.x, point.y].map(|at| (at * 100.0).round() / 100.0)
}

/// Pieces, not a loop: a frame's edge may pass a horizon, or the place where a canvas wraps.
fn outline(calibration: &Calibration, camera: usize) -> Vec<[Point; 2]> {
    let Size { width, height } = calibration.cameras()[camera].size();
    let (right, bottom) = (width as f64 - 1.0, height as f64 - 1.0);
    let on_edge = |step: usize| {
        let along = (step % PIECES) as f64 / PIECES as f64;
        let (x, y) = match step / PIECES % 4 {
            0 => (along, 0.0),
            1 => (1.0, along),
            2 => (1.0 - along, 1.0),
            _ => (0.0, 1.0 - along),
        };
        calibration.raw_to_canvas(camera, RawPx::new(x * right, y * bottom))
    };
    let longest = calibration.canvas().period_px().unwrap_or(1e6) / 2.0;
    let piece = |step| {
        let (from, to) = on_edge(step).zip(on_edge(step + 1))?;
        (from.distance(to) < longest).then(|| [from, to].map(rounded))
    };
    (0..4 * PIECES).filter_map(piece).collect()
}

/// Which cameras see what of the canvas.
pub(crate) struct Views<'a> {
    calibration: &'a Calibration,
    /// The pixels that each camera's mask leaves, if it has one.
    usable: Vec<Option<Vec<bool>>>,
}

impl<'a> Views<'a> {
    pub fn of(calibration: &'a Calibration) -> Self {
        let usable = |it: &Camera| (!it.mask().is_empty()).then(|| it.mask().usable(it.size()));
        Self { calibration, usable: calibration.cameras().iter().map(usable).collect() }
    }

    /// The camera that has a canvas point farthest inside its frame, and the point's raw pixel.
    pub fn best(&self, point: CanvasPx) -> Option<(usize, RawPx)> {
        let views = self.calibration.cameras().iter().enumerate().filter_map(|(index, camera)| {
            let pixel =
                self.calibration.canvas_to_raw(index, point).filter(|&at| camera.contains(at))?;
            let Size { width, height } = camera.size();
            let nearest = pixel.y.round() as usize * width + pixel.x.round() as usize;
            self.usable[index].as_ref().is_none_or(|usable| usable[nearest]).then_some(())?;
            let inside = |at: f64, len: usize| 0.5 - ((at + 0.5) / len as f64 - 0.5).abs();
            Some((inside(pixel.x, width) * inside(pixel.y, height), index, pixel))
        });
        views.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, index, pixel)| (index, pixel))
    }
}

/// Where the best view passes from one camera to another, traced through the cells of a grid.
fn seams(calibration: &Calibration) -> Vec<[Point; 2]> {
    let size = calibration.canvas_size();
    let places = SURVEY.min(MAX_SIGHTINGS / calibration.cameras().len());
    let cells = size.reduced((size.area() / places).isqrt().max(1));
    let node = |[column, row]: [usize; 2]| {
        let along = |at, count, len: usize| at as f64 * (len as f64 - 1.0) / count as f64;
        CanvasPx::new(along(column, cells.width, size.width), along(row, cells.height, size.height))
    };
    let views = Views::of(calibration);
    let owner = |point| views.best(point).map(|(camera, _)| camera);
    let owners: Vec<Vec<_>> = (0..=cells.height)
        .map(|row| (0..=cells.width).map(|column| owner(node([column, row]))).collect())
        .collect();
    let crossing = |from: [usize; 2], to: [usize; 2]| {
        let first = owners[from[1]][from[0]]?;
        owners[to[1]][to[0]].filter(|&second| second != first)?;
        let (mut inside, mut outside) = (node(from), node(to));
        for _ in 0..8 {
            let middle = mean(&[inside, outside]);
            *if owner(middle) == Some(first) { &mut inside } else { &mut outside } = middle;
        }
        Some(inside)
    };
    let mut pieces = Vec::new();
    for (x, y) in (0..cells.area()).map(|cell| (cell % cells.width, cell / cells.width)) {
        let corners = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]];
        let ends: Vec<_> = corners.windows(2).filter_map(|it| crossing(it[0], it[1])).collect();
        match ends[..] {
            [] | [_] => {}
            [from, to] => pieces.push([from, to].map(rounded)),
            _ => pieces.extend(ends.iter().map(|&end| [end, mean(&ends)].map(rounded))),
        }
    }
    pieces
}

fn mean(points: &[CanvasPx]) -> CanvasPx {
    let of =
        |axis: fn(&CanvasPx) -> f64| points.iter().map(axis).sum::<f64>() / points.len() as f64;
    CanvasPx::new(of(|point| point.x), of(|point| point.y))
}
