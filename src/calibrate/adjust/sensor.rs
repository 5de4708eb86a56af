//! A camera, as far as it is known before any fit.

use crate::geometry::{Camera, Lens, RawPx};
use crate::size::Size;

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    pub name: String,
    pub size: Size,
    /// A lens that was given is never changed.
    pub lens: Option<Lens>,
}

impl Sensor {
    pub fn of(camera: &Camera) -> Self {
        Self {
            name: camera.name().into(),
            size: camera.size(),
            lens: camera.stated_lens().copied(),
        }
    }

    pub fn diagonal_px(&self) -> f64 {
        (self.size.width as f64).hypot(self.size.height as f64)
    }

    /// `count` by `count` pixels that reach the frame's edges, row by row.
    pub fn grid(&self, count: usize) -> impl Iterator<Item = RawPx> + use<> {
        let Size { width, height } = self.size;
        let along = move |step: usize, len: usize| (step * (len - 1)) as f64 / (count - 1) as f64;
        (0..count * count)
            .map(move |at| RawPx::new(along(at % count, width), along(at / count, height)))
    }

    pub fn center(&self) -> RawPx {
        RawPx::new((self.size.width as f64 - 1.0) / 2.0, (self.size.height as f64 - 1.0) / 2.0)
    }

    /// Whether a position lies on one of the frame's pixels.
    pub fn contains(&self, pixel: RawPx) -> bool {
        let center = self.center();
        (pixel.x - center.x).abs() <= center.x + 0.5 && (pixel.y - center.y).abs() <= center.y + 0.5
    }
}
