//! One corner, placed where the picture is the same when turned half-way round it.
//!
//! Blur, gamma and the swelling of overexposed squares all keep that symmetry.

use nalgebra::{Matrix4, Vector4};

use super::local_map::LocalMap;
use super::pyramid::{Level, Pyramid};
use super::{Board, Point};

/// The outer corner of a board scores about 2, a true corner about 0.01.
const MAX_ASYMMETRY: f64 = 0.12;
/// Low enough for a blurred corner; other symmetric things, such as dots, score less.
const MIN_LIKENESS: f64 = 0.55;
/// How far, in squares, a corner may lie from where it was expected.
const MAX_SHIFT: f64 = 0.35;

/// The part of the board that is symmetric about a corner, in squares.
#[derive(Clone, Copy)]
pub(super) struct Window {
    radius: f64,
    /// How far to either side of an edge; markers begin beyond.
    band: f64,
}

impl Window {
    pub const PLAIN: Self = Self { radius: 0.5, band: 0.5 };

    pub fn for_board(board: &Board) -> Self {
        board.markers.map_or(Self::PLAIN, |markers| {
            // Every marker has the same black border, so half of that is safe too.
            let clear_mm = 0.5 * (board.square_mm() - markers.side_mm + markers.bit_mm());
            Self { band: clear_mm / board.square_mm(), ..Self::PLAIN }
        })
    }

    /// For a corner with something in the way.
    pub fn narrowed(self) -> Self {
        /// About half: clear of most that is in the way, and still wider than the blur.
        const NARROWING: f64 = 0.55;
        Self { radius: NARROWING * self.radius, ..self }
    }

    /// Half of the window, as steps with their weights, about a pixel apart.
    fn steps(self, square_px: f64) -> impl Iterator<Item = (f64, f64, f64)> {
        /// Along the radius; fewer would hardly show four squares.
        const MIN_STEPS: f64 = 4.0;
        /// More would cost time and add little.
        const MAX_STEPS: f64 = 20.0;
        let count = (self.radius * square_px).ceil().clamp(MIN_STEPS, MAX_STEPS) as i32;
        let step = move |at: i32| (f64::from(at) + 0.5) * self.radius / f64::from(count);
        let all = (0..count).flat_map(move |v| (-count..count).map(move |u| (step(u), step(v))));
        all.map(move |(u, v)| (u, v, 1.0 - (u * u + v * v) / (self.radius * self.radius)))
            .filter(move |&(u, v, weight)| weight > 0.0 && u.abs().min(v) <= self.band)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub point: Point,
    /// Above zero if the squares at the top left and bottom right are the white ones.
    pub contrast: f64,
    /// What changes in a half turn, as a share of what does not.
    pub asymmetry: f64,
    /// The correlation with four ideal squares.
    likeness: f64,
}

impl Corner {
    /// The corner near the origin of `map`, if there is one.
    pub fn locate(pyramid: &Pyramid, map: &LocalMap, window: Window) -> Option<Self> {
        /// A smaller square is no wider than its own edges.
        const MIN_SQUARE_PX: f64 = 3.0;
        /// On a level where squares are this small, an edge pulls from across the window.
        const ROUGH_SQUARE_PX: f64 = 8.0;
        /// Near enough for the fine pass to take over.
        const ROUGH_TOLERANCE_PX: f64 = 0.05;
        /// The coarse level blurs a corner, so less is asked of it there.
        const ROUGH_LIKENESS_SHARE: f64 = 0.5;
        /// The bend is only estimated, so the window keeps to where it comes to this little.
        const MAX_BEND_SQUARES: f64 = 0.01;
        /// However strong the bend, a smaller window would hold too few pixels.
        const MIN_RADIUS_SQUARES: f64 = 0.3;
        /// On a level where squares are this large, the window has about a step a pixel.
        const FINE_SQUARE_PX: f64 = 28.0;
        /// Well below a corner's noise.
        const FINE_TOLERANCE_PX: f64 = 0.003;
        let square_px = map.square_px();
        if square_px.is_nan() || square_px < MIN_SQUARE_PX {
            return None;
        }
        // Sharp edges pull from no further than their width, so begin where they are wide.
        let rough = Self::settle(
            pyramid.level_for(square_px, ROUGH_SQUARE_PX),
            map,
            map.origin,
            window,
            ROUGH_TOLERANCE_PX,
        )?;
        if rough.likeness < ROUGH_LIKENESS_SHARE * MIN_LIKENESS {
            return None;
        }
        let straight =
            (MAX_BEND_SQUARES * square_px / map.bend_px()).sqrt().max(MIN_RADIUS_SQUARES);
        let window = Window { radius: window.radius.min(straight), ..window };
        Self::settle(
            pyramid.level_for(square_px, FINE_SQUARE_PX),
            map,
            rough.point,
            window,
            FINE_TOLERANCE_PX,
        )
        .filter(|corner| corner.asymmetry < MAX_ASYMMETRY && corner.likeness > MIN_LIKENESS)
    }

