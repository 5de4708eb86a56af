//! A marker's corners, from a blurred picture of all its bits that is fitted to the camera's.
//!
//! The border alone would swell or shrink with the exposure, and says too little of a far marker.

use nalgebra::{Matrix2, SMatrix, SVector};

use super::level_at;
use super::outline::{Outline, SquareMap};
use crate::calibrate::board::Point;
use crate::calibrate::board::bits::is_black_cell;
use crate::calibrate::picture::Picture;

/// The unknowns: four corners and two bends, then two blurs, then the shades.
const FIRST_BLUR: usize = 12;
const FIRST_SHADE: usize = 14;
const SHADES: usize = 6;
const UNKNOWNS: usize = FIRST_SHADE + SHADES;
/// With its border, the largest marker is so many cells wide.
const MAX_CELLS: usize = 9;

type Unknowns = SVector<f64, UNKNOWNS>;
type Shades = SVector<f64, SHADES>;

struct Template {
    /// By row and column, with the border: 1 for black.
    black: Vec<Vec<f64>>,
    outline: Outline,
    /// How far a lens moves the middles of the sides that run across, and of those that run down.
    bends: [Point; 2],
    /// Standard deviations across and down, in cells.
    blurs: [f64; 2],
    /// The weights of [`Sample::shades`]; the second is black less white.
    shades: Shades,
}

/// A place along one axis, and how much of each cell blurs into it.
struct Station {
    /// From 0 to 1 over the marker.
    at: f64,
    /// The share, and its derivatives by the place in cells and by the blur's logarithm.
    cells: [[f64; 3]; MAX_CELLS],
    /// The share of what lies beyond a white margin of one cell.
    ground: f64,
}

struct Sample {
    shades: Shades,
    /// Of the blackness, per cell and per logarithm of the blur.
    slope: Point,
    by_blurs: Point,
}

/// `None` unless every cell bears out `code`, which has `side` bits along a side.
pub(super) fn fit(picture: &Picture, outline: Outline, side: usize, code: u64) -> Option<Outline> {
    /// The blur shrinks step by step, from one that reaches across the outline's error.
    const MAX_STEPS: usize = 16;
    const FIRST_BLUR_CELLS: f64 = 0.25;
    /// Well below a corner's noise.
    const TOLERANCE_PX: f64 = 0.004;
    let is_black = |row, column| f64::from(is_black_cell(code, side, [column, row]));
    let black = (0..side + 2).map(|row| (0..side + 2).map(|x| is_black(row, x)).collect());
    let mut template = Template {
        black: black.collect(),
        outline,
        bends: [Point::zeros(); 2],
        blurs: [FIRST_BLUR_CELLS; 2],
        shades: Shades::zeros(),
    };
    // With no contrast yet, the first step finds only the shades.
    template.step(picture)?;
    for _ in 0..MAX_STEPS {
        if template.step(picture)? < TOLERANCE_PX {
            break;
        }
    }
    template.is_borne_out(picture)?.then_some(template.outline)
}

impl Template {
    fn cells(&self) -> f64 {
        self.black.len() as f64
    }

    fn pixel(&self, map: &SquareMap, u: f64, v: f64) -> Point {
        map.at(u, v) + self.bends[0] * bulge(u) + self.bends[1] * bulge(v)
    }

    /// How the place in cells changes with the pixel.
    fn cells_per_px(&self, map: &SquareMap, u: f64, v: f64) -> Option<Matrix2<f64>> {
        const STEP: f64 = 1e-4;
        let here = map.at(u, v);
        let steps =
            Matrix2::from_columns(&[map.at(u + STEP, v) - here, map.at(u, v + STEP) - here]);
        Some(steps.try_inverse()? * (STEP * self.cells()))
    }

    fn station(&self, axis: usize, at_cells: f64) -> Station {
        /// Brings the logistic function within 0.01 of the normal distribution's.
        const STEEPNESS: f64 = 1.7;
        let rate = STEEPNESS / self.blurs[axis];
        let edge = |edge: f64| {
            let passed = (1.0 + (rate * (edge - at_cells)).exp()).recip();
            let slope = rate * passed * (1.0 - passed);
            [passed, slope, slope * (edge - at_cells)]
        };
        let cells = std::array::from_fn(|cell| {
            let (start, end) = (edge(cell as f64), edge(cell as f64 + 1.0));
            std::array::from_fn(|part| start[part] - end[part])
        });
        let ground = 1.0 - edge(-1.0)[0] + edge(self.cells() + 1.0)[0];
        Station { at: at_cells / self.cells(), cells, ground }
    }

    fn sample(&self, across: &Station, down: &Station) -> Sample {
        let mut sums = [[0.0; 3]; 3];
        for (row, shares) in self.black.iter().zip(&down.cells) {
            let mut along = [0.0; 3];
            for (black, cell) in row.iter().zip(&across.cells) {
                (0..3).for_each(|part| along[part] += black * cell[part]);
            }
            for (sums, along) in sums.iter_mut().zip(along) {
                (0..3).for_each(|part| sums[part] += along * shares[part]);
            }
        }
        let black = sums[0][0];
        // Gamma and glare bend the response, and a slant shears the blur.
        let (response, shear) = (black * (1.0 - black), sums[1][1] * self.blurs[0] * self.blurs[1]);
        Sample {
            shades: Shades::from([1.0, black, response, shear, across.ground, down.ground]),
            slope: Point::new(sums[1][0], sums[0][1]),
            by_blurs: Point::new(sums[2][0], sums[0][2]),
        }
    }

