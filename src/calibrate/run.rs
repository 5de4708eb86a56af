//! From pictures and points to a calibration: the order of the work.

use super::adjust::{Choice, Evidence, Model, Rig, Search, Sensor, adjust};
use super::matching::{CameraPictures, Matcher};
use super::methods::{Found, find_overlaps};
use super::report::{Findings, SplineReport};
use super::request::{BoardSearch, Progress, Request};
use super::shading::Shading;
use super::{Report, canvas, checks, describe, fit, overlaps, shading, surface, world};
use crate::error::{Result, bail};
use crate::geometry::{Calibration, MAX_CAMERAS};

/// Calibrates a rig, or says which camera or point stands in the way and what to try.
pub(crate) fn calibrate(mut request: Request, progress: Progress) -> Result<(Calibration, Report)> {
    let placement = place(&mut request, progress)?;
    if let [lone] = &placement.evidence.sensors[..]
        && placement.source.is_none()
        && !request.world.needs_a_plane()
        && lone.lens.is_none()
    {
        bail!(
            "there is nothing to calibrate in one camera; give an input for each camera, or \
             --points, --rectangle, --distance or --lens"
        );
    }
    placement.finish(&request)
}

/// A rig whose cameras are placed, and which has no canvas yet.
#[derive(Clone)]
pub(crate) struct Placement {
    choice: Choice,
    evidence: Evidence,
    /// What the world's plane came from, if it is known already.
    source: Option<String>,
    shading: Shading,
    spline: Option<SplineReport>,
    feature_counts: Vec<usize>,
    findings: Findings,
    warnings: Vec<String>,
}

/// The slow part, which takes the request's cameras. The origin, distances, rectangle and canvas
/// play no part in it, so the page can try many of those on one placement.
pub(crate) fn place(request: &mut Request, progress: Progress) -> Result<Placement> {
    request.check_options()?;
    let (sensors, mut pictures) = take_cameras(request)?;
    let masks = shading::settle_masks(&request.masks, &sensors, &mut pictures)?;
    if request.wants_directions() {
        (request.model, request.world.board) = (Some(Model::Rotation), BoardSearch::Off);
    }
    let mut warnings = Vec::new();
    let mut evidence = Evidence::new(sensors);
    progress("reading marks", 0.0);
    let source = world::gather(request, &pictures, &mut evidence, &mut warnings)?;
    let Found { matcher, model, findings } =
        find_overlaps(request, &pictures, &mut evidence, progress, &mut warnings)?;

    let reference = match &request.reference {
        Some(name) => {
            world::camera_named(&evidence.sensors, name).map_err(|e| e.at("--reference"))?
        }
        None => evidence.middle_camera(),
    };
    let distortion = !request.no_distortion && model.is_none();
    let model = request.model.map(|model| (model, "as asked")).or(model);
    let models = model.as_ref().map_or(&Model::ALL[..], |it| std::slice::from_ref(&it.0));
    let search = Search { models, reference, distortion, thorough: true };
    let (mut choice, spline) = place_cameras(
        &mut evidence,
        search,
        request.spline,
        matcher.as_ref(),
        &pictures,
        progress,
        &mut warnings,
    )?;
    if let Some((_, reason)) = model {
        choice.reason = reason.into();
    }

    let features = |camera| matcher.as_ref().map_or(0, |matcher| matcher.feature_count(camera));
    let feature_counts = (0..evidence.sensors.len()).map(features).collect();
    let shading = Shading::new(masks, &choice.rig, &evidence, &pictures);
    Ok(Placement { choice, evidence, source, shading, spline, feature_counts, findings, warnings })
}

impl Placement {
    /// Gives it the request's world and canvas.
    pub fn finish(self, request: &Request) -> Result<(Calibration, Report)> {
        let Self {
            mut choice,
            mut evidence,
            source,
            shading,
            spline,
            feature_counts,
            findings,
            mut warnings,
        } = self;
        let frame = world::settle(request, source, &mut choice.rig, &mut evidence, &mut warnings)?;
        let calibration = canvas::lay_out(request, &choice.rig, &evidence, &frame, &mut warnings)?;
        let calibration = shading.put_into(&calibration)?;
        let features = |camera: usize| feature_counts[camera];
        let mut report = describe::report(&calibration, choice, &evidence, &frame, &features);
        report.spline = spline;
        (report.findings, report.warnings) = (findings, warnings);
        Ok((calibration, report))
    }
}

fn take_cameras(request: &mut Request) -> Result<(Vec<Sensor>, Vec<CameraPictures>)> {
    if !(1..=MAX_CAMERAS).contains(&request.cameras.len()) {
        bail!("a rig has from 1 to {MAX_CAMERAS} cameras, not {}", request.cameras.len());
    }
    let take = |camera: super::CameraInput| {
        let name = camera.name;
        let mut sizes = camera.pictures.moments.iter().map(|picture| picture.size());
        let Some(size) = sizes.next() else { bail!("camera {name:?} gave no picture") };
        if let Some(other) = sizes.find(|&other| other != size) {
            bail!("camera {name:?} has pictures of {size} and of {other}; give it one size");
        }
        if size.width.min(size.height) < 16 {
            bail!("camera {name:?}: a picture of {size} is too small to calibrate from");
        }
        if let Some((made_for, _)) = camera.lens.filter(|lens| lens.0 != size) {
            bail!(
                "camera {name:?}: its pictures are {size}, but its lens is for {made_for}; use \
                 pictures of that size, or run `rigstitch lens` at this one"
            );
        }
        Ok((Sensor { name, size, lens: camera.lens.map(|lens| lens.1) }, camera.pictures))
    };
    std::mem::take(&mut request.cameras).into_iter().map(take).collect()
}

/// Alternates fitting with searching the pictures near what the fit predicts.
fn place_cameras(
    evidence: &mut Evidence,
    search: Search,
    with_spline: bool,
    matcher: Option<&Matcher>,
    pictures: &[CameraPictures],
    progress: Progress,
    warnings: &mut Vec<String>,
) -> Result<(Choice, Option<SplineReport>)> {
    let step = |done| progress("adjusting", done);
    step(0.0);
    let by_points = fit::by_points_alone(evidence, search);
    let mut links = evidence.clone();
    let mut choice = match matcher {
        None => fit::best(evidence, search)?,
        Some(matcher) => {
            let guide = fit::guide(&mut links, search, warnings)?;
            step(0.2);
            *evidence = overlaps::search_again(matcher, pictures, &guide, &links);
            step(0.4);
            let mut choice = fit::best(evidence, search)?;
            step(0.8);
            // Patches that were cut to a poor guide's shape are worth matching again.
            let error_px =
                |rig: &Rig| evidence.matched().map(|it| rig.median_error_px(it)).sum::<f64>();
            let has_depth = evidence.has_depth;
            if error_px(&choice.rig) < 0.6 * error_px(&guide) || has_depth {
                let again = overlaps::search_again(matcher, pictures, &choice.rig, &links);
                *evidence = Evidence { has_depth, ..again };
                adjust(&mut choice.rig, evidence);
            }
            choice
        }
    };
    let spline = with_spline.then(|| surface::bend(&mut choice.rig, evidence, pictures));
    let by_points = by_points.filter(|_| !spline.as_ref().is_some_and(|spline| spline.kept));
    step(1.0);
    let choice = fit::unless_points_object(choice, by_points, evidence, warnings);
    checks::judge(&choice, evidence, &links, search, warnings)?;
    Ok((choice, spline))
}
