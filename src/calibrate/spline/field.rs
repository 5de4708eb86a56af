//! The splines that close a rig's misses with the least bending: one linear problem for all cameras.

use nalgebra::{Matrix2, Vector2};

use crate::calibrate::adjust::{Evidence, Group, Observation, Rig, Sensor};
use crate::calibrate::statistics::{median, quantile};
use crate::geometry::{Knots, RawPx, Spline, straightened};

/// Away from the evidence a field fades over this share of the diagonal, and past the next it is zero.
const FADE_SHARE: f64 = 1.0 / 16.0;
const REACH_SHARE: f64 = 0.25;
/// Matches lie no closer, so finer cells would have nothing to go by.
const MIN_SPACING_PX: f64 = 12.0;
/// At each round the loss lets go of misses a third as long.
const ROUNDS: i32 = 4;
/// Bounds the time of a round; the next goes on from where it ends.
const MAX_STEPS: usize = 100;
/// The share of the pull that may be left: far below the noise of the misses.
const TOLERANCE: f64 = 3e-4;

type Shifts = Vec<Vector2<f64>>;
/// A node, and its weight in a sum.
type Tap = (usize, f64);
/// The (x, y, factor) of each node of a difference.
type Stencil = &'static [(usize, usize, f64)];

/// One camera's part of the unknowns.
struct Sheet {
    knots: Knots,
    first: usize,
    /// The length over which it fades, in cells.
    fade: f64,
}

/// What one camera's shifts add to a miss.
struct Side {
    slope: Matrix2<f64>,
    taps: [Tap; 16],
}

/// A miss, to first order: its sides should add up to `target`.
struct Row {
    to: Side,
    from: Option<Side>,
    target: Vector2<f64>,
    weight: f64,
}

/// The differences that a thin plate resists, and their weights.
const BENDS: [(Stencil, f64); 3] = [
    (&[(0, 0, 1.0), (1, 0, -2.0), (2, 0, 1.0)], 1.0),
    (&[(0, 0, 1.0), (0, 1, -2.0), (0, 2, 1.0)], 1.0),
    (&[(0, 0, 1.0), (1, 0, -1.0), (0, 1, -1.0), (1, 1, 1.0)], 2.0),
];

/// `rig`, which has no splines, with some of `cells` cells along each camera's longer side.
pub(super) fn fit(rig: &Rig, evidence: &Evidence, cells: usize) -> Option<Rig> {
    /// So many of the largest errors are passed over.
    const SLIPS: f64 = 2.5;
    /// Among many matches, a share is false and not just one or two.
    const MAX_HEIGHT_QUANTILE: f64 = 0.98;
    /// Keeps the stiffness finite on a surface that is flat.
    const MIN_HEIGHT_PX: f64 = 0.05;
    /// At first the loss must keep hold of the highest bulge.
    const FIRST_KNEE_HEIGHTS: f64 = 2.0;
    /// For each round: gently enough for the fit to keep up.
    const KNEE_SHRINKING: f64 = 3.0;
    /// The loss never lets go of an overlap's ordinary misses.
    const MIN_KNEE_MEDIANS: f64 = 3.0;
    /// Only part of the usual miss is the model's; the rest is the matches' own noise.
    const SHARED_ERROR_SHARE: f64 = 0.5;
    let mut len = 0;
    let sheet = |sensor: &Sensor| {
        let longer = sensor.size.width.max(sensor.size.height);
        let spacing_px = (longer as f64 / cells as f64).ceil().max(MIN_SPACING_PX);
        let (knots, first) = (Knots::covering(sensor.size, spacing_px), len);
        len += knots.count.area();
        Sheet { knots, first, fade: FADE_SHARE * sensor.diagonal_px() / spacing_px }
    };
    let sheets: Vec<_> = evidence.sensors.iter().map(sheet).collect();
    let is_free = free_nodes(&sheets, evidence);
    let errors_px = |rig: &Rig, matched: bool| -> Vec<_> {
        let groups = evidence.groups.iter().filter(|group| group.is_matched() == matched);
        groups.flat_map(|group| rig.errors_px(group)).collect()
    };
    // A slip or two among few points must not pass for the height of the surface.
    let height_px = |errors: Vec<f64>| {
        let share = (1.0 - SLIPS / errors.len() as f64).clamp(0.0, MAX_HEIGHT_QUANTILE);
        quantile(errors, share)
    };
    let height_px =
        height_px(errors_px(rig, true)).max(height_px(errors_px(rig, false))).max(MIN_HEIGHT_PX);
    // With this factor the prior's own spread is half of that height: two cameras share the work.
    let stiffness = 0.5 / (height_px * height_px);

    let (mut bent, mut shifts) = (rig.clone(), vec![Vector2::zeros(); len]);
    for round in 0..ROUNDS {
        let mut rows = Vec::new();
        for group in &evidence.groups {
            let typical_px = median(bent.errors_px(group));
            let knee_px = (FIRST_KNEE_HEIGHTS * height_px / KNEE_SHRINKING.powi(round))
                .max(MIN_KNEE_MEDIANS * typical_px);
            let row = |seen| {
                row([rig, &bent], &sheets, group, seen, [SHARED_ERROR_SHARE * typical_px, knee_px])
            };
            rows.extend(group.observations.iter().filter_map(row));
        }
        System { sheets: &sheets, rows, stiffness }.solve(&is_free, &mut shifts);
        for (node, Sheet { knots, first, .. }) in bent.nodes.iter_mut().zip(&sheets) {
            node.spline =
                Some(Spline::tamed(*knots, &shifts[*first..][..knots.count.area()]).ok()?);
        }
    }
    Some(bent)
}

