//! The ways to find overlaps, and the order in which they are tried.
//!
//! Each adds groups to the one body of evidence. Unless one is asked for, features come first, and
//! each further way runs only while some cameras are still apart, and only on those.

mod blind;
mod intensity;
mod markers;
mod orientations;
mod refusals;
mod tiles;

use std::cmp::Reverse;

use super::evidence;
use super::fisheye::{rims, views};
use super::hints::{Hints, Method};
use super::matching::{CameraPictures, Matcher};
use crate::calibrate::Progress;
use crate::calibrate::adjust::judge::{checks, conflicts};
use crate::calibrate::adjust::{
    Evidence, Group, Model, Observation, Search, Trust, choose, placed_together, sheets,
};
use crate::calibrate::board::marker::Outline;
use crate::calibrate::report::Findings;
use crate::calibrate::statistics::{median, quantile};
use crate::error::{Error, Phrase, Result, Setting, Warning, phrase};

/// Shifts that a translation explains this well need no freer model.
const TRANSLATION_PX: f64 = 0.3;
/// With fewer matches in its overlaps than this, no model can be tested.
const MIN_TO_CHOOSE: f64 = 12.0;

pub(crate) struct Found<'a> {
    /// Absent if no overlap is to be searched again.
    pub matcher: Option<Matcher<'a>>,
    /// The one model that such evidence supports, and why.
    pub model: Option<(Model, &'static str)>,
    pub findings: Findings,
}

/// The part of a request that concerns the search.
pub(crate) struct Asked<'a> {
    pub hints: &'a Hints,
    pub model: Option<Model>,
    pub no_features: bool,
    /// What may be markers, in each camera's first picture.
    pub outlines: &'a [Vec<Outline>],
}

/// What a method needs that the pictures may lack, and what to try in its place.
#[derive(Default)]
struct Advice {
    need: String,
    remedies: Vec<Phrase>,
}

/// The search, as far as it has come.
struct Finder<'a> {
    request: &'a Asked<'a>,
    pictures: &'a [CameraPictures],
    evidence: &'a mut Evidence,
    warnings: &'a mut Vec<Warning>,
    progress: &'a Progress,
    findings: Findings,
    /// The pairs of which one camera sees the mirror image of the other's view.
    mirrored: Vec<[usize; 2]>,
    /// The pairs that matched only in something that both cameras print on their pictures.
    stamped: Vec<[usize; 2]>,
    is_back_to_back: bool,
}

/// Adds the overlaps to `evidence`, and refuses unless they join all cameras.
pub(crate) fn find_overlaps<'a>(
    request: &Asked,
    pictures: &'a [CameraPictures],
    evidence: &mut Evidence,
    progress: &Progress,
    warnings: &mut Vec<Warning>,
) -> Result<Found<'a>> {
    let hints = request.hints;
    let (findings, mirrored, stamped, is_back_to_back) = Default::default();
    let mut finder = Finder {
        request,
        pictures,
        evidence,
        warnings,
        progress,
        findings,
        mirrored,
        stamped,
        is_back_to_back,
    };
    let mut matcher = None;
    let method = hints.method.or((!hints.catalogues.is_empty()).then_some(Method::Sources));
    match (method, &hints.prior) {
        _ if pictures.len() == 1 || request.no_features => {}
        (None, None) if sheets::place_all(finder.evidence) => {}
        (_, Some(prior)) => finder.by_prior(prior)?,
        (Some(Method::Sources), _) => finder.by_sources_alone()?,
        (Some(Method::Phase), _) => finder.by_phase_alone()?,
        (Some(Method::Edges), _) => finder.by_edges()?,
        (Some(Method::Intensity), _) => finder.by_intensity_alone()?,
        (Some(Method::Features) | None, _) => {
            let matcher = matcher.insert(new_matcher(pictures, finder.evidence, progress));
            finder.by_features(matcher)?;
            if method.is_none() {
                finder.by_sources();
                progress.check()?;
                finder.by_phase();
                progress.check()?;
                finder.by_intensity();
            }
        }
    }
    progress.check()?;
    finder.drop_stamps()?;
    finder.refuse_apart_by_markers()?;
    finder.settle_orientations()?;
    let Finder { evidence, findings, stamped, is_back_to_back, .. } = finder;
    refusals::refuse_unplaced(evidence, request.model, matcher.as_ref(), &stamped)?;

    let has = |trust: Trust| evidence.groups.iter().any(|group| group.trust == trust);
    let is_final = !has(Trust::Matched) && (has(Trust::Precise) || has(Trust::Assumed));
    let model = (is_final && request.model.is_none()).then(|| supported_model(evidence, &findings));
    let sphere =
        is_back_to_back.then_some((Model::Rotation, "the rims of two fisheyes meet back to back"));
    Ok(Found {
        matcher: matcher.filter(|_| !is_final),
        model: model.flatten().or(sphere),
        findings,
    })
}

fn new_matcher<'a>(
    pictures: &'a [CameraPictures],
    evidence: &Evidence,
    progress: &Progress,
) -> Matcher<'a> {
    let lenses: Vec<_> = evidence.sensors.iter().map(|sensor| sensor.lens).collect();
    Matcher::new(pictures, &lenses, &|done| progress.report("finding features", done))
}

