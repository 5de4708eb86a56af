//! A blob's direction, and the histograms of gradients around it.

use std::f32::consts::{FRAC_PI_2, PI, TAU};

use super::Raster;
use super::detect::{Blob, ScaleSpace};

/// Along each side. This and the directions are SIFT's.
const CELLS: usize = 4;
const DIRECTIONS: usize = 8;
pub(crate) const DESCRIPTOR_LEN: usize = CELLS * CELLS * DIRECTIONS;
/// The square roots of the histograms' shares (RootSIFT), scaled to fill a byte.
pub(crate) type Descriptor = [u8; DESCRIPTOR_LEN];

/// A cell's side, in the blob's sigmas, as in SIFT.
const CELL_SIGMAS: f32 = 3.0;
/// Along each side: less than a sigma apart, so that no detail falls between them.
const SAMPLES_PER_CELL: usize = 4;
/// The samples reach half a cell beyond the outer cells, as far as those take votes.
const SAMPLES: usize = (CELLS + 1) * SAMPLES_PER_CELL;
/// Ten degrees each, as in SIFT.
const ANGLE_BINS: usize = 36;

/// One descriptor for each leading direction of the blob.
pub(super) fn describe(space: &ScaleSpace, blob: &Blob) -> impl Iterator<Item = (f32, Descriptor)> {
    let layer = space.layer_of(blob);
    leading_angles(layer, blob).into_iter().map(|angle| (angle, descriptor(layer, blob, angle)))
}

/// Calls `vote` with the offset, the length and the direction (in turns) of each gradient on a
/// square grid about the blob, turned by `angle`. Offsets count samples.
#[inline]
fn gradients(
    layer: &Raster,
    blob: &Blob,
    (side, angle): (usize, f32),
    mut vote: impl FnMut([f32; 2], f32, f32),
) {
    let step = blob.sigma * CELL_SIGMAS / SAMPLES_PER_CELL as f32;
    let (sin, cos) = (angle.sin() * step, angle.cos() * step);
    let offset = |index: usize| index as i32 as f32 - 0.5 * (side + 1) as f32;
    let mut grid = [[0.0; SAMPLES + 2]; SAMPLES + 2];
    for (y, row) in grid[..side + 2].iter_mut().enumerate() {
        for (x, level) in row[..side + 2].iter_mut().enumerate() {
            let (u, v) = (offset(x), offset(y));
            *level = layer
                .sample(blob.position[0] + cos * u - sin * v, blob.position[1] + sin * u + cos * v);
        }
    }
    let bell: [f32; SAMPLES + 2] =
        std::array::from_fn(|at| (-0.5 * (offset(at) * bell_rate(side)).powi(2)).exp());
    for y in 1..=side {
        let (mut lengths, mut turns) = ([0.0; SAMPLES], [0.0; SAMPLES]);
        for x in 0..SAMPLES {
            let (dx, dy) = (grid[y][x + 2] - grid[y][x], grid[y + 1][x + 1] - grid[y - 1][x + 1]);
            lengths[x] = (dx * dx + dy * dy).sqrt() * bell[x + 1] * bell[y];
            turns[x] = turns_of(dx, dy);
        }
        (0..side).for_each(|x| vote([offset(x + 1), offset(y)], lengths[x], turns[x]));
    }
}

/// One over the sigma of the window on a grid, in samples. A direction's window is narrow, so
/// that it is round within its square.
fn bell_rate(side: usize) -> f32 {
    /// Across the grid: the sigma is then half of the descriptor's width, as in SIFT.
    const DESCRIPTOR_WINDOW_SIGMAS: f32 = 2.5;
    /// Across the grid: next to no weight is left at its edges.
    const DIRECTION_WINDOW_SIGMAS: f32 = 5.5;
    (if side == SAMPLES { DESCRIPTOR_WINDOW_SIGMAS } else { DIRECTION_WINDOW_SIGMAS }) / side as f32
}

/// The direction of a vector, in 0..=1 turns, to a quarter of a degree.
#[inline]
fn turns_of(x: f32, y: f32) -> f32 {
    let steep = y.abs() > x.abs();
    let (short, long) = if steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let slope = short / (long + 1e-20);
    let angle = slope * (0.25 * PI + 0.273 * (1.0 - slope));
    let angle = if steep { FRAC_PI_2 - angle } else { angle };
    let angle = if x < 0.0 { PI - angle } else { angle };
    (if y < 0.0 { TAU - angle } else { angle }) / TAU
}

