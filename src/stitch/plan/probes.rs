//! The sparse sample of the overlaps on which exposure is measured.

use std::collections::BTreeMap;

use super::sight::Sight;
use crate::geometry::{RawPx, Vignetting};
use crate::size::Size;

/// In a deep stack of cameras, each is compared with this many others.
const PARTNERS: usize = 6;

/// A place in the frame that is sampled from a camera.
#[derive(Clone, Copy, Default)]
pub(in crate::stitch) struct Spot {
    pub x: f32,
    pub y: f32,
    /// Makes up for the vignetting there.
    pub boost: f32,
}

/// One place in two cameras.
pub(in crate::stitch) type Probe = [Spot; 2];

pub(in crate::stitch) struct Overlap {
    pub cameras: [usize; 2],
    pub probes: Vec<Probe>,
}

/// Turns a camera's raw positions into spots.
#[derive(Clone, Copy)]
pub(in crate::stitch) struct Spotter {
    pub(super) raw: Size,
    pub(super) reduction: usize,
    /// If it is to be corrected.
    pub(super) vignetting: Option<Vignetting>,
}

impl Spotter {
    /// Of the frames that spots lie in.
    pub fn size(&self) -> Size {
        self.raw.reduced(self.reduction)
    }

    /// The middles of `count` by `count` equal parts of the frame.
    pub fn grid(&self, count: usize) -> impl Iterator<Item = Spot> {
        let along = move |step: usize, len: usize| (step as f64 + 0.5) * len as f64 / count as f64;
        (0..count * count).map(move |at| {
            self.spot(RawPx::new(
                along(at % count, self.raw.width),
                along(at / count, self.raw.height),
            ))
        })
    }

    /// A position outside the frame gives the nearest spot, and a boost that goes on a little.
    pub(super) fn spot(&self, at: RawPx) -> Spot {
        const MAX_RADIUS_SQUARED: f64 = 1.3;
        let along = |at: f64, len: usize| {
            ((at + 0.5) / self.reduction as f64 - 0.5).clamp(0.0, len as f64 - 1.0) as f32
        };
        let brightness = self.vignetting.map_or(1.0, |vignetting| {
            vignetting.brightness(Vignetting::radius_squared(at, self.raw).min(MAX_RADIUS_SQUARED))
        });
        let size = self.size();
        Spot {
            x: along(at.x, size.width),
            y: along(at.y, size.height),
            boost: brightness.recip() as f32,
        }
    }
}

/// For each pair of cameras that share pixels of one tile, probes at `per_tile` to a whole tile.
pub(super) fn pick(sights: &[Sight], spotters: &[Spotter], per_tile: usize) -> Vec<Overlap> {
    let mut overlaps = Vec::new();
    for (index, first) in sights.iter().enumerate() {
        for second in sights[index + 1..].iter().take(PARTNERS) {
            let shared: Vec<_> =
                (0..first.claims.len()).filter(|&at| first.sees(at) && second.sees(at)).collect();
            let probe = |at| [first, second].map(|it| spotters[it.camera].spot(it.position(at)));
            let wanted = (shared.len() * per_tile).div_ceil(first.claims.len());
            let probes: Vec<_> = spread_out(&shared, wanted.max(8)).map(probe).collect();
            if !probes.is_empty() {
                overlaps.push(Overlap { cameras: [first.camera, second.camera], probes });
            }
        }
    }
    overlaps
}

/// Merges the tiles' probes by pair.
pub(super) fn merge(of_tiles: impl Iterator<Item = Overlap>) -> Vec<Overlap> {
    let mut pairs = BTreeMap::<_, Vec<_>>::new();
    for overlap in of_tiles {
        pairs.entry(overlap.cameras).or_default().extend(overlap.probes);
    }
    pairs.into_iter().map(|(cameras, probes)| Overlap { cameras, probes }).collect()
}

/// One item from each of `count` equal stretches, at varying places so that they form no column.
pub(in crate::stitch) fn spread_out<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let count = count.min(items.len());
    (0..count).map(move |index| {
        let (start, end) = (index * items.len() / count, (index + 1) * items.len() / count);
        items[start + ((index as f64 * GOLDEN_RATIO).fract() * (end - start) as f64) as usize]
    })
}
