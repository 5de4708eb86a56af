//! Builds the plan band by band.

use std::ops::Range;

use rayon::prelude::*;

use super::coverage::Coverage;
use super::sight::{Sight, TileRays};
use super::stencil::Stencil;
use super::{Band, Cells, Layer, Overlap, Part, Plan, Sampling, Spotter, Survey, Tile};
use super::{claims, knots, probes, scale_and_turn, weights};
use crate::frame::PixelFormat;
use crate::geometry::{Calibration, Camera};
use crate::size::Size;
use crate::stitch::grid::{Grid, TILE};
use crate::stitch::kernels::Simd;
use crate::stitch::{Blend, Exposure, Interpolation, StitchOptions};

/// Cells across a typical camera, at most.
const SEAM_CELLS: f64 = 128.0;

struct Builder<'a> {
    calibration: &'a Calibration,
    options: &'a StitchOptions,
    coverage: Coverage,
    stencils: Vec<Option<Stencil>>,
    spotters: Vec<Spotter>,
    grids: Vec<Grid>,
    sources: Vec<Vec<Grid>>,
    cell_px: Option<usize>,
    simd: Simd,
}

/// A band, and what was found of the overlaps on the way.
#[derive(Default)]
struct Built {
    band: Band,
    overlaps: Vec<Overlap>,
    cells: Cells,
}

impl Plan {
    pub fn new(
        calibration: &Calibration,
        cameras: &[Sampling],
        panorama: PixelFormat,
        options: &StitchOptions,
        simd: Simd,
    ) -> (Self, Survey) {
        let spotter = |(camera, sampling): (&Camera, &Sampling)| Spotter {
            raw: camera.size(),
            reduction: sampling.reduction,
            vignetting: (camera.sensor().vignetting)
                .filter(|_| options.exposure.has_gain() && camera.sensor().flat.is_none()),
        };
        let stencils = calibration.cameras().par_iter().zip(cameras);
        let builder = Builder {
            calibration,
            options,
            coverage: Coverage::new(calibration),
            stencils: stencils.map(|(camera, it)| Stencil::new(camera, it.reduction)).collect(),
            spotters: calibration.cameras().iter().zip(cameras).map(spotter).collect(),
            grids: Grid::all_of(panorama, 1),
            sources: cameras.iter().map(|it| Grid::all_of(it.format, it.reduction)).collect(),
            cell_px: cell_px(calibration, options.blend),
            simd,
        };
        let rows = calibration.canvas_size().height.div_ceil(TILE.height);
        // One row of tiles uses only part of each cache line of a turned camera. But threads
        // share the work by bands, so there must be enough of them.
        let turned =
            (0..cameras.len()).any(|camera| scale_and_turn::is_turned(calibration, camera));
        let rows_per_band = if turned { (rows / 16).clamp(1, 4) } else { 1 };
        let built: Vec<_> = (0..rows)
            .into_par_iter()
            .step_by(rows_per_band)
            .map(|row| builder.band(row..rows.min(row + rows_per_band)))
            .collect();
        let (mut bands, mut overlaps, mut cells) = (Vec::new(), Vec::new(), Cells::default());
        for part in built {
            bands.push(part.band);
            overlaps.extend(part.overlaps);
            cells.nearest.extend(part.cells.nearest);
            cells.shared.extend(part.cells.shared);
        }
        let Builder { grids, sources, spotters, cell_px, .. } = builder;
        let overlaps = probes::merge(overlaps.into_iter());
        let survey = Survey { overlaps, spotters, cells: cell_px.map(|side| (side, cells)) };
        (Self { bands, rows_per_band, grids, sources }, survey)
    }
}

