//! Which of the models is taken: the simplest that fits, unless its canvas would not do.

use super::{Judge, Trial};
use crate::calibrate::adjust::rig::Node;
use crate::calibrate::adjust::{Model, Rig};

/// A freer model must lower the error by this factor.
const MODEL_GAIN: f64 = 1.07;
/// How much worse a rotation may be, where the alternative does not fit on a plane.
const WIDE_RIG_ALLOWANCE: f64 = 2.5;

impl Judge<'_> {
    /// Whether a plane canvas would lose some of what the cameras see, and nothing asks for one.
    pub(super) fn is_too_wide(&self, trial: &Trial) -> bool {
        self.evidence.plane.is_none() && !trial.rig.fits_a_plane(&self.evidence.sensors)
    }

    /// Whether a rotation should stand in for a model that fits better.
    fn may_replace(&self, rotation: &Trial, chosen: &Trial) -> bool {
        /// A plane shows nothing of a camera that looks further than this from its normal.
        const MAX_TURN_DEG: f64 = 75.0;
        let sensors = &self.evidence.sensors;
        let looks_away = |trial: &Trial| {
            let middles =
                trial.rig.nodes.iter().zip(sensors).map(|(node, it)| node.ray(it.field().center));
            middles.flatten().any(|ray| ray.normalize().z < MAX_TURN_DEG.to_radians().cos())
        };
        let is_close = rotation.score < chosen.score * WIDE_RIG_ALLOWANCE;
        match self.is_too_wide(chosen) {
            true => is_close || looks_away(chosen) || looks_away(rotation),
            false => is_close && self.evidence.plane.is_none() && looks_away(rotation),
        }
    }

    /// A rotation that is not the best fit, but whose canvas would serve better than a plane: that
    /// would lose some of the cameras, or be drawn out to one side.
    pub(super) fn outward(&self, trials: &[Trial], chosen: &Trial) -> Option<Rig> {
        /// Cameras that are turned less from the reference leave its view about even.
        const LOPSIDED_DEG: f64 = 20.0;
        /// A rotation that fits about this well shows that the cameras stand close together.
        const CLOSE_RATIO: f64 = 1.3;
        let is_open = chosen.rig.model == Model::Homography && self.evidence.plane.is_none();
        let rotation = trials.iter().find(|it| is_open && it.rig.model == Model::Rotation)?;
        let is_turned = |node: &Node| node.to_rig.m33 < LOPSIDED_DEG.to_radians().cos();
        let is_lopsided =
            rotation.score < CLOSE_RATIO * chosen.score && rotation.rig.nodes.iter().any(is_turned);
        (is_lopsided || self.is_too_wide(chosen)).then(|| rotation.rig.clone())
    }

    pub(super) fn pick<'t>(&self, trials: &'t [Trial]) -> Option<(&'t Trial, String)> {
        let best = trials.iter().min_by(|a, b| a.score.total_cmp(&b.score))?;
        if self.folds.is_empty() {
            return Some((best, "there are too few points to test another".into()));
        }
        let chosen = trials.iter().find(|trial| trial.score <= best.score * MODEL_GAIN)?;
        let rotation = trials.iter().find(|trial| trial.rig.model == Model::Rotation);
        let (chosen, why) = match rotation {
            Some(rotation)
                if chosen.rig.model != Model::Rotation && self.may_replace(rotation, chosen) =>
            {
                (rotation, "the rig is too wide for a plane, and this predicts unseen matches")
            }
            _ => (chosen, "the simplest that predicts unseen matches about as well as any,"),
        };
        let others = trials.iter().filter(|other| other.rig.model != chosen.rig.model);
        let next = others.min_by(|a, b| a.held_out_px.total_cmp(&b.held_out_px));
        let next = next.map_or(String::new(), |next| {
            format!(" ({}: {:.2} px)", next.rig.model.name(), next.held_out_px)
        });
        Some((chosen, format!("{why} to {:.2} px{next}", chosen.held_out_px)))
    }
}
