//! Moves some cameras of a calibration until the matches close, and holds the rest.

use nalgebra::{DMatrix, DVector, Matrix2xX, Matrix3, Vector2, Vector3};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};
use rayon::prelude::*;

use super::motion::{Direction, Kind};
use super::ties::{errors_px, gaps};
use crate::calibrate::adjust::{Group, Sensor};
use crate::calibrate::drift::across;
use crate::calibrate::statistics::{median, trimmed_mean};
use crate::geometry::{Camera, Canvas, RawPx};

/// Each overlap is cut into this many regions, and each is predicted from the others.
const FOLDS: usize = 4;
/// The matches that the trials use, over all overlaps, and the bounds for one overlap.
const TRIAL_MATCHES: usize = 3000;
const TRIAL_MATCHES_EACH: [usize; 2] = [16, 400];
/// A freer kind of movement must lower the error by this factor.
const GAIN: f64 = 1.08;
/// Neighbouring matches share their errors, so an overlap never counts for more than this many.
const MAX_INDEPENDENT_MATCHES: f64 = 60.0;
/// No match is trusted beyond this, however well it fits.
const MIN_NOISE_PX: f64 = 0.01;
/// Enough for the knee to follow a large bump down to the noise.
const MAX_STEPS: usize = 15;
/// A step this short is well below the least noise.
const SETTLED_PX: f64 = 2e-3;
/// The step of the derivatives, in units of a direction.
const PROBE: f64 = 1e-3;

pub(super) struct Problem<'a> {
    pub canvas: &'a Canvas,
    pub cameras: &'a [Camera],
    /// In rising order.
    pub moved: &'a [usize],
}

pub(super) struct Fit {
    pub kind: Kind,
    pub cameras: Vec<Camera>,
    pub held_out_px: f64,
    /// For each moved camera, how much its corners depend on which matches are used.
    pub wobbles_px: Vec<f64>,
}

/// A kind of movement, made ready for the cameras of a problem.
struct Unknowns<'a> {
    problem: &'a Problem<'a>,
    /// For each moved camera.
    directions: Vec<Vec<Direction>>,
    freedoms: usize,
    /// About how far the cameras have moved.
    bump_px: f64,
}

impl Problem<'_> {
    /// The simplest of `kinds` that predicts matches left out of the fit about as well as any.
    pub fn best_fit(&self, kinds: &[Kind], groups: &[Group]) -> Option<Fit> {
        /// High, since a turn moves only part of an overlap far; but below false matches.
        const BUMP_QUANTILE: f64 = 0.75;
        /// Keeps the prior from pinning a camera whose seams look closed.
        const MIN_BUMP_PX: f64 = 0.1;
        /// Among kinds that all fit almost exactly, this lets the simplest win.
        const NEGLIGIBLE_NOISE_SHARE: f64 = 0.2;
        let pulls = |group: &&Group| group.nodes.iter().any(|it| self.place(*it).is_some());
        let groups: Vec<_> = groups.iter().filter(pulls).cloned().collect();
        let bump_px = groups.iter().map(|it| gaps(self.cameras, it).quantile_px(BUMP_QUANTILE));
        let bump_px = bump_px.fold(MIN_BUMP_PX, f64::max);
        let [least, most] = TRIAL_MATCHES_EACH;
        let each = (TRIAL_MATCHES / groups.len().max(1)).clamp(least, most);
        let mut few = groups.clone();
        for group in &mut few {
            group.sort_along_overlap();
            group.observations = group.sample(each).copied().collect();
        }
        let trial = |&kind: &Kind| {
            let directions = |&camera: &usize| kind.directions(self.canvas, &self.cameras[camera]);
            let directions = self.moved.iter().map(directions).collect();
            let unknowns =
                Unknowns { problem: self, directions, freedoms: kind.freedoms(), bump_px };
            let (amounts, fit) = unknowns.trial(kind, &few)?;
            log::debug!("{}: {:.3} px held out", kind.name, fit.held_out_px);
            Some((fit, unknowns, amounts))
        };
        let trials: Vec<_> = kinds.par_iter().filter_map(trial).collect();
        let cost = |fit: &Fit| {
            (fit.held_out_px + NEGLIGIBLE_NOISE_SHARE * MIN_NOISE_PX) * GAIN.powf(fit.kind.risk())
        };
        let (fit, unknowns, amounts) =
            trials.into_iter().min_by(|a, b| cost(&a.0).total_cmp(&cost(&b.0)))?;
        Some(Fit { cameras: unknowns.cameras(&unknowns.descend(amounts, &groups)?)?, ..fit })
    }

    fn place(&self, camera: usize) -> Option<usize> {
        self.moved.binary_search(&camera).ok()
    }
}

