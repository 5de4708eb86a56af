//! A camera as the pipeline sees it, and which cameras share a source.

use std::sync::Arc;

use super::setup::source_request;
use crate::capture::{Crop, Source, SourceAddress, SourceRequest, open_source};
use crate::error::{Error, Result, bail};
use crate::formats::RigFile;
use crate::geometry::{Calibration, Camera};
use crate::size::Size;

/// Opens a source, on its camera's thread, as often as it is lost.
type Opener = Arc<dyn Fn() -> Result<Box<dyn Source>> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct CameraSetup {
    pub name: String,
    /// The source's frames of any other size are refused.
    pub size: Option<Size>,
    /// Whether frames come at their own pace, stamped with the monotonic clock.
    pub live: bool,
    /// Whether a file starts again at its end.
    pub looping: bool,
    pub crop: Option<Crop>,
    /// The earlier camera that opens the source for this one too.
    pub shares: Option<usize>,
    /// Whether the source gives one reading for each recorded set.
    pub follows_sets: bool,
    pub open: Opener,
}

impl CameraSetup {
    /// A camera that is read as a file is, with a source of its own.
    pub fn new(name: &str, size: Option<Size>, open: Opener) -> Self {
        let name = name.to_owned();
        Self {
            name,
            size,
            live: false,
            looping: false,
            crop: None,
            shares: None,
            follows_sets: false,
            open,
        }
    }

    /// Cameras that crop the same source share it.
    pub(crate) fn all(requests: &[(String, SourceRequest)]) -> Result<Vec<Self>> {
        let camera = |(index, (name, own)): (usize, &(String, SourceRequest))| {
            let same = |at: &usize| requests[*at].1.address == own.address;
            let mut group: Vec<_> = (0..requests.len()).filter(same).collect();
            if group.iter().all(|&at| requests[at].1.crop.is_none()) {
                group = vec![index];
            }
            let request = merged(own, group.iter().map(|&at| &requests[at].1))
                .map_err(|error| error.for_camera(name))?;
            Ok(Self {
                live: own.address.is_live(),
                crop: own.crop,
                shares: Some(group[0]).filter(|&first| first != index),
                follows_sets: matches!(&own.address, SourceAddress::Recording(it) if it.follows_sets),
                ..Self::new(name, request.size, Arc::new(move || open_source(&request)))
            })
        };
        requests.iter().enumerate().map(camera).collect()
    }

    /// The calibration's cameras, from their sources in its order.
    pub(crate) fn calibrated(
        requests: impl IntoIterator<Item = SourceRequest>,
        calibration: &Calibration,
    ) -> Result<Vec<Self>> {
        let sized = |(request, camera): (SourceRequest, &Camera)| {
            if let Some(size) = request.crop.map(Crop::size).or(request.size) {
                camera.check_size(size).map_err(|error| error.for_camera(camera.name()))?;
            }
            let size = if request.crop.is_some() { request.size } else { Some(camera.size()) };
            Ok((camera.name().to_owned(), SourceRequest { size, ..request }))
        };
        let requests = requests.into_iter().zip(calibration.cameras()).map(sized);
        Self::all(&requests.collect::<Result<Vec<_>>>()?)
    }

    pub(crate) fn of_calibrated_rig(rig: &RigFile, calibration: &Calibration) -> Result<Vec<Self>> {
        let entries = rig.cameras_in_order(calibration)?.into_iter();
        let requests =
            entries.map(|entry| source_request(rig, entry)).collect::<Result<Vec<_>>>()?;
        let mut cameras = Self::calibrated(requests, calibration)
            .map_err(|error: Error| error.at(rig.path.display()))?;
        Self::set_loops(&mut cameras, rig);
        Ok(cameras)
    }

    /// A shared source loops if any of its cameras says so.
    pub(crate) fn set_loops(cameras: &mut [Self], rig: &RigFile) {
        for entry in rig.cameras.iter().filter(|entry| entry.looping) {
            if let Some(at) = cameras.iter().position(|camera| camera.name == entry.name.value) {
                cameras[cameras[at].shares.unwrap_or(at)].looping = true;
            }
        }
        for at in 0..cameras.len() {
            cameras[at].looping = cameras[cameras[at].shares.unwrap_or(at)].looping;
        }
    }
}

/// What a group of cameras ask of their one source. Any of them may give a setting.
fn merged<'a>(
    own: &SourceRequest,
    group: impl Iterator<Item = &'a SourceRequest>,
) -> Result<SourceRequest> {
    fn agree<T: PartialEq + Clone>(key: &str, own: &mut Option<T>, other: Option<T>) -> Result<()> {
        if own.is_some() && other.is_some() && *own != other {
            bail!("it shares its source with a camera of another {key}; make them agree");
        }
        *own = own.take().or(other);
        Ok(())
    }
    let (mut request, mut reach, mut controls) = (own.clone(), None::<Size>, None);
    for other in group {
        agree("size", &mut request.size, other.size)?;
        agree("fps", &mut request.fps, other.fps)?;
        agree("format", &mut request.format, other.format)?;
        agree("set of controls", &mut controls, Some(&other.controls).filter(|it| !it.is_empty()))?;
        if let Some(crop) = other.crop {
            reach = Some(reach.unwrap_or_default().enclosing(crop.reach()));
        }
    }
    request.controls = controls.cloned().unwrap_or_default();
    // A device must be told a size; files and streams have one.
    if matches!(own.address, SourceAddress::Device(_) | SourceAddress::Webcam(_)) {
        request.size = request.size.or(reach);
    }
    if let Some((crop, size)) = own.crop.zip(request.size) {
        crop.check_within(size)?;
    }
    Ok(request)
}
