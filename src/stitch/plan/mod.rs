//! The plan: for each tile of the canvas, which cameras see it, where, and with what weight.

mod coverage;
mod fit;
mod part;
mod probes;
mod sight;
mod survey;
pub(super) mod weights;

use std::ops::Range;

use rayon::prelude::*;

pub(super) use part::{Part, Staging};
pub(super) use probes::{Overlap, Probe};
pub(crate) use survey::reduction;

use super::grid::{Grid, MAX_GRIDS, TILE};
use super::kernels::Simd;
use super::kernels::sample::{Block, WindowBlock};
use crate::frame::PixelFormat;
use crate::geometry::Calibration;
use crate::size::Size;
use coverage::Coverage;
use sight::{Sight, TileRays};

/// The frames that a plan samples from one camera.
#[derive(Clone, Copy)]
pub(super) struct Sampling {
    /// Of the panorama's family and depth.
    pub format: PixelFormat,
    /// The camera's pixels per pixel of the frame, along each axis.
    pub reduction: usize,
}

/// One camera's share of a tile.
pub(super) struct Layer {
    pub camera: usize,
    /// One for each grid.
    pub parts: [Part; MAX_GRIDS],
}

pub(super) struct Tile {
    /// Its column and row among the canvas's tiles.
    pub position: [usize; 2],
    /// Among those of its band; never empty.
    pub layers: Range<usize>,
    /// Whether each of its pixels is seen.
    pub filled: bool,
}

/// Some rows of tiles, column by column. What they refer to lies in the order in which it is read.
#[derive(Default)]
pub(super) struct Band {
    /// Those that no camera sees are left out.
    pub tiles: Vec<Tile>,
    pub layers: Vec<Layer>,
    pub windowed: Vec<WindowBlock>,
    pub scattered: Vec<Block>,
    pub weights: Vec<u8>,
}

impl Band {
    fn shrink_to_fit(&mut self) {
        self.tiles.shrink_to_fit();
        self.layers.shrink_to_fit();
        self.windowed.shrink_to_fit();
        self.scattered.shrink_to_fit();
        self.weights.shrink_to_fit();
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.tiles[..])
            + size_of_val(&self.layers[..])
            + size_of_val(&self.windowed[..])
            + size_of_val(&self.scattered[..])
            + self.weights.len()
    }
}

pub(super) struct Plan {
    /// From the top.
    pub bands: Vec<Band>,
    pub rows_per_band: usize,
    pub overlaps: Vec<Overlap>,
    pub grids: Vec<Grid>,
    /// Each camera's grids.
    pub sources: Vec<Vec<Grid>>,
}

impl Plan {
    pub fn new(
        calibration: &Calibration,
        cameras: &[Sampling],
        panorama: PixelFormat,
        simd: Simd,
    ) -> Self {
        let builder = Builder {
            calibration,
            coverage: Coverage::new(calibration),
            grids: Grid::all_of(panorama, 1),
            sources: cameras
                .iter()
                .map(|camera| Grid::all_of(camera.format, camera.reduction))
                .collect(),
            simd,
        };
        let rows = calibration.canvas_size().height.div_ceil(TILE.height);
        // One row of tiles uses only part of each cache line of a turned camera. But threads
        // share the work by bands, so there must be enough of them.
        let turned = (0..cameras.len()).any(|camera| survey::is_turned(calibration, camera));
        let rows_per_band = if turned { (rows / 16).clamp(1, 4) } else { 1 };
        let (bands, probes): (Vec<_>, Vec<_>) = (0..rows)
            .into_par_iter()
            .step_by(rows_per_band)
            .map(|row| builder.band(row..rows.min(row + rows_per_band)))
            .unzip();
        let overlaps = probes::thin_out(probes.into_iter().flatten());
        Self { bands, rows_per_band, overlaps, grids: builder.grids, sources: builder.sources }
    }

    pub fn layers(&self) -> impl Iterator<Item = &Layer> {
        self.bands.iter().flat_map(|band| &band.layers)
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bands.iter().map(Band::bytes).sum::<usize>()
            + self.overlaps.iter().map(|overlap| size_of_val(&overlap.probes[..])).sum::<usize>()
    }
}

struct Builder<'a> {
    calibration: &'a Calibration,
    coverage: Coverage,
    grids: Vec<Grid>,
    sources: Vec<Vec<Grid>>,
    simd: Simd,
}

impl Builder<'_> {
    fn band(&self, rows: Range<usize>) -> (Band, Vec<Overlap>) {
        let (canvas, cameras) = (self.calibration.canvas(), self.calibration.cameras());
        let (mut band, mut overlaps) = (Band::default(), Vec::new());
        let columns = 0..canvas.size.width.div_ceil(TILE.width);
        for (column, row) in columns.flat_map(|column| rows.clone().map(move |row| (column, row))) {
            let candidates = self.coverage.candidates(column, row);
            if candidates.is_empty() {
                continue;
            }
            let rays = TileRays::new(canvas, column * TILE.width, row * TILE.height);
            let sights: Vec<_> =
                candidates.iter().filter_map(|&index| rays.sight(index, &cameras[index])).collect();
            if !sights.is_empty() {
                overlaps.extend(probes::pick(&sights, cameras, &self.sources));
                self.add_tile(&mut band, [column, row], &sights, rays.on_canvas);
            }
        }
        band.shrink_to_fit();
        (band, overlaps)
    }

    fn add_tile(&self, band: &mut Band, position: [usize; 2], sights: &[Sight], on_canvas: Size) {
        let filled = sights.iter().any(|sight| sight.seen_count() == on_canvas.area())
            || (0..TILE.area()).filter(|&at| sights.iter().any(|sight| sight.sees(at))).count()
                == on_canvas.area();
        let blank = |sight: &Sight| Layer { camera: sight.camera, parts: Default::default() };
        let mut layers: Vec<_> = sights.iter().map(blank).collect();
        for (index, grid) in self.grids.iter().enumerate() {
            let source = |sight: &Sight| &self.sources[sight.camera][index];
            let sights: Vec<_> = sights.iter().map(|sight| sight.on(grid, source(sight))).collect();
            for (layer, sight) in layers.iter_mut().zip(&sights) {
                layer.parts[index] = Part::new(sight, self.simd, band);
            }
            if sights.len() > 1 || !filled {
                for (layer, weights) in layers.iter_mut().zip(weights::feather(&sights)) {
                    layer.parts[index].weights =
                        band.weights.len()..band.weights.len() + weights.len();
                    band.weights.extend(weights);
                }
            }
        }
        band.tiles.push(Tile {
            position,
            layers: band.layers.len()..band.layers.len() + layers.len(),
            filled,
        });
        band.layers.extend(layers);
    }
}
