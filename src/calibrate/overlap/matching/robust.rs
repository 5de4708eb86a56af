//! The model that most candidates agree with, however few they are among the rest.
//!
//! As in MAGSAC, a model is scored and reweighted over a range of noise levels, not at one
//! threshold. Samples are drawn from candidates whose zoom and turn agree, the most trusted first.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nalgebra::{Rotation2, Vector2};

use super::model::{Model, Optics, Rays};
use super::pairing::Candidate;

/// Any will do; it is fixed so that results repeat.
const SEED: u64 = 0x5eed;
/// The most trusted come first, so later ones would seldom start a better model.
const ANCHORS: usize = 150;
/// Two for each of the first bends.
const SAMPLES_PER_ANCHOR: usize = 6;
/// The noise levels, as shares of the tolerance.
const NOISE_LEVELS: [f64; 3] = [1.0, 0.5, 0.25];
/// The bends that samples start from.
const FIRST_BENDS: [f64; 3] = [0.0, -0.15, -0.35];

pub(super) struct Consensus<'a> {
    pub optics: &'a [Optics; 2],
    /// No match misses by more.
    pub tolerance_px: f64,
}

impl<'a> Consensus<'a> {
    /// `rays` are those of `candidates`.
    pub fn fit(&self, candidates: &[Candidate], rays: &[Rays]) -> Option<Model<'a>> {
        /// A few more tries may still better the best model.
        const MAX_EXPLAINED_ANCHORS: usize = 12;
        /// Of the best quality: polishing may make up the rest.
        const PROMISING_SHARE: f64 = 0.5;
        /// A sample's own four matches always fit, so something else must too.
        const MIN_QUALITY: f64 = 4.05;
        let mut random = fastrand::Rng::with_seed(SEED);
        let mut best: Option<(f64, Model)> = None;
        let mut explained = 0;
        for (index, anchor) in candidates.iter().enumerate().take(ANCHORS) {
            // Anchors that the best model explains would soon only find it again.
            if best.is_some_and(|(_, model)| self.accepts(&model, &rays[index])) {
                explained += 1;
                if explained > MAX_EXPLAINED_ANCHORS {
                    continue;
                }
            }
            let agrees = agreement_with(anchor, self.tolerance_px);
            let mut peers: Vec<_> =
                (0..rays.len()).filter(|&at| at != index && agrees(&candidates[at])).collect();
            if peers.len() < 3 {
                continue;
            }
            let samples = (0..SAMPLES_PER_ANCHOR).filter_map(|round| {
                for at in 0..3 {
                    let other = random.u32(at as u32..peers.len() as u32);
                    peers.swap(at, other as usize);
                }
                let sample = [index, peers[0], peers[1], peers[2]].map(|at| &rays[at]);
                let model =
                    Model::through(self.optics, sample, FIRST_BENDS[round % FIRST_BENDS.len()])?;
                Some((self.quality(&model, rays), model))
            });
            let Some(rough) = samples.max_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
            let record = best.map_or(0.0, |(quality, _)| quality);
            if rough.0 > (PROMISING_SHARE * record).max(MIN_QUALITY) {
                best = Some(self.polish(rough, rays))
                    .filter(|(quality, _)| *quality > record)
                    .or(best);
            }
        }
        best.map(|(_, model)| model)
    }

    pub fn accepts(&self, model: &Model, rays: &Rays) -> bool {
        model.squared_miss(rays) < self.tolerance_px * self.tolerance_px
    }

    /// Tukey's biweight to the given power, averaged over the noise levels: the cube is the gain
    /// of a match, and the square its weight.
    fn closeness(&self, squared_miss: f64, power: i32) -> f64 {
        let share = squared_miss / (self.tolerance_px * self.tolerance_px);
        let at_level = |level: f64| (1.0 - share / (level * level)).max(0.0).powi(power);
        if share < 1.0 { NOISE_LEVELS.map(at_level).iter().sum::<f64>() / 3.0 } else { 0.0 }
    }

    /// The number of matches, if all were exact.
    fn quality(&self, model: &Model, rays: &[Rays]) -> f64 {
        rays.iter().map(|rays| self.closeness(model.squared_miss(rays), 3)).sum()
    }

    /// Reweighted least squares, at first with a wide reach, so that a local fit can grow.
    fn polish(&self, mut best: (f64, Model<'a>), rays: &[Rays]) -> (f64, Model<'a>) {
        /// In tolerances, for each round: ending at one, by which a model is scored.
        const REACHES: [f64; 8] = [3.0, 3.0, 2.0, 2.0, 1.5, 1.0, 1.0, 1.0];
        let mut model = best.1;
        for reach in REACHES {
            let weight = |squared_miss| self.closeness(squared_miss / (reach * reach), 2);
            let Some(improved) = model.improved(rays, weight, self.tolerance_px) else { break };
            model = improved;
            let quality = self.quality(&model, rays);
            if quality > best.0 {
                best = (quality, model);
            }
        }
        best
    }
}

/// Whether another candidate roughly follows the anchor's zoom and turn.
fn agreement_with(anchor: &Candidate, tolerance_px: f64) -> impl Fn(&Candidate) -> bool {
    /// Loose, since perspective changes the zoom across an overlap.
    const ZOOM_RATIOS: Range<f64> = 0.55..1.8;
    /// Of the distance from the anchor, whose zoom and turn are only rough.
    const MAX_DEPARTURE_SHARE: f64 = 0.6;
    /// Loose too, yet it keeps only a fifth of chance directions.
    const MAX_TURN_RAD: f64 = 0.6;
    let similarity = Rotation2::new(anchor.turn).matrix() * anchor.zoom;
    move |other| {
        let (from, to) = (&anchor.matched, &other.matched);
        let expected = similarity * Vector2::new(to.a.x - from.a.x, to.a.y - from.a.y);
        let found = Vector2::new(to.b.x - from.b.x, to.b.y - from.b.y);
        ZOOM_RATIOS.contains(&(other.zoom / anchor.zoom))
            && (found - expected).norm() < tolerance_px + MAX_DEPARTURE_SHARE * expected.norm()
            && ((other.turn - anchor.turn + PI).rem_euclid(TAU) - PI).abs() < MAX_TURN_RAD
    }
}
