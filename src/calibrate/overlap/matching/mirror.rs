//! Overlaps between a camera and the mirror image of another.

use rayon::prelude::*;

use super::{CameraPictures, Match, Matchable, Matcher, Watcher, verify};
use crate::calibrate::picture::Picture;
use crate::geometry::{Lens, LensModel};

impl Matcher<'_> {
    /// The matches, in raw pixels, of those `pairs` that overlap once the second is mirrored.
    pub fn mirrored_links(
        &self,
        pairs: &[[usize; 2]],
        progress: Watcher,
    ) -> Vec<([usize; 2], Vec<Match>)> {
        let mirror = |(index, camera): (usize, &CameraPictures)| {
            let is_wanted = pairs.iter().any(|pair| pair[1] == index);
            let moments = camera.moments.iter().filter(|_| is_wanted).map(Picture::mirrored);
            let mask = camera.mask.as_ref().map(Matchable::mirrored);
            CameraPictures { moments: moments.collect(), mask }
        };
        let pictures: Vec<_> = self.cameras.iter().enumerate().map(mirror).collect();
        let lenses = self.lenses.iter().zip(self.cameras);
        let lenses: Vec<_> = lenses
            .map(|(lens, camera)| mirrored_lens(lens.as_ref()?, camera.size().width))
            .collect();
        let mirrored = Matcher::new(&pictures, &lenses, progress);
        let link = |&pair: &[usize; 2]| {
            let mut matches = verify::judge([self, &mirrored], pair).ok()?.matches;
            let last = self.cameras[pair[1]].size().width as f64 - 1.0;
            matches.iter_mut().for_each(|found| found.b.x = last - found.b.x);
            Some((pair, matches))
        };
        pairs.par_iter().filter_map(link).collect()
    }
}

fn mirrored_lens(lens: &Lens, width: usize) -> Option<Lens> {
    /// The tangential term that is odd in x.
    const P2: usize = 3;
    let mut lens = *lens.intrinsics();
    (lens.center_px[0], lens.skew) = (width as f64 - 1.0 - lens.center_px[0], -lens.skew);
    if lens.model == LensModel::Pinhole {
        lens.distortion[P2] = -lens.distortion[P2];
    }
    Lens::new(lens).ok()
}
