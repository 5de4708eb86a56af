//! All that a pipeline needs to start, checked.

use std::ffi::OsStr;
use std::str::FromStr;
use std::sync::Arc;

use crate::capture::{Source, SourceAddress, SourceRequest, open_source};
use crate::error::{Error, Result};
use crate::formats::{CameraEntry, HttpEntry, Located, OutputEntry, RigFile};
use crate::geometry::Calibration;
use crate::output::{OutputRequest, OutputTarget, check_output};
use crate::ring::SharedName;
use crate::size::Size;
use crate::stitch::StitchOptions;

/// Opens a source, on its camera's thread, as often as it is lost.
type Opener = Arc<dyn Fn() -> Result<Box<dyn Source>> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct CameraSetup {
    pub name: String,
    /// Frames of any other size are refused.
    pub size: Option<Size>,
    /// Whether frames come at their own pace, stamped with the monotonic clock.
    pub live: bool,
    /// Whether a file starts again at its end.
    pub looping: bool,
    pub open: Opener,
}

impl CameraSetup {
    pub fn new(name: &str, request: SourceRequest) -> Self {
        Self {
            name: name.to_owned(),
            size: request.size,
            live: request.address.is_live(),
            looping: false,
            open: Arc::new(move || open_source(&request)),
        }
    }
}

/// How a rig of files is played. One with a live camera runs at that camera's pace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// At the files' own rate, or slower if the machine or an output is.
    RealTime,
    /// As fast as the machine and the outputs allow.
    Unlimited,
}

pub(crate) struct Setup {
    pub calibration: Calibration,
    /// In the calibration's order.
    pub cameras: Vec<CameraSetup>,
    /// What the cameras were made from, by which a reload sees whether they have changed.
    pub camera_entries: Vec<CameraEntry>,
    pub stitch: StitchOptions,
    pub ring_slots: usize,
    /// The ring's name for other processes.
    pub shared_ring: Option<String>,
    pub http: Option<HttpEntry>,
    pub outputs: Vec<OutputRequest>,
    pub pace: Pace,
    /// Stop once each output has this many panoramas.
    pub frames: Option<u64>,
}

impl Setup {
    /// The usual settings, and no outputs.
    pub fn new(calibration: Calibration, cameras: Vec<CameraSetup>) -> Self {
        Self {
            calibration,
            cameras,
            stitch: StitchOptions::default().threads(0),
            camera_entries: Vec::new(),
            ring_slots: 4,
            shared_ring: None,
            http: None,
            outputs: Vec::new(),
            pace: Pace::RealTime,
            frames: None,
        }
    }

    pub(super) fn camera_names(&self) -> impl Iterator<Item = String> {
        self.cameras.iter().map(|camera| camera.name.clone())
    }

    /// Whether the run stops of itself.
    pub(super) fn has_an_end(&self) -> bool {
        self.frames.is_some() || self.cameras.iter().any(|camera| !camera.live && !camera.looping)
    }

    /// Whether panoramas may be seen other than through the outputs.
    pub(super) fn has_viewers(&self) -> bool {
        self.http.is_some() || self.shared_ring.is_some()
    }

    pub fn of_rig(rig: &RigFile) -> Result<Self> {
        let calibration = Calibration::load(&rig.calibration)?;
        let mut cameras = Vec::new();
        for (entry, camera) in
            rig.cameras_in_order(&calibration)?.into_iter().zip(calibration.cameras())
        {
            let request =
                SourceRequest { size: Some(camera.size()), ..source_request(rig, entry)? };
            cameras.push(CameraSetup {
                looping: entry.looping,
                ..CameraSetup::new(camera.name(), request)
            });
        }
        let stitch = StitchOptions::default()
            .exposure(parsed(rig.stitch.exposure.as_ref())?.unwrap_or_default())
            .blend(parsed(rig.stitch.blend.as_ref())?.unwrap_or_default())
            .threads(rig.stitch.threads.unwrap_or(0));
        let outputs =
            rig.outputs.iter().map(|entry| output_request(rig, entry)).collect::<Result<_>>()?;
        if let Some(name) = &rig.shared_ring {
            SharedName::path_of(&name.value).map_err(|error| name.locate(error))?;
        }
        Ok(Self {
            camera_entries: rig.cameras_in_order(&calibration)?.into_iter().cloned().collect(),
            shared_ring: rig.shared_ring.as_ref().map(|name| name.value.clone()),
            stitch,
            ring_slots: rig.ring_slots,
            http: rig.http.clone(),
            outputs,
            ..Self::new(calibration, cameras)
        })
    }
}

/// Each camera's name and source, in the rig file's order. Needs no calibration.
pub(crate) fn camera_requests(rig: &RigFile) -> Result<Vec<(String, SourceRequest)>> {
    let request = |entry: &CameraEntry| Ok((entry.name.value.clone(), source_request(rig, entry)?));
    rig.cameras.iter().map(request).collect()
}

fn parsed<T: FromStr<Err = Error>>(text: Option<&Located<String>>) -> Result<Option<T>> {
    text.map(|text| text.value.parse().map_err(|error| text.locate(error))).transpose()
}

fn source_request(rig: &RigFile, entry: &CameraEntry) -> Result<SourceRequest> {
    let address = SourceAddress::parse(&entry.source.value, &rig.folder);
    Ok(SourceRequest {
        fps: entry.fps,
        format: parsed(entry.format.as_ref())?,
        controls: entry.controls.clone(),
        ..SourceRequest::new(address.map_err(|error| entry.source.locate(error))?)
    })
}

fn output_request(rig: &RigFile, entry: &OutputEntry) -> Result<OutputRequest> {
    let checked =
        OutputTarget::parse(OsStr::new(&entry.to.value), &rig.folder).and_then(|target| {
            let (size, quality, ffmpeg_args) =
                (entry.size, entry.quality, entry.ffmpeg_args.clone());
            let request = OutputRequest { target, size, quality, ffmpeg_args };
            check_output(&request).map(|()| request)
        });
    checked.map_err(|error| entry.to.locate(error))
}
