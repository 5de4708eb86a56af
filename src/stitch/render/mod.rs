//! Runs a plan: one pass over each tile, from the cameras' frames to the panorama.

mod buffer;
mod develop;
mod pick;
mod sampler;
mod tile;
mod write;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::StitchOptions;
use super::exposure::Compensator;
use super::grid::TILE;
use super::kernels::Simd;
use super::kernels::store::Store;
use super::plan::{Band, Plan, Tile};
use super::seam::{Bands, Thumbnail};
use crate::frame::{FrameSpec, FrameView, FrameViewMut, PlaneMut};
use crate::size::Size;
use buffer::Buffer;
use sampler::PartInFrame;
use tile::TileMixer;
use write::TileWriter;

/// What every tile of one frame set reads.
pub(super) struct Job<'a> {
    pub plan: &'a Plan,
    pub frames: &'a [Option<FrameView<'a>>],
    pub compensator: &'a Compensator,
    /// What `multiband` adds to the seams.
    pub bands: Option<&'a Bands>,
    /// For each band, the tiles that are to be made black. May be empty.
    pub to_clear: &'a [Vec<[usize; 2]>],
    pub options: &'a StitchOptions,
    pub spec: FrameSpec,
    pub simd: Simd,
}

impl Job<'_> {
    /// Each channel, with the size of its tiles.
    fn channels(&self) -> impl Iterator<Item = (usize, Size)> {
        self.plan.grids.iter().flat_map(|grid| grid.channels.clone().map(|it| (it, grid.tile)))
    }

    /// The tiles from band `row` onwards.
    fn pieces(&self, row: usize) -> impl Iterator<Item = Piece<'_>> {
        let bands = self.plan.bands[row..].iter().take(2);
        bands.flat_map(move |band| {
            band.tiles.iter().map(move |tile| Piece { job: self, band, tile })
        })
    }
}

/// One tile of one frame set. Its layers go by their places in the band.
#[derive(Clone, Copy)]
struct Piece<'a> {
    job: &'a Job<'a>,
    band: &'a Band,
    tile: &'a Tile,
}

impl<'a> Piece<'a> {
    fn is_present(&self, layer: usize) -> bool {
        self.job.frames[self.band.layers[layer].camera].is_some()
    }

    fn present(&self) -> impl Iterator<Item = usize> {
        self.tile.layers.clone().filter(|&layer| self.is_present(layer))
    }

    /// The layers that have some weight.
    fn contenders(&self) -> impl Iterator<Item = usize> {
        self.tile.layers.clone().filter(|&layer| !self.band.layers[layer].idle)
    }

    fn is_complete(&self) -> bool {
        self.contenders().all(|layer| self.is_present(layer))
    }

    /// One for each grid; none if the layer's camera is absent.
    fn sources(&self, layer: usize) -> impl Iterator<Item = PartInFrame<'a>> + use<'a> {
        let (band, layer) = (self.band, &self.band.layers[layer]);
        let frame = self.job.frames[layer.camera].as_ref();
        let parts = layer.parts.iter().zip(&self.job.plan.sources[layer.camera]);
        parts.filter_map(move |(part, grid)| Some(PartInFrame { part, frame: frame?, grid, band }))
    }

    fn weights(&self, layer: usize, grid: usize) -> &'a [u8] {
        &self.band.weights[self.band.layers[layer].parts[grid].weights.clone()]
    }
}

/// One thread's scratch memory.
pub(super) struct Worker {
    mixer: TileMixer,
    writer: TileWriter,
    /// A tile's channels where no camera sees.
    black: [Buffer; 3],
}

impl Worker {
    pub fn new(plan: &Plan, spec: FrameSpec) -> Self {
        // Only formats of 8 bits have a black that is not zero.
        let black = spec.black().map(|level| {
            let mut channel = Buffer::new(2 * TILE.area());
            channel.values_mut(2 * TILE.area()).fill(level as u8);
            channel
        });
        Self { mixer: TileMixer::new(plan), writer: TileWriter::new(spec), black }
    }

    fn render_band(&mut self, job: &Job, row: usize, planes: &mut [PlaneMut; 3], store: &Store) {
        let mut coming = job.pieces(row).skip(1);
        for piece in job.pieces(row).take(job.plan.bands[row].tiles.len()) {
            coming.next().inspect(|next| self.mixer.read_ahead(next, true));
            let channels = match job.spec.format().bytes_per_sample() {
                1 => self.mixer.mix::<u8>(&piece),
                _ => self.mixer.mix::<u16>(&piece),
            };
            let (position, rows) = (piece.tile.position, job.plan.rows_per_band);
            self.writer.write(job.simd, channels, position, rows, planes, store);
        }
        for &position in job.to_clear.get(row).into_iter().flatten() {
            let rows = job.plan.rows_per_band;
            self.writer.write(job.simd, &self.black, position, rows, planes, store);
        }
    }

    fn shrink_band(&mut self, job: &Job, row: usize, thumbnails: &mut [Thumbnail]) {
        let is_shared = |piece: &Piece| piece.tile.layers.len() > 1;
        let mut coming = job.pieces(row).filter(is_shared).skip(1);
        for piece in job.pieces(row).take(job.plan.bands[row].tiles.len()).filter(is_shared) {
            coming.next().inspect(|next| self.mixer.read_ahead(next, false));
            match job.spec.format().bytes_per_sample() {
                1 => self.mixer.shrink::<u8>(&piece, thumbnails),
                _ => self.mixer.shrink::<u16>(&piece, thumbnails),
            }
        }
    }
}

/// With several workers it runs on the current rayon pool.
fn employ(workers: &mut [Worker], work: impl Fn(&mut Worker) + Sync) {
    match workers {
        [only] => work(only),
        several => several.par_iter_mut().for_each(&work),
    }
}

/// Renders all bands.
pub(super) fn render(job: &Job, workers: &mut [Worker], panorama: &mut FrameViewMut) {
    let band_rows =
        |plane| job.spec.with_size(TILE).plane_size(plane).height * job.plan.rows_per_band;
    let mut plane = 0;
    let mut planes = panorama.planes_mut().map(|PlaneMut { data, stride }| {
        let band_bytes = stride.saturating_mul(band_rows(plane)).max(1);
        plane += 1;
        data.chunks_mut(band_bytes).map(move |data| PlaneMut { data, stride })
    });
    let bands = (0..job.plan.bands.len())
        .map(|row| (row, planes.each_mut().map(|bands| bands.next().unwrap_or_default())));
    let bands = Mutex::new(bands);
    employ(workers, |worker| {
        let store = Store::new(job.simd);
        let next_band = || bands.lock().next();
        while let Some((row, mut planes)) = next_band() {
            worker.render_band(job, row, &mut planes, &store);
        }
    });
}

/// Fills each band's thumbnails of the layers that share a tile.
pub(super) fn shrink(job: &Job, workers: &mut [Worker], thumbnails: &mut [Vec<Thumbnail>]) {
    let bands = Mutex::new(thumbnails.iter_mut().enumerate());
    employ(workers, |worker| {
        let next_band = || bands.lock().next();
        while let Some((row, thumbnails)) = next_band() {
            worker.shrink_band(job, row, thumbnails);
        }
    });
}
