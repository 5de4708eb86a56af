//! Grids of dark circles, in rows that are aligned or staggered.
//!
//! A circle's ellipse shows how the board is foreshortened there. With that undone, either kind of
//! grid is one of squares, which grows from any circle to its four neighbours.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::f64::consts::PI;

use nalgebra::Matrix2;

use super::lattice::Placement;
use super::marker::shapes::{HALFWAY, Shape, dark_shapes};
use super::marker::{edge_width_px, level_at};
use super::{Board, Detection, Index, Miss, Point};
use crate::calibrate::picture::Picture;
use crate::calibrate::statistics::median;
use crate::geometry::RawPx;

/// In radii: clear of a circle's blur, and short of its neighbour.
const SURROUND: f64 = 1.35;

struct Circle {
    center: Point,
    /// From steps of one radius on the board to pixels, but for a turn.
    axes: Matrix2<f64>,
    to_radii: Matrix2<f64>,
}

pub(super) fn find(
    board: &Board,
    is_staggered: bool,
    picture: &Picture,
) -> Result<Detection, Miss> {
    /// A smaller circle has no shape to tell it by.
    const MIN_ROWS: usize = 5;
    /// Bounds the time spent on a picture full of spots.
    const MAX_CIRCLES: usize = 12_000;
    let shapes = dark_shapes(picture, HALFWAY, MIN_ROWS);
    let circles: Vec<_> =
        shapes.filter_map(|it| Circle::of(&it, picture)).take(MAX_CIRCLES).collect();
    let [columns, rows] = board.squares;
    let place =
        |column: i32, row: i32| [if is_staggered { 2 * column + row % 2 } else { column }, row];
    let wanted: BTreeSet<_> =
        (0..rows).flat_map(|row| (0..columns).map(move |it| place(it, row))).collect();
    let mut taken = vec![false; circles.len()];
    for seed in 0..circles.len() {
        let Some(grid) = (!taken[seed]).then(|| grow(&circles, seed)).flatten() else { continue };
        // From a poor seed only a few circles are reached, and those may yet seed the whole.
        grid.values().for_each(|&at| taken[at] |= 2 * grid.len() >= wanted.len());
        let turned = (0..4).map(|turns| on_board(&grid, turns, is_staggered));
        let whole = turned.filter(|grid| grid.keys().eq(&wanted));
        let step = |grid: &BTreeMap<Index, usize>| {
            circles[grid[&place(1, 0)]].center - circles[grid[&place(0, 0)]].center
        };
        let Some(grid) = whole.max_by(|a, b| step(a).x.total_cmp(&step(b).x)) else { continue };
        let corners = grid.iter().map(|(index, &at)| {
            let center = circles[at].center;
            (RawPx::new(center.x, center.y), index.map(|it| f64::from(it) * board.square_mm()))
        });
        let blurs_px = grid.values().map(|&at| &circles[at]).filter_map(|it| {
            edge_width_px(picture, it.center, it.center + it.axes.column(0) * SURROUND)
        });
        let (square_px, blur_px) = (step(&grid).norm(), median(blurs_px));
        return Ok(Detection { board: *board, corners: corners.collect(), square_px, blur_px });
    }
    Err(Miss::NoBoard)
}

impl Circle {
    fn of(shape: &Shape, picture: &Picture) -> Option<Self> {
        /// A square falls short by 0.045, but a small circle's pixels by nearly as much.
        const MIN_AREA_SHARE: f64 = 0.96;
        /// The second round's window is centred.
        const ROUNDS: usize = 2;
        // A row is a rectangle, whose moments are known.
        let (mut area, mut sum, mut moments) = (0.0, Point::zeros(), Matrix2::zeros());
        for &[row, first, last] in shape {
            let (width, middle) =
                ((last + 1 - first) as f64, Point::new((first + last) as f64 / 2.0, row as f64));
            let own = Matrix2::from_diagonal(&Point::new(width * width, 1.0)) / 12.0;
            area += width;
            sum += middle * width;
            moments += (middle * middle.transpose() + own) * width;
        }
        let center = sum / area;
        let axes = (moments / area - center * center.transpose()).cholesky()?.l() * 2.0;
        (area > MIN_AREA_SHARE * PI * axes.determinant()).then_some(())?;
        let rough = Self { center, axes, to_radii: axes.try_inverse()? };
        (0..ROUNDS).try_fold(rough, |it, _| Some(Self { center: it.centroid(picture)?, ..it }))
    }

