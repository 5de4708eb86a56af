//! The matches that a calibration is refined by.
//!
//! A reference picture acts as one more camera, which stands for ever where its own camera was
//! calibrated. Those follow the real cameras, in their order.

use rayon::prelude::*;

use crate::calibrate::adjust::{Group, LOST_PX, Observation};
use crate::calibrate::drift::{Gaps, NEAR_PX, across, far_radii_px};
use crate::calibrate::overlap::evidence::group;
use crate::calibrate::overlap::matching::{CameraPictures, Cells, Matcher, Sighting};
use crate::geometry::{Camera, Canvas, RawPx};

/// The cells searched, over all overlaps, and the bounds for one.
const CELLS: usize = 40_000;
const CELLS_EACH: [usize; 2] = [60, 600];
/// Features are slow, so they are tried on so many overlaps, and so many moments.
const MAX_FEATURE_SEARCHES: usize = 16;
const FEATURE_MOMENTS: usize = 4;

pub(super) struct Scene<'a> {
    pub canvas: &'a Canvas,
    pub pictures: Vec<&'a CameraPictures>,
    pub pairs: Vec<[usize; 2]>,
}

pub(super) struct Ties {
    pub groups: Vec<Group>,
    /// The pairs that are full of detail, and still do not match.
    pub broken: Vec<[usize; 2]>,
}

impl Scene<'_> {
    /// Searches near where `cameras` put things, then further, then anywhere.
    pub fn find(&self, cameras: &[Camera]) -> Ties {
        let search = |&pair: &[usize; 2]| {
            let wider = || self.search(cameras, pair, far_radii_px(cameras[pair[1]].size())[0]);
            self.search(cameras, pair, NEAR_PX).or_else(wider)
        };
        let sightings: Vec<_> = self.pairs.par_iter().map(search).collect();
        let (mut ties, mut searches) = (Ties { groups: Vec::new(), broken: Vec::new() }, 0);
        for (&pair, sighting) in self.pairs.iter().zip(sightings) {
            let mut found = sighting.has_matches().then(|| group(pair, &sighting.matches));
            if !sighting.is_convincing() && sighting.has_detail() && searches < MAX_FEATURE_SEARCHES
            {
                searches += 1;
                let is_news = |link: &Group| gaps(cameras, link).median_px() > NEAR_PX;
                found = self.link(cameras, pair).filter(is_news).or(found);
            }
            match found {
                Some(found) => ties.groups.push(found),
                None if sighting.has_detail() => ties.broken.push(pair),
                None => {}
            }
        }
        ties
    }

    /// Matches the overlaps of the `moved` cameras anew, now that `cameras` have them nearly right.
    pub fn find_again(&self, cameras: &[Camera], moved: &[usize], groups: &mut Vec<Group>) {
        let pairs = self.pairs.par_iter().filter(|pair| pair.iter().any(|it| moved.contains(it)));
        let sightings: Vec<_> =
            pairs.map(|&pair| (pair, self.search(cameras, pair, NEAR_PX))).collect();
        for (pair, sighting) in sightings.iter().filter(|(_, it)| it.has_matches()) {
            groups.retain(|group| group.nodes != *pair);
            groups.push(group(*pair, &sighting.matches));
        }
        groups.sort_by_key(|group| group.nodes);
    }

    fn search(&self, cameras: &[Camera], pair: [usize; 2], radius_px: f64) -> Sighting {
        let pictures = pair.map(|camera| self.pictures[camera]);
        let transfer = |pixel| across(self.canvas, pair.map(|camera| &cameras[camera]), pixel);
        let count = (CELLS / self.pairs.len()).clamp(CELLS_EACH[0], CELLS_EACH[1]);
        Cells::new(pictures, &transfer, count).search(pictures, &transfer, radius_px)
    }

    fn link(&self, cameras: &[Camera], pair: [usize; 2]) -> Option<Group> {
        let pictures = pair.map(|camera| {
            let CameraPictures { moments, mask } = self.pictures[camera];
            let moments = moments.iter().take(FEATURE_MOMENTS).cloned().collect();
            CameraPictures { moments, mask: mask.clone() }
        });
        let lenses = pair.map(|camera| cameras[camera].stated_lens().copied());
        let links = Matcher::new(&pictures, &lenses, &|_| true).links(&|_| true);
        Some(group(pair, &links.first()?.matches))
    }
}

/// Where `cameras` put a pixel of a group's first camera in its second.
pub(super) fn landing(cameras: &[Camera], group: &Group, pixel: RawPx) -> Option<RawPx> {
    cameras[group.nodes[1]].pixel(&cameras[group.nodes[0]].rig_ray(pixel)?)
}

pub(super) fn errors_px(cameras: &[Camera], group: &Group) -> impl Iterator<Item = f64> {
    let error = |seen: &Observation| Some(landing(cameras, group, seen.from)?.distance(seen.to));
    group.observations.iter().map(move |seen| error(seen).unwrap_or(LOST_PX))
}

pub(super) fn gaps(cameras: &[Camera], group: &Group) -> Gaps {
    let matches = group.observations.iter().map(|seen| (seen.from, seen.to));
    Gaps::new(matches, |pixel| landing(cameras, group, pixel))
}
