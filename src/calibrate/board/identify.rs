//! Which board a lattice belongs to, and where on it.

use std::collections::{BTreeMap, BTreeSet};

use super::lattice::{Lattice, Placement};
use super::pattern::{FirstSquare, Markers};
use super::pyramid::Pyramid;
use super::{Board, Index};

/// The least correlation between a square's levels and a marker's bits. Correlation, unlike a
/// threshold on each bit, still tells markers apart when blur has run the bits together.
const MIN_CORRELATION: f64 = 0.7;
/// One or two may be misread.
const MIN_MARKERS: usize = 3;

/// The board, and the lattice counted from its first inner corner.
pub(super) fn identify(
    lattice: &Lattice,
    boards: &[Board],
    pyramid: &Pyramid,
) -> Option<(Board, Lattice)> {
    let first = boards.first()?;
    match &first.markers {
        Some(markers) => by_markers(lattice, boards, markers, pyramid),
        None => {
            // Blurred, a thin margin against a dark room can pass for one more row.
            let fitted =
                by_extent(lattice, first).or_else(|| by_extent(&lattice.clearest(), first));
            Some((*first, fitted?))
        }
    }
}

fn by_extent(lattice: &Lattice, board: &Board) -> Option<Lattice> {
    /// Glare may hide some corners, but a lattice with fewer could be anything.
    const MIN_FOUND_QUARTERS: i32 = 3;
    let counts @ [across, down] = board.inner_corners();
    let turned = (0..4).map(|turns| lattice.placed(Placement { turns, shift: [0, 0] }).trimmed());
    let fitting = turned.filter_map(|(lattice, extent)| {
        let is_whole = extent == counts
            && 4 * lattice.points().count() as i32 >= MIN_FOUND_QUARTERS * across * down;
        is_whole.then_some(lattice)
    });
    // The colours tell which way up it is, where they can; else its rows run to the right.
    let rank = |lattice: &Lattice| {
        let middle = lattice.map_at([across / 2, down / 2], 0.0);
        (!lattice.is_white_after([0, 0]), middle.map_or(0, |map| (map.axes[0].x * 1e3) as i64))
    };
    fitting.max_by_key(rank)
}

/// Each marker that can be read votes for a board, the shade of its first square and a placement.
fn by_markers(
    lattice: &Lattice,
    boards: &[Board],
    markers: &Markers,
    pyramid: &Pyramid,
) -> Option<(Board, Lattice)> {
    /// A clear majority, which leaves room for misread markers.
    const MIN_AGREEING_THIRDS: usize = 2;
    let side = markers.dictionary.marker_size();
    let bit_squares = markers.bit_mm() / boards[0].square_mm();
    let mut votes: BTreeMap<(usize, FirstSquare, Placement), usize> = BTreeMap::new();
    let mut voters = 0;
    for square in white_squares(lattice) {
        let Some(darkness) = read_bits(lattice, square, side, bit_squares, pyramid) else {
            continue;
        };
        let Some((rank, code, turns)) = best_marker(&darkness, side, boards) else { continue };
        voters += 1;
        // A square goes by its top-left corner, which is another one after a turn.
        let turn = Placement { turns, shift: [0, 0] };
        let ends = [square, square.map(|at| at + 1)].map(|corner| turn.apply(corner));
        for &first_square in boards[rank].first_squares() {
            for (home, _) in
                boards[rank].marked_squares(first_square).filter(|marker| marker.1 == code)
            {
                let shift = [0, 1].map(|axis| home[axis] - 1 - ends[0][axis].min(ends[1][axis]));
                *votes.entry((rank, first_square, Placement { turns, shift })).or_default() += 1;
            }
        }
    }
    let (&(rank, _, placement), &most) = votes.iter().max_by_key(|&(_, count)| count)?;
    let is_disputed = votes.iter().any(|(key, &count)| count == most && key.2 != placement);
    (most >= MIN_MARKERS && 3 * most >= MIN_AGREEING_THIRDS * voters && !is_disputed)
        .then(|| (boards[rank], lattice.placed(placement)))
}

/// The white squares that touch a known corner, each by its top-left corner.
fn white_squares(lattice: &Lattice) -> BTreeSet<Index> {
    let touched = lattice.corners().flat_map(|([column, row], _)| {
        [[0, 0], [1, 0], [0, 1], [1, 1]].map(|[left, up]| [column - left, row - up])
    });
    touched.filter(|&square| lattice.is_white_after(square)).collect()
}

/// How dark each bit is, row by row, with zero mean and unit length; `None` of a plain square.
fn read_bits(
    lattice: &Lattice,
    square @ [column, row]: Index,
    side: usize,
    bit_squares: f64,
    pyramid: &Pyramid,
) -> Option<Vec<f64>> {
    /// On a level where a bit is this wide, its middle is clear of its neighbours.
    const BIT_PX: f64 = 3.0;
    /// Of a corner's contrast: above a plain square's noise, below a blurred marker's.
    const MIN_PATTERN_SHARE: f64 = 0.06;
    let map = lattice.map_at(square, 0.5)?;
    let level = pyramid.level_for(map.square_px() * bit_squares, BIT_PX);
    let step = |bit: usize| (bit as f64 - 0.5 * (side - 1) as f64) * bit_squares;
    let read = |bit: usize| Some(level.sample(map.at(step(bit % side), step(bit / side)))?.0);
    let levels: Vec<f64> = (0..side * side).map(read).collect::<Option<_>>()?;
    let mean = levels.iter().sum::<f64>() / levels.len() as f64;
    let length = levels.iter().map(|level| (level - mean).powi(2)).sum::<f64>().sqrt();
    let mut own_corners = (0..4).filter_map(|at| lattice.get([column + at % 2, row + at / 2]));
    let is_patterned =
        length / side as f64 > MIN_PATTERN_SHARE * own_corners.next()?.contrast.abs();
    is_patterned.then(|| levels.iter().map(|level| (mean - level) / length).collect())
}

/// The board and code most like `darkness`, and the turns that stand it upright.
fn best_marker(darkness: &[f64], side: usize, boards: &[Board]) -> Option<(usize, u64, u8)> {
    let last = side - 1;
    let (mut best, mut best_correlation) = (None, MIN_CORRELATION);
    let mut turned = darkness.to_vec();
    for turns in 0..4 {
        for (rank, board) in boards.iter().enumerate() {
            for (_, code) in board.marked_squares(FirstSquare::BlackFirst) {
                let black = f64::from(code.count_ones());
                let on_black = turned.iter().enumerate().filter(|(bit, _)| code >> bit & 1 == 1);
                let correlation = on_black.map(|(_, darkness)| darkness).sum::<f64>()
                    / (black * (1.0 - black / turned.len() as f64)).sqrt();
                if correlation > best_correlation {
                    (best, best_correlation) = (Some((rank, code, turns)), correlation);
                }
            }
        }
        turned =
            (0..side * side).map(|bit| turned[(last - bit % side) * side + bit / side]).collect();
    }
    best
}
