//! The order of the cameras in which their overlaps would match.

use std::collections::HashMap;

use super::{Fit, Overlaps, Thumbnail};

/// A larger rig is one of tiles, and trying its orders would take longer than its stitch.
const MAX_CAMERAS: usize = 16;
const MAX_STEPS: usize = 200_000;

struct Search<'a> {
    overlaps: &'a Overlaps,
    pictures: &'a [Option<&'a Thumbnail>],
    /// By the overlap, and the cameras whose pictures are put in it.
    known: HashMap<(usize, [usize; 2]), Fit>,
    /// The camera for each of the first places.
    order: Vec<usize>,
    /// The overlaps that match and the cameras that stay, in the best order so far.
    best_merit: (usize, usize),
    best: Option<Vec<usize>>,
    steps: usize,
}

/// `fits` are those of the present order. The better one has more overlaps that match and fewer
/// that do not, and of all such it moves the fewest cameras.
pub(super) fn better(
    overlaps: &Overlaps,
    pictures: &[Option<&Thumbnail>],
    fits: &[Fit],
) -> Option<Vec<usize>> {
    if pictures.len() > MAX_CAMERAS || bad_among(fits.iter().copied()) == 0 {
        return None;
    }
    let good = fits.iter().filter(|&&fit| fit == Fit::Good).count();
    let (known, order, best_merit) = (HashMap::new(), Vec::new(), (good, pictures.len()));
    let mut search = Search { overlaps, pictures, known, order, best_merit, best: None, steps: 0 };
    search.extend(0, 0);
    search.order = search.best.take()?;
    let bad = bad_among((0..fits.len()).map(|overlap| search.fit(overlap)));
    (bad < bad_among(fits.iter().copied())).then_some(search.order)
}

fn bad_among(fits: impl Iterator<Item = Fit>) -> usize {
    fits.filter(|fit| fit.is_bad()).count()
}

impl Search<'_> {
    fn fit(&mut self, index: usize) -> Fit {
        let overlap = &self.overlaps.all[index];
        let cameras = overlap.cameras.map(|place| self.order[place]);
        *self
            .known
            .entry((index, cameras))
            .or_insert_with(|| overlap.fit(cameras.map(|it| self.pictures[it])))
    }

    /// Tries each camera in the next place. So many overlaps match, and cameras stay, in those before.
    fn extend(&mut self, good: usize, staying: usize) {
        let (place, count, all) = (self.order.len(), self.pictures.len(), &self.overlaps.all);
        let open = all.iter().filter(|overlap| overlap.cameras[1] >= place).count();
        self.steps += 1;
        if (good + open, staying + count - place) <= self.best_merit || self.steps > MAX_STEPS {
            return;
        } else if place == count {
            (self.best_merit, self.best) = ((good, staying), Some(self.order.clone()));
            return;
        }
        let size = |camera: usize| self.pictures[camera].map(|picture| picture.frame);
        let mut choices = Vec::new();
        for camera in (0..count)
            .filter(|&it| it == place || size(it).is_some() && size(it) == size(place))
            .collect::<Vec<_>>()
        {
            if !self.order.contains(&camera) {
                self.order.push(camera);
                let closed = (0..all.len()).filter(|&index| all[index].cameras[1] == place);
                let gained = closed.filter(|&index| self.fit(index) == Fit::Good).count();
                choices.push((gained, usize::from(camera == place), camera));
                self.order.pop();
            }
        }
        choices.sort_unstable();
        for (gained, stays, camera) in choices.into_iter().rev() {
            self.order.push(camera);
            self.extend(good + gained, staying + stays);
            self.order.pop();
        }
    }
}
