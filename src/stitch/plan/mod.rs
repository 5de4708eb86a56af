//! The plan: for each tile of the canvas, which cameras see it, where, and with what weight.

mod builder;
mod cells;
mod claims;
mod coverage;
mod fit;
mod knots;
mod part;
mod probes;
mod scale_and_turn;
mod sight;
mod stencil;
pub(super) mod weights;

use std::collections::HashSet;
use std::ops::Range;

pub(super) use cells::{Cells, SharedCell};
pub(super) use knots::Knots;
pub(super) use part::{Part, Staging};
pub(super) use probes::{Overlap, Probe, Spot, Spotter, spread_out};
pub(super) use scale_and_turn::reduction;

use super::grid::{Grid, MAX_GRIDS, TILE};
use super::kernels::sample::{Block, WindowBlock};
use crate::frame::PixelFormat;
use crate::size::Size;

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
    /// Whether it has no weight anywhere, and so is needed only while another camera is absent.
    pub idle: bool,
}

impl Layer {
    /// For a layer that shares its tile, given its band's weights.
    pub fn judge_idleness(&mut self, weights: &[u8]) {
        let greatest = |part: &Part| weights[part.weights.clone()].iter().fold(0, |a, &b| b.max(a));
        self.idle = self.parts.iter().all(|part| greatest(part) <= 1);
    }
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
    /// One for each layer, or none if no camera's correction varies over its frame.
    pub knots: Vec<Knots>,
}

impl Band {
    fn shrink_to_fit(&mut self) {
        self.tiles.shrink_to_fit();
        self.layers.shrink_to_fit();
        self.windowed.shrink_to_fit();
        self.scattered.shrink_to_fit();
        self.weights.shrink_to_fit();
        self.knots.shrink_to_fit();
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.tiles[..])
            + size_of_val(&self.layers[..])
            + size_of_val(&self.windowed[..])
            + size_of_val(&self.scattered[..])
            + size_of_val(&self.knots[..])
            + self.weights.len()
    }
}

pub(super) struct Plan {
    /// From the top.
    pub bands: Vec<Band>,
    pub rows_per_band: usize,
    pub grids: Vec<Grid>,
    /// Each camera's grids.
    pub sources: Vec<Vec<Grid>>,
}

/// What building a plan finds out about the overlaps.
pub(super) struct Survey {
    pub overlaps: Vec<Overlap>,
    /// For each camera.
    pub spotters: Vec<Spotter>,
    /// For a blend with seams: the cells' side in pixels, and the cells.
    pub cells: Option<(usize, Cells)>,
}

impl Plan {
    pub fn layers(&self) -> impl Iterator<Item = &Layer> {
        self.bands.iter().flat_map(|band| &band.layers)
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bands.iter().map(Band::bytes).sum()
    }

    /// For each pixel of the `canvas`, row by row, whether a camera sees it.
    pub fn seen(&self, canvas: Size) -> Vec<bool> {
        let mut seen = vec![false; canvas.area()];
        for (band, tile) in self.bands.iter().flat_map(|it| it.tiles.iter().map(move |t| (it, t))) {
            let (left, top) = (tile.position[0] * TILE.width, tile.position[1] * TILE.height);
            let layers = &band.layers[tile.layers.clone()];
            for (y, row) in seen.chunks_mut(canvas.width).skip(top).take(TILE.height).enumerate() {
                for (x, seen) in row[left..].iter_mut().take(TILE.width).enumerate() {
                    let weight =
                        |it: &Layer| band.weights[it.parts[0].weights.start + y * TILE.width + x];
                    *seen = tile.filled || layers.iter().any(|layer| weight(layer) > 0);
                }
            }
        }
        seen
    }

    /// For each band, the positions of the tiles that no camera sees.
    pub fn unseen_tiles(&self, canvas: Size) -> Vec<Vec<[usize; 2]>> {
        let (columns, rows) =
            (canvas.width.div_ceil(TILE.width), canvas.height.div_ceil(TILE.height));
        let unseen = |(index, band): (usize, &Band)| {
            let seen: HashSet<_> = band.tiles.iter().map(|tile| tile.position).collect();
            let rows = (index * self.rows_per_band..rows).take(self.rows_per_band);
            let all = rows.flat_map(|row| (0..columns).map(move |column| [column, row]));
            all.filter(|position| !seen.contains(position)).collect()
        };
        self.bands.iter().enumerate().map(unseen).collect()
    }
}
