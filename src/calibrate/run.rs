//! From pictures and points to a calibration: the order of the work.

use nalgebra::{Vector2, Vector3};

use super::adjust::judge::gap::close_if_free;
use super::adjust::judge::{checks, verdict};
use super::adjust::{Choice, Evidence, Model, Search, Sensor};
use super::fit::{place_cameras, turned_outwards};
use super::moments::Moments;
use super::overlap::agreement;
use super::overlap::matching::{CameraPictures, Matchable};
use super::overlap::methods::{Asked, Found, find_overlaps};
use super::progress::Progress;
use super::report::{Findings, OverlapReport, Report, SplineReport};
use super::reporting::describe;
use super::request::{BoardSearch, CameraRequest, Former, Request};
use super::sensor::shading::{self, Shading};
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
        let placement = self.place_for(Finishes::Own, moments, progress)?;
        if let [lone] = &placement.fitted.evidence.sensors[..]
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
        self.place_for(Finishes::Any, moments, progress)
    }

    fn place_for(
        &self,
        finishes: Finishes,
        moments: Moments,
        progress: &Progress,
    ) -> Result<Placement> {
        self.check_for(moments.names())?;
        let (mut request, mut forced_by) = (self.clone(), self.model.map(|_| Setting::Model));
        if request.wants_directions() {
            forced_by = Some(Setting::Projection);
            (request.model, request.world.board) = (Some(Model::Rotation), BoardSearch::Off);
        }
        // Clips that are out of step may be why it fails.
        let of_inputs = moments.warnings.clone();
        let placement = place(&request, forced_by, finishes, moments, progress);
        progress.check()?;
        placement.inspect_err(|_| of_inputs.iter().for_each(Warning::log))
    }
}

/// The requests that a placement is to be finished with.
#[derive(Clone, Copy, PartialEq)]
enum Finishes {
    Own,
    Any,
}

/// A rig whose cameras are placed, and which has no canvas yet.
#[derive(Clone)]
pub(crate) struct Placement {
    fitted: Fitted,
    /// Takes its place if a plane is asked for, where that has another fit.
    on_plane: Option<Result<Fitted>>,
    /// What the world's plane came from, if it is known already.
    source: Option<String>,
    feature_counts: Vec<usize>,
    findings: Findings,
}

/// One fit, and all that needed the pictures to find out about it.
#[derive(Clone)]
struct Fitted {
    choice: Choice,
    evidence: Evidence,
    spline: Option<SplineReport>,
    /// Among a rotation's rays.
    down: Option<Vector3<f64>>,
    overlaps: Vec<Option<OverlapReport>>,
    shading: Shading,
    warnings: Vec<Warning>,
}

/// `forced_by` is the setting that the request has its model from.
fn place(
    request: &Request,
    forced_by: Option<Setting>,
    finishes: Finishes,
    mut moments: Moments,
    progress: &Progress,
) -> Result<Placement> {
    let mut warnings = std::mem::take(&mut moments.warnings);
    let Cameras { mut sensors, mut pictures, masks, inherited } = Cameras::of(request, moments)?;
    let masks = shading::settle_masks(masks, &mut sensors, &mut pictures)?;
    let mut evidence = Evidence::new(sensors);
    progress.step("reading marks", 0.0)?;
    let outlines = world::sheets::first_outlines(&pictures);
    let source = world::gather(request, &pictures, &outlines, &mut evidence, &mut warnings)?;
    let asked = Asked {
        hints: &request.hints,
        model: request.model,
        no_features: request.no_features,
        outlines: &outlines,
    };
    let Found { matcher, model, findings } =
        find_overlaps(&asked, &pictures, &mut evidence, progress, &mut warnings)?;

    let reference = match &request.reference {
        Some(name) => {
            let camera = world::camera_named(&evidence.sensors, name)
                .map_err(|e| e.in_setting(Setting::Reference))?;
            for (index, sensor) in evidence.sensors.iter_mut().enumerate() {
                sensor.down = (index == camera).then(|| sensor.down.unwrap_or(Vector2::y()));
            }
            camera
        }
        None => evidence.middle_camera(),
    };
    let distortion = !request.no_distortion && model.is_none_or(|(it, _)| it == Model::Rotation);
    let model = request.model.map(|model| (model, "as asked")).or(model);
    let models = model.as_ref().map_or(&Model::ALL[..], |it| std::slice::from_ref(&it.0));
    let search = Search { models, reference, distortion, thorough: true };
    let (mut choice, spline, links) = place_cameras(
        &mut evidence,
        search,
        request,
        matcher.as_ref(),
        &pictures,
        progress,
        &mut warnings,
    )?;
    if let Some((_, reason)) = model {
        choice.reason = reason.into();
    }
    let complete = |(mut choice, evidence, spline): (Choice, Evidence, _)| {
        close_if_free(&mut choice.rig, &evidence);
        let (rig, mut warnings) = (&choice.rig, warnings.clone());
        let overlaps = agreement::measure(rig, &evidence, &pictures);
        let fit = checks::Fit {
            choice: &choice,
            evidence: &evidence,
            links: &links,
            overlaps: &overlaps,
            search,
            forced_by,
        };
        verdict::judge(&fit, &mut warnings)?;
        let down = (rig.model == Model::Rotation).then(|| canvas::down(rig, &evidence, &pictures));
        let shading = Shading::new(masks.clone(), inherited.clone(), rig, &evidence, &pictures);
        Ok::<_, Error>(Fitted { choice, evidence, spline, down, overlaps, shading, warnings })
    };
    let features = |camera| matcher.as_ref().map_or(0, |matcher| matcher.feature_count(camera));
    let feature_counts = (0..evidence.sensors.len()).map(features).collect();
    let is_free = finishes == Finishes::Any || !request.wants_a_plane();
    let outward =
        is_free.then(|| turned_outwards(&choice, request.spline, &evidence, &pictures)).flatten();
    let best = || complete((choice, evidence, spline));
    let (fitted, on_plane) = match outward.and_then(|it| complete(it).ok()) {
        Some(outward) => (outward, (finishes == Finishes::Any).then(best)),
        None => (best()?, None),
    };
    Ok(Placement { fitted, on_plane, source, feature_counts, findings })
}

impl Placement {
    /// Gives it the request's world and canvas.
    pub fn finish(self, request: &Request) -> Result<(Calibration, Report)> {
        let Self { fitted, on_plane, source, feature_counts, findings } = self;
        let Fitted { mut choice, mut evidence, spline, down, overlaps, shading, mut warnings } =
            on_plane.filter(|_| request.wants_a_plane()).unwrap_or(Ok(fitted))?;
        let frame = world::settle(request, source, &mut choice.rig, &mut evidence, &mut warnings)?;
        let calibration = canvas::lay_out(
            request,
            &choice.rig,
            &evidence,
            (&frame, down),
            &shading,
            &mut warnings,
        )?;
        let features = |camera: usize| feature_counts[camera];
        let mut report = describe::report(&calibration, choice, &evidence, &frame, &features);
        report.spline = spline;
        report.pairs.iter_mut().zip(overlaps).for_each(|(pair, overlap)| pair.overlap = overlap);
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
        let (sizes, names, downs) = (moments.sizes()?, moments.names().to_vec(), moments.downs);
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
            cameras.sensors.push(Sensor {
                fov_rad: request.fov_deg.map(f64::to_radians),
                down: downs.get(cameras.sensors.len()).copied().flatten().map(Vector2::from),
                ..Sensor::new(name, size, asked.lens.map(|it| it.lens))
            });
        }
        Ok(cameras)
    }
}
