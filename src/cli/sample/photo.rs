//! A picture of a made-up scene, through a lens.

use nalgebra::Vector3;
use rayon::prelude::*;

use crate::cli::demo::scene::Color;
use crate::error::Result;
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::geometry::{Intrinsics, Lens, LensModel, RawPx};
use crate::size::Size;

/// Where a pixel is sampled, so that its edges are smooth.
const SUBPIXELS: [[f64; 2]; 4] =
    [[-0.375, -0.125], [0.125, -0.375], [0.375, 0.125], [-0.125, 0.375]];

pub struct Optics {
    size: Size,
    pub lens: Lens,
    /// At each pixel's top-left corner, with one more row and column.
    rays: Vec<Option<Vector3<f64>>>,
}

impl Optics {
    pub fn new(size: Size, model: LensModel, focal_px: f64, k1: f64) -> Result<Self> {
        let center = [size.width, size.height].map(|side| (side as f64 - 1.0) / 2.0);
        let mut intrinsics = Intrinsics::ideal(model, focal_px, center);
        intrinsics.distortion[0] = k1;
        let (lens, columns) = (Lens::new(intrinsics)?, size.width + 1);
        let corners = (0..columns * (size.height + 1)).into_par_iter();
        Ok(Self {
            size,
            lens,
            rays: corners.map(|at| lens.unproject(corner(at, columns))).collect(),
        })
    }

    /// Within a pixel, rays change as good as evenly.
    fn ray(&self, [x, y]: [usize; 2], [dx, dy]: [f64; 2]) -> Option<Vector3<f64>> {
        let along = |row: usize| {
            let first = row * (self.size.width + 1) + x;
            Some(self.rays[first]?.lerp(&self.rays[first + 1]?, dx + 0.5))
        };
        Some(along(y)?.lerp(&along(y + 1)?, dy + 0.5))
    }

    /// `look` gives the colour that a raw position sees along its camera ray.
    pub fn photograph(
        &self,
        gain: f32,
        look: impl Fn(RawPx, Vector3<f64>) -> Color + Sync,
    ) -> Result<Frame> {
        let columns = self.size.width + 1;
        let corners = self
            .rays
            .par_iter()
            .enumerate()
            .map(|(at, ray)| ray.map_or([0.0; 3], |ray| look(corner(at, columns), ray)));
        let corners: Vec<Color> = corners.collect();
        let shade = |x: usize, y: usize| {
            let first = y * columns + x;
            // Most pixels hold no edge, and need no closer look.
            if [1, columns, columns + 1].iter().all(|step| corners[first + step] == corners[first])
            {
                return corners[first].map(|level| (gain * level) as u8);
            }
            let colors = SUBPIXELS.map(|[dx, dy]| {
                let at = RawPx::new(x as f64 + dx, y as f64 + dy);
                self.ray([x, y], [dx, dy]).map_or([0.0; 3], |ray| look(at, ray))
            });
            let mean =
                |channel| colors.iter().map(|color: &Color| color[channel]).sum::<f32>() / 4.0;
            [0usize, 1, 2].map(|channel| (gain * mean(channel)) as u8)
        };
        let mut frame = Frame::new(FrameSpec::new(PixelFormat::Rgb8, self.size))?;
        let mut view = frame.view_mut();
        view.rows_mut(0).enumerate().par_bridge().for_each(|(y, row)| {
            row.as_chunks_mut().0.iter_mut().zip(0..).for_each(|(out, x)| *out = shade(x, y));
        });
        Ok(frame)
    }
}

/// The top-left corner of a pixel that is counted row by row.
fn corner(at: usize, columns: usize) -> RawPx {
    RawPx::new((at % columns) as f64 - 0.5, (at / columns) as f64 - 0.5)
}
