//! Which pixels belong to which source.

use super::{Detector, Signal};
use crate::calibrate::overlap::features::Raster;

/// The blur that suits a small star.
const BLUR_PX: f32 = 0.85;
/// A peak is a source of its own if it rises by this share of its height from the saddle to a higher one.
const MIN_PROMINENCE: f32 = 0.1;
pub(super) const NOBODY: u32 = u32::MAX;

pub(super) struct Segments {
    pub all: Vec<Segment>,
    /// For each pixel, the index of its segment.
    pub owners: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Segment {
    pub pixels: Vec<u32>,
    pub blended: bool,
}

struct Hill {
    /// The hill that has taken it in, or itself.
    parent: u32,
    peak: f32,
}

/// Floods the picture from its highest pixel down to the threshold.
pub(super) fn segment(signal: &Signal, detector: &Detector) -> Segments {
    let Raster { width, height, levels } = &signal.levels;
    let (width, height) = (*width, *height);
    let known = levels.iter().map(|&level| if level.is_finite() { level } else { 0.0 }).collect();
    let smooth = Raster { width, height, levels: known }.blurred(BLUR_PX).levels;
    let threshold =
        |at: usize| detector.threshold * signal.background.noise_at(at % width, at / width);
    let is_lit =
        |&at: &usize| smooth[at] > 0.0 && smooth[at] > threshold(at) && levels[at].is_finite();
    let mut lit: Vec<_> =
        (0..smooth.len()).filter(is_lit).map(|at| (smooth[at], at as u32)).collect();
    lit.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));

    let (mut hills, mut owners) = (Vec::<Hill>::new(), vec![NOBODY; smooth.len()]);
    for &(level, at) in &lit {
        let at = at as usize;
        let claimed = around(at, width, height).filter(|&near| owners[near] != NOBODY);
        let Some(uphill) = claimed.clone().max_by(|&a, &b| smooth[a].total_cmp(&smooth[b])) else {
            owners[at] = hills.len() as u32;
            hills.push(Hill { parent: owners[at], peak: level });
            continue;
        };
        for near in claimed {
            let [a, b] = [near, uphill].map(|pixel| summit(&mut hills, owners[pixel]));
            // Hills are numbered from the highest.
            let lower = &mut hills[a.max(b) as usize];
            if a != b && lower.peak - level < threshold(at).max(MIN_PROMINENCE * lower.peak) {
                lower.parent = a.min(b);
            }
        }
        owners[at] = owners[uphill];
    }

    let mut all: Vec<_> = hills.iter().map(|_| Segment::default()).collect();
    for &(_, at) in &lit {
        let owner = std::mem::replace(&mut owners[at as usize], NOBODY);
        all[summit(&mut hills, owner) as usize].pixels.push(at);
    }
    all.retain(|segment| segment.pixels.len() >= detector.min_area);
    for (index, segment) in (0..).zip(&all) {
        segment.pixels.iter().for_each(|&at| owners[at as usize] = index);
    }
    for (index, segment) in (0..).zip(&mut all) {
        let mut near = segment.pixels.iter().flat_map(|&at| around(at as usize, width, height));
        segment.blended = near.any(|at| ![index, NOBODY].contains(&owners[at]));
    }
    Segments { all, owners }
}

fn summit(hills: &mut [Hill], mut hill: u32) -> u32 {
    while hills[hill as usize].parent != hill {
        let above = hills[hills[hill as usize].parent as usize].parent;
        hills[hill as usize].parent = above;
        hill = above;
    }
    hill
}

/// A pixel and its eight neighbours, as far as the picture has them.
pub(super) fn around(
    at: usize,
    width: usize,
    height: usize,
) -> impl Iterator<Item = usize> + Clone {
    let near = |at: usize, len: usize| at.saturating_sub(1)..(at + 2).min(len);
    near(at / width, height).flat_map(move |y| near(at % width, width).map(move |x| y * width + x))
}
