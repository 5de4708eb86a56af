//! The direction in which a scene's upright edges meet.

use std::f64::consts::PI;

use nalgebra::{Rotation3, Vector3};
use rayon::prelude::*;

use crate::calibrate::adjust::Rig;
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::statistics::median;
use crate::geometry::RawPx;

/// Further from the cameras' own down, edges that meet are as likely to be level ones.
const MAX_TILT_DEG: i32 = 30;

/// A short straight edge, among the rig's rays.
struct Edge {
    at: Vector3<f64>,
    /// Of the great circle that it lies on.
    normal: Vector3<f64>,
}

impl Edge {
    /// From 1 if it leads straight to `point`, down to 0.
    fn aim_at(&self, point: &Vector3<f64>) -> f64 {
        /// The sine of about twice what a short edge's direction is off by.
        const SLACK: f64 = 0.035;
        let squared_sine = self.normal.dot(point).powi(2) / (1.0 - self.at.dot(point).powi(2));
        (1.0 - squared_sine / (SLACK * SLACK)).max(0.0)
    }
}

/// The straight edges of a scene.
pub(super) struct Edges(Vec<Edge>);

/// A point to which clearly more edges lead than to its surroundings.
pub(super) struct Meeting {
    pub point: Vector3<f64>,
    /// About how many do.
    pub support: f64,
}

impl Edges {
    pub fn of(rig: &Rig, pictures: &[CameraPictures]) -> Self {
        /// Enough for a vote, and it bounds the time.
        const MAX_EDGES: usize = 5000;
        let all: Vec<_> = (0..pictures.len())
            .into_par_iter()
            .flat_map_iter(|it| edges(rig, it, &pictures[it]))
            .collect();
        let step = all.len().div_ceil(MAX_EDGES).max(1);
        Self(all.into_iter().step_by(step).collect())
    }

    /// How many lines lead to a point. Any two lines meet, however long they are, so the edges that
    /// come from one side count only up to one line.
    fn lines_to(&self, point: &Vector3<f64>) -> f64 {
        /// The sides that are told apart, over half a turn.
        const SIDES: usize = 60;
        /// So many edges make a line.
        const LINE_EDGES: f64 = 4.0;
        let across = point.cross(&Vector3::ith(point.iamin(), 1.0)).normalize();
        let mut sides = [0.0_f64; SIDES];
        for (edge, aim) in self.0.iter().map(|it| (it, it.aim_at(point))).filter(|it| it.1 > 0.0) {
            let side = edge.at.dot(&across).atan2(edge.at.dot(&point.cross(&across)));
            sides[(side.rem_euclid(PI) / PI * SIDES as f64) as usize % SIDES] += aim;
        }
        // A line has two edges, and may straddle two sides, so it takes its neighbours with it.
        let mut order: [usize; SIDES] = std::array::from_fn(|side| side);
        order.sort_unstable_by(|&a, &b| sides[b].total_cmp(&sides[a]));
        let line = |side: usize| {
            let parts = [SIDES - 1, 0, 1].map(|by| std::mem::take(&mut sides[(side + by) % SIDES]));
            (parts.iter().sum::<f64>() / LINE_EDGES).min(1.0)
        };
        order.into_iter().map(line).sum()
    }

    pub fn meeting_near(&self, guess: Vector3<f64>) -> Option<Meeting> {
        /// The point must gather so many times the usual lines, and this many more.
        const MIN_LEAD: f64 = 1.5;
        const MIN_LINES: f64 = 3.5;
        /// Edges in one direction of view leave a whole line open, so nearer points are preferred.
        const DOUBT_DEG: f64 = 30.0;
        /// The second search is in steps of a fifth of a degree, and by all the edges.
        const FINE_STEP_DEG: f64 = 0.2;
        const FINE_REACH: i32 = 8;
        let points = around(guess, MAX_TILT_DEG, 1.0);
        let lines: Vec<_> = points.par_iter().map(|point| self.lines_to(point)).collect();
        let usual = median(lines.iter().copied());
        let worth = |at: usize| {
            (lines[at] - usual)
                * (-(points[at].angle(&guess).to_degrees() / DOUBT_DEG).powi(2) / 2.0).exp()
        };
        let best = (0..points.len()).max_by(|&a, &b| worth(a).total_cmp(&worth(b)))?;
        let meeting =
            |point| Meeting { point, support: self.0.iter().map(|edge| edge.aim_at(&point)).sum() };
        let near = around(points[best], FINE_REACH, FINE_STEP_DEG).into_iter().map(meeting);
        let meeting = near.max_by(|a, b| a.support.total_cmp(&b.support))?;
        log::debug!(
            "{:.0} edges in {:.1} lines lead to {:.1}° from the cameras' down, and usually {usual:.1} lines",
            meeting.support,
            lines[best],
            meeting.point.angle(&guess).to_degrees()
        );
        (lines[best] > (MIN_LEAD * usual).max(usual + MIN_LINES)).then_some(meeting)
    }
}

