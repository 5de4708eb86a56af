//! Levenberg-Marquardt over a lens and the board's pose in each view.
//!
//! No pose touches another, so each is eliminated by itself, and a step takes time in proportion
//! to the number of corners.

use nalgebra::{Isometry3, Matrix2x3, Matrix2x6, Matrix6, Point3, SMatrix, SVector};
use nalgebra::{Vector2, Vector3, Vector6};

use super::diagonal_px;
use crate::calibrate::board::Detection;
use crate::geometry::{Intrinsics, LensModel, RawPx};
use crate::least_squares::{Descent, Estimate, GiveUp, Tolerance};
use crate::size::Size;

/// fx, fy, cx, cy and five coefficients of distortion.
const UNKNOWNS: usize = 9;
type LensVector = SVector<f64, UNKNOWNS>;
type LensMatrix = SMatrix<f64, UNKNOWNS, UNKNOWNS>;
/// The step of the numerical derivatives.
const PROBE: f64 = 1e-6;
/// The angles from the axis at which a lens is checked for turning back.
const RISE_STEPS: usize = 128;
/// Steps are cheap, and fits are compared to a hundredth of their error, so each runs to its end.
const DESCENT: Descent = Descent {
    max_steps: 200,
    first_damping: 1e-4,
    stiffening: 5.0,
    eased: |damping| (0.2 * damping).max(1e-12),
    give_up: GiveUp::PastDamping(5e6),
    tolerance: Tolerance::FallBelow(1e-7),
    settling_damping: f64::INFINITY,
};

/// What a fit may vary.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub radial: usize,
    /// Keeps the polynomial rising out to the frame's corners.
    pub must_rise: bool,
}

impl Terms {
    pub fn radial(count: usize) -> Self {
        Self { radial: count, must_rise: false }
    }

    fn is_free(self, model: LensModel, unknown: usize) -> bool {
        match (model, unknown) {
            (_, 0..4) | (LensModel::Pinhole, 6 | 7) => true,
            (LensModel::Pinhole, 8) => self.radial >= 3,
            _ => unknown - 4 < self.radial,
        }
    }
}

#[derive(Clone)]
pub(super) struct Solution {
    pub lens: Intrinsics,
    /// From the board, measured in squares, to the camera.
    pub poses: Vec<Isometry3<f64>>,
}

impl Solution {
    /// The largest angle between the boards of two views.
    pub fn widest_tilt(&self) -> f64 {
        let normals = || self.poses.iter().map(|pose| pose * Vector3::z());
        normals().flat_map(|a| normals().map(move |b| a.angle(&b))).fold(0.0, f64::max)
    }
}

/// Each corner's pixel, and its place on the board in squares.
pub(super) type Corners = Vec<(RawPx, Point3<f64>)>;

pub(super) struct Problem {
    pub size: Size,
    pub views: Vec<Corners>,
}

/// The normal equations of the lens, and for each view those of its pose.
struct Normal {
    lens: LensMatrix,
    pull: LensVector,
    poses: Vec<PoseNormal>,
}

#[derive(Default)]
struct PoseNormal {
    own: Matrix6<f64>,
    with_lens: SMatrix<f64, 6, UNKNOWNS>,
    pull: Vector6<f64>,
}

fn moved(lens: &Intrinsics, step: &LensVector) -> Intrinsics {
    let mut lens = *lens;
    let values = lens.focal_px.iter_mut().chain(&mut lens.center_px).chain(&mut lens.distortion);
    values.zip(step.iter()).for_each(|(value, step)| *value += step);
    lens
}

fn miss(lens: &Intrinsics, ray: &Vector3<f64>, seen: RawPx) -> Vector2<f64> {
    let (pixel, _) = lens.project(ray);
    Vector2::new(pixel.x - seen.x, pixel.y - seen.y)
}

fn misses_px(
    lens: &Intrinsics,
    pose: &Isometry3<f64>,
    view: &Corners,
) -> impl Iterator<Item = f64> {
    view.iter().map(move |(seen, place)| miss(lens, &(pose * place).coords, *seen).norm())
}

/// NaN if a corner lies behind a pinhole.
pub(super) fn pose_rms_px(lens: &Intrinsics, pose: &Isometry3<f64>, view: &Corners) -> f64 {
    (misses_px(lens, pose, view).map(|px| px * px).sum::<f64>() / view.len() as f64).sqrt()
}

impl Problem {
    pub fn new(size: Size, views: Vec<&Detection>) -> Self {
        let corners = |view: &Detection| {
            let in_squares = |[x, y]: [f64; 2]| Point3::new(x, y, 0.0) / view.board.square_mm();
            view.corners.iter().map(|&(pixel, mm)| (pixel, in_squares(mm))).collect()
        };
        Self { size, views: views.into_iter().map(corners).collect() }
    }

