//! A canvas of directions: its middle, its extent, and the choice of projection.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::{Matrix3, Rotation3, Vector2, Vector3};

use super::{Extent, Ground, SURVEY, Window, cameras, losses};
use crate::calibrate::adjust::{Evidence, Rig, standing};
use crate::calibrate::request::CanvasRequest;
use crate::calibrate::statistics::median;
use crate::edit::{Turn, on_surface};
use crate::error::{Error, Result, Setting, Warning, phrase};
use crate::geometry::ProjectionKind;
use crate::geometry::{AngularScale, Calibration, Canvas, CanvasPx, Pose, Projection};

/// Up to this far from the middle, straight lines are worth a rectilinear canvas's stretch.
const RECTILINEAR_RAD: f64 = 50.0 * PI / 180.0;
/// Up to this far from the horizon, a cylinder serves.
const CYLINDRICAL_RAD: f64 = 50.0 * PI / 180.0;
/// A projection is passed over if it takes more than so many times the cameras' pixels.
const MAX_CHOSEN_GROWTH: f64 = 1.6;

pub(super) struct OnSphere<'a> {
    rig: &'a Rig,
    evidence: &'a Evidence,
    /// Takes the rig's rays to the canvas's.
    level: Matrix3<f64>,
    surface: ProjectionKind,
    extent: Extent,
}

impl<'a> OnSphere<'a> {
    pub fn new(
        rig: &'a Rig,
        evidence: &'a Evidence,
        wishes: &CanvasRequest,
        down: Option<Vector3<f64>>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        /// Rims are given up, so a camera that sees a pole may seem to miss it by this much.
        const POLE_SLACK_RAD: f64 = 0.1;
        let down = down.filter(|_| !wishes.no_levelling).unwrap_or(Vector3::y());
        let upright = Rotation3::rotation_between(&down, &Vector3::y());
        let upright = upright.unwrap_or_else(|| Rotation3::new(Vector3::z() * PI)).into_inner();
        let first = upright * rig.nodes[standing(&evidence.sensors)[0].0].to_rig.column(2);
        let heading = Sight::new(rig, evidence, upright).middle_heading();
        let centred = Rotation3::new(Vector3::y() * -heading.unwrap_or(first.x.atan2(first.z)));
        let level = wishes.turn.map_or(Ok(Matrix3::identity()), Turn::matrix)? * centred * upright;
        let sight = Sight::new(rig, evidence, level);
        let is_full_turn = sight.middle_heading().is_none();

        let extent_on = |surface| {
            let shown = sight.rays.iter().flatten().filter_map(|ray| on_surface(surface, ray));
            let mut extent = Extent::around(shown)?;
            if is_full_turn && surface != ProjectionKind::Rectilinear {
                (extent.low.x, extent.high.x) = (-PI, PI);
            }
            if is_full_turn
                && surface == ProjectionKind::Equirectangular
                && extent.span().y > PI - POLE_SLACK_RAD
            {
                (extent.low.y, extent.high.y) = (-FRAC_PI_2, FRAC_PI_2);
            }
            Some(extent)
        };
        let widest = sight.rays.iter().flatten().map(|ray| angles(ray).abs());
        let widest = widest.fold(Vector2::zeros(), |a, b| a.sup(&b));
        let camera_pixels: usize = evidence.sensors.iter().map(|sensor| sensor.size.area()).sum();
        let is_thrifty = |surface| {
            let pixels = |it: Extent| it.span().product() * native_px_per_rad(rig).powi(2);
            extent_on(surface)
                .is_some_and(|it| pixels(it) < MAX_CHOSEN_GROWTH * camera_pixels as f64)
        };
        let suited = [
            (ProjectionKind::Rectilinear, widest.max() < RECTILINEAR_RAD),
            (ProjectionKind::Cylindrical, widest.y < CYLINDRICAL_RAD),
        ];
        let suited = suited.into_iter().find(|&(surface, suits)| suits && is_thrifty(surface));
        let surface =
            wishes.surface.or(suited.map(|it| it.0)).unwrap_or(ProjectionKind::Equirectangular);
        let lost_share = |rays: &Vec<Vector3<f64>>| {
            rays.iter().filter(|ray| on_surface(surface, ray).is_none()).count() as f64
                / rays.len().max(1) as f64
        };
        if let Some(losses) = losses(
            evidence,
            sight.rays.iter().map(lost_share),
            "this projection cannot show all that the cameras see",
        ) {
            warnings.push(
                losses.advise(phrase![Setting::Projection.set_to("equirectangular"), " can"]),
            );
        }
        let Some(extent) = extent_on(surface) else {
            return Err(Error::invalid("this projection shows nothing of the cameras")
                .advise(phrase!["try ", Setting::Projection.set_to("equirectangular")]));
        };
        Ok(Self { rig, evidence, level, surface, extent })
    }
}

