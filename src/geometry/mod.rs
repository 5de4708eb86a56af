//! Lenses, projections, and the calibration as a value. No I/O.

mod calibration;
mod camera;
mod canvas;
mod construct;
mod lens;
mod lens_profile;
mod mask;
mod pixel_map;
mod point;
mod sensor;
mod spline;
mod transfer;

pub use calibration::Calibration;
pub(crate) use calibration::{MAX_CAMERAS, World};
pub use camera::Camera;
pub(crate) use camera::Pose;
pub use canvas::ProjectionKind;
pub(crate) use canvas::{AngularScale, Canvas, Projection};
pub use lens::LensModel;
pub(crate) use lens::{Intrinsics, Lens};
pub use lens_profile::LensProfile;
pub(crate) use mask::{Circle, Mask};
pub(crate) use pixel_map::PixelMap;
pub(crate) use point::POSITIVE;
pub use point::{CanvasPx, RawPx, WorldMm};
pub(crate) use sensor::{Bayer, SensorModel, Vignetting};
pub(crate) use spline::{Knots, Spline, bent, straightened};
pub use transfer::{Space, Transfer};