    /// A miss beyond this is more than noise, and its pull stops growing.
    pub fn stray_px(&self) -> f64 {
        /// The corners of a larger picture are blurred over more pixels.
        const DIAGONAL_IN_STRAYS: f64 = 2000.0;
        /// Several times a sharp corner's noise, however small the picture.
        const MIN_STRAY_PX: f64 = 1.0;
        (diagonal_px(self.size) / DIAGONAL_IN_STRAYS).max(MIN_STRAY_PX)
    }

    pub fn view_rms_px(&self, Solution { lens, poses }: &Solution) -> Vec<f64> {
        poses.iter().zip(&self.views).map(|(pose, view)| pose_rms_px(lens, pose, view)).collect()
    }

    pub fn rms_px(&self, solution: &Solution) -> f64 {
        let count = self.misses_px(solution).count();
        (self.misses_px(solution).map(|px| px * px).sum::<f64>() / count as f64).sqrt()
    }

    fn misses_px(&self, Solution { lens, poses }: &Solution) -> impl Iterator<Item = f64> {
        poses.iter().zip(&self.views).flat_map(move |(pose, view)| misses_px(lens, pose, view))
    }

    /// Whether the polynomial peaks short of the frame's farthest corner.
    pub fn turns_back(&self, lens: &Intrinsics) -> bool {
        self.sags(lens, 0.0).iter().any(|&sag| sag > 0.0)
    }

    /// By how much the radius grows more slowly than `least_slope` times an ideal fisheye's, at
    /// each angle that has not yet reached the frame's farthest corner.
    fn sags(&self, lens: &Intrinsics, least_slope: f64) -> [f64; RISE_STEPS] {
        /// Leaves room for the tangential terms.
        const CORNER_MARGIN: f64 = 1.02;
        /// Just short of a right angle, where a pinhole's radius has no end.
        const LAST_PINHOLE_RAD: f64 = 1.5;
        /// Just short of straight behind.
        const LAST_FISHEYE_RAD: f64 = 3.1;
        /// A sag fades out towards the corner, so that the cost has no step there.
        const FADE_RATE: f64 = 10.0;
        let sides = [self.size.width, self.size.height];
        let [x, y] = [0, 1].map(|axis| {
            lens.center_px[axis].max(sides[axis] as f64 - lens.center_px[axis])
                / lens.focal_px[axis]
        });
        let needed = CORNER_MARGIN * x.hypot(y);
        let mut radial = Intrinsics {
            distortion: lens.distortion,
            ..Intrinsics::ideal(lens.model, 1.0, [0.0; 2])
        };
        let last_angle = match lens.model {
            LensModel::Pinhole => {
                radial.distortion[2..4].fill(0.0);
                LAST_PINHOLE_RAD
            }
            LensModel::Fisheye => LAST_FISHEYE_RAD,
        };
        let step = last_angle / RISE_STEPS as f64;
        let (mut radius, mut farthest) = (0.0, 0.0_f64);
        std::array::from_fn(|at| {
            let (sin, cos) = ((at + 1) as f64 * step).sin_cos();
            let next = radial.project(&Vector3::new(sin, 0.0, cos)).0.x;
            let slope = (next - radius) / step;
            (radius, farthest) = (next, farthest.max(next));
            (least_slope - slope).min(FADE_RATE * (needed - farthest)).max(0.0)
        })
    }

    /// What `must_rise` adds to the misses, as if in pixels.
    fn penalties(&self, lens: &Intrinsics, terms: Terms) -> [f64; RISE_STEPS] {
        /// Heavy enough to outweigh the few corners that pull the other way.
        const SAG_WEIGHT_STRAYS: f64 = 10.0;
        /// A penalty is never met in full, so it aims well above a slope of zero.
        const MIN_SLOPE: f64 = 0.25;
        let weight = if terms.must_rise { SAG_WEIGHT_STRAYS * self.stray_px() } else { 0.0 };
        self.sags(lens, MIN_SLOPE).map(|sag| weight * sag)
    }

    /// Huber's.
    fn cost(&self, solution: &Solution, terms: Terms) -> f64 {
        let bend = self.stray_px();
        let loss = |px: f64| if px < bend { px * px } else { bend * (2.0 * px - bend) };
        self.misses_px(solution).map(loss).sum::<f64>()
            + self.penalties(&solution.lens, terms).iter().map(|px| px * px).sum::<f64>()
    }

