//! The ways in which cameras may differ in pose.

use nalgebra::{Matrix3, Rotation3, Vector3};

/// How the cameras of a rig differ in pose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// By a shift.
    Translation,
    /// By a shift, a turn and a scale.
    Similarity,
    /// By a turn about one viewpoint.
    Rotation,
    /// By any map that keeps parallels.
    Affine,
    /// By any view of one plane.
    Homography,
}

/// A direction in which a pose can change, as the (row, column, value) of a matrix's entries.
pub(in crate::calibrate) type Generator = &'static [(usize, usize, f64)];

const PLANAR: [Generator; 8] = [
    &[(0, 2, 1.0)],
    &[(1, 2, 1.0)],
    &[(0, 1, -1.0), (1, 0, 1.0)],
    &[(0, 0, 1.0), (1, 1, 1.0)],
    &[(0, 0, 1.0), (1, 1, -1.0)],
    &[(0, 1, 1.0), (1, 0, 1.0)],
    &[(2, 0, 1.0)],
    &[(2, 1, 1.0)],
];

const TURNS: [Generator; 3] =
    [&[(1, 2, -1.0), (2, 1, 1.0)], &[(0, 2, 1.0), (2, 0, -1.0)], &[(0, 1, -1.0), (1, 0, 1.0)]];

impl Model {
    /// From the one that assumes most to the one that assumes least.
    pub(crate) const ALL: [Self; 5] =
        [Self::Translation, Self::Similarity, Self::Rotation, Self::Affine, Self::Homography];

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Translation => "translation",
            Self::Similarity => "similarity",
            Self::Rotation => "rotation",
            Self::Affine => "affine",
            Self::Homography => "homography",
        }
    }

    /// The fewest points that fix a pose.
    pub(in crate::calibrate) fn least_points(self) -> usize {
        self.generators().len().div_ceil(2)
    }

    pub(in crate::calibrate) fn generators(self) -> &'static [Generator] {
        match self {
            Self::Translation => &PLANAR[..2],
            Self::Similarity => &PLANAR[..4],
            Self::Rotation => &TURNS,
            Self::Affine => &PLANAR[..6],
            Self::Homography => &PLANAR,
        }
    }

    /// The change of pose that is `amounts` of each generator.
    pub(super) fn motion(self, amounts: &[f64]) -> Matrix3<f64> {
        if self == Self::Rotation {
            return Rotation3::new(Vector3::from_column_slice(amounts)).into_inner();
        }
        let mut motion = Matrix3::identity();
        for (generator, amount) in self.generators().iter().zip(amounts) {
            for &(row, column, value) in *generator {
                motion[(row, column)] += amount * value;
            }
        }
        motion
    }
}

pub(super) fn apply(generator: Generator, ray: &Vector3<f64>) -> Vector3<f64> {
    let mut moved = Vector3::zeros();
    for &(row, column, value) in generator {
        moved[row] += value * ray[column];
    }
    moved
}
