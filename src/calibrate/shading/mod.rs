//! What a calibration holds besides geometry: masks and vignetting.

mod circle;
mod vignetting;

use super::adjust::{Evidence, Rig, Sensor};
use super::matching::{self, CameraPictures};
use super::world::camera_named;
use crate::error::Result;
use crate::geometry::{Calibration, Mask, SensorModel, Vignetting};

/// Each camera's mask: what was given, within its image circle. Matching then keeps to it.
pub(super) fn settle_masks(
    given: &[(String, Mask)],
    sensors: &[Sensor],
    pictures: &mut [CameraPictures],
) -> Result<Vec<Mask>> {
    let mut masks = vec![Mask::default(); sensors.len()];
    for (name, mask) in given {
        masks[camera_named(sensors, name)?] = mask.clone();
    }
    for ((mask, sensor), pictures) in masks.iter_mut().zip(sensors).zip(pictures) {
        mask.circle = circle::find(&pictures.moments).or(mask.circle);
        if !mask.is_empty() {
            mask.check(sensor.size).map_err(|error| error.for_camera(&sensor.name))?;
            let before = pictures.mask.take();
            pictures.mask = Some(matching::Mask::narrowed(before, mask, sensor.size));
        }
    }
    Ok(masks)
}

/// Each camera's mask, and the vignetting that its overlaps show.
#[derive(Clone)]
pub(super) struct Shading(Vec<(Mask, Option<Vignetting>)>);

impl Shading {
    pub fn new(
        masks: Vec<Mask>,
        rig: &Rig,
        evidence: &Evidence,
        pictures: &[CameraPictures],
    ) -> Self {
        Self(masks.into_iter().zip(vignetting::estimate(rig, evidence, pictures)).collect())
    }

    pub fn put_into(self, calibration: &Calibration) -> Result<Calibration> {
        let cameras =
            calibration.cameras().iter().zip(self.0).map(|(camera, (mask, vignetting))| {
                let sensor = SensorModel { vignetting, ..camera.sensor().clone() };
                camera.clone().with_sensor(sensor).with_mask(mask)
            });
        calibration.with_cameras(cameras.collect::<Result<_>>()?)
    }
}
