//! Homographies to a top view, which keeps its pixels as the canvas.

use nalgebra::{Matrix3, Vector2, Vector3};

use super::{MIN_DESCENT, PoseHints, Posed, to_rays};
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::formats::foreign::layout::{pixel_grid, plane_canvas};
use crate::formats::foreign::pose_reader::GroundMap;
use crate::geometry::{
    Calibration, Camera, Canvas, CanvasPx, Mask, Pose, Projection, RawPx, World,
};
use crate::size::Size;

/// The undistorted picture that a homography starts from.
#[derive(Clone, Copy)]
enum Undistorted {
    /// With the lens's own matrix, as `cv2.undistort` makes it.
    AsTheLens,
    /// With the optical axis in the middle of a picture of `frames` times the frame's sides, and
    /// `zoom` times the focal length.
    Centred { frames: f64, zoom: f64 },
    /// The same in a picture of a stated size.
    Sized { size: Size, zoom: f64 },
}

impl Undistorted {
    /// Its sides and its zoom, unless it is the lens's own.
    fn centred(self, frame: Size) -> Option<(Vector2<f64>, f64)> {
        let sides = |size: Size| Vector2::new(size.width as f64, size.height as f64);
        match self {
            Self::AsTheLens => None,
            Self::Centred { frames, zoom } => Some((frames * sides(frame), zoom)),
            Self::Sized { size, zoom } => Some((sides(size), zoom)),
        }
    }

    fn matrix(self, camera: &Posed<GroundMap>) -> Matrix3<f64> {
        let mut matrix = camera.found.lens.intrinsics().matrix();
        let Some((sides, zoom)) = self.centred(camera.size) else {
            return camera.pose.undistorted.unwrap_or(matrix);
        };
        (matrix.m11, matrix.m22) = (zoom * matrix.m11, zoom * matrix.m22);
        (matrix.m13, matrix.m23) = (sides.x / 2.0, sides.y / 2.0);
        matrix
    }

    /// The part of the frame that it shows, if its size is known. Beyond that, a fisheye on a
    /// vehicle sees mostly the vehicle.
    fn outline(self, camera: &Posed<GroundMap>) -> Option<Vec<RawPx>> {
        /// Along each side: enough to follow a fisheye's curve to a few pixels.
        const STEPS: u8 = 12;
        const CORNERS: [[f64; 2]; 5] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]];
        let (sides, to_rays) = (self.centred(camera.size)?.0, self.matrix(camera).try_inverse()?);
        let along = |ends: &[[f64; 2]]| {
            let [from, to] = [ends[0], ends[1]].map(|end| sides.component_mul(&Vector2::from(end)));
            (0..STEPS).map(move |step| from.lerp(&to, f64::from(step) / f64::from(STEPS)))
        };
        let border = CORNERS.windows(2).flat_map(along);
        border.map(|at| camera.found.lens.project(&(to_rays * at.push(1.0)))).collect()
    }

    /// How far the homographies are from being views of a plane with square pixels, as a share.
    /// Such a view takes the plane's two axes to rays of one length, at right angles.
    fn misfit(self, cameras: &[Posed<GroundMap>]) -> f64 {
        let of_camera = |camera: &Posed<GroundMap>| {
            let to_rays = (camera.pose.homography * self.matrix(camera)).try_inverse()?;
            let (x, y) = (to_rays.column(0), to_rays.column(1));
            Some((x.norm() / y.norm()).ln().hypot(x.normalize().dot(&y.normalize())))
        };
        let misfits = cameras.iter().map(|camera| of_camera(camera).unwrap_or(f64::INFINITY));
        misfits.sum::<f64>() / cameras.len() as f64
    }

    /// The one that is given; or else the first of the usual ones that suits the homographies.
    fn of(cameras: &[Posed<GroundMap>], hints: PoseHints) -> Self {
        /// Homographies from a board or from four clicks are true to within this share.
        const MAX_MISFIT: f64 = 0.08;
        /// A picture is taken in place of the lens's own only if it fits this many times as well.
        const CLEARLY: f64 = 3.0;
        const USUAL_FRAMES: [f64; 3] = [1.0, 2.0, 3.0];
        const USUAL_ZOOMS: [f64; 2] = [1.0, 0.5];
        let given = match (hints.undistorted_size, hints.undistorted_zoom) {
            (Some(size), zoom) => Some(Self::Sized { size, zoom: zoom.unwrap_or(1.0) }),
            (None, Some(zoom)) => Some(Self::Centred { frames: 1.0, zoom }),
            _ => cameras.iter().any(|it| it.pose.undistorted.is_some()).then_some(Self::AsTheLens),
        };
        let own_misfit = Self::AsTheLens.misfit(cameras);
        let usual = USUAL_FRAMES.iter().flat_map(|&frames| USUAL_ZOOMS.map(|zoom| (frames, zoom)));
        let fitting = usual
            .map(|(frames, zoom)| (Self::Centred { frames, zoom }.misfit(cameras), frames, zoom))
            .filter(|&(misfit, ..)| misfit < MAX_MISFIT.min(own_misfit / CLEARLY))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let remedy = phrase![Setting::UndistortedSize, " and ", Setting::UndistortedZoom];
        if let Some((_, frames, zoom)) =
            fitting.filter(|_| given.is_none() && own_misfit > MAX_MISFIT)
        {
            let [width, height] =
                [cameras[0].size.width, cameras[0].size.height].map(|side| frames * side as f64);
            let cause = format!(
                "by their perspective, the homographies start from undistorted pictures of \
                 {width}x{height}, with the optical axis in the middle and {zoom} times the focal \
                 length"
            );
            Warning::new(WarningKind::Input, cause).advise(remedy.then(" override this")).log();
            return Self::Centred { frames, zoom };
        }
        let chosen = given.unwrap_or(Self::AsTheLens);
        if chosen.misfit(cameras) > MAX_MISFIT {
            let cause = format!(
                "the homographies are {:.0}% from being views of a plane through these lenses, so \
                 they may start from another undistorted picture",
                100.0 * chosen.misfit(cameras)
            );
            Warning::new(WarningKind::Input, cause)
                .advise(phrase!["describe it with ", remedy])
                .log();
        }
        chosen
    }
}

