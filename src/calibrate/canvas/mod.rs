//! The canvas of a fitted rig: its surface, extent and resolution.

mod plane;
mod posture;
mod sphere;
mod verticals;

use nalgebra::{Vector2, Vector3};

pub(super) use posture::down;

use super::adjust::{Evidence, Rig};
use super::request::{Request, Resolution};
use super::sensor::shading::Shading;
use super::world::PlaneFrame;
use crate::error::{Error, ErrorKind, Phrase, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{Calibration, Camera, Pose};
use crate::size::Size;

/// A camera's extent is sampled at this many places along each side.
const SURVEY: usize = 41;
/// Unless told otherwise, a canvas has at most this many times the cameras' pixels.
const MAX_GROWTH: f64 = 4.0;

/// A rectangle of the surface, in the surface's own units.
#[derive(Clone, Copy, Debug)]
struct Extent {
    low: Vector2<f64>,
    high: Vector2<f64>,
}

impl Extent {
    fn around(points: impl IntoIterator<Item = Vector2<f64>>) -> Option<Self> {
        let extents = points.into_iter().map(|at| Self { low: at, high: at });
        extents.reduce(|a, b| Self { low: a.low.inf(&b.low), high: a.high.sup(&b.high) })
    }

    fn span(&self) -> Vector2<f64> {
        self.high - self.low
    }
}

/// Which part of the surface the canvas shows.
#[derive(Clone, Copy, Debug)]
struct Window {
    px_per_unit: f64,
    /// Where the surface's zero lies on the canvas.
    zero_px: Vector2<f64>,
    size: Size,
}

impl Window {
    /// Whole pixels apart from zero, so that a camera at its own scale is copied, not resampled.
    fn covering(extent: Extent, px_per_unit: f64) -> Self {
        /// Keeps an edge that misses a whole pixel by a trifle from losing its row.
        const SLACK_PX: f64 = 0.25;
        let first = (extent.low * px_per_unit).map(|at| (at - SLACK_PX).ceil());
        let last = (extent.high * px_per_unit).map(|at| (at + SLACK_PX).floor());
        let count = (last - first).map(|span| (span + 1.0).max(1.0) as usize);
        Self { px_per_unit, zero_px: -first, size: Size::new(count.x, count.y) }
    }
}

/// A surface with the cameras on it, of which any window can be made a calibration.
trait Ground {
    fn extent(&self) -> Extent;
    /// The cameras' own resolution.
    fn native_px_per_unit(&self) -> f64;
    fn mm_per_unit(&self) -> Option<f64>;
    fn window(&self, extent: Extent, px_per_unit: f64) -> Window;
    fn calibration(&self, window: Window) -> Result<Calibration>;
}

/// `frame` is for a plane, and `down` for a canvas of directions.
pub(super) fn lay_out(
    request: &Request,
    rig: &Rig,
    evidence: &Evidence,
    (frame, down): (&PlaneFrame, Option<Vector3<f64>>),
    shading: &Shading,
    warnings: &mut Vec<Warning>,
) -> Result<Calibration> {
    /// Covers the slack at both ends of a window, so that it stays within the size.
    const ROUNDING_ROOM_PX: f64 = -0.6;
    /// A canvas that keeps more of the cameras' resolution needs no warning.
    const NOTABLE_SHRINKING: f64 = 0.9;
    let wishes = &request.canvas;
    if wishes.region.is_some() && frame.scale.is_none() {
        return Err(lacks_scale(phrase![
            Setting::Region,
            " is in millimetres, and nothing gives a scale"
        ]));
    }
    let ground: Box<dyn Ground> = match frame.is_shown(request, rig) {
        true => Box::new(plane::OnPlane::new(rig, evidence, frame, wishes.region, warnings)?),
        false => Box::new(sphere::OnSphere::new(rig, evidence, wishes, down, warnings)?),
    };
    let calibration_of = |window| shading.put_into(&ground.calibration(window)?);
    let camera_pixels: usize = evidence.sensors.iter().map(|sensor| sensor.size.area()).sum();
    let native = ground.native_px_per_unit();
    let sane = |extent: Extent| {
        let by_area = (MAX_GROWTH * camera_pixels as f64 / extent.span().product()).sqrt();
        native.min(by_area)
    };
    let mut extent = ground.extent();
    if wishes.crop {
        let window = ground.window(extent, sane(extent));
        let [first, last] = crate::edit::largest_full_rectangle(&calibration_of(window)?)?;
        let on_surface = |at: Vector2<f64>| (at - window.zero_px) / window.px_per_unit;
        if last.x - first.x + 1.0 < window.size.width as f64 {
            (extent.low.x, extent.high.x) = (on_surface(first).x, on_surface(last).x);
        }
        (extent.low.y, extent.high.y) = (on_surface(first).y, on_surface(last).y);
    }
    let px_per_unit = match (wishes.resolution, ground.mm_per_unit()) {
        (None, _) => sane(extent),
        (Some(Resolution::Scale(scale)), _) => native * scale,
        (Some(Resolution::Within(size)), _) => {
            let room =
                Vector2::new(size.width as f64, size.height as f64).add_scalar(ROUNDING_ROOM_PX);
            room.component_div(&extent.span()).min()
        }
        (Some(Resolution::MmPerPx(mm)), Some(mm_per_unit)) => mm_per_unit / mm,
        (Some(Resolution::MmPerPx(_)), None) => {
            return Err(lacks_scale(phrase![
                Setting::MmPerPixel,
                " needs a scale, and nothing gives one"
            ]));
        }
    };
    if wishes.resolution.is_none() && px_per_unit < NOTABLE_SHRINKING * native {
        warnings.push(Warning::new(WarningKind::Canvas, format!(
            "at the cameras' own resolution the canvas would be very large, so it has {:.0}% of that",
            100.0 * px_per_unit / native
        )).advise(phrase![Setting::Scale.set_to(1), " overrides this"]));
    }
    let window = ground.window(extent, px_per_unit);
    window.size.checked().map_err(|error| {
        error.at("the canvas").advise_all(Phrase::each(
            "change",
            [Setting::Scale, Setting::Size, Setting::MmPerPixel],
        ))
    })?;
    calibration_of(window)
}

/// Says how much of each camera the canvas leaves out, if that is much.
fn losses(evidence: &Evidence, shares: impl Iterator<Item = f64>, why: &str) -> Option<Warning> {
    /// Losing less of a picture deserves no word.
    const NOTABLE_LOSS: f64 = 0.02;
    let cut = evidence.sensors.iter().zip(shares).filter(|&(_, share)| share > NOTABLE_LOSS);
    let (names, parts): (Vec<_>, Vec<_>) = cut
        .map(|(it, share)| (&*it.name, format!("{:.0}% of {:?}", 100.0 * share, it.name)))
        .unzip();
    let cause = format!("{why}, so the canvas loses {}", parts.join(", "));
    (!names.is_empty()).then(|| Warning::new(WarningKind::Canvas, cause).naming(names))
}

fn lacks_scale(cause: Phrase) -> Error {
    Error::saying(ErrorKind::Invalid, cause)
        .advise_all(Phrase::each("add", [Setting::WorldPoints, Setting::Distance]))
        .advise("lay a board on the plane")
}

/// The cameras, each with a lens only if that says something.
fn cameras(rig: &Rig, evidence: &Evidence, pose: impl Fn(usize) -> Pose) -> Result<Vec<Camera>> {
    let estimated = rig.freedom.has_focal() || rig.freedom.has_distortion();
    let cameras = evidence.sensors.iter().enumerate().map(|(camera, sensor)| {
        let lens = sensor.lens.or(estimated.then_some(rig.nodes[camera].lens));
        Camera::new(sensor.name.clone(), sensor.size, lens, pose(camera))
            .map(|it| it.with_spline(rig.nodes[camera].spline.clone()))
            .map_err(|error| error.for_camera(&sensor.name))
    });
    cameras.collect()
}
