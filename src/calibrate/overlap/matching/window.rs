//! A small part of a picture, blurred to suit the grid that will sample it.

use nalgebra::{Matrix2, Vector2};

use crate::calibrate::overlap::features::Raster;
use crate::calibrate::picture::Picture;
use crate::geometry::RawPx;

/// The blur, in steps of the grid. With less, interpolation draws matches to whole pixels.
const BLUR_STEPS: f64 = 1.0;
/// The blur that a picture has of itself, in its pixels.
const OWN_BLUR: f64 = 0.5;

/// A lattice of positions in raw pixels.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub centre: Vector2<f64>,
    /// Its columns are one step along a row, and one step down.
    pub steps: Matrix2<f64>,
}

impl Grid {
    pub fn position(&self, offset: Vector2<f64>) -> RawPx {
        let at = self.centre + self.steps * offset;
        RawPx::new(at.x, at.y)
    }

    pub fn moved(&self, offset: Vector2<f64>) -> Self {
        Self { centre: self.centre + self.steps * offset, ..*self }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { steps: self.steps * factor, ..*self }
    }

    pub fn step_px(&self) -> f64 {
        self.steps.determinant().abs().sqrt()
    }
}

pub(super) struct Window {
    pub raster: Raster,
    /// The raw position of the raster's first level, and the raw pixels from one to the next.
    pub origin: Vector2<f64>,
    pub bin: f64,
}

impl Window {
    /// What the picture has within `reach_px` of `centre`, in squares of `bin` pixels.
    pub fn cut(
        picture: &Picture,
        centre: Vector2<f64>,
        reach_px: Vector2<f64>,
        bin: usize,
    ) -> Option<Self> {
        let sides = [picture.size().width, picture.size().height];
        let [columns, rows] = [0, 1].map(|axis| {
            let square = |at: f64| (((at + 0.5) / bin as f64) as usize).min(sides[axis] / bin);
            square(centre[axis] - reach_px[axis])
                ..square(centre[axis] + reach_px[axis] + bin as f64)
        });
        let origin = Vector2::new(columns.start, rows.start)
            .map(|first| (first as f64 + 0.5) * bin as f64 - 0.5);
        (!columns.is_empty() && !rows.is_empty()).then(|| Self {
            raster: Raster::binned(picture, bin, columns, rows),
            origin,
            bin: bin as f64,
        })
    }

    /// All that is needed to sample `reach` steps around the grid's centre.
    pub fn around(picture: &Picture, grid: &Grid, reach: usize) -> Option<Self> {
        /// A step that is just short of a whole number still gets that bin.
        const BIN_SLACK_PX: f64 = 0.05;
        /// Keeps the sigma real where the grid is finer than the pixels.
        const MIN_BLUR_VARIANCE: f64 = 0.1;
        /// Pixels further out add next to nothing to the blur.
        const BLUR_REACH_SIGMAS: f64 = 2.5;
        let step_px = grid.step_px();
        let bin = (step_px + BIN_SLACK_PX).floor().max(1.0);
        let sigma = ((BLUR_STEPS * step_px / bin).powi(2) - OWN_BLUR * OWN_BLUR)
            .max(MIN_BLUR_VARIANCE)
            .sqrt();
        let reach_px = (grid.steps.abs().column_sum() * reach as f64)
            .add_scalar(BLUR_REACH_SIGMAS * sigma * bin);
        let window = Self::cut(picture, grid.centre, reach_px, bin as usize)?;
        Some(Self { raster: window.raster.blurred(sigma as f32), ..window })
    }

    /// The levels within `reach` steps of the grid's centre.
    pub fn sample(&self, grid: &Grid, reach: usize) -> Raster {
        let side = 2 * reach + 1;
        let corner = grid.moved(Vector2::repeat(-(reach as f64))).centre;
        let corner = ((corner - self.origin) / self.bin).cast::<f32>();
        let steps = (grid.steps / self.bin).cast::<f32>();
        let mut samples = Raster::zeroed(side, side);
        for (y, row) in samples.levels.chunks_exact_mut(side).enumerate() {
            let (mut at_x, mut at_y) =
                (corner.x + steps.m12 * y as f32, corner.y + steps.m22 * y as f32);
            let (step_x, step_y) = (steps.m11, steps.m21);
            for level in row {
                *level = self.raster.sample(at_x, at_y);
                (at_x, at_y) = (at_x + step_x, at_y + step_y);
            }
        }
        samples
    }
}
