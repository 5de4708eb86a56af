//! Places from which to grow a lattice: a likely corner, and its neighbour along each edge.

use chess_corners::{Detector, DetectorConfig};

use super::Point;
use super::corner::Corner;
use super::local_map::LocalMap;
use super::pyramid::Level;

/// Half the detector's own, for boards in the shade; symmetry weeds out what that lets in.
const MIN_RESPONSE: f32 = 15.0;
/// These two bound the time spent on a picture full of texture.
const MAX_CANDIDATES: usize = 3000;
const MAX_SEEDS: usize = 400;
/// Samples on half of the ring about a candidate, and its radius in the level's pixels.
const HALF_RING: usize = 10;
/// Outside the blur of a corner, and inside the smallest square.
const RING_RADIUS: f64 = 3.5;
/// In the level's pixels. Larger squares are found on a coarser level.
const SQUARE_RANGE: std::ops::Range<f64> = 5.0..100.0;

/// Three corners of a square, with axes that turn as the picture's do.
pub(super) struct Seed(pub LocalMap);

impl Seed {
    /// Whether it starts from one of these corners.
    pub fn touches(&self, corners: &[Point]) -> bool {
        /// Well short of halfway to the next corner.
        const SAME_CORNER_SQUARES: f64 = 0.3;
        let reach = SAME_CORNER_SQUARES * self.0.square_px();
        corners.iter().any(|corner| (corner - self.0.origin).norm_squared() < reach * reach)
    }
}

/// The strongest first.
pub(super) fn find(level: &Level) -> Vec<Seed> {
    let candidates = candidates(level);
    let seeds = candidates.iter().filter_map(|from| {
        let [a, b] = from.axes.map(|axis| step_to_neighbour(from, axis, &candidates, level.scale));
        let (a, b) = (a?, b?);
        let axes = if a.perp(&b) > 0.0 { [a, b] } else { [b, a] };
        Some(Seed(LocalMap::flat(from.origin, axes)))
    });
    seeds.take(MAX_SEEDS).collect()
}

/// Likely corners, with axes of unit length.
fn candidates(level: &Level) -> Vec<LocalMap> {
    /// The detector panics on a picture narrower than its ring, and no board fits in one.
    const MIN_SIDE_PX: usize = 16;
    /// Keeps the gain finite in a black picture.
    const MIN_WHITE: f32 = 1e-3;
    /// The size is not known yet, and a small window fits within larger squares too.
    const TRIAL_SQUARE_PX: f64 = 8.0;
    if level.size.width.min(level.size.height) < MIN_SIDE_PX {
        return Vec::new();
    }
    let gain = 255.0 / level.values.iter().fold(MIN_WHITE, |most, &value| value.max(most));
    let bytes: Vec<_> = level.values.iter().map(|value| (value * gain + 0.5) as u8).collect();
    let (width, height) = (level.size.width as u32, level.size.height as u32);
    let mut found =
        Detector::new(DetectorConfig::chess().with_threshold(MIN_RESPONSE).without_orientation())
            .and_then(|mut detector| detector.detect_u8(&bytes, width, height))
            .unwrap_or_default();
    found.sort_by(|a, b| b.response.total_cmp(&a.response));
    let ring = std::array::from_fn(|step| direction(step as f64) * RING_RADIUS * level.scale);
    let likely = found.iter().filter_map(|corner| {
        let origin = level.to_raw(Point::new(corner.x.into(), corner.y.into()));
        let [a, b] = edge_directions(level, origin, &ring)?;
        let small_square =
            LocalMap::flat(origin, [a, b].map(|axis| axis * TRIAL_SQUARE_PX * level.scale));
        Corner::is_likely(level, &small_square).then_some(LocalMap::flat(origin, [a, b]))
    });
    likely.take(MAX_CANDIDATES).collect()
}

fn direction(ring_step: f64) -> Point {
    let (sin, cos) = (ring_step * std::f64::consts::PI / HALF_RING as f64).sin_cos();
    Point::new(cos, sin)
}

/// The two edges that cross at `origin`, from a ring about it. Most texture fails here, at a
/// fraction of the cost of the detector's own fit.
fn edge_directions(level: &Level, origin: Point, ring: &[Point; HALF_RING]) -> Option<[Point; 2]> {
    /// Opposite sides of a corner are alike; this allows for being off its centre.
    const MAX_ODD_SHARE: f64 = 0.25;
    let (mut levels, mut odd) = ([0.0; HALF_RING], 0.0);
    for (both, step) in levels.iter_mut().zip(ring) {
        let (ahead, behind) = (level.sample(origin + step)?.0, level.sample(origin - step)?.0);
        *both = ahead + behind;
        odd += (ahead - behind).powi(2);
    }
    let (darkest, lightest) = levels
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &level| (low.min(level), high.max(level)));
    let levels = levels.map(|level| level - 0.5 * (darkest + lightest));
    if odd > MAX_ODD_SHARE * levels.iter().map(|level| level * level).sum::<f64>() {
        return None;
    }
    let mut edges = (0..HALF_RING).filter_map(|step| {
        let (here, next) = (levels[step], levels[(step + 1) % HALF_RING]);
        ((here > 0.0) != (next > 0.0)).then(|| direction(step as f64 + here / (here - next)))
    });
    Some([edges.next()?, edges.next()?]).filter(|_| edges.next().is_none())
}

/// The step to the nearest corner that shares the edge along `axis`.
fn step_to_neighbour(from: &LocalMap, axis: Point, all: &[LocalMap], scale: f64) -> Option<Point> {
    /// About 14°, which leaves room for a bent edge and for its rough direction.
    const MAX_SINE: f64 = 0.24;
    let steps = all.iter().filter_map(|to| {
        let step = to.origin - from.origin;
        let length = step.dot(&axis).abs();
        let is_along = |axis: &Point| step.perp(axis).abs() < MAX_SINE * length;
        (SQUARE_RANGE.contains(&(length / scale))
            && is_along(&axis)
            && to.axes.iter().any(is_along))
        .then_some(step)
    });
    steps.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))
}
