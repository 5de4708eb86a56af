//! Corners with their columns and rows, grown outwards from one square.

use std::collections::{BTreeMap, VecDeque};

use super::corner::{Corner, Window};
use super::local_map::LocalMap;
use super::pyramid::Pyramid;
use super::seeds::Seed;
use super::{Index, Point};
use crate::calibrate::statistics::median;

/// Fewer say too little about where a board is.
pub(super) const MIN_CORNERS: usize = 6;
/// Past the largest board: a tiled floor need not be followed to its end.
const MAX_CORNERS: usize = 12_000;

#[derive(Clone)]
pub(super) struct Lattice {
    corners: BTreeMap<Index, Corner>,
    /// The sign of the contrast at corner (0, 0).
    polarity: f64,
    window: Window,
}

/// Quarter turns and then a shift, from one way of counting corners to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Placement {
    pub turns: u8,
    pub shift: Index,
}

impl Placement {
    pub fn apply(self, index: Index) -> Index {
        let [u, v] = (0..self.turns).fold(index, |[u, v], _| [-v, u]);
        [u + self.shift[0], v + self.shift[1]]
    }
}

/// The indices up to `reach` from `index` each way, and itself.
fn around([column, row]: Index, reach: i32) -> impl Iterator<Item = Index> {
    (-reach..=reach).flat_map(move |v| (-reach..=reach).map(move |u| [column + u, row + v]))
}

fn alternating([column, row]: Index) -> f64 {
    if (column + row) % 2 == 0 { 1.0 } else { -1.0 }
}

fn is_within(index: Index, counts: Index) -> bool {
    (0..2).all(|axis| (0..counts[axis]).contains(&index[axis]))
}

impl Lattice {
    pub fn grow_from(Seed(map): &Seed, pyramid: &Pyramid, window: Window) -> Option<Self> {
        let first = Corner::locate(pyramid, map, window)?;
        let corners = BTreeMap::from([([0, 0], first)]);
        let mut lattice = Self { corners, polarity: first.contrast.signum(), window };
        for index @ [u, v] in [[1, 0], [0, 1], [1, 1]] {
            let map = LocalMap::flat(map.at(u.into(), v.into()), map.axes);
            lattice.corners.insert(index, lattice.locate(index, &map, pyramid)?);
        }
        lattice.grow(pyramid, 1, |_| true);
        (lattice.corners.len() >= MIN_CORNERS).then_some(lattice)
    }

    pub fn corners(&self) -> impl Iterator<Item = (Index, Point)> {
        self.corners.iter().map(|(&index, corner)| (index, corner.point))
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.corners.values().map(|corner| corner.point)
    }

    pub fn get(&self, index: Index) -> Option<&Corner> {
        self.corners.get(&index)
    }

    /// Whether the square to the lower right of a corner is white.
    pub fn is_white_after(&self, index: Index) -> bool {
        self.polarity * alternating(index) > 0.0
    }

    /// The map whose origin is `offset` squares to the right of and below a corner.
    pub fn map_at(&self, index: Index, offset: f64) -> Option<LocalMap> {
        /// Enough corners for a quadratic, and near enough for one to hold.
        const MAP_REACH_SQUARES: i32 = 3;
        LocalMap::fit(around(index, MAP_REACH_SQUARES).filter_map(|near| {
            let step = [0, 1].map(|axis| f64::from(near[axis] - index[axis]) - offset);
            Some((step, self.corners.get(&near)?.point))
        }))
    }