/// The bin before a position that is not negative, and the share of the bin after it.
#[inline]
fn split(position: f32) -> (usize, f32) {
    let before = position as i32;
    (before as usize, position - before as f32)
}

fn leading_angles(layer: &Raster, blob: &Blob) -> Vec<f32> {
    /// Along each side: 4.5 sigmas each way, as in SIFT.
    const DIRECTION_SAMPLES: usize = 12;
    /// Enough that one direction's noisy votes make one peak.
    const SMOOTHING_PASSES: usize = 4;
    /// A peak so near the highest may be the highest in another picture.
    const MIN_PEAK_SHARE: f32 = 0.8;
    let mut votes = [0.0; ANGLE_BINS];
    gradients(layer, blob, (DIRECTION_SAMPLES, 0.0), |_, length, turns| {
        let (bin, share) = split(turns * ANGLE_BINS as f32);
        votes[bin % ANGLE_BINS] += length * (1.0 - share);
        votes[(bin + 1) % ANGLE_BINS] += length * share;
    });
    let beside = |votes: &[f32; ANGLE_BINS], bin: usize| {
        (votes[(bin + ANGLE_BINS - 1) % ANGLE_BINS], votes[(bin + 1) % ANGLE_BINS])
    };
    for _ in 0..SMOOTHING_PASSES {
        votes = std::array::from_fn(|bin| {
            beside(&votes, bin).0 + 2.0 * votes[bin] + beside(&votes, bin).1
        });
    }
    let enough = MIN_PEAK_SHARE * votes.into_iter().fold(0.0, f32::max);
    let peaks = votes.iter().enumerate().filter_map(|(bin, &here)| {
        let (before, after) = beside(&votes, bin);
        let offset = 0.5 * (before - after) / (before - 2.0 * here + after);
        (here > enough.max(before).max(after))
            .then_some((bin as f32 + offset) * TAU / ANGLE_BINS as f32)
    });
    peaks.collect()
}

fn descriptor(layer: &Raster, blob: &Blob, angle: f32) -> Descriptor {
    /// Of the descriptor's length, as in SIFT.
    const MAX_VOTE_SHARE: f32 = 0.2;
    /// Entries seldom pass a half, so this fills a byte.
    const BYTE_GAIN: f32 = 512.0;
    // A rim of cells and a wrapped direction take the votes that fall outside.
    let mut votes = [[[0.0; DIRECTIONS + 2]; CELLS + 2]; CELLS + 2];
    gradients(layer, blob, (SAMPLES, angle), |offset, length, turns| {
        let cell = |offset: f32| split(offset / SAMPLES_PER_CELL as f32 + 0.5 * (CELLS + 1) as f32);
        let ((x, fx), (y, fy)) = (cell(offset[0]), cell(offset[1]));
        let (bin, share) = split(turns * DIRECTIONS as f32);
        for (y, weight) in [(y, length * (1.0 - fy)), (y + 1, length * fy)] {
            for (x, weight) in [(x, weight * (1.0 - fx)), (x + 1, weight * fx)] {
                votes[y][x][bin] += weight * (1.0 - share);
                votes[y][x][bin + 1] += weight * share;
            }
        }
    });
    let histograms: [f32; DESCRIPTOR_LEN] = std::array::from_fn(|at| {
        let (cell, bin) = (at / DIRECTIONS, at % DIRECTIONS);
        let cell = &votes[cell / CELLS + 1][cell % CELLS + 1];
        cell[bin] + if bin == 0 { cell[DIRECTIONS] } else { 0.0 }
    });
    // One hard edge, which lighting changes most, must not rule the rest.
    let limit = MAX_VOTE_SHARE * histograms.iter().map(|vote| vote * vote).sum::<f32>().sqrt();
    let histograms = histograms.map(|vote| vote.min(limit));
    let total = histograms.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    histograms.map(|vote| (BYTE_GAIN * (vote / total).sqrt() + 0.5) as u8)
}
