//! The plane on which the canvas lies: its axes, origin and scale, and how far they can be trusted.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use nalgebra::{Matrix2, Matrix3, Rotation2, Vector2};

use super::{CLICK_SIGMA_PX, beyond_the_plane, locate, rectangle, sheets};
use crate::calibrate::adjust::sheets::with_doubtful_terms;
use crate::calibrate::adjust::{Evidence, Model, Precision, Rig, standing};
use crate::calibrate::report::WorldReport;
use crate::calibrate::request::{Request, Spot};
use crate::calibrate::statistics::median;
use crate::edit::Turn;
use crate::error::{Error, ErrorKind, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{Calibration, RawPx};

/// Distances that disagree about the scale by more than this share contradict each other.
const MAX_SCALE_CONFLICT: f64 = 0.03;
/// Marks that span less than this share of what the cameras see are bunched.
const BUNCHED_SHARE: f64 = 0.35;
/// Over all cameras. Each costs a solve, and the error varies smoothly.
const MAX_ERROR_SAMPLES: usize = 300;

pub(crate) struct PlaneFrame {
    /// Takes a rig ray to the plane, in units of the plane's own.
    pub to_plane: Matrix3<f64>,
    /// Whether anything asks for this plane, and not a canvas of directions.
    pub is_wanted: bool,
    pub origin: Option<Vector2<f64>>,
    pub scale: Option<Scale>,
}

pub(crate) struct Scale {
    pub mm_per_unit: f64,
    source: String,
    /// The error that grows with the distance from the origin, as a share of it.
    doubt: f64,
}

/// Fixes the plane of a fitted rig. `source` says where its marks came from, if it has any.
pub(in crate::calibrate) fn settle(
    request: &Request,
    mut source: Option<String>,
    rig: &mut Rig,
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<PlaneFrame> {
    /// A shorter distance would leave the scale in doubt by over a tenth.
    const MIN_LENGTH_SIGMAS: f64 = 10.0;
    let (world, mut doubt) = (&request.world, 0.0);
    if let Some(rectangle) = &world.rectangle {
        doubt = rectangle::add(rectangle, rig, evidence, warnings)?;
        source = rectangle.size_mm.map(|_| "the rectangle".into());
    }
    if !evidence.sheets.is_empty() {
        // A tape across the scene is surer than a printer.
        let is_measured = !world.distances.is_empty() && world.sheets.places.is_empty();
        source = (!is_measured).then(|| sheets::source(&world.sheets, rig, evidence));
    }
    let to_plane = match rig.nodes.get(evidence.plane_node()) {
        Some(plane) => plane.lens.intrinsics().matrix() * plane.from_rig,
        None => upright_view(rig, evidence),
    };
    let mut frame = PlaneFrame {
        to_plane,
        is_wanted: evidence.plane.is_some() || world.needs_a_plane(),
        origin: evidence.plane.map(|_| Vector2::zeros()),
        scale: source.map(|source| Scale { mm_per_unit: 1.0, source, doubt }),
    };
    if !evidence.sheets.is_empty() {
        let turn = sheets::upright_axes(evidence, |camera, pixel| frame.slopes(rig, camera, pixel));
        frame.to_plane = turn * frame.to_plane;
    }
    if let Some(turn) = request.canvas.turn.filter(|_| frame.is_shown(request, rig)) {
        frame.to_plane = turn.matrix_on_plane()? * frame.to_plane;
        if evidence.plane.is_some() && turn.roll_deg % 360.0 != 0.0 {
            warnings.push(Turn::world_axes_warning());
        }
    }
    let place = |spot: &Spot| {
        let camera = locate(&evidence.sensors, spot)?;
        let both = frame.point(rig, camera, spot.pixel).zip(frame.slopes(rig, camera, spot.pixel));
        both.map(|(at, slopes)| (at, slopes.norm() / SQRT_2)).ok_or_else(|| beyond_the_plane(spot))
    };
    let mut measures = Vec::new();
    for distance in &world.distances {
        let [(a, a_px), (b, b_px)] = [place(&distance.ends[0])?, place(&distance.ends[1])?];
        let (length, error) = ((a - b).norm(), CLICK_SIGMA_PX * a_px.hypot(b_px));
        if length < MIN_LENGTH_SIGMAS * error {
            return Err(Error::invalid(
                "its two ends are the same place, or nearly; measure across the scene",
            )
            .in_setting(Setting::Distance));
        }
        measures.push((distance.mm / length, error / length));
    }
    let origin = world.origin.as_ref().map(place).transpose()?;
    frame.origin = origin.map(|(at, _)| at).or(frame.origin);
    frame.take_distances(&measures, doubt)?;
    if origin.is_some() && frame.scale.is_none() {
        return Err(Error::saying(ErrorKind::Invalid, phrase![Setting::Origin, " needs a scale"])
            .advise(phrase!["add ", Setting::Distance])
            .advise(phrase!["add ", Setting::WorldPoints, " with world coordinates"]));
    }
    frame.warn(rig, evidence, warnings);
    Ok(frame)
}

/// The reference camera's image plane, turned by quarters to stand upright.
fn upright_view(rig: &Rig, evidence: &Evidence) -> Matrix3<f64> {
    let to_plane = rig.nodes[rig.reference].lens.intrinsics().matrix();
    let frame = PlaneFrame { to_plane, is_wanted: false, origin: None, scale: None };
    let turn_of = |(camera, down): (usize, Vector2<f64>)| {
        let Some(it) = frame.slopes(rig, camera, evidence.sensors[camera].center()) else {
            return Some(0.0);
        };
        // A mirrored camera has no turn.
        (it.determinant() > 0.0).then(|| (it.m21 - it.m12).atan2(it.trace()) - down.x.atan2(down.y))
    };
    let turn = standing(&evidence.sensors).into_iter().find_map(turn_of).unwrap_or(0.0);
    let back = Rotation2::new(-FRAC_PI_2 * (turn / FRAC_PI_2).round());
    back.to_homogeneous().map(f64::round) * to_plane
}

impl PlaneFrame {
    /// Whether the canvas lies on it.
    pub fn is_shown(&self, request: &Request, rig: &Rig) -> bool {
        rig.model != Model::Rotation || self.is_wanted || request.wants_a_plane()
    }

    /// `None` beyond the horizon.
    pub fn point(&self, rig: &Rig, camera: usize, pixel: RawPx) -> Option<Vector2<f64>> {
        let at = self.to_plane * rig.nodes[camera].ray(pixel)?;
        (at.z > 0.0).then(|| at.xy() / at.z)
    }

    /// How the point moves with the pixel.
    pub fn slopes(&self, rig: &Rig, camera: usize, pixel: RawPx) -> Option<Matrix2<f64>> {
        let at = |dx, dy| self.point(rig, camera, RawPx::new(pixel.x + dx, pixel.y + dy));
        let here = at(0.0, 0.0)?;
        Some(Matrix2::from_columns(&[at(1.0, 0.0)? - here, at(0.0, 1.0)? - here]))
    }

    /// `measures` holds the millimetres per unit that each distance gives, and its doubt.
    fn take_distances(&mut self, measures: &[(f64, f64)], other_doubt: f64) -> Result<()> {
        /// Clicks alone seldom part two distances by more.
        const CONFLICT_SIGMAS: f64 = 3.0;
        if measures.is_empty() {
            return Ok(());
        }
        let weight: f64 = measures.iter().map(|(_, doubt)| doubt.powi(-2)).sum();
        let mean =
            measures.iter().map(|(scale, doubt)| scale * doubt.powi(-2)).sum::<f64>() / weight;
        let scale = self.scale.get_or_insert(Scale {
            mm_per_unit: mean,
            source: if measures.len() == 1 { "the distance" } else { "the distances" }.into(),
            doubt: weight.sqrt().recip().hypot(other_doubt),
        });
        for (index, (measured, doubt)) in measures.iter().enumerate() {
            let conflict = (measured / scale.mm_per_unit - 1.0).abs();
            if conflict > MAX_SCALE_CONFLICT + CONFLICT_SIGMAS * doubt + other_doubt {
                return Err(Error::poor_fit(format!(
                    "number {} contradicts the scale from {} by {:.0}%",
                    index + 1,
                    scale.source,
                    100.0 * conflict
                ))
                .in_setting(Setting::Distance)
                .advise("check it")
                .advise(phrase![
                    "use ",
                    Setting::Rectangle,
                    " if the cameras look at the plane aslant"
                ])
                .advise(phrase![
                    "use ",
                    Setting::WorldPoints,
                    " with world coordinates"
                ]));
            }
            scale.doubt = scale.doubt.max(conflict - doubt);
        }
        Ok(())
    }

    fn warn(&self, rig: &Rig, evidence: &Evidence, warnings: &mut Vec<Warning>) {
        /// Fewer cannot spare any to test a lens term by.
        const MIN_MARKS_FOR_LENS: usize = 12;
        /// Along each side of a frame: enough for a median.
        const SURVEY: usize = 5;
        /// The median place lies about halfway out, so the whole view is this many across.
        const SPAN_IN_REACHES: f64 = 4.0;
        let model = evidence.plane.map(|plane| plane.model);
        if self.scale.is_some() && model != Some(Model::Homography) {
            warnings.push(
                Warning::new(
                    WarningKind::Scale,
                    format!(
                        "nothing measures the plane's tilt, so the millimetres, and their \
                         expected error, hold only if camera {:?} faces it squarely",
                        evidence.sensors[rig.reference].name
                    ),
                )
                .advise(phrase!["take the perspective out with ", Setting::Rectangle])
                .advise("lay a board on the plane")
                .advise(phrase![
                    "give four ",
                    Setting::WorldPoints,
                    " with world coordinates"
                ]),
            );
        }
        let Some(model) = model else { return };
        let plane = evidence.plane_node();
        let marks = evidence.given().filter(|group| group.nodes[0] >= plane).flat_map(|group| {
            group.observations.iter().filter_map(|seen| match group.nodes[0] {
                node if node == plane => Some(seen.from),
                sheet => rig.transfer([sheet, plane], seen.from),
            })
        });
        let mut marks: Vec<_> = marks.map(|at| Vector2::new(at.x, at.y)).collect();
        marks.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        marks.dedup();
        if marks.len() <= model.least_points() {
            warnings.push(Warning::new(
                WarningKind::Points,
                format!(
                    "any {} points fit, so a slip in one would not show; measure one more place \
                     as a check",
                    marks.len()
                ),
            ));
        }
        let bare_lens = evidence.sensors.iter().any(|sensor| sensor.lens.is_none());
        if bare_lens && evidence.matched().next().is_none() && marks.len() < MIN_MARKS_FOR_LENS {
            warnings.push(
                Warning::new(
                    WarningKind::Scale,
                    "there is too little evidence to find lens distortion, so the expected error \
                     leaves it out",
                )
                .advise(phrase!["give ", Setting::Lens]),
            );
        }
        if self.to_plane.determinant() < 0.0 {
            warnings.push(Warning::new(
                WarningKind::Mirrored,
                "the world's axes are a mirror image of the pictures', so the panorama is \
                 mirrored; to avoid that, let y point down when x points right",
            ));
        }
        // Judged in the pictures, since on the plane a horizon would outweigh everything.
        let (low, high) =
            marks.iter().fold((marks[0], marks[0]), |(low, high), at| (low.inf(at), high.sup(at)));
        let reach = |camera: usize| {
            let places = evidence.sensors[camera]
                .grid(SURVEY)
                .filter_map(move |at| rig.transfer([camera, plane], at));
            places.map(move |at| (Vector2::new(at.x, at.y) - (low + high) / 2.0).norm())
        };
        let spread = (high - low).norm() / (SPAN_IN_REACHES * median((0..plane).flat_map(reach)));
        if spread < BUNCHED_SHARE {
            warnings.push(Warning::new(
                WarningKind::Points,
                format!(
                    "the known points are bunched, spanning about {:.0}% of what the cameras see, \
                     so errors grow towards the edges; spread them to the corners of the scene",
                    100.0 * spread
                ),
            ));
        }
    }

    pub fn report(
        &self,
        calibration: &Calibration,
        rig: &Rig,
        evidence: &Evidence,
    ) -> Option<WorldReport> {
        let (scale, mm_per_px) = (self.scale.as_ref()?, calibration.mm_per_px()?);
        let doubted = if evidence.sheets.is_empty() { rig } else { &with_doubtful_terms(rig) };
        let (precision, cameras) = (Precision::new(doubted, evidence), evidence.sensors.len());
        // Without a plane of its own, the world is the reference camera's picture.
        let plane = if evidence.plane.is_some() { cameras } else { rig.reference };
        let size = calibration.canvas_size();
        let seam_px = median(evidence.matched().map(|link| rig.median_error_px(link)));
        let point_sigmas = evidence.given().flat_map(|group| {
            rig.errors_px(group).zip(&group.observations).map(|(error, seen)| error / seen.sigma_px)
        });
        let worse_than_supposed = median(point_sigmas).max(1.0);
        let error_mm = |(camera, pixel): (usize, RawPx)| {
            let on_canvas = calibration.raw_to_canvas(camera, pixel)?;
            let inside = |at: f64, len: usize| (-1.0..=len as f64).contains(&at);
            (inside(on_canvas.x, size.width) && inside(on_canvas.y, size.height)).then_some(())?;
            let world = calibration.canvas_to_world(on_canvas)?;
            let fitted =
                precision.as_ref().and_then(|it| it.error(camera, pixel, plane)).unwrap_or(0.0);
            let seams = seam_px * self.slopes(rig, camera, pixel)?.norm() / SQRT_2;
            let local = scale.mm_per_unit * seams.hypot(fitted * worse_than_supposed);
            Some(local.hypot(scale.doubt * world.x.hypot(world.y)))
        };
        let side = (MAX_ERROR_SAMPLES / cameras).isqrt().max(2);
        let samples = (0..cameras)
            .flat_map(|camera| evidence.sensors[camera].grid(side).map(move |at| (camera, at)));
        let mut errors: Vec<_> = samples.filter_map(error_mm).collect();
        if errors.is_empty() {
            let middle =
                crate::geometry::CanvasPx::new(size.width as f64 / 2.0, size.height as f64 / 2.0);
            let seen = (0..cameras)
                .filter_map(|camera| Some((camera, calibration.canvas_to_raw(camera, middle)?)));
            errors.extend(seen.filter_map(error_mm));
        }
        let squares: f64 = errors.iter().map(|error| error * error).sum();
        let to_world = |mm: Vector2<f64>| {
            let ray = rig.nodes[plane].ray(RawPx::new(mm.x, mm.y)).unwrap_or_default();
            let at = self.to_plane * ray;
            (at.xy() / at.z - self.origin.unwrap_or_default()) * scale.mm_per_unit
        };
        Some(WorldReport {
            source: scale.source.clone(),
            mm_per_px,
            sheets: sheets::reports(rig, evidence, to_world),
            expected_error_mm: (squares / errors.len() as f64).sqrt(),
            worst_expected_error_mm: errors.into_iter().fold(f64::NAN, f64::max),
        })
    }
}