/// Whether each node is within reach of some evidence.
fn free_nodes(sheets: &[Sheet], evidence: &Evidence) -> Vec<bool> {
    /// The reach is long, so a sample outlines the evidence well enough.
    const PLACES_PER_GROUP: usize = 300;
    let of_camera = |(camera, (sheet, sensor)): (usize, (&Sheet, &Sensor))| {
        let groups = evidence.groups.iter().filter(|group| group.nodes.contains(&camera));
        let places = groups.flat_map(|group| {
            group
                .sample(PLACES_PER_GROUP)
                .map(|seen| if group.nodes[0] == camera { seen.from } else { seen.to })
        });
        let (places, knots) = (places.collect::<Vec<_>>(), sheet.knots);
        // A node bears on two cells each way.
        let reach_px =
            (REACH_SHARE * sensor.diagonal_px() - knots.spacing_px).max(knots.spacing_px);
        (0..knots.count.area())
            .map(move |node| places.iter().any(|at| at.distance(knots.position(node)) < reach_px))
    };
    sheets.iter().zip(&evidence.sensors).enumerate().flat_map(of_camera).collect()
}

/// The slopes are those of the `flat` rig: the bent one's would reward cameras for shifting together.
fn row(
    [flat, bent]: [&Rig; 2],
    sheets: &[Sheet],
    group: &Group,
    seen: &Observation,
    [shared_px, knee_px]: [f64; 2],
) -> Option<Row> {
    /// A miss within its own noise is no outlier.
    const MIN_KNEE_SIGMAS: f64 = 2.0;
    let land = |rig: &Rig, dx: f64, dy: f64| {
        let at = rig.transfer(group.nodes, RawPx::new(seen.from.x + dx, seen.from.y + dy))?;
        Some(Vector2::new(at.x, at.y))
    };
    let landing = land(bent, 0.0, 0.0)?;
    let miss = landing - Vector2::new(seen.to.x, seen.to.y);
    let mut target = -miss;
    let mut side = |camera: usize, raw: RawPx, slope: Matrix2<f64>| {
        let (sheet, spline) = (&sheets[camera], bent.nodes[camera].spline.as_ref());
        let straight = straightened(spline, raw);
        target += slope * Vector2::new(raw.x - straight.x, raw.y - straight.y);
        let taps = sheet.knots.weights(straight).map(|(node, it)| (sheet.first + node, it));
        Side { slope, taps }
    };
    let to = side(group.nodes[1], RawPx::new(landing.x, landing.y), Matrix2::identity());
    // The world's plane has no spline.
    let mut from = None;
    if group.nodes[0] < sheets.len() {
        let here = land(flat, 0.0, 0.0)?;
        let steps = [here - land(flat, 1.0, 0.0)?, here - land(flat, 0.0, 1.0)?];
        from = Some(side(group.nodes[0], seen.from, Matrix2::from_columns(&steps)));
    }
    let knee_px = knee_px.max(MIN_KNEE_SIGMAS * seen.sigma_px);
    let variance = seen.sigma_px.powi(2) + shared_px.powi(2);
    let weight = 1.0 / variance / (1.0 + miss.norm_squared() / knee_px.powi(2));
    Some(Row { to, from, target, weight })
}

