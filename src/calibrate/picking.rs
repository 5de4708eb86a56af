//! Help for a person who focuses a camera or picks points.

use nalgebra::{Matrix2, Vector2};

use super::adjust::{Evidence, Model, Observation, Search, Sensor, choose};
use super::picture::Picture;
use crate::frame::{Family, FrameView};
use crate::geometry::{Lens, RawPx};
use crate::size::Size;

/// A sample of the rows is enough, and keeps up with a live picture.
const SHARPNESS_ROWS: usize = 120;
/// A corner is judged by the slopes within this many pixels.
const WINDOW_PX: i32 = 5;
/// Of the weaker direction: against the stronger one, and against the noise.
const MIN_ROUNDNESS: f64 = 0.08;
const MIN_SIGMAS: f64 = 1.5;

/// The RMS slope of brightness, as a percentage of its mean. It peaks at the best focus, and
/// compares only pictures of one scene.
pub(crate) fn sharpness(frame: &FrameView) -> f64 {
    let (Size { width, height }, format) = (frame.spec().size(), frame.spec().format());
    let channel = &format.components()[usize::from(format.family() == Family::Rgb)];
    let level = |x, y| f64::from(frame.sample(channel, x, y));
    let (mut squares, mut sum, mut count) = (0.0, 0.0, 0.0);
    // Across two pixels, a colour mosaic's pattern cancels.
    for y in (2..height).step_by(height.div_ceil(SHARPNESS_ROWS)) {
        for x in 2..width {
            let here = level(x, y);
            squares += (here - level(x - 2, y)).powi(2) + (here - level(x, y - 2)).powi(2);
            (sum, count) = (sum + here, count + 1.0);
        }
    }
    if sum > 0.0 { 100.0 * (squares * count).sqrt() / sum } else { 0.0 }
}

/// The nearest clear corner within `radius_px`, to a fraction of a pixel.
pub(crate) fn nearest_corner(picture: &Picture, near: RawPx, radius_px: u8) -> Option<RawPx> {
    /// Well within the window, so that no corner falls between two starts.
    const START_SPACING_PX: usize = 2;
    /// A clear corner settles in a few.
    const MAX_ROUNDS: usize = 10;
    /// Far finer than anyone clicks.
    const SETTLED_PX: f64 = 0.01;
    let (near, radius) = (Vector2::new(near.x, near.y), i32::from(radius_px));
    let least = (MIN_SIGMAS * f64::from(picture.noise())).powi(2);
    let offsets = (-radius..=radius).step_by(START_SPACING_PX);
    let offsets = offsets.clone().flat_map(|y| offsets.clone().map(move |x| Vector2::new(x, y)));
    let corners = offsets.filter_map(|offset| {
        let mut at = near + offset.cast();
        for _ in 0..MAX_ROUNDS {
            let before = at;
            at = where_edges_meet(picture, before, least)?;
            if (at - before).norm() < SETTLED_PX {
                return Some(at);
            }
        }
        None
    });
    let away = |at: &Vector2<f64>| (at - near).norm();
    let nearest = corners.min_by(|a, b| away(a).total_cmp(&away(b)))?;
    (away(&nearest) <= radius.into()).then(|| RawPx::new(nearest.x, nearest.y))
}

/// Förstner's step: the point nearest to the lines along all edges around `at`. `None` unless
/// they run in two directions, each with a mean square slope of `least`.
fn where_edges_meet(picture: &Picture, at: Vector2<f64>, least: f64) -> Option<Vector2<f64>> {
    const SIDE: usize = 2 * WINDOW_PX as usize + 3;
    let (first, size) = (at.map(|at| at.round() - f64::from(WINDOW_PX + 1)), picture.size());
    let fits = |first: f64, len: usize| first >= 0.0 && first + SIDE as f64 <= len as f64;
    (fits(first.x, size.width) && fits(first.y, size.height)).then_some(())?;
    let mut levels = [[0.0; SIDE]; SIDE];
    (first.y as usize..)
        .zip(&mut levels)
        .for_each(|(y, row)| picture.read(first.x as usize, y, row));
    let (mut moments, mut pull, mut total) = (Matrix2::zeros(), Vector2::zeros(), 0.0);
    for (x, y) in (1..SIDE - 1).flat_map(|x| (1..SIDE - 1).map(move |y| (x, y))) {
        let offset = first + Vector2::new(x as f64, y as f64) - at;
        let weight = (1.0 - offset.norm_squared() / (f64::from(WINDOW_PX) + 0.5).powi(2)).max(0.0);
        let slope =
            Vector2::new(levels[y][x + 1] - levels[y][x - 1], levels[y + 1][x] - levels[y - 1][x]);
        let moment = (slope * slope.transpose()).cast::<f64>() * weight;
        (moments, pull, total) = (moments + moment, pull + moment * offset, total + weight);
    }
    let strengths = moments.symmetric_eigenvalues();
    (strengths.min() > (MIN_ROUNDNESS * strengths.max()).max(2.0 * least * total)).then_some(())?;
    Some(at + moments.try_inverse()? * pull)
}

/// How far each pair of points is from the fit of two cameras to these pairs alone, for a rig
/// that cannot be calibrated. The pair that has `slipped` is kept from bending that fit.
pub(crate) fn pair_errors_px(
    cameras: [(Size, Option<Lens>); 2],
    pairs: &[[RawPx; 2]],
    slipped: Option<usize>,
    model: Option<Model>,
) -> Option<Vec<f64>> {
    let model = model.unwrap_or(Model::Homography);
    let sensors = cameras.map(|(size, lens)| Sensor::new(String::new(), size, lens));
    let mut evidence = Evidence::new(sensors.into());
    for &[from, to] in pairs {
        evidence.add_given([0, 1], Observation::new(from, to, 1.0), String::new());
    }
    let all = evidence.groups.first()?.clone();
    let fitted = &mut evidence.groups[0].observations;
    if let Some(slipped) = slipped.filter(|_| fitted.len() > model.least_points()) {
        fitted.remove(slipped);
    }
    let search = Search { models: &[model], reference: 0, distortion: false, thorough: false };
    Some(choose(&evidence, search)?.rig.errors_px(&all).collect())
}