/// A grid of directions within `reach` steps of `middle`.
fn around(middle: Vector3<f64>, reach: i32, step_deg: f64) -> Vec<Vector3<f64>> {
    let to_middle = Rotation3::rotation_between(&Vector3::y(), &middle)
        .unwrap_or(Rotation3::new(Vector3::z() * PI));
    let steps = (-reach..=reach).flat_map(|x| (-reach..=reach).map(move |z| [x, z]));
    let point = |steps: [i32; 2]| {
        let [x, z] = steps.map(|step| (f64::from(step) * step_deg).to_radians());
        to_middle * Rotation3::new(Vector3::new(x, 0.0, z)) * Vector3::y()
    };
    steps.filter(|[x, z]| x * x + z * z <= reach * reach).map(point).collect()
}

fn edges(rig: &Rig, index: usize, camera: &CameraPictures) -> Vec<Edge> {
    /// In pixels along the diagonal: at this size, leaves and grain no longer make edges.
    const WORKING_SIZE: f64 = 1000.0;
    /// In working pixels: how much of an edge gives its direction, and how far apart those are taken.
    const REACH: f32 = 3.5;
    const STRIDE: usize = 5;
    /// In levels a working pixel: fainter edges include the blocks of compression.
    const MIN_SLOPE: f32 = 0.008;
    /// The share of the detail that may lie across an edge's own direction.
    const MAX_CROSS_SHARE: f32 = 0.03;
    /// Takes the steps out of slanting edges.
    const BLUR: f32 = 1.0;
    let picture = &camera.moments[camera.moments.len() / 2];
    let size = picture.size();
    let bin =
        ((size.width as f64).hypot(size.height as f64) / WORKING_SIZE).round().max(1.0) as usize;
    let (width, height) = (size.width / bin, size.height / bin);
    if width.min(height) < 2 * STRIDE {
        return Vec::new();
    }
    let raster = Raster::binned(picture, bin, 0..width, 0..height).blurred(BLUR);
    let mut moments = [(); 3].map(|()| Raster::zeroed(width, height));
    for (x, y) in (1..height - 1).flat_map(|y| (1..width - 1).map(move |x| (x, y))) {
        let dx = (raster.at(x + 1, y) - raster.at(x - 1, y)) / 2.0;
        let dy = (raster.at(x, y + 1) - raster.at(x, y - 1)) / 2.0;
        moments
            .iter_mut()
            .zip([dx * dx, dx * dy, dy * dy])
            .for_each(|(to, it)| to.levels[y * width + x] = it);
    }
    let moments = moments.map(|it| it.blurred(REACH));
    let edge = |(x, y): (usize, usize)| {
        let [xx, xy, yy] = moments.each_ref().map(|it| it.at(x, y));
        let (sum, lead) = (xx + yy, (xx - yy).hypot(2.0 * xy));
        (sum > MIN_SLOPE * MIN_SLOPE && (sum - lead) / 2.0 < MAX_CROSS_SHARE * sum).then_some(())?;
        let [x, y] = [x, y].map(|at| (at as f64 + 0.5) * bin as f64 - 0.5);
        // The rim of an image circle, or the frame's own, is no edge of the scene.
        let margin_px = 3.0 * f64::from(REACH) * bin as f64;
        let (sin, cos) = (0.5 * f64::from(2.0 * xy).atan2(f64::from(xx - yy))).sin_cos();
        let is_clear = |side: f64| camera.sees(RawPx::new(x + side * cos, y + side * sin), 0.0);
        (is_clear(margin_px) && is_clear(-margin_px)).then_some(())?;
        let [at, on] =
            [0.0, 1.0].map(|by| rig.nodes[index].ray(RawPx::new(x - by * sin, y + by * cos)));
        let (at, on) = at.zip(on)?;
        Some(Edge { at: at.normalize(), normal: at.cross(&on).try_normalize(1e-12)? })
    };
    let places =
        (0..height).step_by(STRIDE).flat_map(|y| (0..width).step_by(STRIDE).map(move |x| (x, y)));
    places.filter_map(edge).collect()
}