/// The normal equations, which are never written out.
struct System<'a> {
    sheets: &'a [Sheet],
    rows: Vec<Row>,
    stiffness: f64,
}

impl Side {
    fn value(&self, shifts: &Shifts) -> Vector2<f64> {
        self.slope * gather(&self.taps, shifts)
    }

    fn spread(&self, value: Vector2<f64>, sums: &mut Shifts) {
        let pull = self.slope.tr_mul(&value);
        self.taps.iter().for_each(|&(node, weight)| sums[node] += pull * weight);
    }
}

fn gather(taps: &[Tap], shifts: &Shifts) -> Vector2<f64> {
    taps.iter().map(|&(node, weight)| shifts[node] * weight).sum()
}

impl System<'_> {
    /// Visits each term of the prior: its nodes with their factors, and its weight.
    fn each_bend(&self, mut visit: impl FnMut(&[Tap], f64)) {
        for &Sheet { knots: Knots { count, .. }, first, fade } in self.sheets {
            (first..first + count.area())
                .for_each(|it| visit(&[(it, 1.0)], self.stiffness / (fade * fade)));
            for (stencil, weight) in BENDS {
                let (across, down, _) = stencil[stencil.len() - 1];
                let mut taps = [(0, 0.0); 4];
                for y in 0..count.height - down {
                    for x in 0..count.width - across {
                        for (tap, &(dx, dy, factor)) in taps.iter_mut().zip(stencil) {
                            *tap = (first + (y + dy) * count.width + x + dx, factor);
                        }
                        visit(&taps[..stencil.len()], self.stiffness * weight * fade * fade);
                    }
                }
            }
        }
    }

    fn times(&self, shifts: &Shifts) -> Shifts {
        let mut sums = vec![Vector2::zeros(); shifts.len()];
        for Row { to, from, weight, .. } in &self.rows {
            let own = to.value(shifts);
            let Some(from) = from else {
                to.spread(own * *weight, &mut sums);
                continue;
            };
            // A match cannot see both cameras shift alike, so that is resisted.
            let other = from.value(shifts);
            let (miss, alike) = ((own + other) * *weight, (own - other) * self.stiffness);
            to.spread(miss + alike, &mut sums);
            from.spread(miss - alike, &mut sums);
        }
        self.each_bend(|taps, weight| {
            let bend = gather(taps, shifts) * weight;
            taps.iter().for_each(|&(node, factor)| sums[node] += bend * factor);
        });
        sums
    }

    /// Conjugate gradients from `shifts` as they are, scaled by the diagonal.
    fn solve(&self, is_free: &[bool], shifts: &mut Shifts) {
        let (mut wanted, mut diagonal) =
            (vec![Vector2::zeros(); shifts.len()], vec![0.0; shifts.len()]);
        for row in &self.rows {
            for side in row.from.iter().chain([&row.to]) {
                side.spread(row.target * row.weight, &mut wanted);
                let weight = 0.5 * row.weight * side.slope.norm_squared();
                side.taps.iter().for_each(|&(node, it)| diagonal[node] += weight * it * it);
            }
        }
        self.each_bend(|taps, weight| {
            taps.iter().for_each(|&(node, it)| diagonal[node] += weight * it * it)
        });
        let scaled = |values: &Shifts| -> Shifts {
            let scales = diagonal.iter().zip(is_free).map(|(it, &free)| f64::from(free) / it);
            values.iter().zip(scales).map(|(value, scale)| value * scale).collect()
        };
        let dot = |a: &Shifts, b: &Shifts| a.iter().zip(b).map(|(a, b)| a.dot(b)).sum::<f64>();
        let enough = TOLERANCE * TOLERANCE * dot(&wanted, &scaled(&wanted));
        let mut left: Shifts = wanted.iter().zip(self.times(shifts)).map(|(a, b)| a - b).collect();
        let mut heading = scaled(&left);
        let mut size = dot(&left, &heading);
        for _ in 0..MAX_STEPS {
            if size <= enough {
                break;
            }
            let change = self.times(&heading);
            let step = size / dot(&heading, &change);
            shifts.iter_mut().zip(&heading).for_each(|(shift, it)| *shift += it * step);
            left.iter_mut().zip(&change).for_each(|(left, it)| *left -= it * step);
            let next = scaled(&left);
            let before = std::mem::replace(&mut size, dot(&left, &next));
            heading.iter_mut().zip(next).for_each(|(it, next)| *it = next + *it * (size / before));
        }
    }
}
