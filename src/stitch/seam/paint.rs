//! Turns the cells' cameras into the plan's weights.

use super::lattice::Lattice;
use crate::stitch::grid::TILE;
use crate::stitch::kernels::Simd;
use crate::stitch::plan::weights::Sharing;
use crate::stitch::plan::{Band, Plan};

/// The claim of a camera that sees a sample but has none of the cells around it.
const STAND_IN: f32 = 1e-6;

pub(super) struct Painter {
    /// The cells' cameras that the weights stand for.
    painted: Vec<u16>,
    claims: Vec<[f32; TILE.area()]>,
    sharing: Sharing,
}

impl Painter {
    pub fn new(plan: &Plan, cells: usize) -> Self {
        let tiles = plan.bands.iter().flat_map(|band| &band.tiles);
        let deepest = tiles.map(|tile| tile.layers.len()).max().unwrap_or(0);
        Self {
            painted: vec![super::NOBODY - 1; cells],
            claims: vec![[0.0; TILE.area()]; deepest],
            sharing: Sharing::new(TILE.area()),
        }
    }

    /// Weights anew the tiles around which a cell has changed hands.
    pub fn paint(&mut self, simd: Simd, owners: &Lattice<u16>, plan: &mut Plan) {
        for Band { tiles, layers, weights, .. } in &mut plan.bands {
            for tile in tiles.iter().filter(|tile| tile.layers.len() > 1) {
                if owners
                    .around(tile.position)
                    .flatten()
                    .all(|at| owners.values[at] == self.painted[at])
                {
                    continue;
                }
                let layers = &mut layers[tile.layers.clone()];
                for (index, grid) in plan.grids.iter().enumerate() {
                    let count = grid.tile.area();
                    simd.widen(
                        #[inline(always)]
                        || {
                            for (layer, claims) in layers.iter().zip(&mut self.claims) {
                                let seen = &weights[layer.parts[index].weights.clone()];
                                let owns = |owner| f32::from(usize::from(owner) == layer.camera);
                                owners.enlarge(
                                    tile.position,
                                    grid.tile,
                                    owns,
                                    #[inline(always)]
                                    |start, shares| {
                                        let samples =
                                            claims[start..].iter_mut().zip(&seen[start..]);
                                        for ((claim, &seen), share) in samples.zip(shares) {
                                            *claim = if seen > 0 { share + STAND_IN } else { 0.0 };
                                        }
                                    },
                                );
                            }
                            self.sharing
                                .start(self.claims[..layers.len()].iter().map(|it| &it[..count]));
                            for (layer, claims) in layers.iter().zip(&self.claims) {
                                self.sharing
                                    .next(claims, &mut weights[layer.parts[index].weights.clone()]);
                            }
                        },
                    );
                }
                layers.iter_mut().for_each(|layer| layer.judge_idleness(weights));
            }
        }
        self.painted.copy_from_slice(&owners.values);
    }
}
