//! Patches that are darker than what lies around them.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::calibrate::adjust::clusters::Clusters;
use crate::calibrate::picture::Picture;
use crate::size::Size;

/// In 8-bit levels, between black and white: above a camera's noise, below paper in the shade.
pub(super) const MIN_CONTRAST: u8 = 32;
/// The threshold at which a shape has its true size.
pub(in crate::calibrate::board) const HALFWAY: f32 = 0.5;

/// Each row of a patch from the top, with its first and last column.
pub(in crate::calibrate::board) type Shape = Vec<[usize; 3]>;

/// Dark pixels that follow each other in a row.
struct Run {
    row: usize,
    columns: Range<usize>,
}

/// The patches of `min_runs` runs or more. A pixel is dark if it is under `threshold` of the way
/// from the darkest to the lightest in the tiles around it.
pub(in crate::calibrate::board) fn dark_shapes(
    picture: &Picture,
    threshold: f32,
    min_runs: usize,
) -> impl Iterator<Item = Shape> + use<> {
    let runs = dark_runs(picture, threshold);
    let blobs = blobs(&runs);
    let mut shapes = BTreeMap::<usize, Shape>::new();
    for (index, Run { row, columns }) in runs.iter().enumerate() {
        if blobs.size_of(index) >= min_runs {
            let rows = shapes.entry(blobs.of(index)).or_default();
            match rows.last_mut().filter(|last| last[0] == *row) {
                Some(last) => last[2] = columns.end - 1,
                None => rows.push([*row, columns.start, columns.end - 1]),
            }
        }
    }
    shapes.into_values()
}

fn dark_runs(picture: &Picture, threshold: f32) -> Vec<Run> {
    /// Three tiles span a blurred edge, and hardly a shadow's.
    const TILE_PX: usize = 6;
    let Size { width, height } = picture.size();
    let (across, down) = (width.div_ceil(TILE_PX), height.div_ceil(TILE_PX));
    let (mut bytes, mut levels) = (Vec::with_capacity(width * height), vec![0.0; width]);
    for row in 0..height {
        picture.read(0, row, &mut levels);
        bytes.extend(levels.iter().map(|level| (level * 255.0 + 0.5) as u8));
    }
    let widest = |[low, high]: [u8; 2], other: &[u8; 2]| [low.min(other[0]), high.max(other[1])];
    let (empty, mut ranges) = ([u8::MAX, 0], Vec::with_capacity(across * down));
    for band in bytes.chunks(width.max(1) * TILE_PX) {
        let mut columns = vec![empty; width];
        for row in band.chunks(width) {
            columns.iter_mut().zip(row).for_each(|(it, &byte)| *it = widest(*it, &[byte; 2]));
        }
        ranges.extend(columns.chunks(TILE_PX).map(|tile| tile.iter().fold(empty, widest)));
    }
    let near = |at: usize, count: usize| at.saturating_sub(1)..(at + 2).min(count);
    let (mut runs, mut thresholds) = (Vec::new(), vec![0; width]);
    for (row, bytes) in bytes.chunks(width.max(1)).enumerate() {
        if row % TILE_PX == 0 {
            for (tile, thresholds) in thresholds.chunks_mut(TILE_PX).enumerate() {
                let rows =
                    near(row / TILE_PX, down).map(|y| &ranges[y * across..][near(tile, across)]);
                let [low, high] = rows.flatten().fold(empty, widest);
                thresholds.fill(if high - low < MIN_CONTRAST {
                    0
                } else {
                    low + (threshold * f32::from(high - low)) as u8
                });
            }
        }
        let mut start = None;
        let darks = bytes.iter().zip(&thresholds).map(|(byte, threshold)| byte < threshold);
        for (column, is_dark) in darks.chain([false]).enumerate() {
            if is_dark != start.is_some() {
                runs.extend(start.map(|start| Run { row, columns: start..column }));
                start = is_dark.then_some(column);
            }
        }
    }
    runs
}

/// The runs that touch each other.
fn blobs(runs: &[Run]) -> Clusters {
    let (mut blobs, mut first) = (Clusters::new(runs.len(), []), 0);
    for (index, run) in runs.iter().enumerate() {
        while (runs[first].row + 1, runs[first].columns.end) <= (run.row, run.columns.start) {
            first += 1;
        }
        let touches =
            |&at: &usize| runs[at].row < run.row && runs[at].columns.start < run.columns.end;
        (first..index).take_while(touches).for_each(|above| _ = blobs.join([above, index]));
    }
    blobs
}
