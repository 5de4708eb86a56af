//! The plan: for each tile of the canvas, which cameras see it, where, and with what weight.

mod coverage;
mod fit;
mod part;
mod probes;
mod sight;
pub(super) mod weights;

use rayon::prelude::*;

pub(super) use part::{Part, Staging};
pub(super) use probes::{Overlap, Probe};

use super::grid::{Grid, MAX_GRIDS, TILE};
use super::kernels::Simd;
use crate::frame::PixelFormat;
use crate::geometry::Calibration;
use crate::size::Size;
use coverage::Coverage;
use sight::{Sight, TileRays};

/// One camera's share of a tile.
pub(super) struct Layer {
    pub camera: usize,
    /// One for each grid.
    pub parts: [Part; MAX_GRIDS],
    /// One for each grid; empty if the camera fills the tile alone.
    pub weights: [Box<[u8]>; MAX_GRIDS],
}

pub(super) struct Tile {
    /// The canvas column at which it starts.
    pub left: usize,
    /// Never empty.
    pub layers: Box<[Layer]>,
}

pub(super) struct Plan {
    /// Rows of tiles, from the top. Tiles that no camera sees are left out.
    pub bands: Vec<Vec<Tile>>,
    pub overlaps: Vec<Overlap>,
    pub grids: Vec<Grid>,
    /// Each camera's grids.
    pub sources: Vec<Vec<Grid>>,
}

impl Plan {
    /// Each camera's format must be of the panorama's family and depth.
    pub fn new(
        calibration: &Calibration,
        cameras: &[PixelFormat],
        panorama: PixelFormat,
        simd: Simd,
    ) -> Self {
        let builder = Builder {
            calibration,
            coverage: Coverage::new(calibration),
            grids: Grid::all_of(panorama),
            sources: cameras.iter().map(|&format| Grid::all_of(format)).collect(),
            simd,
        };
        let rows = calibration.canvas_size().height.div_ceil(TILE.height);
        let (bands, probes): (Vec<_>, Vec<_>) =
            (0..rows).into_par_iter().map(|row| builder.band(row)).unzip();
        let overlaps = probes::thin_out(probes.into_iter().flatten());
        Self { bands, overlaps, grids: builder.grids, sources: builder.sources }
    }

    pub fn layers(&self) -> impl Iterator<Item = &Layer> {
        self.bands.iter().flatten().flat_map(|tile| &tile.layers)
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        let layer_bytes = |layer: &Layer| {
            size_of::<Layer>()
                + layer.parts.iter().map(Part::heap_bytes).sum::<usize>()
                + layer.weights.iter().map(|weights| weights.len()).sum::<usize>()
        };
        self.bands.iter().map(|band| size_of_val(&band[..])).sum::<usize>()
            + self.layers().map(layer_bytes).sum::<usize>()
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
    fn band(&self, row: usize) -> (Vec<Tile>, Vec<Overlap>) {
        let (canvas, cameras) = (self.calibration.canvas(), self.calibration.cameras());
        let (mut tiles, mut overlaps) = (Vec::new(), Vec::new());
        for column in 0..canvas.size.width.div_ceil(TILE.width) {
            let candidates = self.coverage.candidates(column, row);
            if candidates.is_empty() {
                continue;
            }
            let left = column * TILE.width;
            let rays = TileRays::new(canvas, left, row * TILE.height);
            let sights: Vec<_> =
                candidates.iter().filter_map(|&index| rays.sight(index, &cameras[index])).collect();
            if !sights.is_empty() {
                overlaps.extend(probes::pick(&sights, cameras));
                tiles.push(Tile { left, layers: self.layers(&sights, rays.on_canvas) });
            }
        }
        tiles.shrink_to_fit();
        (tiles, overlaps)
    }

    fn layers(&self, sights: &[Sight], on_canvas: Size) -> Box<[Layer]> {
        let alone = matches!(sights, [only] if only.seen_count() == on_canvas.area());
        let blank = |sight: &Sight| Layer {
            camera: sight.camera,
            parts: Default::default(),
            weights: Default::default(),
        };
        let mut layers: Box<[Layer]> = sights.iter().map(blank).collect();
        for (index, grid) in self.grids.iter().enumerate() {
            let source = |sight: &Sight| &self.sources[sight.camera][index];
            let sights: Vec<_> = sights.iter().map(|sight| sight.on(grid, source(sight))).collect();
            for (layer, sight) in layers.iter_mut().zip(&sights) {
                layer.parts[index] = Part::new(sight, self.simd);
            }
            if !alone {
                for (layer, weights) in layers.iter_mut().zip(weights::feather(&sights)) {
                    layer.weights[index] = weights;
                }
            }
        }
        layers
    }
}
