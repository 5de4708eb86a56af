//! One frame set of a rig, for a single panorama.

use std::path::Path;

use rayon::prelude::*;

use super::probe::{first_frames, probe_camera};
use crate::capture::{SourceAddress, SourceRequest};
use crate::error::{Error, Result};
use crate::frame::Frame;
use crate::geometry::{Calibration, Camera};
use crate::pipeline::{CameraConfig, FileRig};

impl FileRig {
    /// The rig whose cameras all lie in the frames of one file, folder or pattern.
    pub fn of_one_file(calibration: Calibration, address: &SourceAddress) -> Result<Self> {
        if address.is_live() || matches!(address, SourceAddress::Y4m(path) if is_pipe(path)) {
            return Err(Error::usage(format!("{address} cannot be looked into beforehand"))
                .advise("give an input for each camera")
                .advise("give a rig file with each camera's crop"));
        }
        let name = calibration.cameras()[0].name().to_owned();
        let whole = CameraConfig::all(&[(name, SourceRequest::new(address.clone()))])?;
        Self::of_one_source(calibration, address, probe_camera(&whole[0])?.0.spec().size())
    }

    /// The first frames that all cameras have together.
    pub fn first_set(&self) -> Result<Vec<Frame>> {
        let requests = || self.cameras.iter().map(|(_, request)| request);
        let configs = CameraConfig::calibrated(requests().cloned(), &self.calibration)?;
        // Stills are loaded as a picture is that is given by itself, in all of its depth.
        let still = |request: &SourceRequest| match &request.address {
            SourceAddress::Images(images) if request.offset.is_none() => {
                images.images().ok()?.into_iter().next()
            }
            _ => None,
        };
        let Some(paths) = requests().map(still).collect::<Option<Vec<_>>>() else {
            return first_frames(&configs).map(|(frames, _)| frames);
        };
        let load = |(path, config): (&_, &CameraConfig)| match config.shares {
            None => Frame::load(path).map(Some).map_err(|error| error.for_camera(&config.name)),
            Some(_) => Ok(None),
        };
        // Collected in two steps, so that the error is always the first camera's.
        let wholes: Vec<_> = paths.par_iter().zip(&configs).map(load).collect();
        let wholes = wholes.into_iter().collect::<Result<Vec<_>>>()?;
        let cut = |(index, camera): (usize, &Camera)| {
            let CameraConfig { shares, crop, .. } = configs[index];
            let whole = wholes[shares.unwrap_or(index)].as_ref().expect("the first loads it");
            let view = crop.map_or(Ok(whole.view()), |crop| crop.of(whole.view()));
            view.and_then(|view| camera.check_size(view.spec().size()).map(|()| view))
                .and_then(|view| Frame::copy_of(&view))
                .map_err(|error| error.in_file(&paths[index]).for_camera(camera.name()))
        };
        self.calibration.cameras().iter().enumerate().map(cut).collect()
    }
}

fn is_pipe(path: &Path) -> bool {
    path.exists() && !path.is_file()
}