impl Unknowns<'_> {
    fn trial(&self, kind: Kind, groups: &[Group]) -> Option<(DVector<f64>, Fit)> {
        let amounts =
            self.descend(DVector::zeros(self.directions.len() * self.freedoms), groups)?;
        let cameras = self.cameras(&amounts)?;
        let (mut unseen_px, mut refits) = (vec![Vec::new(); groups.len()], Vec::new());
        for fold in 0..FOLDS {
            let mut fitted = groups.to_vec();
            let hold_out = |(index, group): (usize, &mut Group)| {
                let (region, len) = ((fold + index) % FOLDS, group.observations.len());
                let run =
                    group.observations.drain(region * len / FOLDS..(region + 1) * len / FOLDS);
                Group { observations: run.collect(), ..group.clone() }
            };
            let held_out: Vec<_> = fitted.iter_mut().enumerate().map(hold_out).collect();
            let refit = self.cameras(&self.descend(amounts.clone(), &fitted)?)?;
            for (errors, group) in unseen_px.iter_mut().zip(&held_out) {
                errors.extend(errors_px(&refit, group));
            }
            refits.push(refit);
        }
        let wobble_px = |&camera: &usize| {
            median(
                refits
                    .iter()
                    .map(|refit| shift_px(self.problem.canvas, [&cameras[camera], &refit[camera]])),
            )
        };
        let wobbles_px = self.problem.moved.iter().map(wobble_px).collect();
        let held_out_px =
            unseen_px.into_iter().map(trimmed_mean).sum::<f64>() / groups.len() as f64;
        Some((amounts, Fit { kind, cameras, held_out_px, wobbles_px }))
    }

    fn cameras(&self, amounts: &DVector<f64>) -> Option<Vec<Camera>> {
        let mut cameras = self.problem.cameras.to_vec();
        let own_amounts = amounts.as_slice().chunks(self.freedoms);
        for ((&camera, directions), amounts) in
            self.problem.moved.iter().zip(&self.directions).zip(own_amounts)
        {
            let terms = directions.iter().zip(amounts).map(|(it, amount)| it.generator * *amount);
            cameras[camera] = cameras[camera].moved(&exponential(&terms.sum())).ok()?;
        }
        Some(cameras)
    }

    /// Gauss-Newton with Cauchy's loss, whose knee follows each overlap's error down.
    fn descend(&self, mut amounts: DVector<f64>, groups: &[Group]) -> Option<DVector<f64>> {
        /// Keeps most of an overlap's matches, and lets go of false ones.
        const KNEE_MEDIANS: f64 = 2.0;
        for _ in 0..MAX_STEPS {
            let cameras = self.cameras(&amounts)?;
            let typical_px = |group| median(errors_px(&cameras, group)).max(MIN_NOISE_PX);
            let typical_px: Vec<_> = groups.iter().map(typical_px).collect();
            let noise_px = median(typical_px.iter().copied());
            let mut matrix = CooMatrix::new(amounts.len(), amounts.len());
            let mut gradient = DVector::zeros(amounts.len());
            for (column, direction) in self.directions.iter().flatten().enumerate() {
                let stiffness = (direction.spread * self.bump_px).powi(-2);
                matrix.push(column, column, stiffness);
                gradient[column] = stiffness * amounts[column];
            }
            for (group, typical_px) in groups.iter().zip(typical_px) {
                let (columns, normal, pull) =
                    self.part(&cameras, group, noise_px, KNEE_MEDIANS * typical_px);
                for (i, &row) in columns.iter().enumerate() {
                    gradient[row] += pull[i];
                    columns
                        .iter()
                        .enumerate()
                        .for_each(|(j, &it)| matrix.push(row, it, normal[(i, j)]));
                }
            }
            let step = CscCholesky::factor(&CscMatrix::from(&matrix)).ok()?.solve(&gradient);
            amounts -= step.column(0);
            if step.amax() < SETTLED_PX {
                break;
            }
        }
        Some(amounts)
    }

    /// The columns that a group bears on, and its part of the normal equations.
    fn part(
        &self,
        cameras: &[Camera],
        group: &Group,
        noise_px: f64,
        knee_px: f64,
    ) -> (Vec<usize>, DMatrix<f64>, DVector<f64>) {
        let (mut columns, mut nudges) = (Vec::new(), Vec::new());
        for (camera, probe) in group.nodes.into_iter().zip([PROBE, -PROBE]) {
            if let Some(place) = self.problem.place(camera) {
                columns.extend(place * self.freedoms..(place + 1) * self.freedoms);
                nudges.extend(self.directions[place].iter().map(|it| it.generator * probe));
            }
        }
        let [from, to] = group.nodes.map(|camera| &cameras[camera]);
        let land = |ray: Vector3<f64>| to.pixel(&ray).map(|at| Vector2::new(at.x, at.y));
        let share = (MAX_INDEPENDENT_MATCHES / group.observations.len() as f64).min(1.0);
        let mut slopes = Matrix2xX::zeros(columns.len());
        let mut normal = DMatrix::zeros(columns.len(), columns.len());
        let mut pull = DVector::zeros(columns.len());
        for seen in &group.observations {
            let Some((ray, at)) = from.rig_ray(seen.from).and_then(|ray| Some((ray, land(ray)?)))
            else {
                continue;
            };
            for (mut slope, nudge) in slopes.column_iter_mut().zip(&nudges) {
                slope.copy_from(&((land(ray + nudge * ray).unwrap_or(at) - at) / PROBE));
            }
            let miss = at - Vector2::new(seen.to.x, seen.to.y);
            let variance = 0.5 * (noise_px * noise_px + seen.sigma_px * seen.sigma_px);
            let weight = share / variance / (1.0 + miss.norm_squared() / (knee_px * knee_px));
            normal.gemm_tr(weight, &slopes, &slopes, 1.0);
            pull.gemv_tr(weight, &slopes, &miss, 1.0);
        }
        (columns, normal, pull)
    }
}

/// By its series, since the entries differ so much in scale that norms say nothing of convergence.
fn exponential(generator: &Matrix3<f64>) -> Matrix3<f64> {
    /// Reaches an `f64`'s precision for turns of up to a radian.
    const SERIES_TERMS: i32 = 20;
    let identity = Matrix3::identity();
    (1..=SERIES_TERMS)
        .rev()
        .fold(identity, |rest, term| identity + generator * rest / f64::from(term))
}

/// The furthest that any of a camera's pixels on the canvas moves, from one pose to another.
pub(super) fn shift_px(canvas: &Canvas, poses: [&Camera; 2]) -> f64 {
    /// Along each side; a movement is smooth, so few places find its largest.
    const SURVEY: usize = 9;
    let moved = |pixel: RawPx| Some(across(canvas, poses, pixel)?.distance(pixel));
    Sensor::of(poses[0]).grid(SURVEY).filter_map(moved).fold(0.0, f64::max)
}
