//! `multiband`, as what must be added to a narrow seam to fade its coarse detail more widely.
//!
//! Blending each band of two pictures is the same as adding to one of them a share of each band of
//! their difference. That difference exists only where both cameras see, so no unseen pixel can
//! enter; and all but the finest band are known from the cells alone.

use super::area::{Area, apart};
use super::lattice::Lattice;
use crate::size::Size;
use crate::stitch::exposure::Light;
use crate::stitch::grid::{Grid, TILE};
use crate::stitch::kernels::{Depth, Simd};

/// A difference of so many times the typical one is an object, and fading it would leave a halo.
const OUTLYING: f32 = 6.0;
const MAX_LEVELS: u32 = 6;
/// A smaller change than this many levels is lost in rounding.
const NEGLIGIBLE: f32 = 0.25;

/// The means of one layer's cells, row by row; empty if it has its tile to itself.
#[derive(Clone, Default)]
pub(in crate::stitch) struct Thumbnail {
    pub(super) side_px: usize,
    pub(super) cells: Vec<Light>,
}

impl Thumbnail {
    /// Takes one channel, of a tile of `samples`.
    pub fn take<D: Depth>(&mut self, simd: Simd, channel: usize, values: &[D], samples: Size) {
        let cells = TILE.reduced(self.side_px);
        let [across, down] = [samples.width / cells.width, samples.height / cells.height];
        let scale = ((across * down) as f32).recip();
        simd.widen(
            #[inline(always)]
            || {
                for (rows, cells) in
                    values.chunks(down * samples.width).zip(self.cells.chunks_mut(cells.width))
                {
                    let mut sums = [0u32; TILE.width];
                    for row in rows.chunks(samples.width) {
                        let add = |(sum, &value): (&mut u32, &D)| {
                            *sum = sum.wrapping_add(u32::from(value.into()))
                        };
                        sums.iter_mut().zip(row).for_each(add);
                    }
                    for (cell, sums) in cells.iter_mut().zip(sums.chunks(across)) {
                        cell[channel] = sums.iter().fold(0u32, |all, &sum| all.wrapping_add(sum))
                            as f32
                            * scale;
                    }
                }
            },
        );
    }
}

/// What is blurred at each place of an area. First the lower camera's three channels less the
/// higher one's, then the following; the last lane only fills the vector.
type Lanes = [f32; 8];
/// How much that difference counts, by which it is multiplied; zero unless both see all of the cell.
const TRUST: usize = 3;
/// Two lanes: whether the lower camera owns it, and whether the higher one does.
const OWNS: usize = 4;
const IS_SHARED: usize = 6;

pub(in crate::stitch) struct Bands {
    additions: Lattice<Light>,
    white: f32,
    blurred: Vec<Lanes>,
    spare: Vec<Lanes>,
    /// For each cell of an area, the other camera's weight in the band before.
    weights: Vec<f32>,
}

impl Bands {
    pub(super) fn new(additions: Lattice<Light>, areas: &[Area], white: f32) -> Self {
        let places = areas.iter().map(|area| area.size.area()).max().unwrap_or(0);
        let zeros = || vec![[0.0; 8]; places];
        Self { additions, white, blurred: zeros(), spare: zeros(), weights: vec![0.0; places] }
    }

    pub(super) fn clear(&mut self) {
        self.additions.values.fill([0.0; 3]);
    }

