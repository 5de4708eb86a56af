//! A camera as the pipeline sees it, and which cameras share a source.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;

use super::holding::Holding;
use crate::capture::{
    Crop, Listening, Offset, SourceAddress, SourceReader, SourceRequest, open_source,
};
use crate::error::{Error, Result, bail};
use crate::formats::RigFile;
use crate::frame::Timestamp;
use crate::geometry::{Calibration, Camera};
use crate::size::Size;

/// Opens a source, on its camera's thread, as often as it is lost.
type Opener = Arc<dyn Fn() -> Result<Box<dyn SourceReader>> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct CameraConfig {
    pub name: String,
    /// The source's frames of any other size are refused.
    pub size: Option<Size>,
    /// Whether frames come at their own pace, stamped with the monotonic clock.
    pub live: bool,
    /// Whether they come through a network or a pipe.
    pub is_relayed: bool,
    /// If one was given.
    pub offset: Option<Offset>,
    /// In a rig of files: when the last of them begins, and whose that is.
    pub begin: (Timestamp, String),
    pub holding: Holding,
    /// Whether a file starts again at its end.
    pub looping: bool,
    pub crop: Option<Crop>,
    /// The earlier camera that opens the source for this one too.
    pub shares: Option<usize>,
    /// Whether the source gives one reading for each recorded set.
    pub follows_sets: bool,
    /// What `open` asks for, unless the source is made up.
    pub request: Option<SourceRequest>,
    pub open: Opener,
    /// What its source has had to say, in any round of a loop.
    pub remarks: Arc<Mutex<HashSet<String>>>,
}

impl CameraConfig {
    /// A camera that is read as a file is, with a source of its own.
    pub fn new(name: &str, size: Option<Size>, open: Opener) -> Self {
        let name = name.to_owned();
        Self {
            name,
            size,
            live: false,
            is_relayed: false,
            offset: None,
            begin: Default::default(),
            holding: Holding::default(),
            looping: false,
            crop: None,
            shares: None,
            follows_sets: false,
            request: None,
            open,
            remarks: Arc::default(),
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
                is_relayed: own.address.is_relayed(),
                offset: request.offset,
                request: Some(request.clone()),
                crop: own.crop,
                shares: Some(group[0]).filter(|&first| first != index),
                follows_sets: matches!(&own.address, SourceAddress::Recording(it) if it.follows_sets),
                ..Self::new(name, request.size, Arc::new(move || open_source(&request)))
            })
        };
        let mut cameras = requests.iter().enumerate().map(camera).collect::<Result<Vec<_>>>()?;
        if cameras.iter().any(|camera| camera.live) {
            // A file is played when it is due, so its offset makes it neither early nor late.
            let offsets_ms = cameras
                .iter()
                .map(|it| (&*it.name, it.offset.filter(|_| it.live).unwrap_or_default().ms));
            let sources = cameras.iter().filter(|camera| camera.shares.is_none()).count();
            let is_relayed = cameras.iter().any(|camera| camera.is_relayed);
            let holdings = Holding::of_rig(&Vec::from_iter(offsets_ms), sources, is_relayed);
            cameras.iter_mut().zip(holdings).for_each(|(camera, own)| camera.holding = own);
        } else {
            let start = |it: &Self| it.offset.unwrap_or_default().rig_time_ns(Timestamp::default());
            let begins =
                cameras.iter().map(|it| (Timestamp::from_signed(start(it)), it.name.clone()));
            let begin = begins.max().unwrap_or_default();
            cameras.iter_mut().for_each(|camera| camera.begin = begin.clone());
        }
        Ok(cameras)
    }

    /// True only the first time.
    pub(crate) fn remarks_once(&self, remark: &str) -> bool {
        self.remarks.lock().insert(remark.to_owned())
    }

    pub(crate) fn address(&self) -> Option<&SourceAddress> {
        self.request.as_ref().map(|request| &request.address)
    }

    /// Whether ffmpeg reads it from files.
    pub(crate) fn is_video(&self) -> bool {
        matches!(self.address(), Some(SourceAddress::Video(_)))
    }

    pub(crate) fn is_recorded(&self) -> bool {
        matches!(self.address(), Some(SourceAddress::Recording(_)))
    }

    pub(crate) fn is_heard(&self) -> bool {
        self.request.as_ref().is_some_and(|request| request.listening != Listening::No)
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

    /// `requests` are in the calibration's order.
    pub(crate) fn of_calibrated_rig(
        rig: &RigFile,
        requests: Vec<(String, SourceRequest)>,
        calibration: &Calibration,
    ) -> Result<Vec<Self>> {
        let requests = requests.into_iter().map(|(_, request)| request);
        let mut cameras = Self::calibrated(requests, calibration)
            .map_err(|error: Error| error.in_file(&rig.path))?;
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
        agree("offset", &mut request.offset, other.offset)?;
        if other.listening != Listening::No {
            request.listening = other.listening;
        }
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
