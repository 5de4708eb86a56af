//! Finds the image circle of a fisheye whose frame has dark corners.

use nalgebra::{Matrix3, Vector3};

use crate::calibrate::picture::Picture;
use crate::calibrate::statistics::{median, quantile};
use crate::geometry::{Circle, RawPx};
use crate::size::Size;

/// One a degree, so that the short arcs in a frame's corners get some.
const RAYS: usize = 360;
/// As a share of white. Flare, and a raised black, light the outside of a real circle this much.
const DIM: f64 = 0.2;
/// Added to a level before it is compared with another, so that noise in the dark is no edge.
const FLOOR: f64 = 0.03;
/// Of the shorter side: how soft a rim is.
const RIM_SHARE: f64 = 0.006;
/// Of the shorter side: a smaller disc is something bright in the scene.
const MIN_RADIUS_SHARE: f64 = 0.3;

/// The brightest that each place is over some moments, so that a dark scene is no rim.
struct Light<'a> {
    moments: &'a [Picture],
    /// The first pixel and the size of the part that is looked at.
    first: [usize; 2],
    size: Size,
}

impl Light<'_> {
    /// As a share of white; `None` outside the part.
    fn at(&self, at: RawPx) -> Option<f64> {
        /// A few, spread over the clip, find the light that there is.
        const MAX_MOMENTS: usize = 4;
        let [x, y] = [at.x, at.y].map(f64::round);
        let inside = x.min(y) >= 0.0 && x < self.size.width as f64 && y < self.size.height as f64;
        let (x, y) = (self.first[0] + x as usize, self.first[1] + y as usize);
        let moments = self.moments.iter().step_by(self.moments.len().div_ceil(MAX_MOMENTS));
        let levels = moments.map(|it| f64::from(it.exposure_at(x, y) / it.white()));
        inside.then(|| levels.fold(0.0, f64::max))
    }

    fn around(&self, center: RawPx, radius_px: f64) -> Vec<f64> {
        (0..RAYS).filter_map(|ray| self.at(on_ray(center, ray, radius_px))).collect()
    }

    fn shorter_px(&self) -> f64 {
        self.size.width.min(self.size.height) as f64
    }

    /// The outermost of the steep falls into the dark, on a ray from the middle.
    fn rim_point(&self, ray: usize) -> Option<RawPx> {
        /// In the logarithm: a gentler fall is vignetting, or the edge of a glow.
        const MIN_FALL: f64 = 0.25;
        /// The scene has steeper edges than its rim, but a glow has only much gentler ones.
        const SHARE_OF_STEEPEST: f64 = 0.5;
        let middle = RawPx::new(self.size.width as f64 / 2.0, self.size.height as f64 / 2.0);
        let mut sums = vec![0.0];
        while let Some(level) = self.at(on_ray(middle, ray, (sums.len() - 1) as f64)) {
            sums.push(level + sums[sums.len() - 1]);
        }
        let (end, reach) = (sums.len() - 1, ((RIM_SHARE * self.shorter_px()) as usize).max(2));
        let mean = |from: usize, to: usize| (sums[to] - sums[from]) / (to - from) as f64;
        let fall = |at: usize| match mean(at, end) < DIM {
            true => ((mean(at - reach, at) + FLOOR) / (mean(at, at + reach) + FLOOR)).ln(),
            false => 0.0,
        };
        let first = (self.shorter_px() as usize / 4).max(reach);
        let falls: Vec<_> = (first..end.saturating_sub(reach)).map(fall).collect();
        let least = MIN_FALL.max(SHARE_OF_STEEPEST * falls.iter().copied().fold(0.0, f64::max));
        let is_peak = |&at: &usize| {
            let near = &falls[at.saturating_sub(reach)..(at + reach).min(falls.len())];
            falls[at] >= least && near.iter().all(|&other| other <= falls[at])
        };
        let outermost = (0..falls.len()).rfind(is_peak)?;
        Some(on_ray(middle, ray, (first + outermost) as f64 - 0.5))
    }

    /// How many rays grow darker across a circle. This counts the stretches of a rim that a steeper
    /// edge of the scene hides from [`Self::rim_point`].
    fn darkening_rays(&self, Circle { center, radius_px }: Circle) -> f64 {
        /// In the logarithm: a ray that falls by less counts in part.
        const FULL_FALL: f64 = 0.5;
        let fall = |ray| {
            let level = |side: f64| {
                Some(
                    self.at(on_ray(center, ray, radius_px + side * RIM_SHARE * self.shorter_px()))?
                        + FLOOR,
                )
            };
            Some(((level(-1.0)? / level(1.0)?).ln() / FULL_FALL).clamp(-1.0, 1.0))
        };
        (0..RAYS).filter_map(fall).sum()
    }

    /// The radius at which the picture ends. Light in the lens's barrel draws rings just outside
    /// it, and no scene has those.
    fn within_glow(&self, Circle { center, radius_px }: Circle) -> f64 {
        /// Of the radius: the glow lies within this, and is looked for in so many steps.
        const GLOW_SHARE: f64 = 0.06;
        const STEPS: i32 = 12;
        /// In the logarithm, over one step: several times what vignetting does.
        const MIN_RING_SLOPE: f64 = 0.04;
        let step_px = GLOW_SHARE * radius_px / f64::from(STEPS);
        let is_ring = |&inner_px: &f64| {
            let slope = |ray| {
                let level = |radius_px| Some(self.at(on_ray(center, ray, radius_px))? + FLOOR);
                Some((level(inner_px + step_px.max(1.0))? / level(inner_px)?).ln())
            };
            median((0..RAYS).filter_map(slope)).abs() > MIN_RING_SLOPE
        };
        let mut radii = (1..=STEPS).rev().map(|step| radius_px - f64::from(step) * step_px);
        radii.find(is_ring).map_or(radius_px, |inner_px| inner_px + step_px)
    }

    /// Whether it is dark outside the circle, and much brighter within.
    fn ends_at(&self, Circle { center, radius_px }: Circle) -> bool {
        /// A shorter arc may be the edge of something dark in the scene.
        const MIN_ARC_POINTS: usize = 40;
        /// Just past the soft rim, and further out, where a scene would light up again.
        const OUTSIDE_RADII: [f64; 3] = [1.03, 1.08, 1.2];
        /// Clears the rim's blur on a small circle too.
        const OUTSIDE_MARGIN_PX: f64 = 2.0;
        /// Leaves room for flare and lettering.
        const DARK_SHARE: f64 = 0.7;
        /// Just within the rim and its glow.
        const INSIDE_RADII: f64 = 0.9;
        /// The scene may be dim along the rim, but not as dark as no light at all.
        const MIN_CONTRAST: f64 = 1.5;
        /// Of white: some cameras raise their black this far.
        const MAX_BLACK: f64 = 0.12;
        let outside =
            OUTSIDE_RADII.map(|it| self.around(center, it * radius_px + OUTSIDE_MARGIN_PX));
        let black = outside
            .iter()
            .filter(|it| !it.is_empty())
            .map(|it| median(it.clone()))
            .fold(1.0, f64::min);
        let inside = self.around(center, INSIDE_RADII * radius_px);
        outside[0].len() >= MIN_ARC_POINTS
            && outside.into_iter().all(|levels| quantile(levels, DARK_SHARE) < DIM)
            && black < MAX_BLACK
            && median(inside) > MIN_CONTRAST * (black + FLOOR)
    }

    fn circle(&self) -> Option<Circle> {
        /// One corner may hold a time stamp, or be reached by a circle that is off centre.
        const MIN_DARK_CORNERS: usize = 3;
        /// Rim points are found only to a whole pixel.
        const RIM_TOLERANCE_PX: f64 = 1.0;
        /// Fewer could be the edge of something dark in the scene.
        const MIN_RIM_POINTS: usize = 40;
        /// One point in so many is enough, since a dark scene hides much of a rim.
        const MAX_THINNING: usize = 3;
        /// Enough that some three points all lie on the rim, if a third of them do.
        const TRIALS: usize = 300;
        /// A lens's rim is soft and coloured, so this share of the radius is given up.
        const INSET: f64 = 0.015;
        /// Keeps interpolation from reaching past the rim.
        const INSET_PX: f64 = 1.0;
        let Size { width, height } = self.size;
        let corners = [0, width - 1].into_iter().flat_map(|x| [(x, 0), (x, height - 1)]);
        let corners = corners.filter_map(|(x, y)| self.at(RawPx::new(x as f64, y as f64)));
        if self.moments.is_empty() || corners.filter(|&it| it < DIM).count() < MIN_DARK_CORNERS {
            return None;
        }
        let rim: Vec<_> = (0..RAYS).filter_map(|ray| self.rim_point(ray)).collect();
        let tolerance_px = RIM_TOLERANCE_PX + RIM_SHARE * self.shorter_px();
        let on = |circle: Circle| {
            let off_px =
                move |point: &RawPx| (point.distance(circle.center) - circle.radius_px).abs();
            rim.iter().copied().filter(move |point| off_px(point) < tolerance_px)
        };
        let mut random = fastrand::Rng::with_seed(0);
        let trial =
            |_| through([(); 3].map(|()| random.choice(&rim).copied()).into_iter().flatten());
        let trials = (0..TRIALS).filter_map(trial).filter(|&it| on(it).count() >= MIN_RIM_POINTS);
        let worth =
            |circle: Circle| (on(circle).count() as f64 + self.darkening_rays(circle), circle);
        let best = trials
            .filter_map(|it| through(on(it)))
            .map(worth)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let circle = through(on(best.1))?;
        let is_rim = on(circle).count() >= MIN_RIM_POINTS.max(rim.len() / MAX_THINNING)
            && circle.radius_px > MIN_RADIUS_SHARE * self.shorter_px()
            && self.ends_at(circle);
        let rounded = |px: f64| (px * 10.0).round() / 10.0;
        is_rim.then(|| Circle {
            center: RawPx::new(rounded(circle.center.x), rounded(circle.center.y)),
            radius_px: rounded(self.within_glow(circle) * (1.0 - INSET) - INSET_PX),
        })
    }
}

