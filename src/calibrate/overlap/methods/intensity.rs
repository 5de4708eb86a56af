//! Where intensity refinement starts from: landmarks, features, or the same view.

use nalgebra::{Matrix3, Vector2};
use rayon::prelude::*;

use super::{Advice, Finder, Method, new_matcher};
use crate::calibrate::adjust::judge::checks::{error_limit_px, pair_name};
use crate::calibrate::adjust::{Group, Model, Sensor, Trust};
use crate::calibrate::overlap::evidence;
use crate::calibrate::overlap::matching::{Metric, align};
use crate::calibrate::overlap::phase::repeats;
use crate::calibrate::overlap::upright::Upright;
use crate::calibrate::overlap::warp::Warp;
use crate::error::{Result, Setting, Warning, WarningKind, phrase};

/// In a small picture too, unlike sensors or careless clicks may be this far off.
const LEAST_BOUND_PX: f64 = 24.0;
/// Only so few cameras are tried as sensors that look at the same thing.
const MAX_SAME_VIEW: usize = 3;

pub(super) struct Start {
    pub cameras: [usize; 2],
    pub warp: Warp,
    pub bound_px: f64,
}

impl Finder<'_> {
    /// Adds the overlaps that align, and gives them.
    pub(super) fn align(&mut self, starts: &[Start]) -> Vec<Group> {
        let asked = self.request.hints.metric;
        let metrics = asked.as_ref().map_or(&Metric::ALL[..], std::slice::from_ref);
        let aligned = |start: &Start| {
            let cameras = start.cameras.map(|camera| &self.pictures[camera]);
            let by = |&metric: &Metric| align(cameras, start.warp, start.bound_px, metric);
            let matches = metrics.iter().rev().filter_map(by).max_by_key(Vec::len)?;
            let group = Group { trust: Trust::Precise, ..evidence::group(start.cameras, &matches) };
            Some((group, start.warp.is_mirrored()))
        };
        if !starts.is_empty() {
            self.progress.report("aligning levels", 0.0);
        }
        let found: Vec<_> = starts.par_iter().filter_map(aligned).collect();
        found
            .iter()
            .for_each(|(group, mirrored)| self.add(Method::Intensity, group.clone(), *mirrored));
        found.into_iter().map(|it| it.0).collect()
    }

    /// Points that two cameras share are only a start, so they give way to what is found from them.
    fn align_from_landmarks(&mut self, wanted: &[[usize; 2]]) {
        let bound_px = self.bound_px(LEAST_BOUND_PX);
        let landmarks = self.evidence.given().filter(|group| wanted.contains(&group.nodes));
        let start = |group: &Group| {
            Some(Start { cameras: group.nodes, warp: through(group, bound_px)?, bound_px })
        };
        let starts: Vec<_> = landmarks.filter_map(start).collect();
        let found = self.align(&starts);
        self.evidence
            .groups
            .retain(|it| it.is_matched() || found.iter().all(|new| new.nodes != it.nodes));
    }

    fn align_same_views(&mut self) {
        let (sensors, bound_px) = (&self.evidence.sensors, self.bound_px(LEAST_BOUND_PX));
        let is_unmarked = |pair: &[usize; 2]| self.evidence.given().all(|it| it.nodes != *pair);
        let pairs =
            self.apart().into_iter().filter(is_unmarked).filter(|_| sensors.len() <= MAX_SAME_VIEW);
        let start = |[a, b]: [usize; 2]| Start {
            cameras: [a, b],
            warp: same_view(&sensors[a], &sensors[b]),
            bound_px,
        };
        // A pattern that repeats would bear out any start, so there the user must vouch for it.
        let is_repeating =
            |pair: &[usize; 2]| pair.iter().any(|&it| repeats(Upright::new(&self.pictures[it])));
        let is_asked = self.request.hints.method.is_some();
        let starts: Vec<_> =
            pairs.filter(|pair| is_asked || !is_repeating(pair)).map(start).collect();
        for group in self.align(&starts).iter().filter(|it| is_asked && is_repeating(&it.nodes)) {
            self.warn(&group.nodes, Warning::new(WarningKind::Unconfirmed, format!(
                "the scene repeats, so this holds only if {} see the same view to within {bound_px} px",
                pair_name(self.evidence, group.nodes)
            )).advise(phrase!["if they may not, give ", Setting::Points]));
        }
    }

    pub(super) fn by_intensity(&mut self) {
        self.align_from_landmarks(&self.apart());
        self.align_same_views();
    }

    pub(super) fn by_intensity_alone(&mut self) -> Result<()> {
        let plane = self.evidence.plane_node();
        let marked: Vec<_> =
            self.evidence.given().map(|it| it.nodes).filter(|it| it[0] < plane).collect();
        self.align_from_landmarks(&marked);
        // Landmarks that led nowhere must not pass for a result.
        self.evidence.groups.retain(|group| group.is_matched() || group.nodes[0] >= plane);
        if marked.is_empty() || !self.apart().is_empty() {
            let links = new_matcher(self.pictures, self.evidence, self.progress).links(&|_| true);
            let starts =
                links.iter().filter(|link| !marked.contains(&link.cameras)).map(|link| Start {
                    cameras: link.cameras,
                    warp: Warp(link.homography),
                    bound_px: error_limit_px(&self.evidence.sensors[link.cameras[1]]),
                });
            let starts: Vec<_> = starts.collect();
            self.align(&starts);
        }
        self.align_same_views();
        let bound_px = self.bound_px(LEAST_BOUND_PX);
        let need = format!("it needs detail that both show, and a start within {bound_px} px");
        let remedies = vec![
            phrase!["raise ", Setting::Bound],
            phrase!["give a few ", Setting::Points, " with shared ids"],
            phrase!["give ", Setting::Positions],
        ];
        self.progress.check()?;
        self.refuse_apart(Method::Intensity, Advice { need, remedies })
    }
}

/// The simplest warp that passes near the landmarks.
fn through(group: &Group, bound_px: f64) -> Option<Warp> {
    /// The misses may use half of the bound; the rest is for the landmarks' own error.
    const BOUND_DIVISOR: f64 = 2.0;
    let pairs: Vec<_> = group.observations.iter().map(|seen| [seen.from, seen.to]).collect();
    let models = [Model::Translation, Model::Similarity, Model::Affine, Model::Homography];
    let fits = models.into_iter().skip(usize::from(pairs.len() > 1));
    let mut fits = fits.filter_map(|model| Warp::fitted(model, &pairs, false));
    fits.find(|warp| pairs.iter().all(|&pair| warp.miss_px(pair) < bound_px / BOUND_DIVISOR))
}

/// Middle on middle, with the widths alike, or the focal lengths where both are known.
fn same_view(a: &Sensor, b: &Sensor) -> Warp {
    let focals =
        a.lens.zip(b.lens).map(|(a, b)| b.intrinsics().focal_px[0] / a.intrinsics().focal_px[0]);
    let zoom = focals.unwrap_or(b.size.width as f64 / a.size.width as f64);
    let [from, to] = [a, b].map(|sensor| Vector2::new(sensor.center().x, sensor.center().y));
    Warp(Matrix3::new_translation(&-from).append_scaling(zoom).append_translation(&to))
}