/// The heading and the angle below the horizon.
fn angles(ray: &Vector3<f64>) -> Vector2<f64> {
    Vector2::new(ray.x.atan2(ray.z), ray.y.clamp(-1.0, 1.0).asin())
}

fn native_px_per_rad(rig: &Rig) -> f64 {
    median(rig.nodes.iter().map(|node| node.focal_px()))
}

/// What the cameras see, among the rays of a canvas.
struct Sight<'a> {
    rig: &'a Rig,
    evidence: &'a Evidence,
    level: Matrix3<f64>,
    /// For each camera, a sample that reaches its edges, and any pole that it sees.
    rays: Vec<Vec<Vector3<f64>>>,
}

impl<'a> Sight<'a> {
    fn new(rig: &'a Rig, evidence: &'a Evidence, level: Matrix3<f64>) -> Self {
        let mut sight = Self { rig, evidence, level, rays: Vec::new() };
        for (camera, sensor) in evidence.sensors.iter().enumerate() {
            let rays = sensor.grid(SURVEY).filter_map(|at| rig.nodes[camera].ray(at));
            let poles =
                [Vector3::y(), -Vector3::y()].into_iter().filter(|it| sight.sees(camera, it));
            let rays = rays.map(|ray| level * ray.normalize()).chain(poles).collect();
            sight.rays.push(rays);
        }
        sight
    }

    fn sees(&self, camera: usize, ray: &Vector3<f64>) -> bool {
        let pixel = self.rig.nodes[camera].pixel(&(self.level.transpose() * ray));
        pixel.is_some_and(|at| self.evidence.sensors[camera].shows(at))
    }

    /// The heading opposite the widest gap; `None` if the cameras go all the way round.
    fn middle_heading(&self) -> Option<f64> {
        /// With a narrower gap, a canvas whose ends meet is of more use.
        const MIN_GAP_RAD: f64 = 0.05;
        let mut headings: Vec<_> = self.rays.iter().flatten().map(|ray| angles(ray).x).collect();
        headings.sort_by(f64::total_cmp);
        headings.push(headings.first()? + TAU);
        // A fisheye's samples lie far apart, and it sees between them.
        let is_unseen = |heading: f64| {
            let rays = (-89..90).map(|degrees| {
                let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
                Vector3::new(cos * heading.sin(), sin, cos * heading.cos())
            });
            rays.into_iter().all(|ray| (0..self.rays.len()).all(|camera| !self.sees(camera, &ray)))
        };
        let gaps = headings.windows(2).map(|ends| (ends[1] - ends[0], (ends[0] + ends[1]) / 2.0));
        let gaps = gaps.filter(|&(width, middle)| width > MIN_GAP_RAD && is_unseen(middle));
        gaps.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, middle)| middle + PI)
    }
}

impl Ground for OnSphere<'_> {
    fn extent(&self) -> Extent {
        self.extent
    }

    fn native_px_per_unit(&self) -> f64 {
        native_px_per_rad(self.rig)
    }

    fn mm_per_unit(&self) -> Option<f64> {
        None
    }

    fn window(&self, extent: Extent, px_per_unit: f64) -> Window {
        if self.surface == ProjectionKind::Rectilinear || extent.span().x < TAU {
            return Window::covering(extent, px_per_unit);
        }
        // A full turn takes a whole number of pixels, so that the canvas's ends meet.
        /// Up only by the room that a size to fit in has left.
        const ROUNDING: f64 = 0.35;
        let is_whole = self.surface == ProjectionKind::Equirectangular && extent.span().y >= PI;
        let width = match is_whole {
            // Players want two to one, and encoders an even height.
            true => 4.0 * (TAU * px_per_unit / 4.0 + ROUNDING).floor().max(1.0),
            false => (TAU * px_per_unit).round().max(1.0),
        };
        let mut window = Window::covering(extent, width / TAU);
        (window.size.width, window.zero_px.x) = (width as usize, (width - 1.0) / 2.0);
        if is_whole {
            (window.size.height, window.zero_px.y) =
                (width as usize / 2, (width / 2.0 - 1.0) / 2.0);
        }
        window
    }

    fn calibration(&self, Window { px_per_unit, zero_px, size }: Window) -> Result<Calibration> {
        let view = AngularScale {
            focal_px_per_rad: px_per_unit,
            center: CanvasPx::new(zero_px.x, zero_px.y),
        };
        let projection = match self.surface {
            ProjectionKind::Cylindrical => Projection::Cylindrical(view),
            ProjectionKind::Equirectangular => Projection::Equirectangular(view),
            ProjectionKind::Rectilinear | ProjectionKind::Plane => Projection::Rectilinear(view),
        };
        let pose = |camera: usize| Pose::Rotation(self.level * self.rig.nodes[camera].to_rig);
        Calibration::new(
            Canvas::new(size, projection)?,
            None,
            cameras(self.rig, self.evidence, pose)?,
        )
    }
}
