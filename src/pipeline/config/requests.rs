//! What a rig file asks of each camera's source.

use std::str::FromStr;

use crate::capture::{CameraCommand, Crop, Offset, SourceAddress, SourceRequest};
use crate::error::{Error, Result};
use crate::formats::{CameraEntry, Located, RigFile, SourceEntry};
use crate::geometry::Calibration;

/// Each camera's name and source, in the rig file's order. Needs no calibration.
pub(crate) fn camera_requests(rig: &RigFile) -> Result<Vec<(String, SourceRequest)>> {
    let mut requests = rig.cameras.iter().map(|it| request(rig, it)).collect::<Result<Vec<_>>>()?;
    let is_live = requests.iter().any(|request| request.address.is_live());
    for (entry, request) in rig.cameras.iter().zip(&mut requests) {
        let is_pipe = matches!(&request.address, SourceAddress::Y4m(path) if path.exists());
        if is_live && is_pipe && entry.live.is_none() {
            request.address = request.address.as_live_pipe().unwrap_or(request.address.clone());
        }
        if request.address.is_live() && entry.clock_drift_ppm.is_some_and(|drift| drift != 0.0) {
            let message = "a live camera's times follow our clock; remove clock_drift_ppm";
            return Err(refusal(entry, &entry.source, message));
        }
    }
    Ok(rig.cameras.iter().map(|entry| entry.name.value.clone()).zip(requests).collect())
}

/// The same in the calibration's order. `added` sources take the place of the file's.
pub(crate) fn requests_in_order(
    rig: &RigFile,
    calibration: &Calibration,
    added: &[(String, SourceAddress)],
) -> Result<Vec<(String, SourceRequest)>> {
    rig.check_cameras(calibration, |name| added.iter().any(|(own, _)| own == name))?;
    let mut requests = camera_requests(rig)?;
    for (name, address) in added {
        calibration.camera_index(name)?;
        match requests.iter_mut().find(|(own, _)| own == name) {
            Some((_, request)) => request.address = address.clone(),
            None => requests.push((name.clone(), SourceRequest::new(address.clone()))),
        }
    }
    requests.sort_by_cached_key(|(name, _)| calibration.camera_index(name).ok());
    Ok(requests)
}

fn request(rig: &RigFile, entry: &CameraEntry) -> Result<SourceRequest> {
    let address = match &entry.source.value {
        SourceEntry::One(text) => SourceAddress::parse(text, &rig.folder),
        SourceEntry::Chapters(texts) => SourceAddress::of_list(texts, &rig.folder),
        SourceEntry::Command(words) => {
            Ok(SourceAddress::Command(CameraCommand::new(words, &rig.folder)))
        }
    };
    let address = address.map_err(|error| refusal(entry, &entry.source, error))?;
    let address = match entry.live.as_ref().filter(|live| live.value != address.is_live()) {
        None => address,
        Some(live) => address.as_live_pipe().ok_or_else(|| {
            refusal(entry, live, format!("only a pipe can be live or not, and {address} is none"))
        })?,
    };
    let offset = Offset {
        ms: entry.offset_ms.unwrap_or(0.0),
        drift_ppm: entry.clock_drift_ppm.unwrap_or(0.0),
    };
    Ok(SourceRequest {
        fps: entry.fps,
        size: entry.size,
        crop: entry.crop.map(Crop),
        format: parsed(entry.format.as_ref())?,
        controls: entry.controls.clone(),
        offset: entry.offset_ms.or(entry.clock_drift_ppm).map(|_| offset),
        ..SourceRequest::new(address)
    })
}

fn refusal<T>(entry: &CameraEntry, key: &Located<T>, cause: impl std::fmt::Display) -> Error {
    key.locate(Error::invalid(cause).for_camera(&entry.name.value))
}

pub(super) fn parsed<T: FromStr<Err = Error>>(text: Option<&Located<String>>) -> Result<Option<T>> {
    text.map(|text| text.value.parse().map_err(|error| text.locate(error))).transpose()
}
