//! The sparse sample of the overlaps on which exposure is measured.

use std::collections::BTreeMap;

use super::sight::Sight;
use crate::geometry::Camera;
use crate::stitch::grid::Grid;

const PROBES_PER_TILE: usize = 32;
const PROBES_PER_OVERLAP: usize = 400;
/// In a deep stack of cameras, each is compared with this many others.
const PARTNERS: usize = 6;

/// One place in two cameras: in each, the left of the two pixels beside it.
#[derive(Clone, Copy)]
pub(in crate::stitch) struct Probe(pub [[u32; 2]; 2]);

pub(in crate::stitch) struct Overlap {
    pub cameras: [usize; 2],
    pub probes: Vec<Probe>,
}

/// Probes for each pair of cameras that share pixels of one tile.
pub(super) fn pick(sights: &[Sight], cameras: &[Camera], sources: &[Vec<Grid>]) -> Vec<Overlap> {
    let mut overlaps = Vec::new();
    for (index, first) in sights.iter().enumerate() {
        for second in sights[index + 1..].iter().take(PARTNERS) {
            let shared: Vec<_> =
                (0..first.claims.len()).filter(|&at| first.sees(at) && second.sees(at)).collect();
            let probe = |at: usize| {
                Probe([first, second].map(|sight| {
                    let reduction = sources[sight.camera][0].subsampling[0];
                    let size = cameras[sight.camera].size().reduced(reduction);
                    let [x, y] =
                        sight.positions.each_ref().map(|axis| (axis[at] + 0.5) / reduction as f64);
                    [((x - 0.5) as usize).min(size.width.saturating_sub(2)) as u32, y as u32]
                }))
            };
            let wanted = (shared.len() * PROBES_PER_TILE).div_ceil(first.claims.len());
            let probes: Vec<_> = spread_out(&shared, wanted.max(8)).map(probe).collect();
            if !probes.is_empty() {
                overlaps.push(Overlap { cameras: [first.camera, second.camera], probes });
            }
        }
    }
    overlaps
}

/// Merges the tiles' probes by pair, and keeps an even share of each pair's.
pub(super) fn thin_out(of_tiles: impl Iterator<Item = Overlap>) -> Vec<Overlap> {
    let mut pairs = BTreeMap::<_, Vec<_>>::new();
    for overlap in of_tiles {
        pairs.entry(overlap.cameras).or_default().extend(overlap.probes);
    }
    let thinned = pairs.into_iter().map(|(cameras, probes)| Overlap {
        cameras,
        probes: spread_out(&probes, PROBES_PER_OVERLAP).collect(),
    });
    thinned.collect()
}

/// One item from each of `count` equal stretches, at varying places so that they form no column.
fn spread_out<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let count = count.min(items.len());
    (0..count).map(move |index| {
        let (start, end) = (index * items.len() / count, (index + 1) * items.len() / count);
        items[start + ((index as f64 * GOLDEN_RATIO).fract() * (end - start) as f64) as usize]
    })
}
