//! From pictures and points to a calibration: the order of the work.

use super::adjust::judge::{checks, conflicts};
use super::adjust::{Choice, Evidence, Model, Rig, Search, Sensor, adjust};
use super::moments::Moments;
use super::overlap::evidence;
use super::overlap::matching::{CameraPictures, Matchable, Matcher};
use super::overlap::methods::{Asked, Found, find_overlaps};
use super::progress::Progress;
use super::report::{Findings, Report, SplineReport};
use super::reporting::describe;
use super::request::{BoardSearch, CameraRequest, Former, Request};
use super::sensor::shading::{self, Shading};
use super::spline;
use super::{canvas, world};
use crate::error::{Error, Phrase, Result, Setting, Warning};
use crate::geometry::{Calibration, Mask, SensorModel};

/// Smaller pictures hold not even one patch to match.
const MIN_SIDE_PX: usize = 16;

impl Request {
    /// Calibrates the rig that saw `moments`. It works on all cores, through rayon's current pool.
    ///
    /// # Errors
    /// Each names the cameras or the point that stand in the way, and what to try:
    /// [`Unmatched`](crate::ErrorKind::Unmatched) if nothing joins the cameras,
    /// [`PoorFit`](crate::ErrorKind::PoorFit) if they cannot be made to line up,
    /// [`Usage`](crate::ErrorKind::Usage) if the request contradicts itself,
    /// [`Invalid`](crate::ErrorKind::Invalid) if it does not suit the pictures, and
    /// [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn calibrate(
        &self,
        moments: Moments,
        progress: &Progress,
    ) -> Result<(Calibration, Report)> {
        let placement = self.place(moments, progress)?;
        if let [lone] = &placement.evidence.sensors[..]
            && placement.source.is_none()
            && !self.world.needs_a_plane()
            && lone.lens.is_none()
        {
            let marks =
                [Setting::WorldPoints, Setting::Rectangle, Setting::Distance, Setting::Lens];
            return Err(Error::invalid("there is nothing to calibrate in one camera")
                .advise("give an input for each camera")
                .advise_all(Phrase::each("give", marks)));
        }
        placement.finish(self)
    }

    /// The slow part. The origin, distances, rectangle and canvas play no part in it, so the page
    /// can try many of those on one placement.
    pub(crate) fn place(&self, moments: Moments, progress: &Progress) -> Result<Placement> {
        self.check_for(moments.names())?;
        let mut request = self.clone();
        if request.wants_directions() {
            (request.model, request.world.board) = (Some(Model::Rotation), BoardSearch::Off);
        }
        // Clips that are out of step may be why it fails.
        let of_inputs = moments.warnings.clone();
        let placement = place(&request, moments, progress);
        progress.check()?;
        placement.inspect_err(|_| of_inputs.iter().for_each(Warning::log))
    }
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
    warnings: Vec<Warning>,
}

fn place(request: &Request, mut moments: Moments, progress: &Progress) -> Result<Placement> {
    let mut warnings = std::mem::take(&mut moments.warnings);
    let Cameras { sensors, mut pictures, masks, inherited } = Cameras::of(request, moments)?;
    let masks = shading::settle_masks(masks, &sensors, &mut pictures)?;
    let mut evidence = Evidence::new(sensors);
    progress.step("reading marks", 0.0)?;
    let source = world::gather(request, &pictures, &mut evidence, &mut warnings)?;
    let asked =
        Asked { hints: &request.hints, model: request.model, no_features: request.no_features };
    let Found { matcher, model, findings } =
        find_overlaps(&asked, &pictures, &mut evidence, progress, &mut warnings)?;

    let reference = match &request.reference {
        Some(name) => world::camera_named(&evidence.sensors, name)
            .map_err(|e| e.in_setting(Setting::Reference))?,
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
    let shading = Shading::new(masks, inherited, &choice.rig, &evidence, &pictures);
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

/// What is known of each camera before any search.
#[derive(Default)]
struct Cameras {
    sensors: Vec<Sensor>,
    pictures: Vec<CameraPictures>,
    masks: Vec<Mask>,
    inherited: Vec<SensorModel>,
}

impl Cameras {
    fn of(request: &Request, moments: Moments) -> Result<Self> {
        let (sizes, names) = (moments.sizes()?, moments.names().to_vec());
        let (mut cameras, nothing) = (Self::default(), CameraRequest::default());
        for ((name, size), moments) in names.into_iter().zip(sizes).zip(moments.pictures) {
            let asked = request.cameras.get(&name).unwrap_or(&nothing);
            let fault = |fault: String| Err(Error::invalid(fault).for_camera(&name));
            if size.width.min(size.height) < MIN_SIDE_PX {
                return fault(format!("a picture of {size} is too small to calibrate from"));
            }
            if let Some(made_for) = asked.lens.map(|it| it.size).filter(|&it| it != size) {
                return fault(format!(
                    "its pictures are {size}, but its lens is for {made_for}; use pictures of that \
                     size, or run `rigstitch lens` at this one"
                ));
            }
            let former = Former::new(request.former.get(&name), size);
            cameras.masks.push(former.mask_with(&name, asked));
            cameras.inherited.push(former.sensor());
            let mask = asked.match_in.as_ref().map(|area| Matchable::narrowed(None, area, size));
            cameras.pictures.push(CameraPictures { moments, mask });
            cameras.sensors.push(Sensor { name, size, lens: asked.lens.map(|it| it.lens) });
        }
        Ok(cameras)
    }
}

/// Alternates fitting with searching the pictures near what the fit predicts.
fn place_cameras(
    evidence: &mut Evidence,
    search: Search,
    with_spline: bool,
    matcher: Option<&Matcher>,
    pictures: &[CameraPictures],
    progress: &Progress,
    warnings: &mut Vec<Warning>,
) -> Result<(Choice, Option<SplineReport>)> {
    /// A fit that leaves less of the guide's error shows that the guide was poor.
    const REMATCH_ERROR_SHARE: f64 = 0.6;
    let step = |done| progress.step("adjusting", done);
    step(0.0)?;
    let by_points = conflicts::by_points_alone(evidence, search);
    let mut links = evidence.clone();
    let mut choice = match matcher {
        None => conflicts::best(evidence, search)?,
        Some(matcher) => {
            let guide = conflicts::guide(&mut links, search, warnings)?;
            step(0.2)?;
            *evidence = evidence::search_again(matcher, pictures, &guide, &links);
            step(0.4)?;
            let mut choice = conflicts::best(evidence, search)?;
            step(0.8)?;
            // Patches that were cut to a poor guide's shape are worth matching again.
            let error_px =
                |rig: &Rig| evidence.matched().map(|it| rig.median_error_px(it)).sum::<f64>();
            let has_depth = evidence.has_depth;
            if error_px(&choice.rig) < REMATCH_ERROR_SHARE * error_px(&guide) || has_depth {
                let again = evidence::search_again(matcher, pictures, &choice.rig, &links);
                *evidence = Evidence { has_depth, ..again };
                adjust(&mut choice.rig, evidence);
            }
            choice
        }
    };
    let spline = with_spline.then(|| spline::bend(&mut choice.rig, evidence, pictures));
    let by_points = by_points.filter(|_| !spline.as_ref().is_some_and(|spline| spline.kept));
    step(1.0)?;
    let choice = conflicts::unless_points_object(choice, by_points, evidence, warnings);
    checks::judge(&choice, evidence, &links, search, warnings)?;
    Ok((choice, spline))
}