    #[inline(always)]
    pub(super) fn add_area(&mut self, area: &Area, owners: &Lattice<u16>) {
        let (blurred, spare) =
            (&mut self.blurred[..area.size.area()], &mut self.spare[..area.size.area()]);
        blurred.fill([0.0; 8]);
        self.weights[..area.cells.len()].fill(0.0);
        let side_of =
            |at: usize| area.cameras.iter().position(|&it| it == usize::from(owners.values[at]));
        let limit = OUTLYING * area.typical_mismatch() + 1.0;
        for cell in &area.cells {
            let (lanes, [a, b]) = (&mut blurred[area.index(cell)], cell.values);
            if cell.shared.probe.is_some() {
                let outlying = (apart(a, b) / limit) * (apart(a, b) / limit);
                let trust = (1.0 + outlying * outlying).recip();
                lanes[..4].copy_from_slice(
                    &[a[0] - b[0], a[1] - b[1], a[2] - b[2], 1.0].map(|it| it * trust),
                );
            }
            side_of(owners.index(cell.shared.position)).inspect(|side| lanes[OWNS + side] = 1.0);
            lanes[IS_SHARED] = 1.0;
        }
        let typical_width = area.cells.len().div_ceil(area.size.height);
        for level in 0..typical_width.ilog2().clamp(1, MAX_LEVELS) {
            for (from, to) in blurred.chunks(area.size.width).zip(spare.chunks_mut(area.size.width))
            {
                blur(from, 1, 1 << level, to);
            }
            blur(spare, area.size.width, 1 << level, blurred);
            for (cell, before) in area.cells.iter().zip(&mut self.weights) {
                let (at, lanes) = (owners.index(cell.shared.position), &blurred[area.index(cell)]);
                let Some(own) = side_of(at).filter(|_| lanes[TRUST] > 0.0) else { continue };
                // A camera's weight must be gone at its rim, however wide the band.
                let shares = [cell.shared.share, 1.0 - cell.shared.share];
                let claims = [0, 1]
                    .map(|side| lanes[OWNS + side] * (2.2 * shares[side] - 0.1).clamp(1e-3, 1.0));
                let others = lanes[IS_SHARED] - lanes[OWNS] - lanes[OWNS + 1];
                let weight = claims[1 - own] / (claims[0] + claims[1] + others.max(0.0));
                let step = (weight - std::mem::replace(before, weight)) / lanes[TRUST];
                let (step, addition) = ([-step, step][own], &mut self.additions.values[at]);
                *addition = [0, 1, 2].map(|channel| addition[channel] + step * lanes[channel]);
            }
        }
    }

    /// Adds to a tile's `channels`, where two of the cameras that have `weights` on a grid see.
    /// `seen` is scratch memory.
    pub fn add<'a, D: Depth, W: Iterator<Item = &'a [u8]>>(
        &self,
        simd: Simd,
        tile: [usize; 2],
        grids: &[Grid],
        weights: impl Fn(usize) -> W,
        seen: &mut [u8],
        channels: [&mut [D]; 3],
    ) {
        simd.widen(
            #[inline(always)]
            || {
                for (index, grid) in grids.iter().enumerate() {
                    seen[..grid.tile.area()].fill(0);
                    for weights in weights(index) {
                        seen.iter_mut()
                            .zip(weights)
                            .for_each(|(seen, &it)| *seen = seen.saturating_add(it.min(1)));
                    }
                    for channel in grid.channels.clone() {
                        let additions = &self.additions;
                        if additions
                            .around(tile)
                            .flatten()
                            .all(|at| additions.values[at][channel].abs() < NEGLIGIBLE)
                        {
                            continue;
                        }
                        additions.enlarge(
                            tile,
                            grid.tile,
                            |cell| cell[channel],
                            #[inline(always)]
                            |start, row| {
                                let samples =
                                    channels[channel][start..].iter_mut().zip(&seen[start..]);
                                for ((value, &seen), &addition) in samples.zip(row) {
                                    *value = D::nearest(
                                        value.level() + if seen > 1 { addition } else { 0.0 },
                                        self.white,
                                    );
                                }
                            },
                        );
                    }
                }
            },
        );
    }
}

/// Adds to twice each run of `run` places the runs that lie `step` before it and after it. The ends
/// are mirrors: a sheer end would show as a ripple, one step away.
#[inline(always)]
fn blur(from: &[Lanes], run: usize, step: usize, to: &mut [Lanes]) {
    let last = from.len() / run - 1;
    let step = step.min(last + 1);
    for (index, to) in to.chunks_exact_mut(run).enumerate() {
        let before = if index >= step { index - step } else { step - index - 1 };
        let after = (index + step).min(2 * last + 1 - index - step);
        let of = |index: usize| &from[index * run..][..run];
        for (((to, own), a), b) in to.iter_mut().zip(of(index)).zip(of(before)).zip(of(after)) {
            *to = std::array::from_fn(|lane| 2.0 * own[lane] + a[lane] + b[lane]);
        }
    }
}
