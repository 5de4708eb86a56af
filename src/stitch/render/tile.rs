//! Mixes a tile's layers into one plane per channel.

use super::Job;
use super::buffer::Buffer;
use super::source::{Sampler, Source};
use crate::stitch::grid::TILE;
use crate::stitch::kernels::ReadAhead;
use crate::stitch::kernels::mix::{self, Depth, Sampled};
use crate::stitch::kernels::sample::Samples;
use crate::stitch::plan::weights::Sharing;
use crate::stitch::plan::{Band, Layer, Plan, Tile};

/// The period, in pixels, of the stripes drawn where only absent cameras see. It divides a tile.
const STRIPE_PERIOD: usize = 32;

/// One grid of one tile.
struct Piece<'a> {
    job: &'a Job<'a>,
    band: &'a Band,
    layers: &'a [Layer],
    grid: usize,
}

impl<'a> Piece<'a> {
    fn all_of(job: &'a Job, band: &'a Band, tile: &Tile) -> impl Iterator<Item = Self> {
        let layers = &band.layers[tile.layers.clone()];
        (0..job.plan.grids.len()).map(move |grid| Self { job, band, layers, grid })
    }

    /// The layers whose cameras are present, as each one's camera and source.
    fn sources(&self) -> impl Iterator<Item = (usize, Source<'a>)> {
        self.layers.iter().filter_map(|&Layer { camera, ref parts }| {
            let (frame, grid) =
                (self.job.frames[camera].as_ref()?, &self.job.plan.sources[camera][self.grid]);
            Some((camera, Source { part: &parts[self.grid], frame, grid, band: self.band }))
        })
    }

    fn is_complete(&self) -> bool {
        self.layers.iter().all(|layer| self.job.frames[layer.camera].is_some())
    }

    fn channels(&self) -> std::ops::Range<usize> {
        self.job.plan.grids[self.grid].channels.clone()
    }

    fn samples(&self) -> usize {
        self.job.plan.grids[self.grid].tile.area()
    }

    /// One channel of a camera that has been sampled into `planes`.
    fn sampled<'b, D: Depth>(
        &self,
        planes: &'b [Buffer; 3],
        camera: usize,
        channel: usize,
    ) -> Sampled<'b> {
        let first = channel - self.channels().start;
        Sampled {
            values: planes[first + usize::from(D::WIDE)].values(self.samples()),
            low_values: planes[first].values(self.samples()),
            correction: self.job.corrections[camera][channel],
        }
    }
}

pub(super) struct TileMixer {
    sampler: Sampler,
    ahead: ReadAhead,
    /// The byte planes of two cameras.
    samples: [[Buffer; 3]; 2],
    /// For each channel; zero between tiles.
    sums: [[Buffer; 2]; 3],
    channels: [Buffer; 3],
    /// The weights of a tile that lacks a camera.
    sharing: Sharing,
    weights: Buffer,
}

impl TileMixer {
    pub fn new(plan: &Plan) -> Self {
        fn planes<const N: usize>() -> [Buffer; N] {
            std::array::from_fn(|_| Buffer::new(size_of::<u16>() * TILE.area()))
        }
        Self {
            sampler: Sampler::new(plan),
            ahead: ReadAhead::default(),
            samples: [planes(), planes()],
            sums: [planes(), planes(), planes()],
            channels: planes(),
            sharing: Sharing::new(TILE.area()),
            weights: Buffer::new(TILE.area()),
        }
    }

    /// Has the next mix prefetch what `tile` reads.
    pub fn read_ahead(&mut self, job: &Job, band: &Band, tile: &Tile) {
        self.ahead.flush();
        self.ahead.note(&band.layers[tile.layers.end..band.layers.len().min(tile.layers.end + 3)]);
        for piece in Piece::all_of(job, band, tile) {
            for (index, (_, source)) in piece.sources().enumerate() {
                // Chroma that is packed with luma has come with it.
                source.note_reads(piece.grid, &mut self.ahead);
                if !(tile.filled && piece.layers.len() == 2 && index == 1) {
                    self.ahead.note(source.weights());
                }
            }
        }
    }

