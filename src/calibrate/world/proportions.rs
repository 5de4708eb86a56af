//! What a rectangle's perspective says of its sides.

use std::ops::{Range, RangeInclusive};

use nalgebra::{Matrix3, Vector2};

/// How well the focal length of the rays is known.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Focal {
    Given,
    Estimated,
    Supposed,
}

/// How a camera sees the unit square that stands for a rectangle.
pub(super) struct Perspective {
    /// Takes the square to rays.
    pub view: Matrix3<f64>,
    /// The same with each coordinate of each click off by a sigma, in turn.
    pub nudged: Vec<Matrix3<f64>>,
    pub focal: Focal,
}

/// The logarithm of the width over the height, and the cosine of a corner, if the focal length is
/// `zoom` times that of the rays.
fn shape(view: &Matrix3<f64>, zoom: f64) -> Vector2<f64> {
    let [across, down] = [0, 1].map(|side| view.column(side).xy().push(zoom * view[(2, side)]));
    Vector2::new((across.norm() / down.norm()).ln(), across.normalize().dot(&down.normalize()))
}

impl Perspective {
    /// How far the picture is from showing a rectangle of this width over height, as a share,
    /// under the lens that suits it best and beyond what the clicks' noise explains.
    pub fn misfit(&self, aspect: f64) -> f64 {
        /// From 140° across the diagonal to 3°.
        const ANY_ZOOM: RangeInclusive<f64> = 0.2..=20.0;
        /// Overlaps give a focal length only roughly.
        const ESTIMATED_ZOOM: RangeInclusive<f64> = 0.7..=1.4;
        /// Each step then changes the proportions by under 1%.
        const STEPS: i32 = 500;
        /// Careful clicks seldom do worse.
        const NOISE_SIGMAS: f64 = 2.0;
        let (least, most) = match self.focal {
            Focal::Given => (1.0, 1.0),
            Focal::Estimated => ESTIMATED_ZOOM.into_inner(),
            Focal::Supposed => ANY_ZOOM.into_inner(),
        };
        let misfit = |step: i32| {
            let zoom = least * (most / least).powf(f64::from(step) / f64::from(STEPS));
            let seen = shape(&self.view, zoom);
            let moved = self.nudged.iter().map(|view| (shape(view, zoom) - seen).map(|it| it * it));
            let noise = moved.sum::<Vector2<f64>>().map(f64::sqrt);
            let off = (seen - Vector2::new(aspect.ln(), 0.0)).abs() - NOISE_SIGMAS * noise;
            off.map(|it| it.max(0.0)).norm()
        };
        (0..=STEPS).map(misfit).fold(f64::INFINITY, f64::min)
    }

    /// The likeliest width over height, and the doubt in that as a share.
    pub fn aspect(&self) -> (f64, f64) {
        /// As a share: clicks and the lens leave about this much, even at a known focal length.
        const LEAST_DOUBT: f64 = 0.01;
        /// Sides within about 3° of the picture's plane say nothing of the focal length.
        const MIN_CONVERGENCE: f64 = 0.05;
        /// From a very wide lens to a long one; anything else comes from the clicks' noise.
        const PLAUSIBLE_ZOOMS: Range<f64> = 0.3..5.0;
        /// As a factor: four clicks give a focal length only roughly.
        const FOUND_ZOOM_DOUBT: f64 = 1.2;
        /// As a factor: most lenses lie within it of an ordinary one.
        const GUESSED_ZOOM_DOUBT: f64 = 2.0;
        let aspect = |zoom: f64| shape(&self.view, zoom).x.exp();
        if self.focal != Focal::Supposed {
            return (aspect(1.0), LEAST_DOUBT);
        }
        // Where both pairs of sides converge, only one focal length makes them meet at right angles.
        let (across, down) = (self.view.column(0), self.view.column(1));
        let converge = [across, down].iter().all(|it| it.z.abs() > MIN_CONVERGENCE * it.norm());
        let zoom = (-across.xy().dot(&down.xy()) / (across.z * down.z)).sqrt();
        let (zoom, range) = if converge && PLAUSIBLE_ZOOMS.contains(&zoom) {
            (zoom, FOUND_ZOOM_DOUBT)
        } else {
            (1.0, GUESSED_ZOOM_DOUBT)
        };
        (aspect(zoom), (aspect(zoom * range) / aspect(zoom)).ln().abs().max(LEAST_DOUBT))
    }
}
