//! Mixes a tile's layers into one plane per channel.

use super::Piece;
use super::buffer::{Buffer, each_mut};
use super::develop::{Developer, Planes, planes};
use super::pick::Picker;
use crate::stitch::grid::{MAX_GRIDS, TILE};
use crate::stitch::kernels::{Depth, mix};
use crate::stitch::plan::Plan;
use crate::stitch::plan::weights::Sharing;
use crate::stitch::seam::Thumbnail;

/// The period, in pixels, of the stripes drawn where only absent cameras see. It divides a tile.
const STRIPE_PERIOD: usize = 32;

pub(super) struct TileMixer {
    developer: Developer,
    channels: Planes,
    /// A camera on its way into them.
    layer: Planes,
    /// For each channel; zero between tiles.
    sums: [[Buffer; 2]; 3],
    /// For each grid, the weights of a tile that lacks a camera.
    sharing: [Sharing; MAX_GRIDS],
    weights: Buffer,
    picker: Picker,
}

impl TileMixer {
    pub fn new(plan: &Plan) -> Self {
        Self {
            developer: Developer::new(plan),
            channels: planes(),
            layer: planes(),
            sums: [planes(), planes(), planes()],
            sharing: std::array::from_fn(|_| Sharing::new(TILE.area())),
            weights: Buffer::new(TILE.area()),
            picker: Picker::new(),
        }
    }

    /// Has the next work prefetch what mixing `piece` reads, or else all its layers.
    pub fn read_ahead(&mut self, piece: &Piece, mixing: bool) {
        let (ahead, band, end) = (&mut self.developer.ahead, piece.band, piece.tile.layers.end);
        ahead.flush();
        ahead.note(&band.layers[end..band.layers.len().min(end + 3)]);
        let weighted = match piece.contenders().count() {
            _ if !mixing => 0,
            count @ 1..=2 if piece.tile.filled => count - 1,
            count => count,
        };
        let layers = piece.present().filter(|&layer| !(mixing && band.layers[layer].idle));
        for (index, layer) in layers.enumerate() {
            ahead.note(band.knots.get(layer..=layer).unwrap_or_default());
            for (grid, source) in piece.sources(layer).enumerate() {
                // Chroma that is packed with luma has come with it.
                source.note_reads(grid, ahead);
                if index < weighted {
                    ahead.note(source.weights());
                }
            }
        }
    }

    /// The tile's finished channels.
    pub fn mix<D: Depth>(&mut self, piece: &Piece) -> &Planes {
        let mut contenders = piece.contenders();
        match [contenders.next(), contenders.next(), contenders.next()] {
            [Some(first), second, None]
                if piece.tile.filled && piece.is_complete() && !Picker::is_for(piece) =>
            {
                self.mix_one_or_two::<D>(piece, first, second)
            }
            _ => self.mix_by_sums::<D>(piece),
        }
        if let Some(bands) = piece.job.bands.filter(|_| piece.tile.layers.len() > 1) {
            let [a, b, c] = each_mut(&mut self.channels, TILE.area());
            let weights = |grid| piece.present().map(move |layer| piece.weights(layer, grid));
            let (job, seen) = (piece.job, self.weights.values_mut(TILE.area()));
            bands.add::<D, _>(
                job.simd,
                piece.tile.position,
                &job.plan.grids,
                weights,
                seen,
                [a, b, c],
            );
        }
        &self.channels
    }

    /// Fills the thumbnails of a tile's layers, among those of its band.
    pub fn shrink<D: Depth>(&mut self, piece: &Piece, thumbnails: &mut [Thumbnail]) {
        for layer in piece.present() {
            self.developer.develop::<D>(piece, layer, &mut self.layer);
            for (channel, size) in piece.job.channels() {
                let values = self.layer[channel].values::<D>(size.area());
                thumbnails[layer].take(piece.job.simd, channel, values, size);
            }
        }
    }

    /// For nearly all tiles: those that one or two cameras fill.
    fn mix_one_or_two<D: Depth>(&mut self, piece: &Piece, first: usize, second: Option<usize>) {
        self.developer.develop::<D>(piece, first, &mut self.channels);
        let Some(second) = second else { return };
        self.developer.develop::<D>(piece, second, &mut self.layer);
        for (index, grid) in piece.job.plan.grids.iter().enumerate() {
            for channel in grid.channels.clone() {
                let out = self.channels[channel].values_mut::<D>(grid.tile.area());
                let second = self.layer[channel].values(grid.tile.area());
                mix::blend_two(piece.job.simd, out, piece.weights(first, index), second);
            }
        }
    }

    /// For any tile. The cameras that are present take over the weight of those that are not.
    fn mix_by_sums<D: Depth>(&mut self, piece: &Piece) {
        let (simd, black, grids) = (piece.job.simd, piece.job.spec.black(), &piece.job.plan.grids);
        let (complete, picks) = (piece.is_complete(), Picker::is_for(piece));
        for (index, sharing) in self.sharing.iter_mut().enumerate().take(grids.len()) {
            if !complete {
                sharing.start(piece.present().map(|layer| piece.weights(layer, index)));
            }
        }
        for layer in piece.present().filter(|&layer| !(complete && piece.band.layers[layer].idle)) {
            self.developer.develop::<D>(piece, layer, &mut self.layer);
            for (index, grid) in grids.iter().enumerate() {
                let (mut weights, count) = (piece.weights(layer, index), grid.tile.area());
                if !complete {
                    self.sharing[index].next(weights, self.weights.values_mut(count));
                    weights = self.weights.values(count);
                }
                for channel in grid.channels.clone() {
                    let sums = self.sums[channel].each_mut().map(|sums| sums.values_mut(count));
                    let values = self.layer[channel].values::<D>(count);
                    mix::add_to_sums(simd, values, weights, black[channel], sums);
                }
            }
            if picks {
                self.picker.take::<D>(piece.job, &self.layer, piece.weights(layer, 0));
            }
        }
        for (channel, size) in piece.job.channels() {
            let sums = self.sums[channel].each_mut().map(|sums| sums.values_mut(size.area()));
            let out = self.channels[channel].values_mut::<D>(size.area());
            mix::finish_sums(simd, sums, black[channel], out);
        }
        if picks {
            self.picker.finish::<D>(piece.job, &mut self.channels);
        }
        if !complete {
            self.mark_unserved::<D>(piece);
        }
    }

    /// Draws gray stripes where only absent cameras see, so that nobody takes it for a dark scene.
    fn mark_unserved<D: Depth>(&mut self, piece: &Piece) {
        let spec = piece.job.spec;
        let gray = D::from_level(spec.black()[0] + spec.format().max_value() / 4);
        let seen =
            |at| piece.tile.layers.clone().any(|it| piece.weights(it, 0).get(at) != Some(&0));
        for channel in piece.job.plan.grids[0].channels.clone() {
            for (at, value) in self.channels[channel].values_mut(TILE.area()).iter_mut().enumerate()
            {
                let on_stripe =
                    (at % TILE.width + at / TILE.width) % STRIPE_PERIOD < STRIPE_PERIOD / 4;
                if on_stripe && !self.sharing[0].is_claimed(at) && seen(at) {
                    *value = gray;
                }
            }
        }
    }
}
