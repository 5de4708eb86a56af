//! Robust Levenberg-Marquardt on sparse normal equations.

use nalgebra::{DMatrix, DVector};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};
use rayon::prelude::*;

use super::evidence::Hold;
use super::optic::{FOCAL, SPREAD, Sharing, TERMS};
use super::residual::{Columns, MAX_COLUMNS, Pairing};
use super::rig::LOST_PX;
use super::{Evidence, Group, Observation, Rig, Trust};
use crate::calibrate::statistics::median;
use crate::geometry::RawPx;
use crate::least_squares::{Descent, Estimate, GiveUp, Tolerance};

/// Neighbouring matches share their errors, so an overlap never counts for more than this many.
const MAX_INDEPENDENT_MATCHES: f64 = 200.0;
/// The median length of a miss whose two parts have a sigma of one.
const MEDIAN_SIGMAS: f64 = 1.177;
/// Where the losses leave the square, in sigmas.
const KNEE_SIGMAS: f64 = 2.0;
/// Matches that agree better than this share of their stated sigma are not believed to.
const MIN_NOISE: f64 = 0.02;
/// A printer that fits the page to its margins shrinks it by about this share.
const PRINT_SPREAD: f64 = 0.05;

/// Fits a rig that is already near its place.
pub(in crate::calibrate) fn adjust(rig: &mut Rig, evidence: &Evidence) {
    /// The noise is judged anew as the fit improves, which takes only a few rounds.
    const ROUNDS: usize = 3;
    /// Enough to settle from near by; further steps would rest on stale noise.
    const STEPS_PER_ROUND: usize = 12;
    /// A round that lowers the cost by less has hardly changed the noise.
    const MIN_GAIN_SHARE: f64 = 0.02;
    // The noise is judged anew as the fit improves.
    for _ in 0..ROUNDS {
        if descend(rig, evidence, Start::Near, STEPS_PER_ROUND) < MIN_GAIN_SHARE {
            break;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Near,
    /// An overlap that is far off as a whole is a loop still to be closed, not an outlier.
    Rough,
}

/// Takes up to `steps` steps, and gives the share by which the cost fell.
pub(super) fn descend(rig: &mut Rig, evidence: &Evidence, start: Start, steps: usize) -> f64 {
    let problem = Problem::new(rig, evidence, start);
    if problem.layout.len == 0 {
        return 0.0;
    }
    // A rig starts from a fit in closed form, so it needs hardly any damping.
    let descent = Descent {
        max_steps: steps,
        first_damping: 1e-8,
        stiffening: 30.0,
        eased: |damping| (damping / 20.0).max(1e-10),
        give_up: GiveUp::PastDamping(1e3),
        tolerance: Tolerance::EitherWay { share: 1e-4, margin: 1e-9 },
        settling_damping: 1e-5,
    };
    // The pass that gives the cost gives the equations too, so they go with the rig.
    let estimate = |rig: Rig| {
        let equations = problem.normal_equations(&rig);
        let cost = equations.cost;
        Estimate::new((rig, equations), cost)
    };
    let step = |(rig, equations): &(Rig, NormalEquations), _: &(), damping| {
        let step = -equations.factor(damping)?.solve(&equations.gradient).column(0);
        problem.layout.stepped(rig, evidence, &step).map(estimate)
    };
    let first = estimate(rig.clone());
    let first_cost = first.cost;
    let last = descent.minimise(first, |_| (), step);
    *rig = last.value.0;
    1.0 - last.cost / first_cost.max(f64::MIN_POSITIVE)
}

#[derive(Clone, Copy)]
enum Loss {
    /// Never lets go of a point.
    Huber { knee: f64 },
    /// Lets go of a false match.
    Cauchy { knee: f64 },
    /// Geman and McClure's, which lets go of all but the best layer, at some cost in precision.
    OneLayer,
}

impl Loss {
    /// The cost of a miss, and its weight in a least-squares step.
    fn of(self, sigmas: f64) -> (f64, f64) {
        let square = sigmas * sigmas;
        match self {
            Self::Huber { knee } if sigmas > knee => (knee * (2.0 * sigmas - knee), knee / sigmas),
            Self::Huber { .. } => (square, 1.0),
            Self::Cauchy { knee } => {
                let far = square / (knee * knee);
                (knee * knee * far.ln_1p(), (1.0 + far).recip())
            }
            Self::OneLayer => (square / (1.0 + square), (1.0 + square).powi(-2)),
        }
    }
}

/// How the observations of one group count.
struct Weights {
    sigmas_px: Vec<f64>,
    loss: Loss,
    share: f64,
}

struct Problem<'a> {
    evidence: &'a Evidence,
    layout: Columns,
    weights: Vec<Weights>,

    /// For each node, the values that its lens terms are drawn towards.
    anchors: Vec<[f64; TERMS]>,
    holds: Vec<Hold>,
}

struct NormalEquations {
    cost: f64,
    matrix: CscMatrix<f64>,
    gradient: DVector<f64>,
}

impl NormalEquations {
    fn factor(&self, damping: f64) -> Option<CscCholesky<f64>> {
        let mut matrix = self.matrix.clone();
        for (_, _, value) in matrix.triplet_iter_mut().filter(|(row, column, _)| row == column) {
            *value += damping * (*value + 1.0);
        }
        CscCholesky::factor(&matrix).ok()
    }
}

/// One group's part of the normal equations.
struct Part {
    cost: f64,
    columns: Vec<usize>,
    /// Only the lower triangle is filled.
    matrix: Box<[[f64; MAX_COLUMNS]; MAX_COLUMNS]>,
    gradient: [f64; MAX_COLUMNS],
}

impl<'a> Problem<'a> {
    fn new(rig: &Rig, evidence: &'a Evidence, start: Start) -> Self {
        /// Only part of the usual miss is the model's; the rest is the matches' own noise.
        const SHARED_ERROR_SHARE: f64 = 0.5;
        let layout = Columns::new(rig, evidence);
        let errors: Vec<Vec<_>> =
            evidence.groups.par_iter().map(|it| rig.errors_px(it).collect()).collect();
        let groups = || evidence.groups.iter().zip(&errors);
        let matched = || groups().filter(|(group, _)| group.is_matched());
        // What the model cannot explain befalls sharp and blurred matches alike.
        let shared_px = SHARED_ERROR_SHARE
            * median(matched().map(|(_, errors)| median(errors.iter().copied())));
        let sigma = |seen: &Observation| seen.sigma_px.hypot(shared_px);
        let in_sigmas = |(group, errors): (&Group, &Vec<f64>)| {
            median(group.observations.iter().zip(errors).map(|(seen, error)| error / sigma(seen)))
        };
        let usual_noise = (median(matched().map(in_sigmas)) / MEDIAN_SIGMAS).max(MIN_NOISE);
        let weigh = |(group, errors): (&Group, &Vec<f64>)| {
            let observations = group.observations.iter();
            // An overlap with little depth should not get the thick layers of one with much.
            let own_noise = (in_sigmas((group, errors)) / MEDIAN_SIGMAS).max(MIN_NOISE);
            let noise = if evidence.has_depth { own_noise.min(usual_noise) } else { usual_noise };
            let (sigmas_px, share): (Vec<_>, _) = match group.is_matched() {
                true => (
                    observations.map(|seen| noise * sigma(seen)).collect(),
                    MAX_INDEPENDENT_MATCHES / errors.len() as f64,
                ),
                false => (observations.map(|seen| seen.sigma_px).collect(), 1.0),
            };
            let typical = median(errors.iter().zip(&sigmas_px).map(|(error, sigma)| error / sigma));
            let slack = if start == Start::Rough { typical.max(1.0) } else { 1.0 };
            let knee = KNEE_SIGMAS * slack;
            let loss = match group.is_matched() {
                true if evidence.has_depth && start == Start::Near => Loss::OneLayer,
                true => Loss::Cauchy { knee },
                false => Loss::Huber { knee },
            };
            let share = if group.trust == Trust::Checked { 0.0 } else { share.min(1.0) };
            Weights { sigmas_px, loss, share }
        };
        let weights = groups().map(weigh).collect();
        let anchors = (0..rig.nodes.len()).map(|node| anchor(rig, evidence, node)).collect();
        Self { evidence, layout, weights, anchors, holds: evidence.holds() }
    }

    fn part(&self, rig: &Rig, group: &Group, weights: &Weights) -> Part {
        let pairing = Pairing::new(rig, self.evidence, &self.layout, group.nodes);
        let (mut cost, mut gradient) = (0.0, [0.0; MAX_COLUMNS]);
        let mut matrix = Box::new([[0.0; MAX_COLUMNS]; MAX_COLUMNS]);
        let count = pairing.columns.len();
        for (seen, sigma) in group.observations.iter().zip(&weights.sigmas_px) {
            let salience = if self.evidence.has_depth { seen.salience } else { 1.0 };
            let (whiten, share) = (sigma.recip(), weights.share * salience);
            let Some(linearised) = pairing.linearise(seen) else {
                cost += share * weights.loss.of(LOST_PX * whiten).0;
                continue;
            };
            let miss = whiten * linearised.miss;
            let (own_cost, weight) = weights.loss.of(miss.norm());
            cost += share * own_cost;
            let (mut along_x, mut along_y) = ([0.0; MAX_COLUMNS], [0.0; MAX_COLUMNS]);
            for row in 0..count {
                let slope = whiten * linearised.slopes[row];
                (along_x[row], along_y[row]) = (slope.x, slope.y);
                let weighted = slope * (share * weight);
                gradient[row] += weighted.dot(&miss);
                for ((sum, x), y) in matrix[row][..=row].iter_mut().zip(&along_x).zip(&along_y) {
                    *sum += weighted.x * x + weighted.y * y;
                }
            }
        }
        Part { cost, columns: pairing.columns, matrix, gradient }
    }

    fn normal_equations(&self, rig: &Rig) -> NormalEquations {
        let groups = self.evidence.groups.par_iter().zip(&self.weights);
        // Summed in order, so that the result does not depend on the threads.
        let parts: Vec<_> = groups.map(|(group, weights)| self.part(rig, group, weights)).collect();
        let len = self.layout.len;
        let (mut cost, mut matrix, mut gradient) =
            (0.0, CooMatrix::new(len, len), DVector::zeros(len));
        (0..len).for_each(|column| matrix.push(column, column, 0.0));
        for part in parts {
            cost += part.cost;
            for (i, &row) in part.columns.iter().enumerate() {
                gradient[row] += part.gradient[i];
                for (j, &column) in part.columns.iter().enumerate() {
                    matrix.push(row, column, part.matrix[i.max(j)][i.min(j)]);
                }
            }
        }
        let mut draw = |column: usize, off: f64, sigma: f64| {
            let stiffness = sigma.powi(-2);
            cost += stiffness * off * off;
            gradient[column] += stiffness * off;
            matrix.push(column, column, stiffness);
        };
        for ((node, terms), anchor) in rig.nodes.iter().zip(&self.layout.terms).zip(&self.anchors) {
            let Some(values) = node.terms else { continue };
            for &(term, column) in terms {
                draw(column, values[term] - anchor[term], SPREAD[term]);
            }
        }
        for hold in &self.holds {
            draw(self.layout.sheets[hold.sheet] + hold.part, rig.strain(hold), hold.sigma);
        }
        if let Some(column) = self.layout.print_scale {
            draw(column, rig.print_scale, PRINT_SPREAD);
        }
        NormalEquations { cost, matrix: CscMatrix::from(&matrix), gradient }
    }
}

/// A camera's own terms are drawn towards those of like cameras, and shared ones towards zero.
fn anchor(rig: &Rig, evidence: &Evidence, node: usize) -> [f64; TERMS] {
    let Some(own) = rig.nodes[node].terms else { return [0.0; TERMS] };
    let cameras = rig.nodes.iter().zip(&evidence.sensors);
    let like = cameras.filter(|(_, sensor)| sensor.kind() == evidence.sensors[node].kind());
    std::array::from_fn(|term| match rig.freedom.terms[term] {
        Sharing::Own => median(like.clone().filter_map(|(other, _)| Some(other.terms?[term]))),
        _ if term == FOCAL => own[term],
        _ => 0.0,
    })
}

/// How well the evidence fixes a fitted rig.
pub(crate) struct Precision<'a> {
    rig: &'a Rig,
    problem: Problem<'a>,
    factor: CscCholesky<f64>,
}

impl<'a> Precision<'a> {
    pub fn new(rig: &'a Rig, evidence: &'a Evidence) -> Option<Self> {
        /// Lets nearly singular equations be factored, without making the fit look surer.
        const TOKEN_DAMPING: f64 = 1e-14;
        let problem = Problem::new(rig, evidence, Start::Near);
        let factor = problem.normal_equations(rig).factor(TOKEN_DAMPING)?;
        Some(Self { rig, problem, factor })
    }

    /// The RMS error of where a camera's pixel lands in the node `other`, in that node's units.
    pub fn error(&self, camera: usize, pixel: RawPx, other: usize) -> Option<f64> {
        let Problem { evidence, layout, .. } = &self.problem;
        let pairing = Pairing::new(self.rig, evidence, layout, [camera, other]);
        let linearised = pairing.linearise(&Observation::new(pixel, pixel, 1.0))?;
        let mut slopes = DMatrix::zeros(layout.len, 2);
        for (&column, slope) in pairing.columns.iter().zip(linearised.slopes) {
            slopes[(column, 0)] += slope.x;
            slopes[(column, 1)] += slope.y;
        }
        Some(slopes.dot(&self.factor.solve(&slopes)).max(0.0).sqrt())
    }
}
