//! The fallbacks that need no hint: point sources, and phase correlation at any offset.

use nalgebra::Vector2;
use rayon::prelude::*;

use super::{Advice, Finder, Method};
use crate::calibrate::adjust::clusters::Clusters;
use crate::calibrate::overlap::phase::{Tie, search_blindly, solve};
use crate::calibrate::overlap::stars::{Catalogue, Detector, Field, Star};
use crate::calibrate::overlap::upright::Upright;
use crate::calibrate::picture::orientation::Orientation;
use crate::error::{Phrase, Result, Setting, phrase};

/// With more pairs than this, a method that compares them all runs only if it is asked for.
const MAX_UNASKED_PAIRS: usize = 1300;
/// Narrower than this is a hot pixel; longer than the next is a streak or an edge.
const MIN_FWHM_PX: f64 = 0.9;
const MAX_ELONGATION: f64 = 3.0;

impl Finder<'_> {
    fn pairs_for(&self, method: Method) -> Vec<[usize; 2]> {
        let is_asked =
            self.request.hints.method == Some(method) || !self.request.hints.catalogues.is_empty();
        Some(self.apart())
            .filter(|it| is_asked || it.len() <= MAX_UNASKED_PAIRS)
            .unwrap_or_default()
    }

    fn sources_of(&self, camera: usize) -> Vec<Star> {
        let pictures = &self.pictures[camera];
        if let Some(given) = self.request.hints.catalogues.get(camera) {
            let is_usable =
                |it: &&Star| pictures.mask.as_ref().is_none_or(|mask| mask.allows(it.at));
            return given.iter().filter(is_usable).cloned().collect();
        }
        let mut field = Field::of_picture(&pictures.moments[0]);
        pictures.mask.iter().for_each(|mask| field.hide(mask));
        let mut sources = Detector::default().detect(&field, None);
        sources
            .retain(|it| !it.cut_off && it.fwhm_px > MIN_FWHM_PX && it.elongation < MAX_ELONGATION);
        sources
    }

    /// Says what to try if this was not enough.
    pub(super) fn by_sources(&mut self) -> Advice {
        let (pairs, count) = (self.pairs_for(Method::Sources), self.pictures.len());
        if pairs.is_empty() {
            return Advice::default();
        }
        self.progress.report("matching sources", 0.0);
        let catalogue = |at: usize| Catalogue::new(&self.evidence.sensors[at], self.sources_of(at));
        let catalogues: Vec<_> = (0..count).into_par_iter().map(catalogue).collect();
        let lattices: Vec<_> = (0..count).filter(|&at| catalogues[at].is_lattice()).collect();
        let pairs =
            pairs.into_par_iter().filter(|pair| !pair.iter().any(|it| lattices.contains(it)));
        let pairings: Vec<_> = pairs
            .filter_map(|[a, b]| Some(([a, b], catalogues[a].pair_with(&catalogues[b])?)))
            .collect();
        let fewest = catalogues.iter().map(Catalogue::count).min().unwrap_or(0);

        let ties = pairings.iter().filter_map(|(nodes, it)| {
            let offset = Vector2::new(it.gain?.ln(), 0.0);
            Some(Tie { nodes: *nodes, offset, weight: it.observations.len() as f64 })
        });
        let lit = Clusters::new(count, ties.clone().map(|tie| tie.nodes));
        if lit.size_of(0) == count {
            let logs = solve(&vec![Vector2::zeros(); count], ties);
            self.findings.gains = logs.iter().map(|log| (-log.x).exp()).collect();
        }
        for (pair, pairing) in pairings {
            self.add_precise(Method::Sources, pair, pairing.observations, pairing.mirrored);
        }
        if lattices.is_empty() {
            let need = format!(
                "each overlap needs about ten sources that both cameras see, in a pattern that does not \
                 repeat, and the poorest camera has {fewest} in all; `rigstitch detect` lists them"
            );
            return Advice { need, remedies: Vec::new() };
        }
        let need = format!(
            "the sources of {} form a lattice, which fits in many ways",
            self.named(&lattices)
        );
        Advice { need, remedies: Phrase::each("give", [Setting::Points, Setting::Positions]) }
    }

    pub(super) fn by_sources_alone(&mut self) -> Result<()> {
        let advice = self.by_sources();
        self.refuse_apart(Method::Sources, advice)
    }

    /// Upright first, since that is an eighth of the work.
    pub(super) fn by_phase(&mut self) {
        for count in [1, Orientation::COUNT] {
            let pairs = self.pairs_for(Method::Phase);
            if pairs.is_empty() {
                return;
            }
            self.progress.report("correlating", count as f64 / 16.0);
            let views: Vec<_> = self.pictures.iter().map(Upright::new).collect();
            let orientations: Vec<_> = Orientation::all().take(count).collect();
            let least_bin = self.request.hints.downscale.unwrap_or(1);
            for (shift, lying) in search_blindly(&views, &pairs, &orientations, least_bin) {
                self.add_precise(
                    Method::Phase,
                    shift.cameras,
                    shift.observations,
                    lying.is_mirrored(),
                );
            }
        }
    }

    pub(super) fn by_phase_alone(&mut self) -> Result<()> {
        self.by_phase();
        let need = "it needs pictures of one scale that are turned only by quarters".into();
        let remedies = vec![
            phrase!["for thin or faint overlaps give ", Setting::Grid],
            phrase!["give ", Setting::Positions],
        ];
        self.refuse_apart(Method::Phase, Advice { need, remedies })
    }
}