    /// Whether the origin of `map` is roughly a corner as it stands.
    pub fn is_likely(level: &Level, map: &LocalMap) -> bool {
        /// A corner that is not yet centred looks this much less symmetric.
        const UNSETTLED_ALLOWANCE: f64 = 3.0;
        Self::measure(level, map, Window::PLAIN).is_some_and(|(corner, _)| {
            corner.asymmetry < UNSETTLED_ALLOWANCE * MAX_ASYMMETRY && corner.likeness > MIN_LIKENESS
        })
    }

    /// Steps from `start` until a step is shorter than `tolerance` of the level's pixels.
    fn settle(
        level: &Level,
        map: &LocalMap,
        start: Point,
        window: Window,
        tolerance: f64,
    ) -> Option<Self> {
        /// A true corner settles in a few; this bounds the time spent on others.
        const MAX_ROUNDS: usize = 12;
        let (mut moved, mut last) = (*map, None);
        moved.origin = start;
        for _ in 0..MAX_ROUNDS {
            let (corner, step) = Self::measure(level, &moved, window)?;
            moved.origin += step;
            if map.squares_to(moved.origin) > MAX_SHIFT {
                return None;
            }
            last = Some(Self { point: moved.origin, ..corner });
            if step.norm() < tolerance * level.scale {
                break;
            }
        }
        last
    }

    /// The origin of `map` as a corner, and the Gauss-Newton step towards better symmetry.
    fn measure(level: &Level, map: &LocalMap, window: Window) -> Option<(Self, Point)> {
        /// With more of the window beyond the picture, its symmetry says little.
        const MIN_SEEN_SHARE: f64 = 0.5;
        /// Levels that vary less, far under an 8-bit step, are blank.
        const MIN_VARIANCE: f64 = 1e-7;
        let (mut normal, mut pull) = (Matrix4::zeros(), Vector4::zeros());
        let (mut whole, mut seen, mut odd) = (0.0, 0.0, 0.0);
        let (mut sum, mut squares, mut signs, mut signed) = (0.0, 0.0, 0.0, 0.0);
        for (u, v, weight) in window.steps(map.square_px() / level.scale) {
            whole += weight;
            let pair = level.sample(map.at(u, v)).zip(level.sample(map.at(-u, -v)));
            let Some(((ahead, ahead_slope), (behind, behind_slope))) = pair else { continue };
            let (mean, difference) = (0.5 * (ahead + behind), 0.5 * (ahead - behind));
            let slope = 0.5 * (ahead_slope - behind_slope);
            // The last two unknowns take up light that falls off across the window.
            let row = Vector4::new(slope.x, slope.y, u * mean, v * mean);
            normal += row * weight * row.transpose();
            pull += row * (weight * difference);
            seen += weight;
            odd += weight * difference * difference;
            sum += weight * mean;
            squares += weight * mean * mean;
            signs += weight * u.signum();
            signed += weight * u.signum() * mean;
        }
        let even = squares - sum * sum / seen;
        if seen < MIN_SEEN_SHARE * whole || even < MIN_VARIANCE * seen {
            return None;
        }
        let step = -normal.cholesky()?.solve(&pull);
        let covariance = signed - signs * sum / seen;
        let corner = Self {
            point: map.origin,
            contrast: 2.0 * covariance / seen,
            asymmetry: (odd + step.dot(&pull)) / even,
            likeness: covariance.abs() / (even * seen).sqrt(),
        };
        Some((corner, step.xy()))
    }
}
