//! A calibration from a program's own numbers.

use nalgebra::Matrix3;

use super::calibration::{Calibration, World};
use super::camera::{Camera, Pose};
use super::canvas::{AngularScale, Canvas, Projection, ProjectionKind};
use super::lens_profile::LensProfile;
use super::point::CanvasPx;
use crate::error::{Result, bail};
use crate::size::Size;

type Rows = [[f64; 3]; 3];

impl Camera {
    /// A camera over a plane. `homography`, row by row, takes its pixels to the canvas: its
    /// rectified pixels, if it has a lens. Its sign tells front from behind, so the last entry is
    /// usually positive.
    ///
    /// # Errors
    /// If the name is empty, the matrix has no inverse, or the lens is for another size.
    pub fn from_homography(
        name: &str,
        size: Size,
        lens: Option<LensProfile>,
        homography: [[f64; 3]; 3],
    ) -> Result<Self> {
        let made = || {
            if let Some(other) = lens.map(|it| it.size).filter(|&other| other != size) {
                bail!("its frames are {size}, but its lens is for {other}");
            }
            Self::new(
                name.into(),
                size,
                lens.map(|it| it.lens),
                Pose::Homography(matrix(homography)),
            )
        };
        made().map_err(|error| error.for_camera(name))
    }

    /// A camera that shares its viewpoint with the others. `rotation`, row by row, takes its rays
    /// to the rig's; x is to the right, y down and z ahead.
    ///
    /// # Errors
    /// If the name is empty, or the matrix is no rotation.
    pub fn from_rotation(name: &str, lens: LensProfile, rotation: [[f64; 3]; 3]) -> Result<Self> {
        Self::new(name.into(), lens.size, Some(lens.lens), Pose::Rotation(matrix(rotation)))
            .map_err(|error| error.for_camera(name))
    }

    /// Its lens, if the calibration gives one.
    pub fn lens_profile(&self) -> Option<LensProfile> {
        self.stated_lens().map(|&lens| LensProfile { size: self.size(), lens })
    }

    /// Its homography on a plane canvas, or its rotation on any other, row by row.
    pub fn pose_matrix(&self) -> [[f64; 3]; 3] {
        let (Pose::Homography(matrix) | Pose::Rotation(matrix)) = self.pose();
        matrix.transpose().into()
    }
}

impl Calibration {
    /// A plane canvas, for cameras that have homographies.
    ///
    /// # Errors
    /// If there is no camera, two share a name, one has a rotation, or the size is out of range.
    pub fn on_plane(size: Size, cameras: impl IntoIterator<Item = Camera>) -> Result<Self> {
        Self::new(Canvas::new(size, Projection::Plane)?, None, cameras.into_iter().collect())
    }

    /// A canvas of directions, for cameras that have rotations. The rig looks ahead at `center`.
    ///
    /// # Errors
    /// As [`Self::on_plane`], for a camera that has a homography; and for the plane projection.
    pub fn of_directions(
        size: Size,
        projection: ProjectionKind,
        focal_px_per_rad: f64,
        center: CanvasPx,
        cameras: impl IntoIterator<Item = Camera>,
    ) -> Result<Self> {
        let Some(with_scale) = projection.of_directions() else {
            bail!("a plane is no canvas of directions")
        };
        let projection = with_scale(AngularScale { focal_px_per_rad, center });
        Self::new(Canvas::new(size, projection)?, None, cameras.into_iter().collect())
    }

    /// The same with millimetres: the world's origin on the canvas, and the width of a pixel.
    ///
    /// # Errors
    /// Unless the canvas is a plane and the width is above zero.
    pub fn with_world(self, origin: CanvasPx, mm_per_px: f64) -> Result<Self> {
        let world = Some(World::new(origin, mm_per_px)?);
        self.with_all(*self.canvas(), world, self.cameras().to_vec())
    }

    /// The kind of its canvas.
    pub fn projection(&self) -> ProjectionKind {
        self.canvas().projection.kind()
    }
}

fn matrix(rows: Rows) -> Matrix3<f64> {
    Matrix3::from(rows).transpose()
}
