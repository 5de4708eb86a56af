//! Whether two cameras truly overlap.
//!
//! A count of matches is not proof: logos, lettering and lattices give many. So the pictures
//! themselves must agree across the overlap that a fit predicts, and in one way only.

use nalgebra::{Matrix2, Vector2};

use super::dense::Search;
use super::model::{Model, Optics, Rays, plain_homography};
use super::pairing::{self, Candidate};
use super::robust::Consensus;
use super::{Attempt, CameraPictures, Failure, Link, Match, Matcher};
use crate::geometry::RawPx;

/// A picture with fewer is called blank, if it fails to match.
const MIN_FEATURES: usize = 20;
/// Twice the four that any homography fits.
const MIN_PLACES: usize = 8;
/// The room for parallax, as a share of the picture's diagonal.
const TOLERANCE: f64 = 0.008;
/// Positions nearer than this share of the diagonal are one place.
const PLACE: f64 = 0.002;
/// How many fits are tried, each on the candidates that the earlier ones left.
const ROUNDS: usize = 3;
/// The least share of the candidates within the overlap that must agree with the fit.
const MIN_CONSENT: f64 = 0.2;
/// Patches compared across the overlap, and the share of the more detailed half that must match.
const PROBES: usize = 80;
const MIN_AGREEMENT: f64 = 0.25;
/// The two shares together must reach this, and the doubt over the number of places besides: a
/// few places on like objects, such as two corners of one mat, can pass each test narrowly.
const MIN_EVIDENCE: f64 = 0.55;
const DOUBT: f64 = 7.0;
/// Fewer patches than this count as this many, so that one or two prove nothing.
const MIN_PROBES: usize = 12;
/// A patch with less detail than this many times the noise is bare.
pub(super) const BARE_DETAIL: f32 = 2.0;
/// A pattern counts as repeating when this many features have twins for each one that matches.
const MAX_REPEATED: usize = 10;

/// A fit that passed every test.
struct Finding<'a> {
    model: Model<'a>,
    matches: Vec<Match>,
    agreement: f64,
}

struct Pair<'a> {
    cameras: [&'a CameraPictures; 2],
    consensus: Consensus<'a>,
    repeated: Vec<RawPx>,
}

/// Each camera is taken from its own matcher.
pub(super) fn judge(matchers: [&Matcher; 2], cameras: [usize; 2]) -> Result<Link, Attempt> {
    /// In a small picture too, one blob is found this far apart at two scales.
    const MIN_PLACE_PX: f64 = 2.5;
    /// The noise of features does not shrink with the picture.
    const MIN_TOLERANCE_PX: f64 = 3.0;
    /// If one feature in so many has twins, repetition is the likely cause of a failure.
    const FEATURES_PER_REPEAT: usize = 5;
    let failed = |places, failure| Attempt { cameras, places, failure };
    let sides = [0, 1].map(|side| (matchers[side], cameras[side]));
    let [a, b] = sides.map(|(of, camera)| &of.features[camera]);
    let blank = sides.into_iter().find(|(of, camera)| of.feature_count(*camera) < MIN_FEATURES);
    let blank = blank.map(|(_, camera)| Failure::Blank { camera });
    let optics = sides.map(|(of, at)| Optics::new(of.cameras[at].size(), of.lenses[at]));
    let least_diagonal_px = 2.0 * optics[0].half_diagonal_px.min(optics[1].half_diagonal_px);
    let pairing = pairing::pair(a, b, (PLACE * least_diagonal_px).max(MIN_PLACE_PX));
    let pair = Pair {
        cameras: sides.map(|(of, camera)| &of.cameras[camera]),
        consensus: Consensus {
            optics: &optics,
            tolerance_px: (TOLERANCE * 2.0 * optics[1].half_diagonal_px).max(MIN_TOLERANCE_PX),
        },
        repeated: pairing.repeated,
    };
    let matches = pair.search(pairing.candidates).map_err(|(places, failure)| {
        let compared: usize = a.iter().take(b.len()).map(Vec::len).sum();
        failed(
            places,
            if pair.repeated.len() > compared / FEATURES_PER_REPEAT {
                Failure::Repeating
            } else {
                blank.unwrap_or(failure)
            },
        )
    })?;
    let homography =
        plain_homography(&optics, &matches).ok_or(failed(matches.len(), Failure::Degenerate))?;
    Ok(Link { cameras, matches, homography })
}

impl<'a> Pair<'a> {
    /// The matches of the one true fit; or the places of the best false one, and its fault.
    fn search(&self, candidates: Vec<Candidate>) -> Result<Vec<Match>, (usize, Failure)> {
        /// A fit with under a third of the best's matches is no rival.
        const RIVAL_DIVISOR: usize = 3;
        let with_rays = |candidate: Candidate| {
            Some((candidate, Rays::new(self.consensus.optics, &candidate.matched)?))
        };
        let mut left: Vec<_> = candidates.into_iter().filter_map(with_rays).collect();
        let (mut found, mut fault) = (None::<Finding>, None);
        for _ in 0..ROUNDS {
            let needed = found.as_ref().map_or(0, |best| best.matches.len() / RIVAL_DIVISOR);
            let (candidates, rays): (Vec<_>, Vec<_>) = left.iter().copied().unzip();
            let fit = (left.len() >= needed).then(|| self.consensus.fit(&candidates, &rays));
            let Some(model) = fit.flatten() else { break };
            let inliers = left.extract_if(.., |(_, rays)| self.consensus.accepts(&model, rays));
            let inliers: Vec<_> = inliers.map(|(candidate, _)| candidate).collect();
            if inliers.len() < needed.max(MIN_PLACES) {
                fault.get_or_insert((inliers.len(), Failure::TooFewPlaces));
                break;
            }
            match (self.examine(model, &inliers, &candidates), &found) {
                (Ok(rival), Some(best)) if self.contradicts(&rival, best) => {
                    return Err((best.matches.len(), Failure::Repeating));
                }
                (Ok(finding), None) => found = Some(finding),
                (Err(failure), None) => _ = fault.get_or_insert((inliers.len(), failure)),
                (_, Some(_)) => {}
            }
        }
        found.map(|finding| finding.matches).ok_or(fault.unwrap_or((0, Failure::TooFewPlaces)))
    }

