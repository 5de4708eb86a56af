//! A calibration and its cameras' sources, as `stitch` and `replay` are given them: in a rig file,
//! as a file for each camera, or as one file that holds them all.

use std::path::{Path, PathBuf};

use super::requests::requests_in_order;
use super::run::{calibration_of, stitch_options};
use crate::capture::{Crop, SourceAddress, SourceRequest};
use crate::error::{Error, Result};
use crate::formats::{RigFile, is_toml_path};
use crate::geometry::{Calibration, Camera};
use crate::size::Size;
use crate::stitch::StitchOptions;

pub(crate) struct FileRig {
    pub calibration: Calibration,
    /// With their names, in the calibration's order.
    pub cameras: Vec<(String, SourceRequest)>,
    pub stitch: StitchOptions,
    pub rig_file: Option<RigFile>,
}

/// The rig file, if that is what the inputs are.
pub(crate) fn rig_file_among(inputs: &[PathBuf]) -> Result<Option<&Path>> {
    match inputs.iter().find(|path| is_toml_path(path)) {
        Some(path) if inputs.len() > 1 => Err(Error::usage(format!(
            "{} is a rig file, which names its cameras; give it alone",
            path.display()
        ))),
        path => Ok(path.map(PathBuf::as_path)),
    }
}

impl FileRig {
    /// With the `given` calibration, or else the one that the file names.
    pub fn of_rig_file(path: &Path, given: Option<Calibration>) -> Result<Self> {
        let rig = RigFile::load(path)?;
        let calibration = calibration_of(&rig, given)?;
        let cameras = requests_in_order(&rig, &calibration, &[])?;
        Ok(Self { calibration, cameras, stitch: stitch_options(&rig, &[])?, rig_file: Some(rig) })
    }

    /// `requests` are in the calibration's order.
    pub fn new(calibration: Calibration, requests: Vec<SourceRequest>) -> Self {
        let names = calibration.cameras().iter().map(|camera| camera.name().to_owned());
        let cameras = names.zip(requests).collect();
        Self { calibration, cameras, stitch: StitchOptions::default().threads(0), rig_file: None }
    }

    /// The cameras share the source, whose pictures are of the size `whole`.
    pub fn of_one_source(
        calibration: Calibration,
        address: &SourceAddress,
        whole: Size,
    ) -> Result<Self> {
        let crops = crops_within(whole, &calibration).map_err(|error| error.at_address(address))?;
        let request = |crop| SourceRequest {
            size: Some(whole),
            crop: Some(crop),
            ..SourceRequest::new(address.clone())
        };
        Ok(Self::new(calibration, crops.into_iter().map(request).collect()))
    }
}

/// Each camera's part of a picture that holds them all in their order, side by side or one above
/// the other, and nothing else.
pub(crate) fn crops_within(whole: Size, calibration: &Calibration) -> Result<Vec<Crop>> {
    let cameras = calibration.cameras();
    let sides = |size: Size| [size.width, size.height].map(|side| side as u32);
    let along = |axis: usize| {
        let (mut corner, mut crops) = ([0; 2], Vec::new());
        for size in cameras.iter().map(|camera| sides(camera.size())) {
            (size[1 - axis] == sides(whole)[1 - axis]).then_some(())?;
            crops.push(Crop([corner[0], corner[1], size[0], size[1]]));
            corner[axis] += size[axis];
        }
        (corner[axis] == sides(whole)[axis]).then_some(crops)
    };
    along(0).or_else(|| along(1)).ok_or_else(|| {
        let listed = |of: fn(&Camera) -> String| Vec::from_iter(cameras.iter().map(of)).join(", ");
        Error::usage(format!(
            "the calibration has {} cameras ({}), which do not fill a picture of {whole} side by \
             side or one above the other",
            cameras.len(),
            listed(|camera| camera.size().to_string())
        ))
        .advise(format!(
            "give one input each for {} in that order",
            listed(|camera| format!("{:?}", camera.name()))
        ))
        .advise("give a rig file with each camera's crop")
    })
}