    fn linearise(&self, Solution { lens, poses }: &Solution, terms: Terms) -> Normal {
        let probes: [Intrinsics; UNKNOWNS] = std::array::from_fn(|unknown| {
            let by = if terms.is_free(lens.model, unknown) { PROBE } else { 0.0 };
            moved(lens, &LensVector::from_fn(|row, _| if row == unknown { by } else { 0.0 }))
        });
        let mut normal =
            Normal { lens: LensMatrix::zeros(), pull: LensVector::zeros(), poses: Vec::new() };
        let bend = self.stray_px();
        for (pose, view) in poses.iter().zip(&self.views) {
            let mut block = PoseNormal::default();
            for &(seen, place) in view {
                let ray = (pose * place).coords;
                let here = miss(lens, &ray, seen);
                let slope = |lens, ray: Vector3<f64>| (miss(lens, &ray, seen) - here) / PROBE;
                let by_lens = SMatrix::<f64, 2, UNKNOWNS>::from_columns(
                    &probes.each_ref().map(|probe| slope(probe, ray)),
                );
                let by_ray = Matrix2x3::from_columns(
                    &[0, 1, 2].map(|axis| slope(lens, ray + Vector3::ith(axis, PROBE))),
                );
                // A pose shifts, and turns about the board's own origin.
                let by_turn = by_ray * -(pose * place.coords).cross_matrix();
                let by_pose = Matrix2x6::from_fn(|row, column| match column {
                    0..3 => by_ray[(row, column)],
                    _ => by_turn[(row, column - 3)],
                });
                let weight = (bend / here.norm()).min(1.0);
                let (lens_rows, pose_rows) =
                    (by_lens.transpose() * weight, by_pose.transpose() * weight);
                normal.lens += lens_rows * by_lens;
                normal.pull -= lens_rows * here;
                block.own += pose_rows * by_pose;
                block.with_lens += pose_rows * by_lens;
                block.pull -= pose_rows * here;
            }
            normal.poses.push(block);
        }
        let probed = probes.map(|probe| self.penalties(&probe, terms));
        for (at, here) in self.penalties(lens, terms).into_iter().enumerate() {
            let row = LensVector::from_fn(|unknown, _| (probed[unknown][at] - here) / PROBE);
            normal.lens += row * row.transpose();
            normal.pull -= row * here;
        }
        for fixed in (0..UNKNOWNS).filter(|&unknown| !terms.is_free(lens.model, unknown)) {
            normal.lens[(fixed, fixed)] = 1.0;
        }
        normal
    }

    /// The nearest minimum downhill of `start`.
    pub fn refine(&self, start: &Solution, terms: Terms) -> Solution {
        let estimate = |solution: Solution| {
            let cost = self.cost(&solution, terms);
            Estimate::new(solution, cost)
        };
        let linearise = |at: &Solution| self.linearise(at, terms);
        let step =
            |from: &Solution, normal: &Normal, damping| normal.step(from, damping).map(estimate);
        DESCENT.minimise(estimate(start.clone()), linearise, step).value
    }

    /// The standard error of fx; infinite if the views leave it open.
    pub fn focal_error_px(&self, solution: &Solution) -> f64 {
        let reduced = self.linearise(solution, Terms::radial(2)).without_poses(0.0);
        let variance = reduced.and_then(|(lens, ..)| Some(lens.cholesky()?.inverse()[(0, 0)]));
        variance.map_or(f64::INFINITY, |variance| self.rms_px(solution) * (0.5 * variance).sqrt())
    }
}

impl Normal {
    /// The lens's equations with every pose eliminated, and the inverse of each pose's own.
    fn without_poses(&self, damping: f64) -> Option<(LensMatrix, LensVector, Vec<Matrix6<f64>>)> {
        let mut lens = self.lens + LensMatrix::from_diagonal(&(self.lens.diagonal() * damping));
        let (mut pull, mut inverses) = (self.pull, Vec::new());
        for PoseNormal { own, with_lens, pull: pose_pull } in &self.poses {
            let inverse =
                (own + Matrix6::from_diagonal(&(own.diagonal() * damping))).cholesky()?.inverse();
            let carried = with_lens.transpose() * inverse;
            lens -= carried * with_lens;
            pull -= carried * pose_pull;
            inverses.push(inverse);
        }
        Some((lens, pull, inverses))
    }

    fn step(&self, from: &Solution, damping: f64) -> Option<Solution> {
        let (lens, pull, inverses) = self.without_poses(damping)?;
        let lens_step = lens.cholesky()?.solve(&pull);
        let poses =
            from.poses.iter().zip(&self.poses).zip(inverses).map(|((pose, block), inverse)| {
                let step = inverse * (block.pull - block.with_lens * lens_step);
                let step = Isometry3::new(step.xyz(), step.fixed_rows::<3>(3).into());
                Isometry3::from_parts(
                    step.translation * pose.translation,
                    step.rotation * pose.rotation,
                )
            });
        let lens = moved(&from.lens, &lens_step);
        lens.focal_px
            .iter()
            .all(|&focal| focal > 0.0)
            .then(|| Solution { lens, poses: poses.collect() })
    }
}
