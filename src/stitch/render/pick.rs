//! The blends that pick among the cameras' values: `min`, `max` and `overlay`.

use super::develop::Planes;
use super::{Job, Piece};
use crate::frame::Family;
use crate::stitch::Blend;
use crate::stitch::grid::TILE;
use crate::stitch::kernels::Depth;

pub(super) struct Picker {
    /// For each pixel, the extreme of each channel; or the first and the last camera's brightness.
    picked: Vec<[u16; 3]>,
    /// How many cameras have seen it; zero between tiles.
    counts: Vec<u8>,
}

impl Picker {
    pub fn new() -> Self {
        Self { picked: vec![[0; 3]; TILE.area()], counts: vec![0; TILE.area()] }
    }

    pub fn is_for(piece: &Piece) -> bool {
        matches!(piece.job.options.blend, Blend::Min | Blend::Max | Blend::Overlay)
            && piece.tile.layers.len() > 1
    }

    /// Takes a camera, which sees where it has `weights`. Of YUV it takes the luma.
    pub fn take<D: Depth>(&mut self, job: &Job, planes: &Planes, weights: &[u8]) {
        let channels = job.plan.grids[0].channels.len();
        let planes = [0, 1, 2].map(|channel| planes[channel % channels].values::<D>(TILE.area()));
        let pixels = self.picked.iter_mut().zip(&mut self.counts).zip(weights).enumerate();
        for (at, ((picked, count), _)) in pixels.filter(|(_, (_, weight))| **weight > 0) {
            let values: [u16; 3] = planes.map(|plane| plane[at].into());
            *picked = match job.options.blend {
                Blend::Overlay => {
                    let [r, g, b] = values.map(u32::from);
                    let brightness = ((77 * r + 150 * g + 29 * b + 128) >> 8) as u16;
                    [if *count == 0 { brightness } else { picked[0] }, brightness, 0]
                }
                _ if *count == 0 => values,
                Blend::Min => [0, 1, 2].map(|channel| picked[channel].min(values[channel])),
                _ => [0, 1, 2].map(|channel| picked[channel].max(values[channel])),
            };
            *count = count.saturating_add(1);
        }
    }

    /// Writes over the cameras' mean, where two or more see.
    pub fn finish<D: Depth>(&mut self, job: &Job, out: &mut Planes) {
        let (channels, family) = (job.compensator.channels(), job.spec.format().family());
        let colored = job.options.blend == Blend::Overlay;
        for (index, grid) in job.plan.grids.iter().enumerate() {
            if if colored { family == Family::Gray } else { index > 0 } {
                break;
            }
            for channel in grid.channels.clone() {
                let magenta = channels.from_light.row(channel);
                let shares =
                    [magenta[0] + magenta[2], magenta[1]].map(|it| it * channels.to_light[(0, 0)]);
                for (at, value) in
                    out[channel].values_mut::<D>(grid.tile.area()).iter_mut().enumerate()
                {
                    let (x, y) = (at % grid.tile.width, at / grid.tile.width);
                    let pixel = y * grid.subsampling[1] * TILE.width + x * grid.subsampling[0];
                    let (picked, count) = (self.picked[pixel], self.counts[pixel]);
                    if count > 1 && colored {
                        let light =
                            |at: usize| shares[at] * (f32::from(picked[at]) - channels.black[0]);
                        *value = D::nearest(
                            channels.black[channel] + light(0) + light(1),
                            channels.white(),
                        );
                    } else if count > 1 {
                        *value = D::from_level(picked[channel]);
                    }
                }
            }
        }
        self.counts.fill(0);
    }
}
