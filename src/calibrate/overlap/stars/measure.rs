//! A source's position, shape and light.

use nalgebra::{Matrix2, Vector2};

use super::segment::{NOBODY, Segments, around};
use super::{Signal, Star};
use crate::geometry::RawPx;

/// A Gaussian's full width at half its height, in sigmas.
const FWHM_SIGMAS: f64 = 2.354_820_045;
/// The radius within which a source's light is summed, in its own sigmas.
const APERTURE_SIGMAS: f64 = 4.0;
/// The variance of a position within one pixel.
const PIXEL_VARIANCE: f64 = 1.0 / 12.0;
/// A narrower window would draw centroids to the middle of a pixel.
const MIN_WINDOW_VARIANCE: f64 = 0.7;
/// A larger patch is no point, and keeps its plain centre of light.
const MAX_WINDOWED_AREA: usize = 5000;

/// A centre of light, and the covariance of the light about it.
#[derive(Clone, Copy)]
struct Shape {
    centre: Vector2<f64>,
    spread: Matrix2<f64>,
    total: f64,
}

impl Shape {
    /// Of weighted offsets from `origin`.
    fn of(origin: Vector2<f64>, points: impl Iterator<Item = (Vector2<f64>, f64)>) -> Option<Self> {
        let (mut total, mut first, mut second) = (0.0, Vector2::zeros(), Matrix2::zeros());
        for (offset, weight) in points {
            total += weight;
            first += weight * offset;
            second += weight * offset * offset.transpose();
        }
        let mean = first / total;
        let spread = second / total - mean * mean.transpose();
        (total > 0.0).then_some(Self { centre: origin + mean, spread, total })
    }
}

/// One source among its neighbours.
struct Footprint<'a> {
    owners: &'a [u32],
    index: u32,
}

impl Footprint<'_> {
    /// The known pixels of an ellipse that are no other source's: their offsets from its centre,
    /// their squared distances in its sigmas, and their levels.
    fn within<'s>(
        &'s self,
        signal: &'s Signal,
        centre: Vector2<f64>,
        spread: Matrix2<f64>,
    ) -> impl Iterator<Item = (Vector2<f64>, f64, f64)> + 's {
        let (raster, inverse) = (&signal.levels, spread.try_inverse().unwrap_or_default());
        let run = move |axis: usize, len: usize| {
            let reach = APERTURE_SIGMAS * spread[(axis, axis)].sqrt();
            (centre[axis] - reach).ceil() as usize..((centre[axis] + reach + 1.0) as usize).min(len)
        };
        let pixels =
            run(1, raster.height).flat_map(move |y| run(0, raster.width).map(move |x| (x, y)));
        pixels.filter_map(move |(x, y)| {
            let (offset, level) = (Vector2::new(x as f64, y as f64) - centre, raster.at(x, y));
            let square = offset.dot(&(inverse * offset));
            let is_own = [self.index, NOBODY].contains(&self.owners[y * raster.width + x]);
            (square <= APERTURE_SIGMAS.powi(2) && is_own && level.is_finite()).then_some((
                offset,
                square,
                level.into(),
            ))
        })
    }

    /// Fits a Gaussian window to the source, which then does not depend on the threshold. Also
    /// gives the centre's sigma for a noise of one.
    fn windowed(&self, signal: &Signal, rough: &Shape) -> Option<(Shape, f64)> {
        /// A window that grows to twice the width has taken in something else.
        const MAX_WINDOW_GROWTH: f64 = 4.0;
        /// The window's shape settles slowly.
        const MAX_ROUNDS: usize = 40;
        /// Far below the error of any centroid.
        const SETTLED_PX: f64 = 1e-4;
        /// So small a change of the window no longer moves the centre.
        const SETTLED_SHARE: f64 = 2e-3;
        /// Makes up most of what the window holds back, without overshooting.
        const STEP_GAIN: f64 = 1.5;
        /// Holds the centre to about a sigma from where it began, and off its neighbours.
        const TRAVEL_DIVISOR: f64 = 8.0;
        let widened = |spread: Matrix2<f64>| {
            let lack = MIN_WINDOW_VARIANCE - spread.symmetric_eigenvalues().min();
            spread + Matrix2::identity() * lack.max(0.0)
        };
        let (mut centre, mut window) = (rough.centre, widened(rough.spread));
        let limit = MAX_WINDOW_GROWTH * window.trace();
        for _ in 0..MAX_ROUNDS {
            let pixels = || self.within(signal, centre, window);
            let seen = Shape::of(centre, pixels().map(|it| (it.0, (-0.5 * it.1).exp() * it.2)))?;
            let step = seen.centre - centre;
            let next = widened(2.0 * seen.spread);
            if step.norm() < SETTLED_PX && (next - window).norm() < SETTLED_SHARE * window.norm() {
                // The product of two Gaussians has the sum of their inverse covariances.
                let own = (seen.spread.try_inverse()? - window.try_inverse()?).try_inverse();
                let own = own.filter(|own| own.symmetric_eigenvalues().min() > 0.0);
                let lever: f64 = pixels().map(|it| (-it.1).exp() * it.0.norm_squared()).sum();
                let shape = Shape { spread: own.unwrap_or(rough.spread), ..seen };
                return Some((shape, (2.0 * lever).sqrt() / seen.total));
            }
            // The window holds its own centre back by half.
            (centre, window) = (centre + STEP_GAIN * step, next);
            if window.trace() > limit
                || (centre - rough.centre).norm_squared() > limit / TRAVEL_DIVISOR
            {
                return None;
            }
        }
        None
    }
}

