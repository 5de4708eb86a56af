//! Which board a lattice belongs to, and where on it.

use std::collections::{BTreeMap, BTreeSet};

use super::bits::Darkness;
use super::lattice::{Lattice, Placement};
use super::pattern::{FirstSquare, Markers};
use super::pyramid::Pyramid;
use super::{Board, Index};

/// The least correlation between a square's levels and a marker's bits.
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

/// Each marker that can be read names a board, the shade of its first square and a placement. The
/// one that most squares bear out is taken, even where they are a little more like other markers.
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
    let (mut named, mut voters) = (BTreeSet::<(usize, FirstSquare, Placement)>::new(), Vec::new());
    for square in white_squares(lattice) {
        let Some(turned) = read_bits(lattice, square, side, bit_squares, pyramid) else { continue };
        let Some((rank, code, turns)) = best_marker(&turned, boards) else { continue };
        let from = on_board(square, Placement { turns, shift: [0, 0] });
        for &first_square in boards[rank].first_squares() {
            for (home, _) in boards[rank].marked_squares(first_square).filter(|it| it.1 == code) {
                let shift = [0, 1].map(|axis| home[axis] - from[axis]);
                named.insert((rank, first_square, Placement { turns, shift }));
            }
        }
        voters.push((square, turned));
    }
    let count = |(rank, first_square, placement): (usize, FirstSquare, Placement)| {
        let codes: BTreeMap<_, _> = boards[rank].marked_squares(first_square).collect();
        let agreeing = voters.iter().filter(|(square, turned)| {
            let darkness = &turned[usize::from(placement.turns)];
            let code = codes.get(&on_board(*square, placement));
            code.is_some_and(|&code| darkness.correlation(code) > MIN_CORRELATION)
        });
        (agreeing.count(), rank, placement)
    };
    let votes: Vec<_> = named.into_iter().map(count).collect();
    let &(most, rank, placement) = votes.iter().max()?;
    let is_disputed = votes.iter().any(|it| it.0 == most && (it.1, it.2) != (rank, placement));
    (most >= MIN_MARKERS && 3 * most >= MIN_AGREEING_THIRDS * voters.len() && !is_disputed)
        .then(|| (boards[rank], lattice.placed(placement)))
}

/// Which of the board's squares one of the lattice's is.
fn on_board(square: Index, placement: Placement) -> Index {
    // A square goes by its top-left corner, which is another one after a turn.
    let ends = [square, square.map(|at| at + 1)].map(|corner| placement.apply(corner));
    [0, 1].map(|axis| ends[0][axis].min(ends[1][axis]) + 1)
}

/// The white squares that touch a known corner, each by its top-left corner.
fn white_squares(lattice: &Lattice) -> BTreeSet<Index> {
    let touched = lattice.corners().flat_map(|([column, row], _)| {
        [[0, 0], [1, 0], [0, 1], [1, 1]].map(|[left, up]| [column - left, row - up])
    });
    touched.filter(|&square| lattice.is_white_after(square)).collect()
}

/// A square's bits as they lie, and after each quarter turn; `None` of a plain square.
fn read_bits(
    lattice: &Lattice,
    square @ [column, row]: Index,
    side: usize,
    bit_squares: f64,
    pyramid: &Pyramid,
) -> Option<Vec<Darkness>> {
    /// On a level where a bit is this wide, its middle is clear of its neighbours.
    const BIT_PX: f64 = 3.0;
    /// Of a corner's contrast: above a plain square's noise, below a blurred marker's.
    const MIN_PATTERN_SHARE: f64 = 0.06;
    let map = lattice.map_at(square, 0.5)?;
    let level = pyramid.level_for(map.square_px() * bit_squares, BIT_PX);
    let step = |bit: usize| (bit as f64 - 0.5 * (side - 1) as f64) * bit_squares;
    let read = |bit: usize| Some(level.sample(map.at(step(bit % side), step(bit / side)))?.0);
    let levels: Vec<f64> = (0..side * side).map(read).collect::<Option<_>>()?;
    let mut own_corners = (0..4).filter_map(|at| lattice.get([column + at % 2, row + at / 2]));
    let darkness = Darkness::of(&levels, MIN_PATTERN_SHARE * own_corners.next()?.contrast.abs())?;
    Some(std::iter::successors(Some(darkness), |it| Some(it.turned())).take(4).collect())
}

/// The board and code most like a square's bits, and the turns that stand it upright.
fn best_marker(turned: &[Darkness], boards: &[Board]) -> Option<(usize, u64, u8)> {
    let (mut best, mut best_correlation) = (None, MIN_CORRELATION);
    for (turns, darkness) in (0..).zip(turned) {
        for (rank, board) in boards.iter().enumerate() {
            for (_, code) in board.marked_squares(FirstSquare::BlackFirst) {
                let correlation = darkness.correlation(code);
                if correlation > best_correlation {
                    (best, best_correlation) = (Some((rank, code, turns)), correlation);
                }
            }
        }
    }
    best
}
