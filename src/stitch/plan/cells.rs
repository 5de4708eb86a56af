//! The canvas at low resolution, where seams are searched: which cameras see each cell.

use super::probes::{Probe, Spotter};
use super::sight::Sight;
use crate::geometry::RawPx;
use crate::stitch::grid::TILE;

/// In a deep stack of cameras, only so many contend for a cell.
const CONTENDERS: usize = 4;

/// A cell that two cameras see.
#[derive(Clone, Copy)]
pub(in crate::stitch) struct SharedCell {
    /// The lower comes first.
    pub cameras: [usize; 2],
    /// Its column and row among the canvas's cells.
    pub position: [usize; 2],
    /// What a feather would give the first camera.
    pub share: f32,
    /// Its middle, if both cameras see all of it.
    pub probe: Option<Probe>,
    /// Where the two cameras' layers stand among those of the band.
    pub layers: [usize; 2],
}

#[derive(Default)]
pub(in crate::stitch) struct Cells {
    /// Each cell that is seen, and the camera that has it nearest to its middle.
    pub nearest: Vec<([usize; 2], usize)>,
    pub shared: Vec<SharedCell>,
}

impl Cells {
    /// Adds the cells of `side` pixels in a tile, whose layers will start at `first_layer`.
    pub(super) fn add_tile(
        &mut self,
        side: usize,
        (tile, first_layer): ([usize; 2], usize),
        sights: &[Sight],
        spotters: &[Spotter],
    ) {
        let (columns, rows) = (TILE.width / side, TILE.height / side);
        let mut contenders = Vec::new();
        for (column, row) in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row)))
        {
            let first = row * side * TILE.width + column * side;
            contenders.clear();
            for (layer, sight) in sights.iter().enumerate() {
                let lines = sight.claims[first..].chunks(TILE.width).take(side);
                let claims = lines.flat_map(|line| &line[..side]);
                let (claim, whole) = claims
                    .fold((0.0, true), |(sum, all), &claim| (sum + claim, all && claim > 0.0));
                contenders.extend((claim > 0.0).then_some((layer, claim, whole)));
            }
            contenders.sort_by(|a, b| b.1.total_cmp(&a.1));
            let position = [tile[0] * columns + column, tile[1] * rows + row];
            self.nearest.extend(contenders.first().map(|best| (position, sights[best.0].camera)));
            contenders.truncate(CONTENDERS);
            contenders.sort_by_key(|contender| contender.0);
            let middle = |layer: usize| {
                let after = first + side / 2 * (TILE.width + 1);
                let [a, b] = [after - TILE.width - 1, after].map(|at| sights[layer].position(at));
                spotters[sights[layer].camera]
                    .spot(RawPx::new(0.5 * (a.x + b.x), 0.5 * (a.y + b.y)))
            };
            for (index, a) in contenders.iter().enumerate() {
                self.shared.extend(contenders[index + 1..].iter().map(|b| SharedCell {
                    cameras: [a.0, b.0].map(|layer| sights[layer].camera),
                    position,
                    share: a.1 / (a.1 + b.1),
                    probe: (a.2 && b.2).then(|| [a.0, b.0].map(middle)),
                    layers: [a.0, b.0].map(|layer| first_layer + layer),
                }));
            }
        }
    }
}
