//! Which lens terms earn their place in a model.

use super::{Judge, Trial, can_turn};
use crate::calibrate::adjust::optic::{ASPECT, CENTER, FOCAL, Freedom, RADIAL, Sharing};
use crate::calibrate::adjust::{Model, Rig};
use crate::geometry::LensModel;

/// A further lens term must lower the error by this factor.
const TERM_GAIN: f64 = 1.03;
/// One overlap says little of a lens: there, distortion readily mimics a scene that is not flat.
const LONE_PAIR_GAIN: f64 = 1.3;
/// Terms of each camera's own are many, and must lower the error by this factor.
const OWN_TERM_GAIN: f64 = 1.1;
/// A plain fisheye that is this many times worse than a pinhole is not saved by further terms.
const MAX_FISHEYE_LAG: f64 = 3.0;
/// With more cameras than this, each one's own lens terms are not tried.
const MAX_OWN_LENSES: usize = 32;

impl Judge<'_> {
    /// Frees one kind of term after another, and keeps those that help.
    pub(super) fn add_lens_terms(&self, best: &mut Trial, hopeless_px: f64) {
        let (model, cameras) = (best.rig.model, self.evidence.sensors.len());
        let lone_pair = self.evidence.groups.len() == 1 && model == Model::Homography;
        let gain = if lone_pair && cameras == 2 { LONE_PAIR_GAIN } else { TERM_GAIN };
        let keep_better = |best: &mut Trial, trial: Trial, gain: f64| {
            if trial.score * gain < best.score && trial.is_better_throughout_than(best) {
                *best = trial;
            }
        };
        let free = |best: &mut Trial, terms: &[usize], sharing| {
            let (freedom, own) = (best.rig.freedom.with(terms, sharing), sharing == Sharing::Own);
            if (!own || (2..=MAX_OWN_LENSES).contains(&cameras)) && freedom != best.rig.freedom {
                let trial = self.trial(Rig { freedom, ..best.rig.clone() });
                keep_better(best, trial, if own { gain.max(OWN_TERM_GAIN) } else { gain });
            }
        };
        // Their rims show where each axis is, and nothing of the lenses within.
        if best.rig.is_back_to_back() {
            *best = self.trial(Rig {
                freedom: best.rig.freedom.with(&CENTER, Sharing::Own),
                ..best.rig.clone()
            });
            return;
        }
        if model == Model::Rotation {
            free(best, &[FOCAL], Sharing::Own);
        }
        if !self.search.distortion {
            return;
        }
        let undistorted_px = best.held_out_px;
        free(best, &RADIAL[..1], Sharing::Shared);
        if self.may_be_fisheye(best, undistorted_px)
            && let Some(mut fisheye) = self.started(model, Freedom::fisheye())
        {
            // A wide lens is seldom a plain fisheye, and a rotation has nothing else to make up for it.
            if model == Model::Rotation
                && fisheye.held_out_px < MAX_FISHEYE_LAG * best.held_out_px
                && hopeless_px.is_infinite()
            {
                free(&mut fisheye, &RADIAL[..2], Sharing::Shared);
            }
            keep_better(best, fisheye, gain);
        }
        if best.held_out_px > hopeless_px {
            return;
        }
        free(best, &RADIAL[..2], Sharing::Shared);
        if !self.search.thorough {
            return;
        }
        if model == Model::Rotation || best.rig.freedom.has_distortion() {
            free(best, &CENTER, Sharing::Shared);
        }
        if model == Model::Rotation {
            free(best, &[ASPECT], Sharing::Shared);
        }
        if best.rig.freedom.varies(RADIAL[1]) {
            free(best, &RADIAL, Sharing::Shared);
        }
        if best.rig.freedom.has_distortion() {
            free(best, &CENTER, Sharing::Own);
            free(best, &RADIAL[..1], Sharing::Own);
        }
        if model == Model::Rotation && best.rig.freedom.model == LensModel::Fisheye {
            free(best, &[FOCAL], Sharing::Own);
        }
    }

    /// A fisheye shows as strong barrel distortion, or as an error that k1 could not mend.
    fn may_be_fisheye(&self, best: &Trial, undistorted_px: f64) -> bool {
        /// This draws the corners in by 7%, which may be a fisheye's doing.
        const STRONG_BARREL_K1: f64 = -0.07;
        /// Far above the noise of matches, so worth the trial of another kind of lens.
        const STUBBORN_ERROR_PX: f64 = 3.0;
        let mut terms = best.rig.nodes.iter().filter_map(|node| node.terms);
        best.rig.freedom.model != LensModel::Fisheye
            && (terms.any(|terms| terms[RADIAL[0]] < STRONG_BARREL_K1)
                || (can_turn(best.rig.model) && undistorted_px > STUBBORN_ERROR_PX))
    }
}
