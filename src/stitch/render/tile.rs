//! Mixes a tile's layers into one plane per channel.

use super::Job;
use super::buffer::Buffer;
use super::source::{Sampler, Source};
use crate::frame::Family;
use crate::stitch::grid::{Grid, TILE};
use crate::stitch::kernels::mix::{self, Depth};
use crate::stitch::kernels::sample::Samples;
use crate::stitch::plan::weights::Sharing;
use crate::stitch::plan::{Layer, Plan, Tile};

/// The period, in pixels, of the stripes drawn where only absent cameras see. It divides a tile.
const STRIPE_PERIOD: usize = 32;

pub(super) struct TileMixer {
    sampler: Sampler,
    samples: [Buffer; 3],
    sums: [Buffer; 3],
    channels: [Buffer; 3],
    /// The weights of a tile that lacks a camera.
    sharing: Sharing,
    weights: Buffer,
}

impl TileMixer {
    pub fn new(plan: &Plan) -> Self {
        let planes = |bytes: usize| std::array::from_fn(|_| Buffer::new(bytes * TILE.area()));
        Self {
            sampler: Sampler::new(plan),
            samples: planes(2),
            sums: planes(4),
            channels: planes(2),
            sharing: Sharing::new(TILE.area()),
            weights: Buffer::new(TILE.area()),
        }
    }

    /// The tile's finished channels. The tile after it is prefetched.
    pub fn mix<D: Depth>(&mut self, job: &Job, tile: &Tile, next: Option<&Tile>) -> &[Buffer; 3] {
        for (index, grid) in job.plan.grids.iter().enumerate() {
            let source = |layer| source(job, layer, index);
            let after = next.and_then(|tile| tile.layers.iter().find_map(source));
            let complete = tile.layers.iter().all(|layer| job.frames[layer.camera].is_some());
            match &tile.layers[..] {
                [only] if complete && only.weights[index].is_empty() => {
                    if let Some(source) = source(only) {
                        self.sample(job, grid, source, after);
                        self.correct::<D>(job, grid, only.camera);
                    }
                }
                layers => self.blend::<D>(job, index, layers, after, complete),
            }
        }
        &self.channels
    }

    /// Leaves one plane of 16-bit values per channel in `self.samples`.
    fn sample(&mut self, job: &Job, grid: &Grid, source: Source, next: Option<Source>) {
        let (stride, simd) = (grid.tile.width, job.simd);
        let [a, b, c] = self.samples.each_mut().map(|plane| plane.values_mut(grid.tile.area()));
        let sampler = &mut self.sampler;
        match grid.bytes.len() {
            1 => sampler.sample(simd, source, next, &mut Samples { planes: [a], stride }),
            2 => sampler.sample(simd, source, next, &mut Samples { planes: [a, b], stride }),
            _ => sampler.sample(simd, source, next, &mut Samples { planes: [a, b, c], stride }),
        }
        if grid.bytes.len() > grid.channels.len() {
            mix::join_bytes(simd, a, b);
        }
    }

    fn correct<D: Depth>(&mut self, job: &Job, grid: &Grid, camera: usize) {
        let count = grid.tile.area();
        for (channel, samples) in grid.channels.clone().zip(&self.samples) {
            let out = self.channels[channel].values_mut::<D>(count);
            mix::correct(job.simd, samples.values(count), job.corrections[camera][channel], out);
        }
    }

    /// Unless the layers are `complete`, those present take over the weight of the others.
    fn blend<D: Depth>(
        &mut self,
        job: &Job,
        grid_index: usize,
        layers: &[Layer],
        after: Option<Source>,
        complete: bool,
    ) {
        let (grid, black) = (&job.plan.grids[grid_index], job.spec.black());
        let count = grid.tile.area();
        let present = || {
            layers.iter().filter_map(|layer| Some((layer.camera, source(job, layer, grid_index)?)))
        };
        if !complete {
            self.sharing.start(present().map(|(_, source)| source.weights));
        }
        let mut sources = present().peekable();
        let mut started = false;
        while let Some((camera, source)) = sources.next() {
            self.sample(job, grid, source, sources.peek().map(|(_, next)| *next).or(after));
            let weights = if complete {
                source.weights
            } else {
                self.sharing.next(source.weights, self.weights.values_mut(count));
                self.weights.values(count)
            };
            let add = if started { mix::add_to_sums::<D> } else { mix::start_sums::<D> };
            for ((channel, samples), sums) in
                grid.channels.clone().zip(&self.samples).zip(&mut self.sums)
            {
                let (samples, correction) =
                    (samples.values(count), job.corrections[camera][channel]);
                add(job.simd, samples, correction, weights, black[channel], sums.values_mut(count));
            }
            started = true;
        }
        for (channel, sums) in grid.channels.clone().zip(&self.sums) {
            let out = self.channels[channel].values_mut::<D>(count);
            if started {
                mix::finish_sums(job.simd, sums.values(count), black[channel], out);
            } else {
                out.fill(D::from_level(black[channel]));
            }
        }
        if !complete && (grid_index == 0 || job.spec.format().family() != Family::Yuv) {
            self.mark_unserved::<D>(job, layers);
        }
    }

    /// Draws gray stripes where only absent cameras see, so that nobody takes it for a dark scene.
    fn mark_unserved<D: Depth>(&mut self, job: &Job, layers: &[Layer]) {
        let gray = D::from_level(job.spec.black()[0] + job.spec.format().max_value() / 4);
        let seen = |at: usize| layers.iter().any(|layer| layer.weights[0].get(at) != Some(&0));
        for channel in job.plan.grids[0].channels.clone() {
            for (at, value) in self.channels[channel].values_mut(TILE.area()).iter_mut().enumerate()
            {
                let on_stripe =
                    (at % TILE.width + at / TILE.width) % STRIPE_PERIOD < STRIPE_PERIOD / 4;
                if on_stripe && !self.sharing.is_claimed(at) && seen(at) {
                    *value = gray;
                }
            }
        }
    }
}

/// One grid of a layer, if its camera is present.
fn source<'a>(job: &Job<'a>, layer: &'a Layer, grid: usize) -> Option<Source<'a>> {
    Some(Source {
        part: &layer.parts[grid],
        frame: job.frames[layer.camera].as_ref()?,
        grid: &job.plan.sources[layer.camera][grid],
        weights: &layer.weights[grid],
    })
}
