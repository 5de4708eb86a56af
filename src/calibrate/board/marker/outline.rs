//! Dark quadrilaterals on a light ground.

use nalgebra::{Matrix2, Matrix3};

use super::level_at;
use super::shapes::{HALFWAY, MIN_CONTRAST, dark_shapes};
use crate::calibrate::board::Point;
use crate::calibrate::picture::Picture;

/// Clockwise on the screen from the top left.
pub(in crate::calibrate::board) const UNIT_CORNERS: [[f64; 2]; 4] =
    [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
/// A narrower marker has under a pixel for each bit.
const MIN_WIDTH_PX: usize = 7;

/// The corners in raw pixels, in the order of [`UNIT_CORNERS`]; good to about a pixel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outline(pub [Point; 4]);

/// From the unit square to raw pixels.
pub(in crate::calibrate::board) struct SquareMap(Matrix3<f64>);

impl SquareMap {
    pub fn at(&self, u: f64, v: f64) -> Point {
        let at = self.0 * Point::new(u, v).push(1.0);
        at.xy() / at.z
    }
}

impl Outline {
    pub(in crate::calibrate::board) fn map(&self) -> SquareMap {
        let [a, b, c, d] = self.0;
        let sides = Matrix2::from_columns(&[b - c, d - c]).try_inverse().unwrap_or_default();
        let tilt = sides * (a - b + c - d);
        let axis = |end: Point, tilt: f64| (end - a + end * tilt).push(tilt);
        SquareMap(Matrix3::from_columns(&[axis(b, tilt.x), axis(d, tilt.y), a.push(1.0)]))
    }

    /// Itself, starting from each corner.
    pub(in crate::calibrate::board) fn turns(&self) -> [Self; 4] {
        std::array::from_fn(|first| Self(std::array::from_fn(|at| self.0[(first + at) % 4])))
    }

    /// The length of the shortest side.
    pub fn side_px(&self) -> f64 {
        (0..4).map(|at| (self.0[(at + 1) % 4] - self.0[at]).norm()).fold(f64::MAX, f64::min)
    }

    /// Whether it is darker just within its sides than just beyond, nearly all the way round.
    fn has_border(&self, picture: &Picture) -> bool {
        /// Of a side: about half a bit.
        const STEP: f64 = 0.06;
        const PLACES_PER_SIDE: usize = 6;
        /// Leaves room for a rough outline.
        const MAX_FAULTS: usize = 2;
        let least = 0.5 * f64::from(MIN_CONTRAST) / 255.0;
        let places = self.turns().into_iter().flat_map(|turned| {
            let map = turned.map();
            (1..=PLACES_PER_SIDE).map(move |place| {
                let along = place as f64 / (PLACES_PER_SIDE + 1) as f64;
                [STEP, -STEP].map(|step| level_at(picture, map.at(along, step)))
            })
        });
        let mut faults = places.filter(|[within, beyond]| {
            within.zip(*beyond).is_none_or(|(within, beyond)| beyond - within < least)
        });
        faults.nth(MAX_FAULTS).is_none()
    }
}

/// Every outline that may be a marker's.
pub(crate) fn find_outlines(picture: &Picture) -> Vec<Outline> {
    outlines_at(picture, HALFWAY)
}

/// A lower `threshold` parts squares that touch at their corners.
pub(in crate::calibrate::board) fn outlines_at(picture: &Picture, threshold: f32) -> Vec<Outline> {
    /// A border's sides alone have so many runs.
    const MIN_RUNS: usize = 2 * MIN_WIDTH_PX - 2;
    let outlines =
        dark_shapes(picture, threshold, MIN_RUNS).filter_map(|it| quadrilateral(&hull(&it)));
    outlines.filter(|it| it.side_px() >= MIN_WIDTH_PX as f64 && it.has_border(picture)).collect()
}

/// Clockwise around each row's first and last column.
fn hull(rows: &[[usize; 3]]) -> Vec<Point> {
    let end = |end: usize| move |row: &[usize; 3]| Point::new(row[end] as f64, row[0] as f64);
    let mut hull: Vec<Point> = Vec::new();
    for point in rows.iter().map(end(2)).chain(rows.iter().rev().map(end(1))) {
        while let [.., before, last] = hull[..]
            && (last - before).perp(&(point - last)) <= 0.0
        {
            hull.pop();
        }
        hull.push(point);
    }
    hull
}

/// The outline of a hull that has four corners, however rounded.
fn quadrilateral(hull: &[Point]) -> Option<Outline> {
    /// The largest quadrilateral in a circle fills 0.64 of it.
    const MIN_FILLED_SHARE: f64 = 0.78;
    /// The outermost dark pixels lie about this far within an edge.
    const RIM_PX: f64 = 0.2;
    let most = |measure: &dyn Fn(Point) -> f64| {
        hull.iter().copied().max_by(|a, b| measure(*a).total_cmp(&measure(*b)))
    };
    let left_of = |from: Point, to: Point| most(&|at| (at - from).perp(&(to - from)));
    let a = most(&|at| (at - hull[0]).norm_squared())?;
    let c = most(&|at| (at - a).norm_squared())?;
    let (b, d) = (left_of(a, c)?, left_of(c, a)?);
    let corners = [left_of(d, b)?, b, left_of(b, d)?, d];
    let area = |points: &[Point]| -> f64 {
        points.iter().zip(points.iter().cycle().skip(1)).map(|(a, b)| a.perp(b)).sum()
    };
    if area(&corners) <= MIN_FILLED_SHARE * area(hull) {
        return None;
    }
    // Blur rounds the corners off, so each side goes out to the hull.
    let side = |first: usize| {
        let along = (corners[(first + 1) % 4] - corners[first]).try_normalize(0.0)?;
        let out = Point::new(along.y, -along.x);
        Some((out, most(&|at| at.dot(&out))?.dot(&out) + RIM_PX))
    };
    let corner = |at: usize| {
        let (before, after) = (side((at + 3) % 4)?, side(at)?);
        let normals = Matrix2::from_columns(&[before.0, after.0]).transpose();
        Some(normals.try_inverse()? * Point::new(before.1, after.1))
    };
    Some(Outline([corner(0)?, corner(1)?, corner(2)?, corner(3)?]))
}
