//! A canvas of directions: levelling, and the choice of projection.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use nalgebra::{Matrix3, Rotation3, Vector2, Vector3};

use super::{Extent, Ground, SURVEY, Window, cameras};
use crate::calibrate::adjust::{Evidence, Rig};
use crate::calibrate::request::CanvasRequest;
use crate::calibrate::statistics::median;
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::ProjectionKind;
use crate::geometry::{AngularScale, Calibration, Canvas, CanvasPx, Pose, Projection};

/// Up to this far from the middle, straight lines are worth a rectilinear canvas's stretch.
const RECTILINEAR_RAD: f64 = 50.0 * PI / 180.0;
/// Up to this far from the horizon, a cylinder serves.
const CYLINDRICAL_RAD: f64 = 50.0 * PI / 180.0;
/// A rectilinear or cylindrical canvas that was asked for ends here.
const MAX_TANGENT_RAD: f64 = 75.0 * PI / 180.0;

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
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let cameras = || rig.nodes.iter().zip(&evidence.sensors);
        let upright =
            if wishes.no_levelling { Matrix3::identity() } else { levelling(rig, evidence) };
        let rays =
            cameras().flat_map(|(node, sensor)| sensor.grid(SURVEY).filter_map(|at| node.ray(at)));
        let mut rays: Vec<_> = rays.map(|ray| upright * ray.normalize()).collect();
        let poles = [-1.0, 1.0].map(|y| Vector3::new(0.0, y, 0.0)).into_iter().filter(|pole| {
            let ray = upright.transpose() * pole;
            cameras().any(|(node, sensor)| node.pixel(&ray).is_some_and(|at| sensor.contains(at)))
        });
        let heading = middle_heading(&rays);
        rays.extend(poles);
        let first = upright * rig.nodes[0].to_rig.column(2);
        let turn = Rotation3::new(Vector3::y() * -heading.unwrap_or(first.x.atan2(first.z)));
        rays.iter_mut().for_each(|ray| *ray = turn * *ray);

        let angles =
            |ray: &Vector3<f64>| Vector2::new(ray.x.atan2(ray.z), ray.y.clamp(-1.0, 1.0).asin());
        let widest =
            rays.iter().map(|ray| angles(ray).abs()).fold(Vector2::zeros(), |a, b| a.sup(&b));
        let surface = wishes.surface.unwrap_or(match widest {
            _ if widest.max() < RECTILINEAR_RAD => ProjectionKind::Rectilinear,
            _ if widest.y < CYLINDRICAL_RAD => ProjectionKind::Cylindrical,
            _ => ProjectionKind::Equirectangular,
        });
        let on_surface = |ray: &Vector3<f64>| match (surface, angles(ray)) {
            (ProjectionKind::Equirectangular, at) => Some(at),
            (ProjectionKind::Cylindrical, at) => {
                (at.y.abs() < MAX_TANGENT_RAD).then(|| Vector2::new(at.x, at.y.tan()))
            }
            _ => (ray.z > MAX_TANGENT_RAD.cos()).then(|| ray.xy() / ray.z),
        };
        let shown: Vec<_> = rays.iter().filter_map(on_surface).collect();
        if shown.len() < rays.len() {
            warnings.push(
                Warning::new(
                    WarningKind::Canvas,
                    "this projection cannot show all that the cameras see",
                )
                .advise(phrase![Setting::Projection.set_to("equirectangular"), " can"]),
            );
        }
        let Some(mut extent) = Extent::around(shown) else {
            return Err(Error::invalid("this projection shows nothing of the cameras")
                .advise(phrase!["try ", Setting::Projection.set_to("equirectangular")]));
        };
        if heading.is_none() && surface != ProjectionKind::Rectilinear {
            (extent.low.x, extent.high.x) = (-PI, PI);
        }
        Ok(Self { rig, evidence, level: turn * upright, surface, extent })
    }
}

/// Cameras may look up or down, but are seldom rolled: down is what their level edges stand at
/// right angles to. Where those are all alike, down is the cameras' own.
fn levelling(rig: &Rig, evidence: &Evidence) -> Matrix3<f64> {
    /// The pull towards the cameras' own down, against edges that fan out.
    const OWN_DOWN_WEIGHT: f64 = 0.005;
    /// Keeps a camera that looks straight up or down from passing for one on its side.
    const SIDEWAYS_MARGIN: f64 = 0.3;
    /// Of a right angle: a down so far from the cameras' own is likely the wrong axis.
    const MAX_TILT_SHARE: f64 = 0.75;
    let mut own_down = rig.nodes[0].to_rig.column(1).into_owned();
    let (first_down, mut moments) = (own_down, Matrix3::zeros());
    for node in &rig.nodes[..evidence.sensors.len()] {
        let [x, y] = [0, 1].map(|axis| node.to_rig.column(axis).into_owned());
        // A camera that is mounted on its side has its axes swapped.
        let (level, down) = if x.dot(&first_down).abs() > y.dot(&first_down).abs() + SIDEWAYS_MARGIN
        {
            (y, x)
        } else {
            (x, y)
        };
        moments += level * level.transpose();
        own_down += down * down.dot(&first_down).signum();
    }
    let own_down = own_down.normalize();
    moments -= own_down * own_down.transpose() * (OWN_DOWN_WEIGHT * moments.trace());
    let eigen = moments.symmetric_eigen();
    let down = eigen.eigenvectors.column(eigen.eigenvalues.imin()).into_owned();
    let down = down * down.dot(&own_down).signum();
    let down = if down.angle(&own_down) < MAX_TILT_SHARE * FRAC_PI_2 { down } else { own_down };
    let upright = Rotation3::rotation_between(&down, &Vector3::y());
    upright.unwrap_or_else(|| Rotation3::new(Vector3::z() * PI)).into_inner()
}

/// The heading opposite the widest gap between rays; `None` if they go all the way round.
fn middle_heading(rays: &[Vector3<f64>]) -> Option<f64> {
    /// A narrower gap may be only that between two sampled rays.
    const MIN_GAP_RAD: f64 = 0.05;
    let mut headings: Vec<_> = rays.iter().map(|ray| ray.x.atan2(ray.z)).collect();
    headings.sort_by(f64::total_cmp);
    headings.push(headings.first()? + TAU);
    let gap = headings.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
    (gap[1] - gap[0] > MIN_GAP_RAD).then(|| (gap[0] + gap[1]) / 2.0 + PI)
}

impl Ground for OnSphere<'_> {
    fn extent(&self) -> Extent {
        self.extent
    }

    fn native_px_per_unit(&self) -> f64 {
        median(self.rig.nodes.iter().map(|node| node.focal_px()))
    }

    fn mm_per_unit(&self) -> Option<f64> {
        None
    }

    fn window(&self, extent: Extent, px_per_unit: f64) -> Window {
        if self.surface == ProjectionKind::Rectilinear || extent.span().x < TAU {
            return Window::covering(extent, px_per_unit);
        }
        // A full turn takes a whole number of pixels, so that the canvas's ends meet.
        let width = (TAU * px_per_unit).round().max(1.0);
        let mut window = Window::covering(extent, width / TAU);
        (window.size.width, window.zero_px.x) = (width as usize, (width - 1.0) / 2.0);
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
