//! What one camera sees of one tile, exactly.

use std::borrow::Cow;

use crate::geometry::{Camera, Canvas, Lens, LensModel, RawPx};
use crate::size::Size;
use crate::stitch::grid::{Grid, TILE};

/// For each sample of a tile, row by row: its position in the camera and its claim to the blend.
#[derive(Clone)]
pub(super) struct Sight {
    pub camera: usize,
    pub size: Size,
    /// x and y, in the source grid's samples. May be anything where the camera does not see.
    pub positions: [Vec<f64>; 2],
    /// Falls towards the rim of what the camera sees, and is zero outside it.
    pub claims: Vec<f32>,
}

/// The rig rays of a tile's pixels.
pub(super) struct TileRays {
    columns: [[f64; 2]; TILE.width],
    rows: [[f64; 2]; TILE.height],
    /// The part of the tile that lies on the canvas.
    pub on_canvas: Size,
}

impl TileRays {
    pub fn new(canvas: &Canvas, left: usize, top: usize) -> Self {
        Self {
            columns: std::array::from_fn(|x| canvas.column_terms((left + x) as f64)),
            rows: std::array::from_fn(|y| canvas.row_terms((top + y) as f64)),
            on_canvas: Size::new(
                TILE.width.min(canvas.size.width - left),
                TILE.height.min(canvas.size.height - top),
            ),
        }
    }

    /// `None` if the camera sees no pixel of the tile.
    pub fn sight(&self, index: usize, camera: &Camera) -> Option<Sight> {
        let mut sight = Sight::blank(index, TILE);
        let lens = camera.lens();
        // The same call twice, so that each is compiled for one model and the first vectorises.
        match (lens.intrinsics().model, camera.spline()) {
            (_, Some(spline)) => self.trace(camera, *lens, |at| spline.bend(at), &mut sight),
            (LensModel::Pinhole, _) => {
                self.trace(camera, lens.as_model(LensModel::Pinhole), |at| at, &mut sight)
            }
            (LensModel::Fisheye, _) => {
                self.trace(camera, lens.as_model(LensModel::Fisheye), |at| at, &mut sight)
            }
        }
        for (y, claims) in sight.claims.chunks_mut(TILE.width).enumerate() {
            claims[if y < self.on_canvas.height { self.on_canvas.width } else { 0 }..].fill(0.0);
        }
        (sight.seen_count() > 0).then_some(sight)
    }

    #[inline(always)]
    fn trace(&self, camera: &Camera, lens: Lens, bend: impl Fn(RawPx) -> RawPx, sight: &mut Sight) {
        let to_camera = *camera.rig_to_camera();
        let (width, height) = (camera.size().width as f64, camera.size().height as f64);
        // A product, not the distance to the nearest edge: for cameras side by side the vertical
        // factors cancel, so the fade keeps its width up to the corners.
        let tent = |at: f64, len: f64| 0.5 * len - (at + 0.5 - 0.5 * len).abs();
        let scale = 4.0 / (width * height);
        let [xs, ys] =
            sight.positions.each_mut().map(|axis| axis.as_chunks_mut::<{ TILE.width }>().0);
        let claims = sight.claims.as_chunks_mut::<{ TILE.width }>().0;
        for (((&row, xs), ys), claims) in self.rows.iter().zip(xs).zip(ys).zip(claims) {
            for x in 0..TILE.width {
                let ray = Canvas::ray_from_terms(self.columns[x], row);
                let along = |i| {
                    to_camera[(i, 0)] * ray.x
                        + to_camera[(i, 1)] * ray.y
                        + to_camera[(i, 2)] * ray.z
                };
                let (pixel, margin) =
                    lens.project_with_margin(&[along(0), along(1), along(2)].into());
                let pixel = bend(pixel);
                let claim = tent(pixel.x, width) * tent(pixel.y, height) * scale * margin;
                let seen = camera.contains(pixel) & (margin > 0.0);
                (xs[x], ys[x]) = (pixel.x, pixel.y);
                claims[x] = if seen { claim as f32 + 1e-20 } else { 0.0 };
            }
        }
    }
}

impl Sight {
    fn blank(camera: usize, size: Size) -> Self {
        let positions = [vec![0.0; size.area()], vec![0.0; size.area()]];
        Self { camera, size, positions, claims: vec![0.0; size.area()] }
    }

    pub fn sees(&self, sample: usize) -> bool {
        self.claims[sample] > 0.0
    }

    pub fn position(&self, sample: usize) -> RawPx {
        RawPx::new(self.positions[0][sample], self.positions[1][sample])
    }

    pub fn seen_count(&self) -> usize {
        self.claims.iter().filter(|&&claim| claim > 0.0).count()
    }

    /// From pixels to the samples of the panorama's `grid` and the camera's `source` grid.
    /// A chroma sample lies in the middle of its pixels, and is seen if any of them is.
    pub fn on(&self, grid: &Grid, source: &Grid) -> Cow<'_, Self> {
        if grid.subsampling == [1, 1] && source.subsampling == [1, 1] {
            return Cow::Borrowed(self);
        }
        let [across, down] = grid.subsampling;
        let mut sight = Self::blank(self.camera, grid.tile);
        let scales = source.subsampling.map(|pixels| 1.0 / pixels as f64);
        for y in 0..grid.tile.height {
            for x in 0..grid.tile.width {
                let (first, below) = (y * down * TILE.width + x * across, (down - 1) * TILE.width);
                let pixels = [first, first + across - 1, first + below, first + below + across - 1];
                let Some(&seen) = pixels.iter().find(|&&pixel| self.sees(pixel)) else { continue };
                let sample = y * grid.tile.width + x;
                sight.claims[sample] = pixels.iter().map(|&pixel| self.claims[pixel]).sum();
                for (axis, positions) in self.positions.iter().enumerate() {
                    let middle = 0.25 * pixels.iter().map(|&pixel| positions[pixel]).sum::<f64>();
                    // Past the rim of a lens's field, a neighbour's position is nonsense.
                    let sane = (middle - positions[seen]).abs() < 64.0;
                    let pixel = if sane { middle } else { positions[seen] };
                    sight.positions[axis][sample] = (pixel + 0.5) * scales[axis] - 0.5;
                }
            }
        }
        Cow::Owned(sight)
    }
}
