//! Points and angles from one coordinate frame to another, chosen at run time.

use std::f64::consts::PI;

use super::{Calibration, CanvasPx, RawPx, WorldMm};
use crate::error::{Result, bail};

/// Half the length, in pixels, of the segment whose image gives an angle.
const PROBE_PX: f64 = 0.01;

/// A coordinate frame of a calibration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Space {
    /// The raw pixels of the camera with this index.
    Camera(usize),
    /// The panorama's pixels.
    Canvas,
    /// Millimetres on the plane.
    World,
}

/// Takes points and angles from one [`Space`] to another.
#[derive(Clone, Copy, Debug)]
pub struct Transfer<'a> {
    calibration: &'a Calibration,
    from: Space,
    to: Space,
}

impl Calibration {
    /// The mapping between two of this calibration's coordinate frames.
    ///
    /// # Errors
    /// If it has no such camera, or no millimetres for [`Space::World`].
    pub fn transfer(&self, from: Space, to: Space) -> Result<Transfer<'_>> {
        for space in [from, to] {
            match space {
                Space::Camera(index) if index >= self.cameras().len() => {
                    bail!("no camera {index}: the calibration has {}", self.cameras().len())
                }
                Space::World if self.world().is_none() => bail!(
                    "the calibration has no [world] table, so it knows no millimetres; \
                     add an origin and a scale, or use the canvas"
                ),
                _ => {}
            }
        }
        Ok(Transfer { calibration: self, from, to })
    }
}

impl Transfer<'_> {
    /// The point in the target frame; `None` if it has no place there.
    pub fn point(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        let rig = self.calibration;
        let on_canvas = match (self.from, self.to) {
            _ if !(x.is_finite() && y.is_finite()) => return None,
            (from, to) if from == to => return Some([x, y]),
            // Two cameras can share a direction that the canvas cannot show.
            (Space::Camera(from), Space::Camera(to))
                if rig.canvas().projection.angular_scale().is_some() =>
            {
                let ray = rig.cameras()[from].rig_ray(RawPx::new(x, y))?;
                return rig.cameras()[to].pixel(&ray).map(|p| [p.x, p.y]);
            }
            (Space::Camera(from), _) => rig.raw_to_canvas(from, RawPx::new(x, y))?,
            (Space::Canvas, _) => CanvasPx::new(x, y),
            (Space::World, _) => rig.world_to_canvas(WorldMm::new(x, y))?,
        };
        let point = match self.to {
            Space::Camera(to) => rig.canvas_to_raw(to, on_canvas).map(|p| [p.x, p.y]),
            Space::Canvas => Some([on_canvas.x, on_canvas.y]),
            Space::World => rig.canvas_to_world(on_canvas).map(|p| [p.x, p.y]),
        };
        point.filter(|point| point.iter().all(|value| value.is_finite()))
    }

    /// The direction `angle_rad` at `point`, in the target frame and in (-π, π].
    /// Zero is along +x, and angles grow towards +y.
    pub fn angle(&self, point: [f64; 2], angle_rad: f64) -> Option<f64> {
        let probe = match self.from {
            Space::World => PROBE_PX * self.calibration.mm_per_px()?,
            _ => PROBE_PX,
        };
        let (sin, cos) = angle_rad.is_finite().then(|| angle_rad.sin_cos())?;
        let along = |by: f64| self.point([point[0] + by * cos, point[1] + by * sin]);
        let middle = self.point(point)?;
        // At the very rim of a lens's field only one side may exist.
        let [behind, ahead] = [-probe, probe].map(|by| along(by).unwrap_or(middle));
        let dx = match self.to {
            Space::Canvas => self.calibration.canvas().unwrap_near(ahead[0] - behind[0], 0.0),
            _ => ahead[0] - behind[0],
        };
        let angle = (ahead[1] - behind[1]).atan2(dx);
        (ahead != behind).then_some(if angle < -PI + 1e-9 { PI } else { angle })
    }
}
