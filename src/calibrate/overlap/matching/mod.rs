//! Which cameras overlap, and the places that they share.
//!
//! 1. [`Matcher::new`] finds the features of every picture.
//! 2. [`Matcher::links`] gives the pairs that truly overlap, with matches good to about half a
//!    pixel. For cameras left out, [`Matcher::best_attempt_among`] says how near they came.
//! 3. The caller fits a model, and [`Matcher::densify`] searches the pictures again near what it
//!    predicts. Those matches are many times as precise, and replace the link's.
//!
//! A link is one homography's worth of matches, within 0.8% of the diagonal after the lens or a
//! fitted bend. Two copies of one object can still fool it, so the rig's fit must check its loops.
//!
//! Both kinds of match hold some outliers and parallax, so a fit needs a robust loss. Results do
//! not depend on the number of threads.

mod census;
mod dense;
mod intensity;
mod likeness;
mod mask;
mod mirror;
mod model;
mod near;
mod pairing;
mod patch;
mod robust;
#[cfg(test)]
mod tests;
mod verify;
mod window;

use std::sync::OnceLock;

use nalgebra::Matrix3;
use parking_lot::Mutex;
use rayon::prelude::*;

pub(crate) use census::Census;
pub(crate) use intensity::align;
pub(crate) use likeness::Metric;
pub(crate) use mask::Matchable;
pub(crate) use near::{Cells, Sighting};

use super::features::{self, Budget, Feature};
use crate::calibrate::picture::Picture;
use crate::geometry::{Lens, RawPx};
use crate::size::Size;

/// Enough for any fit; more would only take longer.
const DENSE_PLACES: usize = 1000;

/// What one camera saw. Moment k of every camera is the same instant; the counts may differ.
#[derive(Clone)]
pub(crate) struct CameraPictures {
    /// All of one size.
    pub moments: Vec<Picture>,
    pub mask: Option<Matchable>,
}

impl CameraPictures {
    fn size(&self) -> Size {
        self.moments.first().map(Picture::size).unwrap_or_default()
    }

    /// Whether a position is `margin_px` inside the picture, and not masked.
    pub(crate) fn sees(&self, at: RawPx, margin_px: f64) -> bool {
        let size = self.size();
        let within = |at: f64, side: usize| at >= margin_px && at <= side as f64 - 1.0 - margin_px;
        within(at.x, size.width)
            && within(at.y, size.height)
            && self.mask.as_ref().is_none_or(|mask| mask.allows(at))
    }
}

/// One place in the scene, as two cameras see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Match {
    pub a: RawPx,
    pub b: RawPx,
    /// The expected error of `b` given `a`, along each axis, in `b`'s pixels. It knows of noise,
    /// but not of parallax or of a model's faults.
    pub sigma_px: f64,
    pub moment: usize,
}

/// Two cameras that overlap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Link {
    /// The cameras of `a` and of `b`; the lower comes first.
    pub cameras: [usize; 2],
    /// One for each distinct place.
    pub matches: Vec<Match>,
    /// Raw pixels of `a` to raw pixels of `b`, with z > 0 at the matches. Rough where a lens bends.
    pub homography: Matrix3<f64>,
}

/// A pair of cameras that could not be linked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Attempt {
    pub cameras: [usize; 2],
    /// The distinct places that agreed with the best fit.
    pub places: usize,
    pub failure: Failure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// This camera's pictures, or what its mask leaves of them, have hardly any features.
    Blank { camera: usize },
    /// The scene repeats, so that it fits in more than one way.
    Repeating,
    /// No more places agree than chance would give.
    TooFewPlaces,
    /// The places lie on a line or in one spot, or their fit folds the picture.
    Degenerate,
    /// Some places match, but the pictures around them differ, as with a logo or a time stamp.
    PicturesDisagree,
}

/// Takes a raw pixel of one camera to where another should see it.
pub(crate) type Guide<'a> = &'a (dyn Fn(RawPx) -> Option<RawPx> + Sync);

pub(crate) struct Matcher<'a> {
    cameras: &'a [CameraPictures],
    lenses: Vec<Option<Lens>>,
    /// By camera and moment.
    features: Vec<Vec<Vec<Feature>>>,
    verdicts: OnceLock<Vec<Result<Link, Attempt>>>,
}

impl<'a> Matcher<'a> {
    /// Finds the features. `progress` rises to 1; cameras past the end of `lenses` have none.
    pub fn new(cameras: &'a [CameraPictures], lenses: &[Option<Lens>], progress: Watcher) -> Self {
        let counts = || cameras.iter().map(|camera| camera.moments.len());
        let budget = budget(cameras.len(), counts().max().unwrap_or(0));
        let tick = ticker(counts().sum(), progress);
        let of_camera = |camera: &CameraPictures| {
            let of_picture = |picture| {
                let detect = || features::detect(picture, budget, |at| camera.sees(at, 0.0));
                tick().then(detect).unwrap_or_default()
            };
            camera.moments.par_iter().map(of_picture).collect()
        };
        Self {
            cameras,
            lenses: (0..cameras.len())
                .map(|camera| lenses.get(camera).copied().flatten())
                .collect(),
            features: cameras.par_iter().map(of_camera).collect(),
            verdicts: OnceLock::new(),
        }
    }

