//! What a calibration holds besides geometry: masks and vignetting.

pub(crate) mod circle;
mod vignetting;

use crate::calibrate::adjust::{Evidence, Rig, Sensor};
use crate::calibrate::overlap::matching;
use crate::calibrate::overlap::matching::CameraPictures;
use crate::error::Result;
use crate::geometry::{Calibration, Mask, SensorModel};

/// Each camera's mask: what was given, within its image circle. Matching then keeps to it.
pub(crate) fn settle_masks(
    mut masks: Vec<Mask>,
    sensors: &mut [Sensor],
    pictures: &mut [CameraPictures],
) -> Result<Vec<Mask>> {
    for ((mask, sensor), pictures) in masks.iter_mut().zip(sensors).zip(pictures) {
        mask.circle = circle::find(&pictures.moments).or(mask.circle);
        sensor.circle = mask.circle;
        mask.circle.iter().for_each(|it| log::debug!("camera {:?} has {it:?}", sensor.name));
        if !mask.is_empty() {
            mask.check(sensor.size).map_err(|error| error.for_camera(&sensor.name))?;
            let before = pictures.mask.take();
            pictures.mask = Some(matching::Matchable::narrowed(before, mask, sensor.size));
        }
    }
    Ok(masks)
}

/// Each camera's mask, and its sensor with the vignetting that its overlaps show.
#[derive(Clone)]
pub(crate) struct Shading(Vec<(Mask, SensorModel)>);

impl Shading {
    pub fn new(
        masks: Vec<Mask>,
        sensors: Vec<SensorModel>,
        rig: &Rig,
        evidence: &Evidence,
        pictures: &[CameraPictures],
    ) -> Self {
        let sensors = sensors.into_iter().zip(vignetting::estimate(rig, evidence, pictures));
        let sensors = sensors.map(|(sensor, vignetting)| SensorModel { vignetting, ..sensor });
        Self(masks.into_iter().zip(sensors).collect())
    }

    pub fn put_into(&self, calibration: &Calibration) -> Result<Calibration> {
        let cameras = calibration.cameras().iter().zip(self.0.clone());
        let cameras =
            cameras.map(|(it, (mask, sensor))| it.clone().with_sensor(sensor).with_mask(mask));
        calibration.with_cameras(cameras.collect::<Result<_>>()?)
    }
}
