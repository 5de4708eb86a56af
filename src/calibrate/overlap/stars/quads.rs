//! Codes of four neighbouring points that no shift, turn or scale changes, after Lang and others'
//! Astrometry.net: with the two furthest apart at 0 and 1, the places of the other two.

use std::collections::HashMap;

use nalgebra::Complex;

pub(super) type Point = Complex<f64>;

/// Each point makes quads with any three of its nearest so many.
const NEIGHBOURS: usize = 6;
/// Quads are made among the brightest so many, for a camera that sees only those.
const DEPTHS: [usize; 3] = [40, 200, usize::MAX];
/// Codes this near are alike.
const TOLERANCE: f64 = 0.02;

pub(super) struct Quad {
    pub points: [usize; 4],
    code: [Point; 2],
}

pub(super) struct Quads {
    pub all: Vec<Quad>,
    by_cell: HashMap<[i32; 2], Vec<usize>>,
}

/// The indices of the `count` points nearest to one of them, the nearest first.
pub(super) fn nearest(points: &[Point], to: usize, count: usize) -> Vec<usize> {
    let others = (0..points.len()).filter(|&other| other != to);
    let mut others: Vec<_> = others.map(|it| ((points[it] - points[to]).norm_sqr(), it)).collect();
    if others.len() > count {
        others.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        others.truncate(count);
    }
    others.sort_by(|a, b| a.0.total_cmp(&b.0));
    others.into_iter().map(|other| other.1).collect()
}

impl Quad {
    fn new(mut indices: [usize; 4], points: &[Point]) -> Option<Self> {
        const SPLITS: [[usize; 4]; 6] =
            [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 0, 2], [2, 3, 0, 1]];
        let span = |it: &[usize; 4]| (points[it[1]] - points[it[0]]).norm_sqr();
        let splits = SPLITS.into_iter().map(|split| split.map(|at| indices[at]));
        indices = splits.max_by(|a, b| span(a).total_cmp(&span(b))).filter(|it| span(it) > 0.0)?;
        let code = |it: &[usize; 4]| {
            [it[2], it[3]].map(|at| (points[at] - points[it[0]]) / (points[it[1]] - points[it[0]]))
        };
        // Of the four ways to name the points, one is chosen that a mirror also keeps.
        if code(&indices).iter().map(|it| it.re).sum::<f64>() > 1.0 {
            indices.swap(0, 1);
        }
        if code(&indices)[0].re > code(&indices)[1].re {
            indices.swap(2, 3);
        }
        Some(Self { points: indices, code: code(&indices) })
    }
}

fn cell(at: Point) -> [i32; 2] {
    [at.re, at.im].map(|part| (part / (2.0 * TOLERANCE)).floor() as i32)
}

impl Quads {
    /// Of points that are in order of brightness.
    pub fn new(points: &[Point]) -> Self {
        let mut fours = Vec::new();
        for depth in DEPTHS {
            let points = &points[..depth.min(points.len())];
            for first in 0..points.len() {
                let near = nearest(points, first, NEIGHBOURS);
                for (c, b) in (0..near.len()).flat_map(|c| (0..c).map(move |b| (c, b))) {
                    fours.extend((0..b).map(|a| [first, near[a], near[b], near[c]]));
                }
            }
        }
        fours.iter_mut().for_each(|four| four.sort_unstable());
        fours.sort_unstable();
        fours.dedup();
        let all: Vec<_> = fours.into_iter().filter_map(|four| Quad::new(four, points)).collect();
        let mut by_cell = HashMap::<_, Vec<_>>::new();
        for (index, quad) in all.iter().enumerate() {
            by_cell.entry(cell(quad.code[0])).or_default().push(index);
        }
        Self { all, by_cell }
    }

    /// The quads of the same shape as another, or as its mirror image.
    pub fn like(&self, other: &Quad, mirrored: bool) -> impl Iterator<Item = &Quad> {
        let code = other.code.map(|it| if mirrored { it.conj() } else { it });
        let [x, y] = cell(code[0] - Point::new(TOLERANCE, TOLERANCE));
        let cells = (0..4).filter_map(move |n| self.by_cell.get(&[x + n % 2, y + n / 2]));
        cells.flatten().map(|&index| &self.all[index]).filter(move |quad| {
            (quad.code[0] - code[0]).norm_sqr() + (quad.code[1] - code[1]).norm_sqr()
                < TOLERANCE * TOLERANCE
        })
    }
}