    /// Guesses from each row or column that leads to `index`, its squares shrinking by a steady
    /// ratio or one that changes. Towards a horizon a quadratic would have them turn back.
    fn continuations(&self, [column, row]: Index) -> impl Iterator<Item = LocalMap> {
        /// Steady first; then either way, as under a fisheye or towards a horizon.
        const RATIO_CHANGES: [f64; 3] = [1.0, 0.75, 1.3];
        let lines = |change: f64| [(0, 1), (0, -1), (1, 1), (1, -1)].map(|line| (change, line));
        RATIO_CHANGES.into_iter().flat_map(lines).filter_map(move |(change, (axis, sign))| {
            let behind = |by: i32| {
                let mut index = [column, row];
                index[axis] -= sign * by;
                index
            };
            let [near, mid, far] = [1, 2, 3].map(|by| self.get(behind(by)).map(|at| at.point));
            let last = near? - mid?;
            let before = far.zip(mid).map_or(last, |(far, mid)| mid - far);
            let ratio = change * last.norm() / before.norm();
            let mut axes = self.map_at(behind(1), 0.0)?.axes.map(|axis| axis * ratio.sqrt());
            axes[axis] = last * ratio.powf(1.5) * f64::from(sign);
            Some(LocalMap::flat(near? + last * ratio, axes))
        })
    }

    fn locate(&self, index: Index, map: &LocalMap, pyramid: &Pyramid) -> Option<Corner> {
        Corner::locate(pyramid, map, self.window)
            .filter(|corner| (corner.contrast > 0.0) == self.is_white_after(index))
    }

    /// Adds corners up to `reach` from known ones. A place is tried again as its neighbours arrive.
    fn grow(&mut self, pyramid: &Pyramid, reach: i32, allowed: impl Fn(Index) -> bool) {
        /// A single neighbour is too little to guess a place from.
        const MIN_NEIGHBOURS: usize = 2;
        /// Of the neighbours' contrast: low enough for a corner in a shadow.
        const MIN_CONTRAST_SHARE: f64 = 0.2;
        let mut queue: VecDeque<_> =
            self.corners.keys().flat_map(|&at| around(at, reach)).collect();
        let mut neighbours_when_tried = BTreeMap::new();
        while let Some(index) = queue.pop_front().filter(|_| self.corners.len() < MAX_CORNERS) {
            if self.corners.contains_key(&index) || !allowed(index) {
                continue;
            }
            let near: Vec<_> = around(index, reach).filter_map(|at| self.get(at)).collect();
            if near.len() < MIN_NEIGHBOURS
                || neighbours_when_tried.insert(index, near.len()) == Some(near.len())
            {
                continue;
            }
            // Faint chance patterns beside the board are not part of it.
            let least = MIN_CONTRAST_SHARE * median(near.iter().map(|near| near.contrast.abs()));
            let found = (self.map_at(index, 0.0).into_iter().chain(self.continuations(index)))
                .find_map(|map| self.locate(index, &map, pyramid));
            if let Some(corner) = found.filter(|corner| corner.contrast.abs() > least) {
                self.corners.insert(index, corner);
                queue.extend(around(index, reach));
            }
        }
    }

    /// Keeps to a board of `counts` inner corners, looks for those still missing, and places each
    /// anew now that its neighbours show how the board bends.
    pub fn complete(&mut self, counts: Index, pyramid: &Pyramid) {
        /// Steps over a corner that is hidden.
        const GAP_REACH_SQUARES: i32 = 2;
        /// The second round has better neighbours to go by.
        const PLACING_ROUNDS: usize = 2;
        self.corners.retain(|&index, _| is_within(index, counts));
        let whole = self.window;
        for window in [whole.narrowed(), whole] {
            self.window = window;
            self.grow(pyramid, GAP_REACH_SQUARES, |index| is_within(index, counts));
        }
        (0..PLACING_ROUNDS).for_each(|_| self.place_anew(pyramid));
    }

    fn place_anew(&mut self, pyramid: &Pyramid) {
        let is_clear = self.clearness();
        let placed = self.corners.iter().filter_map(|(&index, corner)| {
            let mut map = self.map_at(index, 0.0)?;
            map.origin = corner.point;
            let mut windows = [self.window, self.window.narrowed()].into_iter();
            let clear = windows.find_map(|w| Corner::locate(pyramid, &map, w).filter(&is_clear));
            Some((index, clear?))
        });
        self.corners = placed.collect();
    }

