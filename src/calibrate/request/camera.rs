//! What is asked of one camera, and what it inherits from an earlier calibration.

use crate::geometry::{Camera, LensProfile, Mask, RawPx, SensorModel};
use crate::size::Size;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct CameraRequest {
    pub lens: Option<LensProfile>,
    /// The part to match and to stitch. It starts the camera's mask anew.
    pub area: Option<Mask>,
    /// Polygons to leave out, in place of those that it had.
    pub exclusions: Option<Vec<Vec<RawPx>>>,
    /// The only part to match in.
    pub match_in: Option<Mask>,
}

/// A camera of the calibration that is being replaced. It counts only for frames of its size.
#[derive(Clone, Copy)]
pub(in crate::calibrate) struct Former<'a>(Option<&'a Camera>);

impl<'a> Former<'a> {
    pub fn new(camera: Option<&'a Camera>, size: Size) -> Self {
        Self(camera.filter(|camera| camera.size() == size))
    }

    /// What is asked for, and for the rest what the camera had.
    pub fn mask_with(self, name: &str, asked: &CameraRequest) -> Mask {
        let before = self.0.map(Camera::mask).filter(|mask| !mask.is_empty());
        // An image circle is looked for anew.
        let is_drawn = |mask: &Mask| !Mask { circle: None, ..mask.clone() }.is_empty();
        if before.is_some_and(is_drawn) && asked.area.is_none() && asked.exclusions.is_none() {
            log::info!("camera {name:?} keeps the mask that it had");
        }
        let mask = asked.area.as_ref().or(before).cloned().unwrap_or_default();
        Mask { exclude: asked.exclusions.clone().unwrap_or(mask.exclude), ..mask }
    }

    /// Darks, flats and the like stay. Vignetting is estimated anew with each calibration.
    pub fn sensor(self) -> SensorModel {
        SensorModel { vignetting: None, ..self.0.map(Camera::sensor).cloned().unwrap_or_default() }
    }
}