/// Position and shape come from `signal`, and light from `lit`.
pub(super) fn measure(segments: &Segments, index: usize, signal: &Signal, lit: &Signal) -> Star {
    let (segment, raster) = (&segments.all[index], &signal.levels);
    let (width, height) = (raster.width, raster.height);
    let pixels = || segment.pixels.iter().map(|&at| at as usize);
    let position = |at: usize| Vector2::new(at % width, at / width).cast::<f64>();
    let top = segment.pixels[0] as usize;
    let lights =
        pixels().map(|at| (position(at) - position(top), raster.levels[at].max(0.0).into()));
    let lone = Shape { centre: position(top), spread: Matrix2::zeros(), total: f64::MIN_POSITIVE };
    let mut rough = Shape::of(position(top), lights).unwrap_or(lone);
    rough.spread += Matrix2::identity() * PIXEL_VARIANCE;
    let lever: f64 = pixels().map(|at| (position(at) - rough.centre).norm_squared() + 1.0).sum();

    let place = Footprint { owners: &segments.owners, index: index as u32 };
    let windowed =
        (segment.pixels.len() <= MAX_WINDOWED_AREA).then(|| place.windowed(signal, &rough));
    let (shape, error) = windowed.flatten().unwrap_or((rough, (0.5 * lever).sqrt() / rough.total));
    let aperture = shape.spread + Matrix2::identity() * 2.0 * PIXEL_VARIANCE;
    let (count, flux) = place
        .within(lit, shape.centre, aperture)
        .fold((0.0, 0.0), |sum, it| (sum.0 + 1.0, sum.1 + it.2));
    let noise = |of: &Signal| f64::from(of.background.noise_at(top % width, top / width));
    let is_clipped = |of: &Signal, at: usize| {
        let (count, [low, high]) = (of.field.counts.levels[at], of.field.limits);
        if of.dark { count <= low } else { count >= high }
    };
    let is_at_an_end = |at: usize| {
        let known = |&near: &usize| (raster.levels[near] + lit.levels.levels[near]).is_finite();
        around(at, width, height).filter(known).count() < 9
    };
    let (variances, spread) = (shape.spread.symmetric_eigenvalues(), shape.spread);
    Star {
        at: RawPx::new(shape.centre.x, shape.centre.y),
        error_px: (error * noise(signal)).min(spread.trace().sqrt()),
        flux,
        flux_error: noise(lit) * f64::sqrt(count),
        peak: pixels().map(|at| lit.levels.levels[at]).fold(0.0, f32::max).into(),
        background: lit.background.level.at(top % width, top / width).into(),
        fwhm_px: FWHM_SIGMAS * variances.product().sqrt().sqrt(),
        elongation: (variances.max() / variances.min()).sqrt(),
        angle: 0.5 * (2.0 * spread.m12).atan2(spread.m11 - spread.m22),
        pixels: segment.pixels.clone(),
        blended: segment.blended,
        saturated: pixels().any(|at| is_clipped(signal, at) || is_clipped(lit, at)),
        cut_off: pixels().any(is_at_an_end),
    }
}