pub(super) fn rig(posed: &[Posed<GroundMap>], hints: PoseHints) -> Result<Calibration> {
    let undistorted = Undistorted::of(posed, hints);
    let of_rays: Vec<_> = posed
        .iter()
        .map(|it| facing_the_ground(it.pose.homography * undistorted.matrix(it)))
        .collect();
    let camera = |(posed, of_rays): (&Posed<GroundMap>, &Matrix3<f64>)| {
        let pose = Pose::Homography(of_rays * to_rays(posed.found)?);
        let mask = Mask { keep: Vec::from_iter(undistorted.outline(posed)), ..Mask::default() };
        Camera::new(posed.name.clone(), posed.size, Some(posed.found.lens), pose)
            .and_then(|camera| camera.with_mask(mask))
            .map_err(|error| error.for_camera(&posed.name))
    };
    let cameras = posed.iter().zip(&of_rays).map(camera).collect::<Result<Vec<_>>>()?;
    let canvas = match hints.top_view_size {
        Some(size) => Canvas::new(size, Projection::Plane)?,
        None => guess_canvas(&cameras, &of_rays).map_err(|error| {
            error.at("the top view").advise(phrase!["give ", Setting::TopViewSize])
        })?,
    };
    let world = hints.mm_per_unit.map(|mm_per_px| World::new(CanvasPx::new(0.0, 0.0), mm_per_px));
    Calibration::new(canvas, world.transpose()?, cameras)
}

/// The plane's normal in the camera's frame, on the side that `of_rays` takes for the front.
fn downwards(of_rays: &Matrix3<f64>) -> Vector3<f64> {
    of_rays.row(2).transpose().normalize()
}

/// A published homography has either sign, and one of the two shows the sky as the ground. A
/// camera that is tilted looks at the ground; of a level one, the top view is not mirrored.
fn facing_the_ground(of_rays: Matrix3<f64>) -> Matrix3<f64> {
    let descent = downwards(&of_rays).z;
    of_rays * if descent.abs() > MIN_DESCENT { descent } else { of_rays.determinant() }.signum()
}

/// The files do not say where the top view ends. It holds all that the cameras see, unless they
/// see to the horizon; then it has them in its middle, as a vehicle's has.
fn guess_canvas(cameras: &[Camera], of_rays: &[Matrix3<f64>]) -> Result<Canvas> {
    /// Along each side of a frame.
    const SURVEY: usize = 8;
    let sees_only_ground = |(camera, of_rays): (&Camera, &Matrix3<f64>)| {
        let rays = pixel_grid(camera.size(), SURVEY).filter_map(|at| camera.lens().unproject(at));
        rays.into_iter().all(|ray| downwards(of_rays).dot(&ray.normalize()) > MIN_DESCENT)
    };
    if cameras.iter().zip(of_rays).all(sees_only_ground) {
        return plane_canvas(cameras);
    }
    let feet = of_rays.iter().map(|it| it * downwards(it)).map(|at| [at.xy() / at.z; 2]);
    let bounds = feet.reduce(|[low, high], [at, _]| [low.inf(&at), high.sup(&at)]);
    let sides: Vector2<f64> = bounds.map(|[low, high]| low + high).unwrap_or_default();
    if sides.min() < 1.0 {
        return Err(Error::invalid("the cameras stand outside it, so its size cannot be guessed"));
    }
    let size = Size::new(sides.x.round() as usize, sides.y.round() as usize);
    let canvas = Canvas::new(size, Projection::Plane)?;
    let cause = format!("the top view is taken to be {size}, which has the cameras in its middle");
    Warning::new(WarningKind::Canvas, cause)
        .advise(phrase![Setting::TopViewSize, " overrides this"])
        .log();
    Ok(canvas)
}
