//! What markers say of an overlap: two boards look alike to every method, but for their ids.

use std::collections::BTreeSet;

use nalgebra::Vector2;

use super::Finder;
use crate::calibrate::adjust::Group;
use crate::calibrate::adjust::judge::checks::pair_name;
use crate::calibrate::board::marker::{Outline, Reading};
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::overlap::warp::Warp;
use crate::error::{Error, Result, Setting, phrase};
use crate::geometry::RawPx;

impl Finder<'_> {
    /// Whether the matches lay more markers on different ones than on themselves.
    pub(super) fn markers_disagree(&self, group: &Group, mirrored: bool) -> bool {
        let [own, others] = group.nodes.map(|camera| &self.request.outlines[camera]);
        let [picture, other_picture] = group.nodes.map(|camera| &self.pictures[camera].moments[0]);
        if own.is_empty() || others.is_empty() {
            return false;
        }
        let pairs: Vec<_> = group.observations.iter().map(|seen| [seen.from, seen.to]).collect();
        let Some(warp) = Warp::through(&pairs, mirrored) else { return false };
        let is_same = |outline: &Outline| {
            let landed = landing(outline, &warp, &pairs)?;
            let (other, in_order) =
                others.iter().find_map(|it| Some((it, laid_on(it, &landed)?)))?;
            let reading = Reading::of(picture, outline)?;
            match reading.is_also_in(other_picture, &in_order) {
                true => Some(true),
                false => Reading::of(other_picture, other).map(|_| false),
            }
        };
        let (same, different): (Vec<_>, Vec<_>) =
            own.iter().filter_map(is_same).partition(|&it| it);
        log::debug!(
            "{}: {} markers agree, and {} differ",
            pair_name(self.evidence, group.nodes),
            same.len(),
            different.len()
        );
        different.len() > same.len()
    }

    /// Refuses cameras that are apart, where markers or sheets say better than the pictures why.
    pub(super) fn refuse_apart_by_markers(&self) -> Result<()> {
        if self.evidence.sheets.is_empty() && self.request.outlines.iter().all(Vec::is_empty) {
            return Ok(());
        }
        let apart = self.apart();
        let fault = match (apart.is_empty(), self.evidence.sheets.is_empty()) {
            (true, _) => None,
            (_, true) => self.unlike_markers(&apart),
            _ => self.unshared_sheets(&apart),
        };
        let Some((cause, cameras)) = fault else { return Ok(()) };
        Err(Error::unmatched(cause)
            .naming(self.camera_names(&cameras))
            .advise("lay a numbered sheet from `rigstitch board` across each overlap")
            .advise(phrase![
                "where cameras share nothing, lay two under each and give ",
                Setting::SheetPlace,
                " for them"
            ]))
    }

    /// Two cameras that both see markers and none of the same, in words and by number.
    fn unlike_markers(&self, apart: &[[usize; 2]]) -> Option<(String, Vec<usize>)> {
        let read = |(camera, outlines): (&CameraPictures, &Vec<Outline>)| -> BTreeSet<_> {
            let readings = outlines.iter().filter_map(|it| Reading::of(&camera.moments[0], it));
            readings.map(|it| it.identity).collect()
        };
        let seen: Vec<_> = self.pictures.iter().zip(self.request.outlines).map(read).collect();
        let pair = apart.iter().find(|&&[a, b]| {
            !seen[a].is_empty() && !seen[b].is_empty() && seen[a].is_disjoint(&seen[b])
        })?;
        let cause = "show boards or markers that look alike, but their ids differ, so they are not \
                     the same ones, and nothing else joins these cameras";
        Some((format!("{} {cause}", pair_name(self.evidence, *pair)), pair.to_vec()))
    }

    /// The cameras that sheets have failed to join, likewise.
    fn unshared_sheets(&self, apart: &[[usize; 2]]) -> Option<(String, Vec<usize>)> {
        let sees = |camera: &usize| self.evidence.printed().any(|it| it.1.nodes[1] == *camera);
        if let Some(pair) = apart.iter().find(|pair| pair.iter().all(sees)) {
            let cause = "see no sheet in common, and nothing else joins them";
            return Some((format!("{} {cause}", pair_name(self.evidence, *pair)), pair.to_vec()));
        }
        let joined = (0..self.pictures.len()).find(sees)?;
        let strays =
            apart.iter().filter(|pair| pair.contains(&joined)).map(|[a, b]| a + b - joined);
        let strays: Vec<_> = strays.collect();
        let cause = "no sheet can be read, and nothing matches the rest of the rig";
        Some((format!("in {} {cause}", self.named(&strays)), strays))
    }
}

/// Where the matches put an outline in their second camera; `None` if none is near enough to say.
fn landing(outline: &Outline, warp: &Warp, pairs: &[[RawPx; 2]]) -> Option<Outline> {
    /// In the marker's sides. Further from a match, a lens may bend it onto its neighbour.
    const MAX_REACH_SIDES: f64 = 3.0;
    let corners = outline.0.map(|at| RawPx::new(at.x, at.y));
    let reach = |pair: &[RawPx; 2]| pair[0].distance(corners[0]);
    let nearest = pairs.iter().min_by(|a, b| reach(a).total_cmp(&reach(b)))?;
    (reach(nearest) < MAX_REACH_SIDES * outline.side_px()).then_some(())?;
    let ([from, to], [a, b, c, d]) = (*nearest, corners);
    let near = warp.apply(from)?;
    let land =
        |at| warp.apply(at).map(|at| Vector2::new(at.x + to.x - near.x, at.y + to.y - near.y));
    Some(Outline([land(a)?, land(b)?, land(c)?, land(d)?]))
}

/// An outline with its corners in the order of those that `landed` on them, if all did.
fn laid_on(outline: &Outline, landed: &Outline) -> Option<Outline> {
    /// Well short of halfway to the next corner.
    const MAX_MISS_SIDES: f64 = 0.3;
    let reach = MAX_MISS_SIDES * outline.side_px();
    let [a, b, c, d] = landed.0.map(|at| outline.0.into_iter().find(|it| (it - at).norm() < reach));
    Some(Outline([a?, b?, c?, d?]))
}