    /// The tile's finished channels.
    pub fn mix<D: Depth>(&mut self, job: &Job, band: &Band, tile: &Tile) -> &[Buffer; 3] {
        for piece in Piece::all_of(job, band, tile) {
            if tile.filled && piece.layers.len() <= 2 && piece.is_complete() {
                self.mix_in_one_pass::<D>(&piece);
            } else {
                self.mix_by_sums::<D>(&piece);
            }
        }
        &self.channels
    }

    /// Fills one of the two sets of sample planes.
    fn sample(&mut self, piece: &Piece, source: Source, set: usize) {
        let (stride, simd) = (piece.job.plan.grids[piece.grid].tile.width, piece.job.simd);
        let [a, b, c] = self.samples[set].each_mut().map(|plane| plane.values_mut(piece.samples()));
        let (sampler, ahead) = (&mut self.sampler, &mut self.ahead);
        match source.grid.bytes.len() {
            1 => sampler.sample(simd, source, ahead, &mut Samples { planes: [a], stride }),
            2 => sampler.sample(simd, source, ahead, &mut Samples { planes: [a, b], stride }),
            _ => sampler.sample(simd, source, ahead, &mut Samples { planes: [a, b, c], stride }),
        }
    }

    /// For nearly all tiles: those that one or two cameras fill.
    fn mix_in_one_pass<D: Depth>(&mut self, piece: &Piece) {
        for (set, (_, source)) in piece.sources().enumerate() {
            self.sample(piece, source, set);
        }
        let weights = &piece.band.weights[piece.layers[0].parts[piece.grid].weights.clone()];
        for channel in piece.channels() {
            let sampled = |set: usize| {
                piece.sampled::<D>(&self.samples[set], piece.layers[set].camera, channel)
            };
            let out = self.channels[channel].values_mut::<D>(piece.samples());
            match piece.layers.len() {
                1 => mix::correct(piece.job.simd, sampled(0), out),
                _ => mix::blend_two(piece.job.simd, [sampled(0), sampled(1)], weights, out),
            }
        }
    }

    /// For any tile. The cameras that are present take over the weight of those that are not.
    fn mix_by_sums<D: Depth>(&mut self, piece: &Piece) {
        let (simd, black, count) = (piece.job.simd, piece.job.spec.black(), piece.samples());
        let complete = piece.is_complete();
        if !complete {
            self.sharing.start(piece.sources().map(|(_, source)| source.weights()));
        }
        for (camera, source) in piece.sources() {
            self.sample(piece, source, 0);
            let weights = if complete {
                source.weights()
            } else {
                self.sharing.next(source.weights(), self.weights.values_mut(count));
                self.weights.values(count)
            };
            for channel in piece.channels() {
                let sampled = piece.sampled::<D>(&self.samples[0], camera, channel);
                let sums = self.sums[channel].each_mut().map(|sums| sums.values_mut(count));
                mix::add_to_sums::<D>(simd, sampled, weights, black[channel], sums);
            }
        }
        for channel in piece.channels() {
            let sums = self.sums[channel].each_mut().map(|sums| sums.values_mut(count));
            mix::finish_sums::<D>(
                simd,
                sums,
                black[channel],
                self.channels[channel].values_mut(count),
            );
        }
        if !complete && piece.grid == 0 {
            self.mark_unserved::<D>(piece);
        }
    }

    /// Draws gray stripes where only absent cameras see, so that nobody takes it for a dark scene.
    fn mark_unserved<D: Depth>(&mut self, piece: &Piece) {
        let spec = piece.job.spec;
        let gray = D::from_level(spec.black()[0] + spec.format().max_value() / 4);
        let weights = |layer: &Layer| &piece.band.weights[layer.parts[0].weights.clone()];
        let seen = |at: usize| piece.layers.iter().any(|layer| weights(layer).get(at) != Some(&0));
        for channel in piece.channels() {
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
