//! Runs a plan: one pass over each tile, from the cameras' frames to the panorama.

mod buffer;
mod source;
mod tile;
mod write;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::grid::TILE;
use super::kernels::Simd;
use super::kernels::mix::Correction;
use super::kernels::store::Store;
use super::plan::Plan;
use crate::frame::{FrameSpec, FrameView, FrameViewMut, PlaneMut};
use tile::TileMixer;
use write::TileWriter;

/// What every tile of one frame set reads.
pub(super) struct Job<'a> {
    pub plan: &'a Plan,
    pub frames: &'a [Option<FrameView<'a>>],
    pub corrections: &'a [[Correction; 3]],
    pub spec: FrameSpec,
    pub simd: Simd,
}

/// One thread's scratch memory.
pub(super) struct Worker {
    mixer: TileMixer,
    writer: TileWriter,
}

impl Worker {
    pub fn new(plan: &Plan, spec: FrameSpec) -> Self {
        Self { mixer: TileMixer::new(plan), writer: TileWriter::new(spec) }
    }

    fn render_band(&mut self, job: &Job, row: usize, planes: &mut [PlaneMut; 3], store: &Store) {
        let band = &job.plan.bands[row];
        for (index, tile) in band.tiles.iter().enumerate() {
            let below =
                || job.plan.bands.get(row + 1).and_then(|band| Some((band, band.tiles.first()?)));
            if let Some((band, next)) =
                band.tiles.get(index + 1).map(|next| (band, next)).or_else(below)
            {
                self.mixer.read_ahead(job, band, next);
            }
            let channels = match job.spec.format().bytes_per_sample() {
                1 => self.mixer.mix::<u8>(job, band, tile),
                _ => self.mixer.mix::<u16>(job, band, tile),
            };
            self.writer.write(
                job.simd,
                channels,
                tile.position,
                job.plan.rows_per_band,
                planes,
                store,
            );
        }
    }
}

/// Renders all bands. With several workers it runs on the current rayon pool.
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
    let work = |worker: &mut Worker| {
        let store = Store::new(job.simd);
        let next_band = || bands.lock().next();
        while let Some((row, mut planes)) = next_band() {
            worker.render_band(job, row, &mut planes, &store);
        }
    };
    match workers {
        [only] => work(only),
        several => several.par_iter_mut().for_each(work),
    }
}
