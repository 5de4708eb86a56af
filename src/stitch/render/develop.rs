//! One camera's share of a tile: sampled, corrected, and ready to blend.

use super::buffer::{Buffer, each, each_mut};
use super::sampler::{PartInFrame, Sampler};
use super::{Job, Piece};
use crate::stitch::Interpolation;
use crate::stitch::exposure::Grade;
use crate::stitch::grid::TILE;
use crate::stitch::kernels::correct::{self, Ramp, Sampled, Yuv};
use crate::stitch::kernels::sample::{Samples, bicubic};
use crate::stitch::kernels::{Depth, ReadAhead};
use crate::stitch::plan::Plan;

/// A tile, channel by channel.
pub(super) type Planes = [Buffer; 3];

pub(super) fn planes<const N: usize>() -> [Buffer; N] {
    std::array::from_fn(|_| Buffer::new(size_of::<u16>() * TILE.area()))
}

pub(super) struct Developer {
    sampler: Sampler,
    pub ahead: ReadAhead,
    /// One for each channel, or for each byte of a 16-bit one.
    samples: Planes,
    ramps: [Ramp; 3],
}

impl Developer {
    pub fn new(plan: &Plan) -> Self {
        let (ahead, ramps) = Default::default();
        Self { sampler: Sampler::new(plan), ahead, samples: planes(), ramps }
    }

    /// Develops a layer of the band, whose camera is present. What it does not see is arbitrary.
    pub fn develop<D: Depth>(&mut self, piece: &Piece, layer: usize, out: &mut Planes) {
        let job = piece.job;
        for (grid, source) in piece.sources(layer).enumerate() {
            self.sample::<D>(job, source, job.plan.grids[grid].tile.width);
        }
        let (grade, shading) =
            job.compensator.grade(piece.band.layers[layer].camera, piece.band.knots.get(layer));
        if let Some(shading) = &shading {
            let samples = job.plan.grids[job.plan.grids.len() - 1].tile;
            job.simd.widen(
                #[inline(always)]
                || {
                    for (ramp, knots) in self
                        .ramps
                        .iter_mut()
                        .zip(shading)
                        .take(job.spec.format().components().len())
                    {
                        ramp.fill(*knots, samples);
                    }
                },
            );
        }
        match grade {
            Grade::Apart(corrections) => {
                for (channel, size) in job.channels() {
                    if shading.is_some() {
                        let sampled = sampled::<D>(&mut self.samples, channel);
                        correct::shade::<D>(job.simd, sampled, &self.ramps[channel]);
                    }
                    let sampled = sampled::<D>(&mut self.samples, channel);
                    let out = out[channel].values_mut::<D>(size.area());
                    correct::channel(job.simd, sampled, corrections[channel], out);
                }
            }
            Grade::Mixed(tint) => {
                let tile = Yuv {
                    sampled: each(&self.samples, TILE.area()),
                    chroma: job.plan.grids[1].tile,
                    tint: &tint,
                    ramps: shading.is_some().then_some(&self.ramps),
                };
                correct::yuv(job.simd, tile, each_mut(out, TILE.area()));
            }
        }
    }

    fn sample<D: Depth>(&mut self, job: &Job, source: PartInFrame, stride: usize) {
        let [a, b, c] = each_mut(&mut self.samples, TILE.area());
        if job.options.interpolation == Interpolation::Bicubic {
            return sample_bicubically::<D>(source, [a, b, c], stride);
        }
        let (sampler, ahead, simd) = (&mut self.sampler, &mut self.ahead, job.simd);
        match (source.grid.bytes.len(), source.grid.channels.start) {
            (1, _) => sampler.sample(simd, source, ahead, &mut Samples { planes: [a], stride }),
            (2, first) => {
                let planes = if first == 0 { [a, b] } else { [b, c] };
                sampler.sample(simd, source, ahead, &mut Samples { planes, stride })
            }
            _ => sampler.sample(simd, source, ahead, &mut Samples { planes: [a, b, c], stride }),
        }
    }
}

fn sampled<D: Depth>(samples: &mut Planes, channel: usize) -> Sampled<'_> {
    if D::WIDE {
        let [low, high, _] = samples;
        [high, low].map(|plane| plane.values_mut(TILE.area()))
    } else {
        [samples[channel].values_mut(TILE.area()), &mut []]
    }
}

fn sample_bicubically<D: Depth>(source: PartInFrame, planes: [&mut [u16]; 3], stride: usize) {
    // A 16-bit value is sampled whole, and stands where its high byte would.
    if D::WIDE {
        planes[0].fill(0);
    }
    for channel in source.grid.channels.clone() {
        let component = &source.frame.spec().format().components()[channel];
        for block in source.scattered() {
            let out = &mut *planes[channel + usize::from(D::WIDE)];
            bicubic::sample(block, source.part.corner, (source.frame, component), out, stride);
        }
    }
}
