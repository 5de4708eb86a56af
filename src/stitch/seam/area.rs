//! One connected overlap of two cameras, turned so that its seam runs from top to bottom.

use std::collections::{BTreeMap, HashSet};

use nalgebra::{Matrix2, Vector2};

use crate::size::Size;
use crate::stitch::exposure::Light;
use crate::stitch::plan::{Probe, SharedCell};

pub(super) struct Cell {
    pub shared: SharedCell,
    /// Its column and row in the area.
    pub place: [usize; 2],
    /// What a feather would give the left camera.
    pub left_share: f32,
    /// The two cameras' latest values, the lower camera's first, if both see all of it.
    pub values: [Light; 2],
}

pub(super) struct Area {
    /// The lower comes first.
    pub cameras: [usize; 2],
    /// Which of them lies to the left.
    pub left: usize,
    /// It has an empty column on either side, so that a seam can give a whole row to one camera.
    pub size: Size,
    /// In the order of the canvas.
    pub cells: Vec<Cell>,
    /// Of those that have one, side by side for reading.
    pub probes: Vec<Probe>,
}

impl Area {
    /// Sorted by their higher camera, then by their lower one.
    pub fn all_of(cells: Vec<SharedCell>) -> Vec<Self> {
        let mut pairs = BTreeMap::<_, BTreeMap<_, _>>::new();
        for cell in cells {
            let ([a, b], [column, row]) = (cell.cameras, cell.position);
            pairs.entry([b, a]).or_default().insert([row, column], cell);
        }
        pairs.values().flat_map(connected).map(Self::new).collect()
    }

    fn new(cells: Vec<SharedCell>) -> Self {
        let slope = share_slope(&cells);
        let across = usize::from(slope.y.abs() > slope.x.abs());
        let left = usize::from(slope[across] > 0.0);
        let least = |axis: usize| cells.iter().map(|it| it.position[axis]).min().unwrap_or(0);
        let corner = [least(0), least(1)];
        let cell = |shared: &SharedCell| {
            let [column, row] =
                [across, 1 - across].map(|axis| shared.position[axis] - corner[axis]);
            let left_share = if left == 0 { shared.share } else { 1.0 - shared.share };
            Cell { shared: *shared, place: [column + 1, row], left_share, values: [[0.0; 3]; 2] }
        };
        let cells: Vec<_> = cells.iter().map(cell).collect();
        let reaches = cells.iter().map(|cell| Size::new(cell.place[0] + 2, cell.place[1] + 1));
        let size = reaches.fold(Size::default(), Size::enclosing);
        let probes = cells.iter().filter_map(|cell| cell.shared.probe).collect();
        Self { cameras: cells[0].shared.cameras, left, size, cells, probes }
    }

    /// Those that have values.
    pub fn whole_cells(&self) -> impl Iterator<Item = &Cell> {
        self.cells.iter().filter(|cell| cell.shared.probe.is_some())
    }

    /// The mean by which the cameras' values differ, in which no cell counts for much more.
    pub fn typical_mismatch(&self) -> f32 {
        let mean = |limit: f32| {
            let cells = self.cells.iter().step_by(7).filter(|cell| cell.shared.probe.is_some());
            let mismatches = cells.map(|cell| apart(cell.values[0], cell.values[1]).min(limit));
            let (sum, count) = mismatches.fold((0.0, 0.0), |(sum, n), it| (sum + it, n + 1.0));
            sum / f32::max(count, 1.0)
        };
        mean(1.5 * mean(f32::INFINITY))
    }

    pub fn index(&self, cell: &Cell) -> usize {
        cell.place[1] * self.size.width + cell.place[0]
    }
}

/// The greatest difference in any channel.
#[inline(always)]
pub(super) fn apart(a: Light, b: Light) -> f32 {
    greater(greater((a[0] - b[0]).abs(), (a[1] - b[1]).abs()), (a[2] - b[2]).abs())
}

/// Unlike `f32::max`, it is one instruction.
#[inline(always)]
pub(super) fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The groups of cells that touch, each in the map's order.
fn connected(cells: &BTreeMap<[usize; 2], SharedCell>) -> Vec<Vec<SharedCell>> {
    let (mut groups, mut taken) = (Vec::new(), HashSet::new());
    for &start in cells.keys() {
        let (mut group, mut next) = (Vec::from_iter(taken.insert(start).then_some(start)), 0);
        while let Some(&[row, column]) = group.get(next) {
            let around =
                (0..9).map(|at| [row + at / 3, column + at % 3].map(|it| it.wrapping_sub(1)));
            group.extend(around.filter(|key| cells.contains_key(key) && taken.insert(*key)));
            next += 1;
        }
        group.sort_unstable();
        groups.extend((next > 0).then(|| group.iter().map(|key| cells[key]).collect()));
    }
    groups
}

/// The direction on the canvas in which the first camera's share grows.
fn share_slope(cells: &[SharedCell]) -> Vector2<f64> {
    let position = |cell: &SharedCell| Vector2::from(cell.position.map(|at| at as f64));
    let middle = cells.iter().map(position).sum::<Vector2<f64>>() / cells.len() as f64;
    // An overlap that is one cell wide still has a direction.
    let (mut spread, mut trend) = (Matrix2::identity() * 0.1, Vector2::zeros());
    for cell in cells {
        let offset = position(cell) - middle;
        spread += offset * offset.transpose();
        trend += offset * f64::from(cell.share);
    }
    spread.try_inverse().unwrap_or_default() * trend
}
