//! Where the board lies in the picture, around one place on it.

use nalgebra::{Matrix6, Matrix6x2, Vector6};

use super::Point;

/// From steps across and down the board, in squares, to raw pixels. It is a quadratic, which over a
/// few squares follows perspective and any lens alike.
#[derive(Clone, Copy)]
pub(super) struct LocalMap {
    pub origin: Point,
    pub axes: [Point; 2],
    /// The factors of u², uv and v².
    bends: [Point; 3],
}

impl LocalMap {
    pub fn flat(origin: Point, axes: [Point; 2]) -> Self {
        Self { origin, axes, bends: [Point::zeros(); 3] }
    }

    /// Fits pairs of a step and its pixel, trusting the near ones most. `None` if they lie in a line.
    pub fn fit(known: impl Iterator<Item = ([f64; 2], Point)>) -> Option<Self> {
        /// Steps whose moments have a smaller determinant lie in a line.
        const MIN_SPREAD: f64 = 1e-6;
        /// Weak enough to matter only where the corners leave a bend open.
        const BEND_STIFFNESS: f64 = 1e-4;
        let (mut normal, mut sums) = (Matrix6::zeros(), Matrix6x2::zeros());
        for ([u, v], pixel) in known {
            let terms = Vector6::new(1.0, u, v, u * u, u * v, v * v);
            let weighted = terms / (1.0 + u * u + v * v).powi(3);
            normal += weighted * terms.transpose();
            sums += weighted * pixel.transpose();
        }
        let weight = normal[(0, 0)];
        if normal.fixed_view::<3, 3>(0, 0).determinant() <= MIN_SPREAD * weight.powi(3) {
            return None;
        }
        // Two rows of corners say nothing of the bend across them: take it as none.
        (3..6).for_each(|term| normal[(term, term)] += BEND_STIFFNESS * weight);
        let factors = normal.cholesky()?.solve(&sums);
        let term = |row: usize| factors.row(row).transpose();
        Some(Self { origin: term(0), axes: [1, 2].map(term), bends: [3, 4, 5].map(term) })
    }

    pub fn at(&self, u: f64, v: f64) -> Point {
        let [uu, uv, vv] = self.bends;
        self.origin + (self.axes[0] + uu * u + uv * v) * u + (self.axes[1] + vv * v) * v
    }

    /// How far from flat it is, one square from the origin.
    pub fn bend_px(&self) -> f64 {
        self.bends[0].norm().max(self.bends[2].norm())
    }

    /// How far a pixel near the origin is from it, on the board.
    pub fn squares_to(&self, pixel: Point) -> f64 {
        let ([across, down], step) = (self.axes, pixel - self.origin);
        step.perp(&across).hypot(step.perp(&down)) / across.perp(&down).abs()
    }

    /// The least distance between opposite sides of a square; negative if it is mirrored.
    pub fn square_px(&self) -> f64 {
        let [across, down] = self.axes;
        across.perp(&down) / across.norm().max(down.norm())
    }
}