    fn examine(
        &self,
        model: Model<'a>,
        inliers: &[Candidate],
        all: &[Candidate],
    ) -> Result<Finding<'a>, Failure> {
        /// Matches in a thinner strip say nothing of the fit across it.
        const MIN_BREADTH_TOLERANCES: f64 = 0.5;
        /// A stamp covers little of a picture, so much more must agree to rule one out.
        const SUSPECT_FACTOR: f64 = 2.0;
        let matches: Vec<_> = inliers.iter().map(|candidate| candidate.matched).collect();
        let overlaps =
            |at: RawPx| model.transfer(at).is_some_and(|at| self.cameras[1].sees(at, 0.0));
        let consenting: usize = inliers.iter().map(|candidate| candidate.sightings).sum();
        let asked: usize = all
            .iter()
            .filter(|candidate| overlaps(candidate.matched.a))
            .map(|candidate| candidate.sightings)
            .sum();
        let repeated = self.repeated.iter().filter(|&&at| overlaps(at)).count();
        let breadth_px = breadth_px(matches.iter().map(|matched| matched.a))
            .min(breadth_px(matches.iter().map(|matched| matched.b)));
        if repeated > MAX_REPEATED * consenting {
            return Err(Failure::Repeating);
        }
        if (consenting as f64) < MIN_CONSENT * asked as f64 {
            return Err(Failure::TooFewPlaces);
        }
        if breadth_px < MIN_BREADTH_TOLERANCES * self.consensus.tolerance_px {
            return Err(Failure::Degenerate);
        }
        // What is at the same pixels of both cameras may be a time stamp, or dirt.
        let unmoved =
            matches.iter().filter(|found| found.a.distance(found.b) < self.consensus.tolerance_px);
        let suspect = 2 * unmoved.count() > matches.len();
        let agreement = self.agreement(&model, suspect);
        let least = if suspect { SUSPECT_FACTOR * MIN_AGREEMENT } else { MIN_AGREEMENT };
        let evidence = agreement + consenting as f64 / asked.max(consenting) as f64;
        if agreement < least || evidence < MIN_EVIDENCE + DOUBT / matches.len() as f64 {
            return Err(Failure::PicturesDisagree);
        }
        Ok(Finding { model, matches, agreement })
    }

    /// The share of the overlap's more detailed half where the pictures match. A bare wall
    /// says nothing against a fit, unless `count_bare`.
    fn agreement(&self, model: &Model, count_bare: bool) -> f64 {
        let transfer = |at| model.transfer(at);
        let search = Search {
            cameras: self.cameras,
            transfer: &transfer,
            radius_px: self.consensus.tolerance_px,
        };
        let mut cells = search.run(PROBES);
        cells.sort_by(|a, b| b.detail.total_cmp(&a.detail));
        cells.truncate(cells.len().div_ceil(2));
        if !count_bare {
            let bare = BARE_DETAIL * self.cameras[0].moments[0].noise();
            cells.retain(|cell| cell.found.is_some() || cell.detail > bare);
        }
        cells.iter().filter(|cell| cell.found.is_some()).count() as f64
            / cells.len().max(MIN_PROBES) as f64
    }

    /// Whether a second fit, far from the best, explains the pictures about as well. The layers
    /// of a scene with depth do not: each explains only its own part.
    fn contradicts(&self, rival: &Finding, best: &Finding) -> bool {
        /// Two fits of the same place can differ by a tolerance each.
        const FAR_TOLERANCES: f64 = 2.0;
        /// Of the best's agreement: too near for so few probes to tell them apart.
        const RIVAL_AGREEMENT_SHARE: f64 = 0.85;
        /// Over half, which two layers of one scene cannot both reach.
        const MIN_RIVAL_AGREEMENT: f64 = 0.6;
        let far = |matched: &&Match| {
            best.model.transfer(matched.a).is_none_or(|at| {
                at.distance(matched.b) > FAR_TOLERANCES * self.consensus.tolerance_px
            })
        };
        rival.agreement > (RIVAL_AGREEMENT_SHARE * best.agreement).max(MIN_RIVAL_AGREEMENT)
            && 2 * rival.matches.iter().filter(far).count() > rival.matches.len()
    }
}

/// The standard deviation of points across the line that suits them best.
fn breadth_px(points: impl ExactSizeIterator<Item = RawPx> + Clone) -> f64 {
    let count = points.len() as f64;
    let points = points.map(|at| Vector2::new(at.x, at.y));
    let mean = points.clone().sum::<Vector2<f64>>() / count;
    let scatter: Matrix2<f64> = points.map(|at| (at - mean) * (at - mean).transpose()).sum();
    (scatter / count).symmetric_eigenvalues().min().max(0.0).sqrt()
}
