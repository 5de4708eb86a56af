//! A first lens and first poses, from nothing but the corners.
//!
//! An ideal fisheye has one unknown, its focal length, and is near enough to every real lens. For
//! each guess of it the corners become rays, and rays give a pose in closed form, behind the camera too.

use nalgebra::{Isometry3, Matrix3, Rotation3, SMatrix, SVector, Vector3};

use super::diagonal_px;
use super::fit::{Corners, Problem, Solution, Terms, pose_rms_px};
use crate::geometry::{Intrinsics, Lens, LensModel};

/// Focal lengths are tried from a tenth of the diagonal up, each this much above the last.
const FOCAL_RATIO: f64 = 1.2;
/// They end at nearly thirty diagonals, past any likely lens.
const FOCAL_GUESSES: i32 = 32;

/// A fisheye with one radial term.
pub(super) fn rough_fisheye(problem: &Problem) -> Option<Solution> {
    /// Shorter than that of a fisheye which sees all round.
    const FIRST_FOCAL_DIAGONALS: f64 = 0.1;
    /// About a corner's noise, below which a view earns no more credit.
    const NOISE_PX: f64 = 0.1;
    let middle = [problem.size.width, problem.size.height].map(|side| 0.5 * (side as f64 - 1.0));
    let guesses = (0..FOCAL_GUESSES).filter_map(|guess| {
        let focal_px = FIRST_FOCAL_DIAGONALS * diagonal_px(problem.size) * FOCAL_RATIO.powi(guess);
        let lens = Lens::new(Intrinsics::ideal(LensModel::Fisheye, focal_px, middle)).ok()?;
        let poses = problem.views.iter().map(|view| pose(&lens, view)).collect::<Option<_>>()?;
        let solution = Solution { lens: *lens.intrinsics(), poses };
        // A sum of logarithms, so that no one view decides.
        let score: f64 = problem.view_rms_px(&solution).iter().map(|px| (px + NOISE_PX).ln()).sum();
        score.is_finite().then_some((score, solution))
    });
    let (_, best) = guesses.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut solution = problem.refine(&best, Terms::radial(1));

    // A small board looks much the same tilted the other way, and may have settled so.
    let lens = Lens::new(solution.lens).ok()?;
    for (settled, view) in solution.poses.iter_mut().zip(&problem.views) {
        let error = |pose: &Isometry3<f64>| pose_rms_px(lens.intrinsics(), pose, view);
        *settled =
            pose(&lens, view).filter(|anew| error(anew) < error(settled)).unwrap_or(*settled);
    }
    Some(solution)
}

/// From the homography between the board and the corners' rays.
fn pose(lens: &Lens, view: &Corners) -> Option<Isometry3<f64>> {
    let middle =
        view.iter().map(|(_, place)| place.coords).sum::<Vector3<f64>>() / view.len() as f64;
    let mut normal = SMatrix::<f64, 9, 9>::zeros();
    let mut mean_ray = Vector3::zeros();
    for (pixel, place) in view {
        let ray = lens.unproject(*pixel)?.normalize();
        let place = place.coords - middle + Vector3::z();
        let across = ray.cross_matrix();
        let rows = SMatrix::<f64, 3, 9>::from_fn(|row, at| across[(row, at % 3)] * place[at / 3]);
        normal += rows.transpose() * rows;
        mean_ray += ray;
    }
    // Holding the middle of the board at a distance of about 1 fixes the scale and the sign.
    let ahead = mean_ray.normalize();
    let depth = SVector::<f64, 9>::from_fn(|at, _| if at < 6 { 0.0 } else { ahead[at - 6] });
    let homography = (normal + depth * depth.transpose()).cholesky()?.solve(&depth);
    let [x, y, origin] = [0, 3, 6].map(|at| homography.fixed_rows::<3>(at).into_owned());
    let scale = 2.0 / (x.norm() + y.norm());
    // The nearest axes at right angles lie to either side of the same bisector.
    let (x, y) = (x.normalize(), y.normalize());
    let (sum, difference) = ((x + y).normalize(), (x - y).normalize());
    let (x, y) = ((sum + difference).normalize(), (sum - difference).normalize());
    let rotation = Rotation3::from_matrix_unchecked(Matrix3::from_columns(&[x, y, x.cross(&y)]));
    Some(Isometry3::from_parts((origin * scale - rotation * middle).into(), rotation.into()))
}