    /// One of Gauss and Newton's. It gives the longest move of a corner, or of an edge's flank.
    fn step(&mut self, picture: &Picture) -> Option<f64> {
        /// Five stations at this spacing cover a cell evenly.
        const MAX_SPACING_CELLS: f64 = 0.2;
        /// A pixel's own width blurs this much.
        const MIN_BLUR_PX: f64 = 0.4;
        /// A blur of more leaves no pattern.
        const MAX_BLUR_CELLS: f64 = 1.0;
        /// In its logarithm: the stations follow the blur, and must keep hold of the edges.
        const MAX_BLUR_STEP: f64 = 0.5;
        /// Holds what the picture leaves open, against levels that are good to about 0.03.
        const LEVEL_VARIANCE: f64 = 1e-3;
        let map = self.outline.map();
        let in_middle = self.cells_per_px(&map, 0.5, 0.5)?;
        let cells_per_px = [0, 1].map(|axis| in_middle.row(axis).norm());
        let [across, down] = [0, 1].map(|axis| {
            let spacing = self.blurs[axis].max(cells_per_px[axis]).min(MAX_SPACING_CELLS);
            let about = |edge| (-2..=2).map(move |by| edge as f64 + f64::from(by) * spacing);
            let middles = (0..self.black.len()).map(|cell| cell as f64 + 0.5);
            let places = (0..=self.black.len()).flat_map(about).chain(middles);
            places.map(|at| self.station(axis, at)).collect::<Vec<_>>()
        });
        let mut normal = SMatrix::<f64, UNKNOWNS, UNKNOWNS>::identity() * LEVEL_VARIANCE;
        let mut pull = Unknowns::zeros();
        for (across, down) in down.iter().flat_map(|down| across.iter().map(move |it| (it, down))) {
            let (u, v, sample) = (across.at, down.at, self.sample(across, down));
            let level = level_at(picture, self.pixel(&map, u, v))?;
            let gain = self.shades[1] + self.shades[2] * (1.0 - 2.0 * sample.shades[1]);
            let slope = self.cells_per_px(&map, u, v)?.tr_mul(&sample.slope) * gain;
            let corners = [(1.0 - u) * (1.0 - v), u * (1.0 - v), u * v, (1.0 - u) * v];
            let mut row = Unknowns::zeros();
            for (at, share) in corners.into_iter().chain([bulge(u), bulge(v)]).enumerate() {
                row.fixed_rows_mut::<2>(2 * at).copy_from(&(-slope * share));
            }
            row.fixed_rows_mut::<2>(FIRST_BLUR).copy_from(&(sample.by_blurs * gain));
            row.fixed_rows_mut::<SHADES>(FIRST_SHADE).copy_from(&sample.shades);
            normal.syger(1.0, &row, &row, 1.0);
            pull += row * (level - self.shades.dot(&sample.shades));
        }
        // No lens bends a side by more than a fisheye that fills the frame does.
        let size = picture.size();
        for (axis, bend) in self.bends.iter().enumerate() {
            let side_px = self.cells() / cells_per_px[axis];
            let bend_px = side_px * side_px / (size.width + size.height) as f64;
            let stiffness = LEVEL_VARIANCE / (bend_px * bend_px);
            for (at, part) in (2 * (4 + axis)..).zip(bend) {
                normal[(at, at)] += stiffness;
                pull[at] -= stiffness * part;
            }
        }
        let step = normal.cholesky()?.solve(&pull);
        let mut longest_px = 0.0_f64;
        for (at, point) in self.outline.0.iter_mut().chain(&mut self.bends).enumerate() {
            *point += step.fixed_rows::<2>(2 * at);
            longest_px = longest_px.max(step.fixed_rows::<2>(2 * at).norm());
        }
        for (axis, blur) in self.blurs.iter_mut().enumerate() {
            let factor = step[FIRST_BLUR + axis].clamp(-MAX_BLUR_STEP, MAX_BLUR_STEP).exp();
            let new = (*blur * factor).max(MIN_BLUR_PX * cells_per_px[axis]);
            longest_px = longest_px.max((new - *blur).abs() / cells_per_px[axis]);
            *blur = new;
        }
        self.shades += step.fixed_rows::<SHADES>(FIRST_SHADE);
        self.blurs.iter().all(|&blur| blur < MAX_BLUR_CELLS).then_some(longest_px)
    }

    /// Whether each cell is much nearer its own shade than the other.
    fn is_borne_out(&self, picture: &Picture) -> Option<bool> {
        /// Of what a wrong bit would change.
        const MAX_MISS_SHARE: f64 = 0.4;
        let map = self.outline.map();
        let middles =
            |axis| (0..self.black.len()).map(move |at| self.station(axis, at as f64 + 0.5));
        for (row, down) in middles(1).enumerate() {
            for (column, across) in middles(0).enumerate() {
                let level = level_at(picture, self.pixel(&map, across.at, down.at))?;
                let miss = level - self.shades.dot(&self.sample(&across, &down).shades);
                let bit = -self.shades[1] * across.cells[column][0] * down.cells[row][0];
                if miss.abs() >= MAX_MISS_SHARE * bit {
                    return Some(false);
                }
            }
        }
        Some(true)
    }
}

/// Zero at the corners, and one halfway between them.
fn bulge(at: f64) -> f64 {
    4.0 * at * (1.0 - at)
}
