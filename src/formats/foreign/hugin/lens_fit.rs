//! Our lens nearest to Hugin's, whose polynomial has even powers that OpenCV's models lack.

use nalgebra::{DMatrix, DVector, Vector3};

use super::image::{Image, Mapping};
use crate::geometry::{Intrinsics, Lens, LensModel};

/// A model with no more terms is taken once it is this near.
const NEAR_ENOUGH_PX: f64 = 5e-4;
const FITTED_SAMPLES: usize = 48;
const CHECKED_SAMPLES: usize = 500;

/// A lens centred on (0, 0) that holds out to `reach_px`, and its greatest error.
pub(super) fn fit_lens(image: &Image, reach_px: f64) -> Option<(Intrinsics, f64)> {
    let max_angle = max_angle_rad(image, reach_px)?;
    let pinholes = [(0, 0), (1, 0), (2, 0), (3, 0), (2, 2), (3, 2), (3, 3)]
        .map(|terms| (LensModel::Pinhole, terms));
    let mut shapes = pinholes[..if max_angle < 1.5 { pinholes.len() } else { 0 }].to_vec();
    let at = if image.mapping == Mapping::Rectilinear { shapes.len() } else { 0 };
    shapes.splice(at..at, [(0, 0), (4, 0)].map(|terms| (LensModel::Fisheye, terms)));

    let ray = |angle: f64| Vector3::new(angle.sin(), 0.0, angle.cos());
    let mut best: Option<(Intrinsics, f64)> = None;
    for (model, terms) in shapes {
        for lens in candidates(image, max_angle, model, terms) {
            let angles =
                (1..=CHECKED_SAMPLES).map(|step| max_angle * step as f64 / CHECKED_SAMPLES as f64);
            let misses =
                angles.map(|angle| (lens.project(&ray(angle)).0.x - image.radius_px(angle)).abs());
            let error = misses.max_by(f64::total_cmp)?;
            let sees_all =
                || Lens::new(lens).is_ok_and(|lens| lens.project(&ray(0.98 * max_angle)).is_some());
            if error < best.map_or(f64::INFINITY, |(_, least)| least) && sees_all() {
                best = Some((lens, error));
            }
            if best.is_some_and(|(_, error)| error < NEAR_ENOUGH_PX) {
                return best;
            }
        }
    }
    best
}

/// The angle that lands at `reach_px`, or at which the lens turns back.
fn max_angle_rad(image: &Image, reach_px: f64) -> Option<f64> {
    // Even steps of the angle's logarithm serve a telescope as well as a fisheye.
    const GROWTH: f64 = 1.002;
    let angles = std::iter::successors(Some(1e-6), |angle| Some(angle * GROWTH));
    let goes_on = |&angle: &f64| {
        let radius = image.radius_px(angle / GROWTH);
        angle < image.mapping.max_angle_rad()
            && radius < reach_px
            && image.radius_px(angle) > radius
    };
    angles.take_while(goes_on).last()
}

/// Fits `radius = s P(s²) / Q(s²)` by linear least squares. Each round weights the samples by their
/// last error, which tends to the least greatest error, and gives a candidate.
fn candidates(
    image: &Image,
    max_angle: f64,
    model: LensModel,
    (above, below): (usize, usize),
) -> impl Iterator<Item = Intrinsics> {
    let undistorted =
        move |angle: f64| if model == LensModel::Pinhole { angle.tan() } else { angle };
    let (unit, unit_px) = (undistorted(max_angle), image.radius_px(max_angle));
    let sample = |step| {
        let angle = max_angle * step as f64 / FITTED_SAMPLES as f64;
        (undistorted(angle) / unit, image.radius_px(angle) / unit_px)
    };
    let samples: Vec<_> = (1..=FITTED_SAMPLES).map(sample).collect();
    let (mut weights, mut denominators) = ([1.0_f64; FITTED_SAMPLES], [1.0; FITTED_SAMPLES]);
    let rounds = (0..if above == 0 { 1 } else { 10 }).map_while(move |_| {
        let scale = |row: usize| weights[row].sqrt() / denominators[row];
        let matrix = DMatrix::from_fn(FITTED_SAMPLES, 1 + above + below, |row, column| {
            let (s, radius) = samples[row];
            let term = if column <= above {
                s.powi(2 * column as i32 + 1)
            } else {
                -radius * s.powi(2 * (column - above) as i32)
            };
            term * scale(row)
        });
        let wanted = DVector::from_fn(FITTED_SAMPLES, |row, _| samples[row].1 * scale(row));
        let (q, r) = matrix.qr().unpack();
        let solved = r.solve_upper_triangular(&q.tr_mul(&wanted))?;
        let (p, q) = solved.as_slice().split_at(1 + above);
        let at =
            |terms: &[f64], s: f64| terms.iter().rev().fold(0.0, |sum, term| sum * s * s + term);
        for (row, &(s, radius)) in samples.iter().enumerate() {
            denominators[row] = 1.0 + s * s * at(q, s);
            weights[row] *= (s * at(p, s) / denominators[row] - radius).abs() + 1e-12;
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);

        let mut lens = Intrinsics::ideal(model, p[0] * unit_px / unit, [0.0; 2]);
        let places: &[usize] = if model == LensModel::Pinhole { &[0, 1, 4] } else { &[0, 1, 2, 3] };
        for (power, (&place, term)) in (1..).zip(places.iter().zip(&p[1..])) {
            lens.distortion[place] = term / p[0] / unit.powi(2 * power);
        }
        for (power, (place, term)) in (1..).zip((5..).zip(q)) {
            lens.distortion[place] = term / unit.powi(2 * power);
        }
        Some(lens)
    });
    // The first round is plain least squares, and the later ones gain little on each other.
    rounds.step_by(3)
}
