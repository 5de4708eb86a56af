//! What a refinement is asked to do.

use std::collections::BTreeMap;

use crate::calibrate::adjust::Model;
use crate::calibrate::moments::Moments;
use crate::calibrate::overlap::matching::{CameraPictures, Matchable};
use crate::calibrate::progress::Progress;
use crate::calibrate::report::Report;
use crate::error::{Result, Setting};
use crate::geometry::{Calibration, Camera, Mask};

/// Mends a calibration after some of its cameras have moved. The canvas, the millimetres, the
/// lenses and the other cameras stay exactly as they are.
#[derive(Clone)]
#[must_use]
pub struct Refinement {
    calibration: Calibration,
    moved: Vec<String>,
    earlier: Option<Moments>,
    pub(crate) model: Option<Model>,
    /// By camera: the only part to match in.
    pub(crate) match_in: BTreeMap<String, Mask>,
}

impl Refinement {
    /// Starts from this calibration, and finds the cameras that have moved by their seams.
    pub fn new(calibration: &Calibration) -> Self {
        let (moved, earlier, model, match_in) = Default::default();
        Self { calibration: calibration.clone(), moved, earlier, model, match_in }
    }

    /// Names a camera that has moved. Only the named ones are then moved.
    pub fn moved(mut self, camera: impl Into<String>) -> Self {
        self.moved.push(camera.into());
        self
    }

    /// Aligns each camera to its own pictures from when the calibration was right.
    pub fn earlier_pictures(self, moments: Moments) -> Self {
        Self { earlier: Some(moments), ..self }
    }

    /// The freest that a movement may be.
    pub fn model(self, model: Model) -> Self {
        Self { model: Some(model), ..self }
    }

    /// The mended calibration, from moments whose cameras are in the calibration's order.
    ///
    /// # Errors
    /// As [`Request::calibrate`](crate::calibrate::Request::calibrate).
    pub fn calibrate(self, moments: Moments, progress: &Progress) -> Result<(Calibration, Report)> {
        let moved = self.moved_cameras()?;
        let Self { calibration, earlier, model, match_in, .. } = self;
        let earlier = earlier.map(|it| pictures(it, &calibration, &match_in)).transpose();
        let earlier = earlier.map_err(|error| error.in_setting(Setting::EarlierPictures))?;
        let pictures = [pictures(moments, &calibration, &match_in)?, earlier.unwrap_or_default()];
        super::refine(&calibration, pictures, moved, model, progress)
    }

    /// Needs no pictures.
    pub(crate) fn moved_cameras(&self) -> Result<Vec<usize>> {
        let indices = self.moved.iter().map(|name| self.calibration.camera_index(name));
        indices.collect::<Result<_>>().map_err(|it| it.in_setting(Setting::Moved).into_usage())
    }
}

fn pictures(
    moments: Moments,
    calibration: &Calibration,
    match_in: &BTreeMap<String, Mask>,
) -> Result<Vec<CameraPictures>> {
    let cameras = calibration.cameras();
    calibration.check_order(&Vec::from_iter(moments.names().iter().map(String::as_str)))?;
    for (size, camera) in moments.sizes()?.into_iter().zip(cameras) {
        camera.check_size(size).map_err(|error| error.for_camera(camera.name()))?;
    }
    moments.warnings.iter().for_each(crate::Warning::log);
    let of_camera = |(moments, camera): (_, &Camera)| {
        let area = match_in.get(camera.name());
        let area = area.map(|area| Matchable::narrowed(None, area, camera.size()));
        CameraPictures { moments, mask: Matchable::of_camera(area, camera) }
    };
    Ok(moments.pictures.into_iter().zip(cameras).map(of_camera).collect())
}
