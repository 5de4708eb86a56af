//! Positions from shifts by weighted least squares, and the shifts that their loops contradict.

use std::collections::{HashSet, VecDeque};

use nalgebra::{DMatrix, Vector2};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};

use super::Shift;
use crate::calibrate::statistics::median;

/// A shift may miss by this much, or by so many times the usual miss.
const TOLERANCE_PX: f64 = 0.6;
const TOLERANCE_MEDIANS: f64 = 6.0;
/// Of two shifts that contradict each other, one is believed only if it is this much stronger.
const MUCH_STRONGER: f64 = 1.5;

/// A wish that the second node lie at an offset from the first.
pub(crate) struct Tie {
    pub nodes: [usize; 2],
    pub offset: Vector2<f64>,
    /// About one or more.
    pub weight: f64,
}

/// The positions that suit the ties best. Each cluster keeps the mean of its `start`.
pub(crate) fn solve(start: &[Vector2<f64>], ties: impl Iterator<Item = Tie>) -> Vec<Vector2<f64>> {
    /// Makes the equations solvable, and is too weak to bend a tie.
    const ANCHOR_WEIGHT: f64 = 1e-7;
    // From top to bottom, so that neighbours stay near each other and the factor sparse.
    let mut order: Vec<_> = (0..start.len()).collect();
    order.sort_by(|&a, &b| start[a].y.total_cmp(&start[b].y));
    let mut rank = vec![0; start.len()];
    order.iter().enumerate().for_each(|(at, &node)| rank[node] = at);

    let mut matrix = CooMatrix::new(start.len(), start.len());
    let mut pulls = DMatrix::zeros(start.len(), 2);
    (0..start.len()).for_each(|at| matrix.push(at, at, ANCHOR_WEIGHT));
    for Tie { nodes: [a, b], offset, weight } in ties {
        let pull = weight * (offset - (start[b] - start[a]));
        for (own, other, sign) in [(rank[a], rank[b], -1.0), (rank[b], rank[a], 1.0)] {
            matrix.push(own, own, weight);
            matrix.push(own, other, -weight);
            (0..2).for_each(|axis| pulls[(own, axis)] += sign * pull[axis]);
        }
    }
    let Ok(factor) = CscCholesky::factor(&CscMatrix::from(&matrix)) else { return start.to_vec() };
    let moves = factor.solve(&pulls);
    start
        .iter()
        .zip(rank)
        .map(|(at, row)| at + moves.fixed_view::<1, 2>(row, 0).transpose())
        .collect()
}

impl Shift {
    pub(super) fn tie(&self) -> Tie {
        /// Past this a shift is beyond doubt, and must not overrule its loops.
        const MAX_STRENGTH_SIGMAS: f64 = 12.0;
        /// Where a loop does not close, the miss should fall on the unsure shift.
        const UNSURE_WEIGHT: f64 = 0.2;
        let weight = self.strength.min(MAX_STRENGTH_SIGMAS).powi(2)
            * if self.is_sure { 1.0 } else { UNSURE_WEIGHT };
        Tie { nodes: self.cameras, offset: self.offset, weight }
    }
}

/// Takes out the shifts that their loops contradict, and the unsure ones that no loop confirms.
/// Gives the pairs that had seemed sure.
pub(super) fn weed(shifts: &mut Vec<Shift>, prior: &[Vector2<f64>]) -> Vec<[usize; 2]> {
    /// Sound shifts usually miss by less than half of the tolerance.
    const USUAL_MISS_DIVISOR: f64 = 2.0;
    /// Misses this near the worst go in the same round, which saves solving for each.
    const NEARLY_WORST_SHARE: f64 = 0.7;
    let mut refuted = Vec::new();
    loop {
        let positions = solve(prior, shifts.iter().map(Shift::tie));
        let miss =
            |it: &Shift| (positions[it.cameras[1]] - positions[it.cameras[0]] - it.offset).norm();
        // A false shift in a small grid raises every miss, so the usual one has a ceiling.
        let usual_px = median(shifts.iter().map(miss)).min(TOLERANCE_PX / USUAL_MISS_DIVISOR);
        shifts.sort_by(|a, b| miss(b).total_cmp(&miss(a)));
        let worst_px = shifts.first().map_or(0.0, miss);
        if worst_px <= TOLERANCE_PX.max(TOLERANCE_MEDIANS * usual_px) {
            break;
        }
        // A false shift strains those around it, which must not go with it.
        let mut touched = HashSet::new();
        let is_false = |it: &mut Shift| {
            miss(it) > NEARLY_WORST_SHARE * worst_px
                && it.cameras.map(|tile| touched.insert(tile)) == [true; 2]
        };
        refuted.extend(shifts.extract_if(.., is_false).filter(|it| it.is_sure));
    }
    let mut partners = vec![Vec::new(); prior.len()];
    for &Shift { cameras: [a, b], .. } in shifts.iter() {
        partners[a].push(b);
        partners[b].push(a);
    }
    shifts.retain(|shift| {
        let is_accused = refuted.iter().any(|other| {
            other.cameras.iter().any(|tile| shift.cameras.contains(tile))
                && shift.strength < MUCH_STRONGER * other.strength
        });
        (shift.is_sure && !is_accused) || is_in_a_loop(&partners, shift.cameras)
    });
    shifts.sort_by_key(|shift| shift.cameras);
    refuted.iter().map(|shift| shift.cameras).collect()
}

fn is_in_a_loop(partners: &[Vec<usize>], [a, b]: [usize; 2]) -> bool {
    let mut queue: VecDeque<_> = partners[a].iter().copied().filter(|&it| it != b).collect();
    let mut seen = HashSet::from([a]);
    while let Some(tile) = queue.pop_front() {
        if tile == b {
            return true;
        }
        if seen.insert(tile) {
            queue.extend(&partners[tile]);
        }
    }
    false
}
