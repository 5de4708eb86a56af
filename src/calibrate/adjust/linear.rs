//! Poses from pairs of rays in closed form: the adjustment's starting points.

use nalgebra::{Complex, Matrix2, Matrix3, SMatrix, SVector, Vector2, Vector3};

use super::Model;

pub(in crate::calibrate) type RayPair = [Vector3<f64>; 2];

/// Points that stray from a line by less than this share of their length lie on it.
const MIN_OFF_LINE_SHARE: f64 = 0.01;

/// The pose that takes each pair's first ray to its second; `None` if they do not fix one.
pub(in crate::calibrate) fn fit_rays(model: Model, pairs: &[RayPair]) -> Option<Matrix3<f64>> {
    /// A pose with less is singular but for rounding.
    const MIN_DETERMINANT: f64 = 1e-12;
    let spread = |side: usize| {
        let rays: Vec<_> = pairs.iter().map(|pair| pair[side]).collect();
        off_line_share(&rays, model == Model::Homography) > MIN_OFF_LINE_SHARE
    };
    let needs_area = model.least_points() > 2;
    if pairs.len() < model.least_points() || (needs_area && !(spread(0) && spread(1))) {
        return None;
    }
    let pose = match model {
        Model::Rotation => rotation(pairs),
        Model::Homography => homography(pairs),
        _ => planar(model, pairs),
    }?;
    (pose.iter().all(|value| value.is_finite()) && pose.determinant().abs() > MIN_DETERMINANT)
        .then_some(pose)
}

/// How far rays stray from one line, as a share of their spread along it. With `but_one`, the
/// least such share when any one ray is left out.
pub(in crate::calibrate) fn off_line_share(rays: &[Vector3<f64>], but_one: bool) -> f64 {
    /// Rays that spread less are one ray but for rounding.
    const MIN_SPREAD: f64 = 1e-14;
    let share = |moments: Matrix3<f64>| {
        let mut spreads: [f64; 3] = moments.symmetric_eigenvalues().into();
        spreads.sort_by(f64::total_cmp);
        if spreads[1] > MIN_SPREAD { (spreads[0].max(0.0) / spreads[1]).sqrt() } else { 0.0 }
    };
    let all: Matrix3<f64> = rays.iter().map(moment).sum();
    if !all.iter().all(|value| value.is_finite()) {
        return 0.0;
    }
    let left_out = rays.iter().filter(|_| but_one).map(|ray| share(all - moment(ray)));
    left_out.fold(share(all), f64::min)
}

fn moment(ray: &Vector3<f64>) -> Matrix3<f64> {
    ray * ray.transpose() / ray.norm_squared()
}

fn rotation(pairs: &[RayPair]) -> Option<Matrix3<f64>> {
    /// Far more than a sound matrix needs; it ends the work on one that is not.
    const MAX_SVD_STEPS: usize = 200;
    /// With less, the rays are all one, and leave the turn about it open.
    const MIN_SINGULAR_VALUE: f64 = 1e-9;
    let products = pairs.iter().map(|[from, to]| to.normalize() * from.normalize().transpose());
    let svd = products.sum::<Matrix3<f64>>().try_svd(true, true, f64::EPSILON, MAX_SVD_STEPS)?;
    let (u, v_t) = (svd.u?, svd.v_t?);
    let unmirror = Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (u * v_t).determinant()));
    (svd.singular_values[1] > MIN_SINGULAR_VALUE).then(|| u * unmirror * v_t)
}

/// The direct linear transform, on rays so that it holds past 90°.
fn homography(pairs: &[RayPair]) -> Option<Matrix3<f64>> {
    /// Far more than a sound matrix needs; it ends the work on one that is not.
    const MAX_EIGEN_STEPS: usize = 500;
    /// Not all, since a few false matches may fall on the wrong side.
    const MOSTLY_AHEAD_SHARE: f64 = 0.9;
    /// The same, where the solution came out with the opposite sign.
    const MOSTLY_BEHIND_SHARE: f64 = 0.1;
    let root = |side: usize| {
        let moments: Matrix3<f64> = pairs.iter().map(|pair| moment(&pair[side])).sum();
        Some(moments.cholesky()?.l())
    };
    let (from_root, to_root) = (root(0)?, root(1)?);
    let (whiten_from, whiten_to) = (from_root.try_inverse()?, to_root.try_inverse()?);
    let mut normal = SMatrix::<f64, 9, 9>::zeros();
    for [from, to] in pairs {
        let (from, to) = ((whiten_from * from).normalize(), (whiten_to * to).normalize());
        for cross in to.cross_matrix().row_iter() {
            let row = SVector::<f64, 9>::from_fn(|entry, _| cross[entry / 3] * from[entry % 3]);
            normal += row * row.transpose();
        }
    }
    let eigen = normal.try_symmetric_eigen(f64::EPSILON, MAX_EIGEN_STEPS)?;
    let entries = eigen.eigenvectors.column(eigen.eigenvalues.imin());
    let pose = to_root * Matrix3::from_fn(|row, column| entries[3 * row + column]) * whiten_from;
    let ahead = pairs.iter().filter(|[from, to]| (pose * from).dot(to) > 0.0).count();
    // Points on both sides of the horizon cannot be one view of a plane.
    let sign = match ahead as f64 / pairs.len() as f64 {
        MOSTLY_AHEAD_SHARE.. => 1.0,
        ..=MOSTLY_BEHIND_SHARE => -1.0,
        _ => return None,
    };
    Some(pose * sign / pose.determinant().abs().cbrt())
}

fn planar(model: Model, pairs: &[RayPair]) -> Option<Matrix3<f64>> {
    let ahead = pairs.iter().filter(|pair| pair.iter().all(|ray| ray.z > 0.0));
    let points: Vec<_> = ahead.map(|pair| pair.map(|ray| ray.xy() / ray.z)).collect();
    let [from_mean, to_mean] = [0, 1]
        .map(|side| points.iter().map(|it| it[side]).sum::<Vector2<f64>>() / points.len() as f64);
    let moments = |side: usize, mean: Vector2<f64>| -> Matrix2<f64> {
        points.iter().map(|it| (it[side] - mean) * (it[0] - from_mean).transpose()).sum()
    };
    let (own, cross) = (moments(0, from_mean), moments(1, to_mean));
    let linear = match model {
        Model::Translation => Matrix2::identity(),
        Model::Similarity => {
            let turn = Complex::new(cross.trace(), cross.m21 - cross.m12) / own.trace();
            Matrix2::new(turn.re, -turn.im, turn.im, turn.re)
        }
        _ => cross * own.try_inverse()?,
    };
    let mut pose = linear.to_homogeneous();
    pose.set_column(2, &(to_mean - linear * from_mean).push(1.0));
    Some(pose)
}
