//! The canvas: the surface on which the panorama is drawn.

use std::f64::consts::{FRAC_PI_2, TAU};

use nalgebra::Vector3;

use super::CanvasPx;
use crate::error::{Result, bail};
use crate::size::Size;

/// Where the rig's forward direction lies on a canvas of directions, and the scale there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AngularScale {
    pub focal_px_per_rad: f64,
    pub center: CanvasPx,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Projection {
    Plane,
    Rectilinear(AngularScale),
    Cylindrical(AngularScale),
    Equirectangular(AngularScale),
}

/// The surface on which a panorama is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProjectionKind {
    /// A flat scene, which may have millimetres.
    Plane,
    /// Directions, as one ordinary camera would see them.
    Rectilinear,
    /// Directions, on a cylinder around the rig.
    Cylindrical,
    /// Directions, by longitude and latitude.
    Equirectangular,
}

impl ProjectionKind {
    pub(crate) const ALL: [Self; 4] =
        [Self::Plane, Self::Rectilinear, Self::Cylindrical, Self::Equirectangular];

    /// The name used in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plane => "plane",
            Self::Rectilinear => "rectilinear",
            Self::Cylindrical => "cylindrical",
            Self::Equirectangular => "equirectangular",
        }
    }

    /// What makes the projection of its scale; `None` for a plane.
    pub(crate) fn of_directions(self) -> Option<fn(AngularScale) -> Projection> {
        match self {
            Self::Plane => None,
            Self::Rectilinear => Some(Projection::Rectilinear),
            Self::Cylindrical => Some(Projection::Cylindrical),
            Self::Equirectangular => Some(Projection::Equirectangular),
        }
    }
}

impl Projection {
    pub fn kind(&self) -> ProjectionKind {
        match self {
            Self::Plane => ProjectionKind::Plane,
            Self::Rectilinear(_) => ProjectionKind::Rectilinear,
            Self::Cylindrical(_) => ProjectionKind::Cylindrical,
            Self::Equirectangular(_) => ProjectionKind::Equirectangular,
        }
    }

    pub fn name(&self) -> &'static str {
        self.kind().name()
    }

    pub fn angular_scale(&self) -> Option<AngularScale> {
        match *self {
            Self::Plane => None,
            Self::Rectilinear(view) | Self::Cylindrical(view) | Self::Equirectangular(view) => {
                Some(view)
            }
        }
    }
}

/// A canvas point stands for a *rig ray*: a direction, or on a plane simply (x, y, 1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Canvas {
    pub size: Size,
    pub projection: Projection,
}

impl Canvas {
    pub fn new(size: Size, projection: Projection) -> Result<Self> {
        if let Some(AngularScale { focal_px_per_rad, center }) = projection.angular_scale() {
            if !(focal_px_per_rad.is_finite() && focal_px_per_rad > 0.0) {
                bail!("the canvas's focal must be a finite number above zero");
            }
            if !(center.x.is_finite() && center.y.is_finite()) {
                bail!("the canvas's center must be finite");
            }
        }
        Ok(Self { size: size.checked()?, projection })
    }

    /// A column's part of a rig ray, as (x, z). With [`Self::row_terms`] it spares a grid of
    /// points its trigonometry.
    pub fn column_terms(&self, x: f64) -> [f64; 2] {
        match self.projection {
            Projection::Plane => [x, 1.0],
            Projection::Rectilinear(view) => [(x - view.center.x) / view.focal_px_per_rad, 1.0],
            Projection::Cylindrical(view) | Projection::Equirectangular(view) => {
                ((x - view.center.x) / view.focal_px_per_rad).sin_cos().into()
            }
        }
    }

    /// A row's part of a rig ray: y, and the factor on the column's x and z.
    pub fn row_terms(&self, y: f64) -> [f64; 2] {
        match self.projection {
            Projection::Plane => [y, 1.0],
            Projection::Rectilinear(view) | Projection::Cylindrical(view) => {
                [(y - view.center.y) / view.focal_px_per_rad, 1.0]
            }
            Projection::Equirectangular(view) => {
                ((y - view.center.y) / view.focal_px_per_rad).sin_cos().into()
            }
        }
    }

    #[inline(always)]
    pub fn ray_from_terms([x, z]: [f64; 2], [y, scale]: [f64; 2]) -> Vector3<f64> {
        Vector3::new(x * scale, y, z * scale)
    }

    pub fn ray(&self, point: CanvasPx) -> Vector3<f64> {
        Self::ray_from_terms(self.column_terms(point.x), self.row_terms(point.y))
    }

    /// Where a rig ray meets the canvas's surface, which may be outside its edges. On a canvas
    /// that wraps, the turn nearest to its middle is chosen.
    pub fn point(&self, ray: &Vector3<f64>) -> Option<CanvasPx> {
        let level = ray.x.hypot(ray.z);
        let (u, v) = match self.projection {
            Projection::Plane | Projection::Rectilinear(_) if ray.z <= 0.0 => return None,
            Projection::Plane | Projection::Rectilinear(_) => (ray.x / ray.z, ray.y / ray.z),
            Projection::Cylindrical(_) => (ray.x.atan2(ray.z), ray.y / level),
            Projection::Equirectangular(_) => {
                (ray.x.atan2(ray.z), ray.y.atan2(level).clamp(-FRAC_PI_2, FRAC_PI_2))
            }
        };
        let point = self.projection.angular_scale().map_or(CanvasPx::new(u, v), |view| {
            let focal = view.focal_px_per_rad;
            CanvasPx::new(view.center.x + focal * u, view.center.y + focal * v)
        });
        let middle = (self.size.width as f64 - 1.0) / 2.0;
        let point = CanvasPx::new(self.unwrap_near(point.x, middle), point.y);
        (point.x.is_finite() && point.y.is_finite()).then_some(point)
    }

    /// The width of a full turn, on a canvas that wraps.
    pub fn period_px(&self) -> Option<f64> {
        match self.projection {
            Projection::Plane | Projection::Rectilinear(_) => None,
            Projection::Cylindrical(view) | Projection::Equirectangular(view) => {
                Some(TAU * view.focal_px_per_rad)
            }
        }
    }

    /// `x`, moved by whole turns to lie nearest to `near`.
    pub fn unwrap_near(&self, x: f64, near: f64) -> f64 {
        self.period_px().map_or(x, |period| x - period * ((x - near) / period).round())
    }
}
