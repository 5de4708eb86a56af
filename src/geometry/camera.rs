//! One camera of a rig: its size, lens and pose.

use nalgebra::{Matrix3, Vector3};

use super::{Lens, Mask, RawPx, SensorModel, Spline, bent, straightened};
use crate::error::{Result, bail};
use crate::size::Size;

/// Loose enough for a rotation typed with three decimals.
const ROTATION_TOLERANCE: f64 = 5e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pose {
    /// On a plane: rectified pixel to canvas. Its sign tells front from behind.
    Homography(Matrix3<f64>),
    /// On the other projections: camera ray to rig ray.
    Rotation(Matrix3<f64>),
}

/// One camera of a [`Calibration`](super::Calibration).
#[derive(Clone, Debug, PartialEq)]
pub struct Camera {
    name: String,
    size: Size,
    lens: Option<Lens>,
    spline: Option<Spline>,
    pose: Pose,
    to_rig: Matrix3<f64>,
    from_rig: Matrix3<f64>,
    mask: Mask,
    sensor: SensorModel,
}

impl Camera {
    pub(crate) fn new(name: String, size: Size, lens: Option<Lens>, pose: Pose) -> Result<Self> {
        check_name(&name)?;
        let (to_rig, from_rig) = match pose {
            Pose::Homography(homography) => {
                let rectify = lens.unwrap_or(Lens::IDENTITY).intrinsics().matrix();
                // Any positive multiple is the same homography; this one cannot overflow.
                let to_rig = homography / homography.amax().max(f64::MIN_POSITIVE) * rectify;
                (to_rig, invert(&to_rig, "homography")?)
            }
            Pose::Rotation(rotation) => {
                let to_rig = invert(&rotation.transpose(), "rotation")?;
                if (rotation * rotation.transpose() - Matrix3::identity()).amax()
                    > ROTATION_TOLERANCE
                {
                    bail!("the rotation's rows must have length 1 and stand at right angles");
                }
                if lens.is_none() {
                    bail!("a camera with a rotation needs a [camera.lens] table");
                }
                (to_rig, rotation.transpose())
            }
        };
        let (mask, sensor, spline) = Default::default();
        Ok(Self { name, size: size.checked()?, lens, spline, pose, to_rig, from_rig, mask, sensor })
    }

    pub(crate) fn with_name(self, name: &str) -> Result<Self> {
        check_name(name).map(|()| Self { name: name.to_owned(), ..self })
    }

    pub(crate) fn with_mask(self, mask: Mask) -> Result<Self> {
        mask.check(self.size).map(|()| Self { mask, ..self })
    }

    /// Its pictures must have the camera's size.
    pub(crate) fn with_sensor(self, sensor: SensorModel) -> Self {
        Self { sensor, ..self }
    }

    pub(crate) fn mask(&self) -> &Mask {
        &self.mask
    }

    pub(crate) fn sensor(&self) -> &SensorModel {
        &self.sensor
    }

    /// The same camera, with every rig ray taken through `motion`.
    pub(crate) fn moved(&self, motion: &Matrix3<f64>) -> Result<Self> {
        let pose = match self.pose {
            Pose::Homography(homography) => Pose::Homography(motion * homography),
            Pose::Rotation(rotation) => Pose::Rotation(motion * rotation),
        };
        let Self { to_rig, from_rig, .. } =
            Self::new(self.name.clone(), self.size, self.lens, pose)?;
        Ok(Self { pose, to_rig, from_rig, ..self.clone() })
    }

    /// The name by which rig files and commands refer to it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The size of its frames.
    pub fn size(&self) -> Size {
        self.size
    }

    /// Whether a raw position lies within the frame, between the centres of its outer pixels.
    #[inline(always)]
    pub fn contains(&self, pixel: RawPx) -> bool {
        // Lets the rim of an exactly aligned camera survive rounding.
        const SLACK_PX: f64 = 1e-6;
        let within = |at: f64, len: usize| (at >= -SLACK_PX) & (at <= len as f64 - 1.0 + SLACK_PX);
        within(pixel.x, self.size.width) & within(pixel.y, self.size.height)
    }

    pub(crate) fn check_size(&self, frame: Size) -> Result<()> {
        if frame != self.size {
            bail!(
                "the frame is {frame}, but the calibration is for {}; \
                 use the size at which the camera was calibrated, or calibrate again",
                self.size
            );
        }
        Ok(())
    }

    /// The lens as the calibration gives it.
    pub(crate) fn stated_lens(&self) -> Option<&Lens> {
        self.lens.as_ref()
    }

    pub(crate) fn lens(&self) -> &Lens {
        self.lens.as_ref().unwrap_or(&Lens::IDENTITY)
    }

    pub(crate) fn spline(&self) -> Option<&Spline> {
        self.spline.as_ref()
    }

    pub(crate) fn with_spline(self, spline: Option<Spline>) -> Self {
        Self { spline, ..self }
    }

    pub(crate) fn pose(&self) -> &Pose {
        &self.pose
    }

    /// Takes a rig ray to this camera's frame.
    pub(crate) fn rig_to_camera(&self) -> &Matrix3<f64> {
        &self.from_rig
    }

    pub(crate) fn rig_ray(&self, pixel: RawPx) -> Option<Vector3<f64>> {
        Some(self.to_rig * self.lens().unproject(straightened(self.spline(), pixel))?)
    }

    /// The raw position of a rig ray, which may lie outside the frame.
    pub(crate) fn pixel(&self, rig_ray: &Vector3<f64>) -> Option<RawPx> {
        Some(bent(self.spline(), self.lens().project(&(self.from_rig * rig_ray))?))
    }
}

fn check_name(name: &str) -> Result<()> {
    if name.trim().is_empty() {
        bail!("a camera's name must not be empty");
    }
    Ok(())
}

fn invert(matrix: &Matrix3<f64>, what: &str) -> Result<Matrix3<f64>> {
    if !matrix.iter().all(|value| value.is_finite()) {
        bail!("the {what} holds a number that is not finite; calibrate again or mend the file");
    }
    // Judged against its own terms, since rows in pixels and rows in ones differ vastly in scale.
    let m = matrix.abs();
    let terms: f64 = (0..3)
        .map(|i| {
            let (j, k) = ((i + 1) % 3, (i + 2) % 3);
            m[(0, i)] * (m[(1, j)] * m[(2, k)] + m[(1, k)] * m[(2, j)])
        })
        .sum();
    let inverse = matrix.try_inverse().filter(|inverse| inverse.iter().all(|v| v.is_finite()));
    match inverse {
        Some(inverse) if matrix.determinant().abs() > 1e-11 * terms => Ok(inverse),
        _ => bail!("the {what} is singular (it has no inverse); calibrate again or mend the file"),
    }
}