    /// Of the darkness across its edge, against the paper beyond, which may be lit unevenly.
    fn centroid(&self, picture: &Picture) -> Option<Point> {
        const RAYS: usize = 48;
        const STEPS: usize = 16;
        /// In radii: well inside the edge.
        const CORE: f64 = 2.0 - SURROUND;
        let mut shift = Point::zeros();
        for ray in 0..RAYS {
            let (sin, cos) = (2.0 * PI * ray as f64 / RAYS as f64).sin_cos();
            let out = self.axes * Point::new(cos, sin);
            let level = |radii: f64| level_at(picture, self.center + out * radii);
            let (dark, light) = (level(CORE)?, level(SURROUND)?);
            (light > dark).then_some(())?;
            let width = (SURROUND - CORE) / STEPS as f64;
            let across = (0..STEPS).map(|step| level(CORE + (step as f64 + 0.5) * width));
            let darkness: Option<f64> = across.map(|it| Some((light - it?) / (light - dark))).sum();
            shift += out * (2.0 * width * darkness? / RAYS as f64);
        }
        Some(self.center + shift)
    }

    fn is_like(&self, other: &Self) -> bool {
        /// In area: more than perspective or a fisheye makes between neighbours.
        const MAX_RATIO: f64 = 2.0;
        (self.axes.determinant() / other.axes.determinant()).ln().abs() < MAX_RATIO.ln()
    }
}

/// The circles that steps along two axes lead to, by their counts of steps.
fn grow(circles: &[Circle], seed: usize) -> Option<BTreeMap<Index, usize>> {
    /// Of a step: well short of halfway to another circle.
    const MAX_MISS: f64 = 0.3;
    let nearest = |from: usize, step: Point| {
        let own = &circles[from];
        let radii = |at: usize| (own.to_radii * (circles[at].center - own.center - step)).norm();
        let others = (0..circles.len()).filter(|&at| at != from).map(|at| (at, radii(at)));
        others.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|it| own.is_like(&circles[it.0]))
    };
    let own = &circles[seed];
    let first = circles[nearest(seed, Point::zeros())?.0].center - own.center;
    let in_radii = own.to_radii * first;
    let second = own.axes * Point::new(-in_radii.y, in_radii.x);
    let (mut grid, mut used) = (BTreeMap::from([([0, 0], seed)]), BTreeSet::from([seed]));
    let mut queue = VecDeque::from([([0, 0], seed, [first, second])]);
    while let Some((index, from, steps)) = queue.pop_front() {
        for (axis, sign) in [(0, 1), (0, -1), (1, 1), (1, -1)] {
            let (mut next, mut steps, step) = (index, steps, steps[axis] * f64::from(sign));
            next[axis] += sign;
            let reach = MAX_MISS * (circles[from].to_radii * step).norm();
            if !grid.contains_key(&next)
                && let Some((found, _)) = nearest(from, step).filter(|it| it.1 < reach)
                && used.insert(found)
            {
                steps[axis] = (circles[found].center - circles[from].center) * f64::from(sign);
                grid.insert(next, found);
                queue.push_back((next, found, steps));
            }
        }
    }
    Some(grid)
}

/// A grid after some quarter turns, in the board's own steps from its top left.
fn on_board(
    grid: &BTreeMap<Index, usize>,
    turns: u8,
    is_staggered: bool,
) -> BTreeMap<Index, usize> {
    let turned = grid.iter().map(|(&index, &circle)| {
        let [u, v] = Placement { turns, shift: [0, 0] }.apply(index);
        (if is_staggered { [u - v, u + v] } else { [u, v] }, circle)
    });
    let low = [0, 1].map(|axis| turned.clone().map(|it| it.0[axis]).min().unwrap_or(0));
    turned.map(|([u, v], circle)| ([u - low[0], v - low[1]], circle)).collect()
}
