//! A camera, as far as it is known before any fit.

use nalgebra::Vector2;

use crate::geometry::{Camera, Circle, Lens, RawPx};
use crate::size::Size;

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    pub name: String,
    pub size: Size,
    /// A lens that was given is never changed.
    pub lens: Option<Lens>,
    /// The image circle, if the frame is dark outside one.
    pub circle: Option<Circle>,
    /// Roughly the angle across the circle, or else across the frame's width, if that was said.
    pub fov_rad: Option<f64>,
    /// Which way is down in its pictures, if the canvas is to stand by it.
    pub down: Option<Vector2<f64>>,
}

impl Sensor {
    pub fn new(name: String, size: Size, lens: Option<Lens>) -> Self {
        Self { name, size, lens, circle: None, fov_rad: None, down: None }
    }

    pub fn of(camera: &Camera) -> Self {
        let sensor = Self::new(camera.name().into(), camera.size(), camera.stated_lens().copied());
        Self { circle: camera.mask().circle, ..sensor }
    }

    pub fn diagonal_px(&self) -> f64 {
        (self.size.width as f64).hypot(self.size.height as f64)
    }

    /// Past this a seam shows.
    pub fn visible_error_px(&self) -> f64 {
        /// Of the diagonal: about a pixel, when the picture fills a screen.
        const VISIBLE_SHARE: f64 = 0.0005;
        /// A step of less than a pixel is lost in the interpolation.
        const MIN_VISIBLE_PX: f64 = 1.0;
        (VISIBLE_SHARE * self.diagonal_px()).max(MIN_VISIBLE_PX)
    }

    /// The circle about the lens's likely axis that holds the whole picture.
    pub fn field(&self) -> Circle {
        self.circle.unwrap_or(Circle { center: self.center(), radius_px: self.diagonal_px() / 2.0 })
    }

    /// Half of what [`Self::fov_rad`] spans.
    pub fn half_width_px(&self) -> f64 {
        self.circle.map_or(self.size.width as f64 / 2.0, |circle| circle.radius_px)
    }

    /// Cameras of one kind are taken to have like lenses. Image circles are alike however their
    /// frames were cut.
    pub fn kind(&self) -> Option<Size> {
        self.circle.is_none().then_some(self.size)
    }

    /// Whether its lens is unknown, and there is a sign of a fisheye.
    pub fn seems_a_fisheye(&self) -> bool {
        /// Few lenses that are wider keep lines straight.
        const WIDEST_PINHOLE_DEG: f64 = 110.0;
        let is_wide = self.fov_rad.map(|fov| fov.to_degrees() > WIDEST_PINHOLE_DEG);
        self.lens.is_none() && is_wide.unwrap_or(self.circle.is_some())
    }

    /// `count` by `count` pixels that reach the picture's edges, row by row.
    pub fn grid(&self, count: usize) -> impl Iterator<Item = RawPx> + use<> {
        let (Size { width, height }, circle) = (self.size, self.circle);
        let along = move |step: usize, len: usize| (step * (len - 1)) as f64 / (count - 1) as f64;
        let within = move |at: RawPx| match circle {
            Some(Circle { center, radius_px }) if at.distance(center) > radius_px => {
                let share = radius_px / at.distance(center);
                RawPx::new(
                    center.x + (at.x - center.x) * share,
                    center.y + (at.y - center.y) * share,
                )
            }
            _ => at,
        };
        (0..count * count)
            .map(move |at| within(RawPx::new(along(at % count, width), along(at / count, height))))
    }

    pub fn center(&self) -> RawPx {
        RawPx::new((self.size.width as f64 - 1.0) / 2.0, (self.size.height as f64 - 1.0) / 2.0)
    }

    /// Whether a position lies on one of the frame's pixels.
    pub fn contains(&self, pixel: RawPx) -> bool {
        let center = self.center();
        (pixel.x - center.x).abs() <= center.x + 0.5 && (pixel.y - center.y).abs() <= center.y + 0.5
    }

    /// The same, and within any image circle.
    pub fn shows(&self, pixel: RawPx) -> bool {
        self.contains(pixel)
            && self.circle.is_none_or(|it| pixel.distance(it.center) <= it.radius_px)
    }
}

/// The cameras in the order in which they decide what is upright, each with its way down.
pub(in crate::calibrate) fn standing(sensors: &[Sensor]) -> Vec<(usize, Vector2<f64>)> {
    let mut cameras = Vec::from_iter(0..sensors.len());
    cameras.sort_by_key(|&camera| sensors[camera].down.is_none());
    cameras.into_iter().map(|at| (at, sensors[at].down.unwrap_or(Vector2::y()))).collect()
}