/// Thin overlaps with little in them cannot hold a free model, nor show that they do not.
fn supported_model(evidence: &Evidence, findings: &Findings) -> Option<(Model, &'static str)> {
    /// Of the overlaps: a few faint ones must not force a freer model on the rest.
    const CLOSED_SHARE: f64 = 0.8;
    if findings.methods == [Method::Edges.name()] {
        return Some((Model::Translation, "tiles that touch are laid side by side"));
    }
    if findings.methods.contains(&Method::Phase.name()) {
        let search = Search {
            models: &[Model::Translation],
            reference: 0,
            distortion: false,
            thorough: false,
        };
        let shifts = evidence.with_groups(evidence.matched().cloned());
        let fits = choose(&shifts, search).is_some_and(|choice| {
            let errors = evidence.measured().map(|group| choice.rig.median_error_px(group));
            quantile(errors, CLOSED_SHARE) < TRANSLATION_PX
        });
        if fits {
            return Some((Model::Translation, "shifts alone close the overlaps"));
        }
    }
    let usual = median(evidence.measured().map(|group| group.observations.len() as f64));
    (usual < MIN_TO_CHOOSE)
        .then_some((Model::Similarity, "there are too few matches to test a freer one"))
}

impl Finder<'_> {
    /// The pairs of cameras that nothing joins yet.
    fn apart(&self) -> Vec<[usize; 2]> {
        let clusters =
            placed_together(self.evidence, self.request.model.unwrap_or(Model::Homography));
        let pairs = (0..self.pictures.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        pairs.filter(|&[a, b]| clusters.get(a) != clusters.get(b)).collect()
    }

    fn add(&mut self, method: Method, group: Group, mirrored: bool) {
        if self.markers_disagree(&group, mirrored) {
            return;
        }
        if !self.findings.methods.contains(&method.name()) {
            self.findings.methods.push(method.name());
        }
        self.mirrored.extend(mirrored.then_some(group.nodes));
        self.evidence.groups.push(group);
    }

    fn add_precise(
        &mut self,
        method: Method,
        nodes: [usize; 2],
        observations: Vec<Observation>,
        mirrored: bool,
    ) {
        self.add(method, Group { nodes, observations, trust: Trust::Precise }, mirrored);
    }

    fn by_features(&mut self, matcher: &Matcher) -> Result<()> {
        let progress = self.progress;
        if let ([a, b], [of_a, of_b]) = (self.pictures, &self.evidence.sensors[..])
            && self.request.model.is_none_or(|model| model == Model::Rotation)
            && let Some((a_circle, b_circle)) = of_a.circle.zip(of_b.circle)
            && let Some(observations) = rims::matches([(a, a_circle), (b, b_circle)])
        {
            let group = Group { nodes: [0, 1], observations, trust: Trust::Matched };
            self.add(Method::Features, group, false);
            self.is_back_to_back = true;
            return Ok(());
        }
        let watcher = |done| progress.report("finding overlaps", done);
        let mut links = matcher.links(&watcher);
        links.extend(views::links(&self.evidence.sensors, self.pictures, &watcher));
        links.sort_by_key(|link| (link.cameras, Reverse(link.matches.len())));
        links.dedup_by_key(|link| link.cameras);
        for link in links {
            self.add(Method::Features, evidence::group(link.cameras, &link.matches), false);
        }
        progress.check()?;
        self.drop_stamps()?;
        conflicts::drop_look_alikes(self.evidence, self.warnings);
        let apart = self.apart();
        if !apart.is_empty() {
            for (pair, matches) in
                matcher.mirrored_links(&apart, &|done| progress.report("trying mirrors", done))
            {
                self.add(Method::Features, evidence::group(pair, &matches), true);
            }
        }
        progress.check()
    }

    /// Names the cameras outside the largest cluster, for a method that was asked for.
    fn refuse_apart(&self, method: Method, advice: Advice) -> Result<()> {
        let (apart, count) = (self.apart(), self.pictures.len());
        let mut strangers = vec![0; count];
        apart.iter().flatten().for_each(|&camera| strangers[camera] += 1);
        let Some(main) = (0..count).min_by_key(|&camera| strangers[camera]) else { return Ok(()) };
        let with_main = apart.iter().filter(|pair| pair.contains(&main));
        let strays: Vec<_> = with_main.map(|[a, b]| a + b - main).collect();
        if !strays.is_empty() {
            return Err(Error::unmatched(phrase![
                Setting::Method.set_to(method.name()),
                format!(
                    " does not join {} to {}; {}",
                    self.named(&strays),
                    self.named(&[main]),
                    advice.need
                )
            ])
            .naming(self.camera_names(&strays))
            .advise_all(advice.remedies));
        }
        Ok(())
    }

    /// The first few of some cameras, for a message.
    fn named(&self, cameras: &[usize]) -> String {
        /// More names would bury the message.
        const SHOWN: usize = 6;
        let names = checks::names(self.evidence, &cameras[..cameras.len().min(SHOWN)]);
        match cameras.len() {
            1 => format!("camera {names}"),
            ..=SHOWN => format!("cameras {names}"),
            count => format!("cameras {names} and {} more", count - SHOWN),
        }
    }

    fn names(&self, cameras: &[usize]) -> Vec<String> {
        self.camera_names(cameras).map(str::to_owned).collect()
    }

    fn camera_names<'a>(&'a self, cameras: &'a [usize]) -> impl Iterator<Item = &'a str> {
        checks::camera_names(self.evidence, cameras)
    }

    fn warn(&mut self, cameras: &[usize], warning: Warning) {
        self.warnings.push(warning.naming(checks::camera_names(self.evidence, cameras)));
    }

    /// By default a share of the longest side: what a stage may be off by, or a careless click.
    fn bound_px(&self, least_px: f64) -> f64 {
        const SHARE: f64 = 0.06;
        let sides = self.evidence.sensors.iter().map(|it| it.size.width.max(it.size.height));
        let default_px = (SHARE * sides.max().unwrap_or(0) as f64).max(least_px).round();
        self.request.hints.bound_px.unwrap_or(default_px)
    }
}