fn on_ray(from: RawPx, ray: usize, radius_px: f64) -> RawPx {
    let (sin, cos) = (ray as f64 * std::f64::consts::TAU / RAYS as f64).sin_cos();
    RawPx::new(from.x + radius_px * cos, from.y + radius_px * sin)
}

/// `None` unless the pictures are dark outside a circle and mostly lit just inside it.
pub(super) fn find(moments: &[Picture]) -> Option<Circle> {
    Light { moments, first: [0; 2], size: moments.first()?.size() }.circle()
}

/// Where to cut a picture that holds two image circles: along which axis, and before which pixel.
pub(crate) fn cut_between_two(picture: &Picture) -> Option<(usize, usize)> {
    /// The two lenses of one camera are alike.
    const MAX_RADIUS_RATIO: f64 = 1.1;
    /// Of a radius. Nearer to the middle than this, the frame is taken to be two equal halves.
    const CENTRING_SHARE: f64 = 0.025;
    let sides = [picture.size().width, picture.size().height];
    let axis = usize::from(sides[1] > sides[0]);
    let (mut half, mut second) = (sides, [0; 2]);
    (half[axis], second[axis]) = (sides[axis] / 2, sides[axis] / 2);
    let size = Size::new(half[0], half[1]).checked().ok()?;
    let moments = std::slice::from_ref(picture);
    let [a, b] = [[0; 2], second].map(|first| Light { moments, first, size }.circle());
    let (a, b) = a.zip(b)?;
    let ratio = a.radius_px / b.radius_px;
    let [before, after] = [a, b].map(|it| [it.center.x, it.center.y][axis]);
    let off_px = (before + after + 1.0 - half[axis] as f64) / 2.0;
    let off_px = if off_px.abs() < CENTRING_SHARE * a.radius_px { 0.0 } else { off_px };
    // Colour has half the resolution, so a cut is at an even pixel.
    let cut = (half[axis] as f64 + off_px) as usize / 2 * 2;
    let is_sound = ratio.max(ratio.recip()) < MAX_RADIUS_RATIO && (1..sides[axis]).contains(&cut);
    is_sound.then_some((axis, cut))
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