    /// Tells whether a corner is about as symmetric as most of these.
    fn clearness(&self) -> impl Fn(&Corner) -> bool + use<> {
        /// So much more than usual is something in the way, and not noise.
        const MAX_ASYMMETRY_MEDIANS: f64 = 5.0;
        /// About a true corner's, which passes however clean the others are.
        const CLEAR_ASYMMETRY: f64 = 0.015;
        let usual = median(self.corners.values().map(|corner| corner.asymmetry));
        move |corner| corner.asymmetry < (MAX_ASYMMETRY_MEDIANS * usual).max(CLEAR_ASYMMETRY)
    }

    /// Without the corners that are much less symmetric than the rest.
    pub fn clearest(&self) -> Self {
        let (mut lattice, is_clear) = (self.clone(), self.clearness());
        lattice.corners.retain(|_, corner| is_clear(corner));
        lattice
    }

    /// The same corners, counted another way.
    pub fn placed(&self, placement: Placement) -> Self {
        let turned = if placement.turns.is_multiple_of(2) { 1.0 } else { -1.0 };
        let corners = self.corners.iter().map(|(&index, corner)| {
            let mut corner = *corner;
            corner.contrast *= turned;
            (placement.apply(index), corner)
        });
        let polarity = self.polarity * turned * alternating(placement.shift);
        Self { corners: corners.collect(), polarity, window: self.window }
    }

    /// Without outer rows and columns that are mostly empty, counted from (0, 0); and its extent.
    pub fn trimmed(&self) -> (Self, Index) {
        /// A row that is under about half full is chance corners beside the board.
        const MIN_RIM_SHARE: f64 = 0.45;
        let mut lattice = self.clone();
        loop {
            let along = |axis: usize| lattice.corners.keys().map(move |index| index[axis]);
            let low = [0, 1].map(|axis| along(axis).min().unwrap_or(0));
            let extent = [0, 1].map(|axis| along(axis).max().unwrap_or(0) + 1 - low[axis]);
            let rims =
                (0..2).flat_map(|axis| [0, extent[axis] - 1].map(|at| (axis, low[axis] + at)));
            let filled = |(axis, at): (usize, i32)| {
                along(axis).filter(|&here| here == at).count() as f64 / f64::from(extent[1 - axis])
            };
            match rims.min_by(|&a, &b| filled(a).total_cmp(&filled(b))) {
                Some(rim @ (axis, at)) if filled(rim) > 0.0 && filled(rim) < MIN_RIM_SHARE => {
                    lattice.corners.retain(|index, _| index[axis] != at);
                }
                _ => {
                    return (
                        lattice.placed(Placement { turns: 0, shift: low.map(|at| -at) }),
                        extent,
                    );
                }
            }
        }
    }

    /// The usual length and width of the edges between corners. Movement smears one direction
    /// more than the other, and the worse one counts.
    pub fn square_and_blur_px(&self, pyramid: &Pyramid) -> Option<(f64, f64)> {
        /// On a level where edges are this long, its own smoothing adds little blur.
        const EDGE_PX: f64 = 40.0;
        let usual_edge = |[u, v]: Index| {
            let edges = self.corners.iter().filter_map(|([column, row], from)| {
                let edge = self.get([column + u, row + v])?.point - from.point;
                let level = pyramid.level_for(edge.norm(), EDGE_PX);
                let (_, slope) = level.sample(from.point + 0.5 * edge)?;
                Some((edge.norm(), from.contrast.abs() / slope.norm().max(1e-9)))
            });
            let (lengths, widths): (Vec<_>, Vec<_>) = edges.unzip();
            (!lengths.is_empty()).then(|| (median(lengths), median(widths)))
        };
        let (across, down) = (usual_edge([1, 0])?, usual_edge([0, 1])?);
        Some((0.5 * (across.0 + down.0), across.1.max(down.1)))
    }
}
