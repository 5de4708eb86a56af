//! Finds the image circle of a fisheye whose frame has dark corners.

use nalgebra::{Matrix3, Vector3};

use crate::calibrate::picture::Picture;
use crate::geometry::{Circle, RawPx};
use crate::size::Size;

/// One a degree, so that the short arcs in a frame's corners get some.
const RAYS: usize = 360;
/// As a share of white. Flare lights the outside of a real circle a little.
const DARK: f32 = 0.07;
/// A hot pixel or a burnt-in letter is narrower than this.
const LIT_RUN: usize = 6;
/// A shorter arc may be the edge of something dark in the scene.
const MIN_RIM_POINTS: usize = 40;
/// Enough that some three points all lie on the rim, if a third of them do.
const TRIALS: usize = 200;
/// A lens's rim is soft and coloured, so this share of the radius is given up.
const INSET: f64 = 0.015;

/// The brightest that each place is over some moments, so that a dark scene is no rim.
struct Light<'a>(&'a [Picture]);

impl Light<'_> {
    /// `None` outside the frame.
    fn is_lit(&self, at: RawPx) -> Option<bool> {
        /// A few, spread over the clip, find the light that there is.
        const MAX_MOMENTS: usize = 4;
        let (size, [x, y]) = (self.0[0].size(), [at.x, at.y].map(f64::round));
        let inside = x.min(y) >= 0.0 && x < size.width as f64 && y < size.height as f64;
        let mut moments = self.0.iter().step_by(self.0.len().div_ceil(MAX_MOMENTS));
        inside.then(|| moments.any(|it| it.exposure_at(x as usize, y as usize) > DARK * it.white()))
    }

    /// How many points of a circle lie in the frame, and the share of them that is lit.
    fn along(&self, center: RawPx, radius_px: f64) -> (usize, f64) {
        let points = (0..RAYS).filter_map(|ray| self.is_lit(on_ray(center, ray, radius_px)));
        let (count, lit) = points.fold((0, 0), |(all, lit), is| (all + 1, lit + usize::from(is)));
        (count, lit as f64 / count.max(1) as f64)
    }

    /// Where a ray from the frame's edge to its middle first meets light, if it starts in the dark.
    fn rim_point(&self, size: Size, ray: usize) -> Option<RawPx> {
        /// One dark pixel may be the frame's own border.
        const MIN_DARK_RUN: usize = 2;
        let middle = RawPx::new(size.width as f64 / 2.0, size.height as f64 / 2.0);
        let inwards = (0..middle.x.hypot(middle.y) as usize).rev();
        let (mut dark, mut run) = (0, 0);
        for radius in inwards.map(|radius| radius as f64) {
            match self.is_lit(on_ray(middle, ray, radius)) {
                None => {}
                Some(true) => run += 1,
                Some(false) => (dark, run) = (dark + 1, 0),
            }
            if run == LIT_RUN {
                return (dark >= MIN_DARK_RUN)
                    .then(|| on_ray(middle, ray, radius + LIT_RUN as f64 - 0.5));
            }
        }
        None
    }
}

fn on_ray(from: RawPx, ray: usize, radius_px: f64) -> RawPx {
    let (sin, cos) = (ray as f64 * std::f64::consts::TAU / RAYS as f64).sin_cos();
    RawPx::new(from.x + radius_px * cos, from.y + radius_px * sin)
}

/// `None` unless the pictures are dark outside a circle and mostly lit just inside it.
pub(super) fn find(moments: &[Picture]) -> Option<Circle> {
    /// One corner may hold a time stamp, or be reached by a circle that is off centre.
    const MIN_DARK_CORNERS: usize = 3;
    /// Rim points are found only to a whole pixel.
    const RIM_TOLERANCE_PX: f64 = 1.0;
    /// Of the shorter side: the rim is softer in a larger picture.
    const RIM_TOLERANCE_SHARE: f64 = 0.006;
    /// Just past the soft rim, and further out, where a scene would light up again.
    const OUTSIDE_RADII: [f64; 3] = [1.03, 1.08, 1.2];
    /// Clears the rim's blur on a small circle too.
    const OUTSIDE_MARGIN_PX: f64 = 2.0;
    /// One point in so many is enough, since a dark scene hides much of a rim.
    const MAX_THINNING: usize = 3;
    /// Of the shorter side: a smaller disc is something bright in the scene.
    const MIN_RADIUS_SHARE: f64 = 0.3;
    /// Leaves room for flare and lettering.
    const MAX_LIT_OUTSIDE_SHARE: f64 = 0.1;
    /// Just within the soft rim.
    const INSIDE_RADII: f64 = 0.95;
    /// The scene may be dark along some of the rim, but not along most.
    const MIN_LIT_INSIDE_SHARE: f64 = 0.5;
    /// Keeps interpolation from reaching past the rim.
    const INSET_PX: f64 = 1.0;
    let (light, size) = (Light(moments), moments.first()?.size());
    let corners = [0, size.width - 1].into_iter().flat_map(|x| [(x, 0), (x, size.height - 1)]);
    let is_dark = |&(x, y): &_| light.is_lit(RawPx::new(x as f64, y as f64)) == Some(false);
    if corners.filter(is_dark).count() < MIN_DARK_CORNERS {
        return None;
    }
    let rim: Vec<_> = (0..RAYS).filter_map(|ray| light.rim_point(size, ray)).collect();
    let shorter_px = size.width.min(size.height) as f64;
    let on = |circle: Circle| {
        let off_px = move |point: &RawPx| (point.distance(circle.center) - circle.radius_px).abs();
        rim.iter().copied().filter(move |point| {
            off_px(point) < RIM_TOLERANCE_PX + RIM_TOLERANCE_SHARE * shorter_px
        })
    };
    let mut random = fastrand::Rng::with_seed(0);
    let trial = |_| through([(); 3].map(|()| random.choice(&rim).copied()).into_iter().flatten());
    let best = (0..TRIALS).filter_map(trial).max_by_key(|&circle| on(circle).count())?;
    let Circle { center, radius_px } = through(on(best))?;

    let outside =
        OUTSIDE_RADII.map(|scale| light.along(center, scale * radius_px + OUTSIDE_MARGIN_PX));
    let is_rim = on(best).count() >= MIN_RIM_POINTS.max(rim.len() / MAX_THINNING)
        && radius_px > MIN_RADIUS_SHARE * shorter_px
        && outside[0].0 >= MIN_RIM_POINTS
        && outside.iter().all(|&(_, lit)| lit < MAX_LIT_OUTSIDE_SHARE)
        && light.along(center, INSIDE_RADII * radius_px).1 > MIN_LIT_INSIDE_SHARE;
    let rounded = |px: f64| (px * 10.0).round() / 10.0;
    is_rim.then(|| Circle {
        center: RawPx::new(rounded(center.x), rounded(center.y)),
        radius_px: rounded(radius_px * (1.0 - INSET) - INSET_PX),
    })
}

/// The circle x² + y² = a x + b y + c that fits best.
fn through(points: impl Iterator<Item = RawPx>) -> Option<Circle> {
    let (mut normal, mut right) = (Matrix3::zeros(), Vector3::zeros());
    for RawPx { x, y } in points {
        let row = Vector3::new(x, y, 1.0);
        normal += row * row.transpose();
        right += row * (x * x + y * y);
    }
    let solved = normal.try_inverse()? * right;
    let center = RawPx::new(solved.x / 2.0, solved.y / 2.0);
    let radius_px = (solved.z + center.x.powi(2) + center.y.powi(2)).sqrt();
    radius_px.is_finite().then_some(Circle { center, radius_px })
}