    /// The features that stand out from the noise, at the camera's richest moment.
    pub fn feature_count(&self, camera: usize) -> usize {
        let count =
            |features: &Vec<Feature>| features.iter().filter(|feature| feature.stands_out).count();
        self.features[camera].iter().map(count).max().unwrap_or(0)
    }

    /// The pairs that overlap, in the order of their cameras.
    pub fn links(&self, progress: Watcher) -> Vec<Link> {
        self.verdicts(progress).iter().flatten().cloned().collect()
    }

    /// Of the `wanted` pairs that are not linked, the one that came nearest.
    pub fn best_attempt_among(&self, wanted: impl Fn([usize; 2]) -> bool) -> Option<Attempt> {
        let attempts = self.verdicts(&|_| true).iter().filter_map(|verdict| verdict.as_ref().err());
        let telling = |attempt: &&Attempt| {
            (
                !matches!(attempt.failure, Failure::Blank { .. }),
                attempt.failure == Failure::Repeating,
                attempt.places,
            )
        };
        attempts.filter(|attempt| wanted(attempt.cameras)).max_by_key(telling).copied()
    }

    /// Precise matches, spread over the overlap, within `radius_px` (of the second camera) of
    /// where `transfer` takes the first camera's pixels. Any two cameras will do, in either order.
    ///
    /// `transfer` also gives the shape of each patch, so a second round after a better fit gains
    /// a little. Radii up to 10 cost least.
    pub fn densify(&self, cameras: [usize; 2], transfer: Guide, radius_px: f64) -> Vec<Match> {
        let search = dense::Search {
            cameras: cameras.map(|camera| &self.cameras[camera]),
            transfer,
            radius_px,
        };
        let cells = search.run(DENSE_PLACES);
        search.supported(cells.into_iter().filter_map(|cell| cell.found))
    }

    fn verdicts(&self, progress: Watcher) -> &[Result<Link, Attempt>] {
        // Not inside `get_or_init`: a thread that waits there may steal a task that comes here too.
        if let Some(verdicts) = self.verdicts.get() {
            return verdicts;
        }
        let count = self.cameras.len();
        let pairs: Vec<_> = (0..count).flat_map(|a| (a + 1..count).map(move |b| [a, b])).collect();
        let tick = ticker(pairs.len(), progress);
        let verdicts = pairs
            .into_par_iter()
            .filter(|_| tick())
            .map(|pair| verify::judge([self; 2], pair))
            .collect();
        self.verdicts.get_or_init(|| verdicts)
    }
}

/// Is told the share of the work that has been begun, and says whether to go on.
pub(crate) type Watcher<'a> = &'a (dyn Fn(f64) -> bool + Sync);

/// Shares the work out, so that many cameras or moments do not take much longer than few.
fn budget(cameras: usize, moments: usize) -> Budget {
    /// Searched over all of a camera's moments, which bounds the time for a clip.
    const CAMERA_PIXELS: f64 = 12e6;
    /// A smaller picture leaves too little of a thin overlap.
    const MIN_PIXELS: f64 = 0.4e6;
    /// Full HD: features only guide the search that gives the precision.
    const MAX_PIXELS: f64 = 2.1e6;
    /// Over all pairs and moments, which bounds the time for a large rig.
    const DESCRIPTOR_PRODUCTS: f64 = 1.5e8;
    /// About ten for each region of a picture, so that a thin overlap has some.
    const MIN_FEATURES: f64 = 1200.0;
    /// Comparing costs their square, and more would be mostly faint ones.
    const MAX_FEATURES: f64 = 6000.0;
    let comparisons = (cameras * cameras.saturating_sub(1) / 2 * moments).max(1) as f64;
    Budget {
        pixels: (CAMERA_PIXELS / moments.max(1) as f64).clamp(MIN_PIXELS, MAX_PIXELS),
        features: (DESCRIPTOR_PRODUCTS / comparisons).sqrt().clamp(MIN_FEATURES, MAX_FEATURES)
            as usize,
    }
}

/// Reports one more of `total` steps at each call, in order whichever thread calls.
fn ticker(total: usize, progress: Watcher) -> impl Fn() -> bool + Sync {
    let done = Mutex::new(0_usize);
    move || {
        let mut done = done.lock();
        *done += 1;
        progress(*done as f64 / total as f64)
    }
}