/// The side of the cells on which a blend finds its seams, if it has any.
fn cell_px(calibration: &Calibration, blend: Blend) -> Option<usize> {
    let across = match blend {
        Blend::Seam => SEAM_CELLS,
        Blend::Multiband => 2.0 * SEAM_CELLS,
        _ => return None,
    };
    let area = calibration.canvas_size().area() / calibration.cameras().len();
    Some(
        (((area as f64).sqrt() / across).ceil() as usize).next_power_of_two().clamp(4, TILE.height),
    )
}

impl Builder<'_> {
    fn band(&self, rows: Range<usize>) -> Built {
        let (canvas, cameras) = (self.calibration.canvas(), self.calibration.cameras());
        let mut built = Built::default();
        let columns = 0..canvas.size.width.div_ceil(TILE.width);
        for (column, row) in columns.flat_map(|column| rows.clone().map(move |row| (column, row))) {
            let candidates = self.coverage.candidates(column, row);
            if candidates.is_empty() {
                continue;
            }
            let rays = TileRays::new(canvas, column * TILE.width, row * TILE.height);
            let sight = |&index: &usize| {
                let sight = rays.sight(index, &cameras[index])?;
                match &self.stencils[index] {
                    Some(stencil) => stencil.apply(sight),
                    None => Some(sight),
                }
            };
            let mut sights: Vec<_> = candidates.iter().filter_map(sight).collect();
            if !sights.is_empty() {
                self.survey_tile(&mut built, [column, row], &sights);
                claims::reshape(&mut sights, self.options);
                self.add_tile(&mut built.band, [column, row], &sights, rays.on_canvas);
            }
        }
        built.band.shrink_to_fit();
        built
    }

    fn survey_tile(&self, built: &mut Built, position: [usize; 2], sights: &[Sight]) {
        let has_blocks = self.options.exposure == Exposure::Blocks;
        if self.options.exposure != Exposure::None {
            let per_tile = if has_blocks { 128 } else { 48 };
            built.overlaps.extend(probes::pick(sights, &self.spotters, per_tile));
        }
        if let Some(side) = self.cell_px {
            built.cells.add_tile(side, (position, built.band.layers.len()), sights, &self.spotters);
        }
        if has_blocks || self.spotters.iter().any(|spotter| spotter.vignetting.is_some()) {
            let knots =
                |it: &Sight| knots::of(self.calibration, position, it, &self.spotters[it.camera]);
            built.band.knots.extend(sights.iter().map(knots));
        }
    }

    fn add_tile(&self, band: &mut Band, position: [usize; 2], sights: &[Sight], on_canvas: Size) {
        let filled = sights.iter().any(|sight| sight.seen_count() == on_canvas.area())
            || (0..TILE.area()).filter(|&at| sights.iter().any(|sight| sight.sees(at))).count()
                == on_canvas.area();
        let blank =
            |it: &Sight| Layer { camera: it.camera, parts: Default::default(), idle: false };
        let mut layers: Vec<_> = sights.iter().map(blank).collect();
        // Only the plain kernel can fetch sixteen pixels.
        let sparse = self.options.interpolation == Interpolation::Bicubic;
        for (index, grid) in self.grids.iter().enumerate() {
            let source = |sight: &Sight| &self.sources[sight.camera][index];
            let sights: Vec<_> = sights.iter().map(|sight| sight.on(grid, source(sight))).collect();
            for (layer, sight) in layers.iter_mut().zip(&sights) {
                layer.parts[index] = Part::new(sight, sparse, self.simd, band);
            }
            if sights.len() > 1 || !filled {
                for (layer, weights) in layers.iter_mut().zip(weights::in_proportion(&sights)) {
                    layer.parts[index].weights =
                        band.weights.len()..band.weights.len() + weights.len();
                    band.weights.extend(weights);
                }
            }
        }
        if layers.len() > 1 {
            layers.iter_mut().for_each(|layer| layer.judge_idleness(&band.weights));
        }
        band.tiles.push(Tile {
            position,
            layers: band.layers.len()..band.layers.len() + layers.len(),
            filled,
        });
        band.layers.extend(layers);
    }
}
