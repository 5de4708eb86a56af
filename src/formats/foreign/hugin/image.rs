//! Hugin's model of a camera, as libpano13 computes it.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Matrix2, Matrix3, Vector2, Vector3};

use crate::formats::foreign::lens_reader::rotation;
use crate::size::Size;

/// How an ideal lens turns the angle from its axis into a radius. The numbers are Hugin's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mapping {
    Rectilinear = 0,
    CircularFisheye = 2,
    FullFrameFisheye = 3,
    Orthographic = 8,
    Stereographic = 10,
    Thoby = 20,
    Equisolid = 21,
}

impl Mapping {
    pub fn from_number(number: f64) -> Option<Self> {
        use Mapping::*;
        let all = [
            Rectilinear,
            CircularFisheye,
            FullFrameFisheye,
            Orthographic,
            Stereographic,
            Thoby,
            Equisolid,
        ];
        all.into_iter().find(|&mapping| f64::from(mapping as u8) == number)
    }

    /// In focal lengths.
    pub fn radius(self, angle_rad: f64) -> f64 {
        match self {
            Self::Rectilinear => angle_rad.tan(),
            Self::CircularFisheye | Self::FullFrameFisheye => angle_rad,
            Self::Orthographic => angle_rad.sin(),
            Self::Stereographic => 2.0 * (angle_rad / 2.0).tan(),
            Self::Thoby => 1.47 * (0.713 * angle_rad).sin(),
            Self::Equisolid => 2.0 * (angle_rad / 2.0).sin(),
        }
    }

    pub fn max_angle_rad(self) -> f64 {
        match self {
            Self::Rectilinear | Self::Orthographic => FRAC_PI_2,
            Self::Thoby => FRAC_PI_2 / 0.713,
            _ => PI,
        }
    }
}

/// An image's variables. Angles are in degrees.
pub(super) const NAMES: [&str; 16] =
    ["r", "p", "y", "TrX", "TrY", "TrZ", "Tpy", "Tpp", "v", "a", "b", "c", "d", "e", "g", "t"];
pub(super) const ANGLES: usize = 0;
pub(super) const TRANSLATION: usize = 3;
const PLANE: usize = 6;
pub(super) const FIELD_OF_VIEW: usize = 8;
pub(super) const RADIAL: usize = 9;
pub(super) const SHIFT: usize = 12;
const SHEAR: usize = 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Image {
    pub size: Size,
    pub mapping: Mapping,
    /// In the order of [`NAMES`].
    pub values: [f64; 16],
}

impl Image {
    fn part<const N: usize>(&self, first: usize) -> [f64; N] {
        std::array::from_fn(|index| self.values[first + index])
    }

    /// Camera ray to panorama ray, were the camera at the panorama's centre.
    fn rotation(&self) -> Matrix3<f64> {
        rotation(self.part(ANGLES).map(f64::to_radians))
    }

    pub fn is_translated(&self) -> bool {
        self.part(TRANSLATION) != [0.0; 3]
    }

    fn plane_normal(&self) -> Vector3<f64> {
        let [yaw, pitch] = self.part(PLANE).map(f64::to_radians);
        rotation([0.0, pitch, yaw]) * Vector3::z()
    }

    /// Panorama ray to camera ray, by way of a plane one unit from the panorama's centre.
    pub fn panorama_to_camera(&self) -> Matrix3<f64> {
        let [x, y, z] = self.part(TRANSLATION);
        self.rotation().transpose()
            * (Matrix3::identity() - Vector3::new(x, y, -z) * self.plane_normal().transpose())
    }

    /// How far from the optical centre a ray lands, before the shear.
    pub fn radius_px(&self, angle_rad: f64) -> f64 {
        let half_view = self.values[FIELD_OF_VIEW].to_radians() / 2.0;
        let ideal = self.size.width as f64 / 2.0 * self.mapping.radius(angle_rad)
            / self.mapping.radius(half_view);
        let ([a, b, c], r) =
            (self.part(RADIAL), ideal * 2.0 / self.size.width.min(self.size.height) as f64);
        ideal * (1.0 - a - b - c + r * (c + r * (b + r * a)))
    }

    pub fn shear(&self) -> Matrix2<f64> {
        let [g, t] = self.part(SHEAR);
        Matrix2::new(1.0, g / self.size.height as f64, t / self.size.width as f64, 1.0)
    }

    pub fn middle_px(&self) -> Vector2<f64> {
        Vector2::new(self.size.width as f64 - 1.0, self.size.height as f64 - 1.0) / 2.0
    }

    pub fn center_px(&self) -> Vector2<f64> {
        self.middle_px() + self.shear() * Vector2::from(self.part(SHIFT))
    }

    /// Takes panorama rays to raw pixels, or to NaN if they miss the plane.
    pub fn projector(&self) -> impl Fn(&Vector3<f64>) -> Vector2<f64> {
        let (to_camera, shear, center) =
            (self.panorama_to_camera(), self.shear(), self.center_px());
        let normal = self.is_translated().then(|| self.plane_normal());
        move |ray| {
            if normal.is_some_and(|normal| normal.dot(ray) <= 0.0) {
                return Vector2::repeat(f64::NAN);
            }
            let ray = to_camera * ray;
            let off_axis = ray.x.hypot(ray.y).max(1e-300);
            center + shear * ray.xy() * (self.radius_px(off_axis.atan2(ray.z)) / off_axis)
        }
    }
}
