//! All that a pipeline needs to start, checked.

use std::ffi::OsStr;
use std::str::FromStr;
use std::time::Duration;

use crate::capture::{Crop, SourceAddress, SourceRequest, WireFormat};
use crate::error::{Error, Result, bail};
use crate::formats::{
    CameraEntry, DriftEntry, HttpEntry, Located, OutputEntry, RecordEntry, RigFile,
};
use crate::geometry::{Calibration, SensorModel};
use crate::output::{OutputRequest, OutputTarget, check_output};
use crate::pipeline::CameraSetup;
use crate::ring::SharedName;
use crate::stitch::StitchOptions;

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
    /// What it was read from, if that is a rig file.
    pub rig_file: Option<RigFile>,
    pub outputs: Vec<OutputRequest>,
    /// How far apart in time the frames of a set may be.
    pub tolerance: Option<Duration>,
    /// Where to record, and the rig file to attach.
    pub record: Option<(RecordEntry, String)>,
    pub drift: DriftEntry,
    /// What a replay goes on with: their cameras, calibrations and stitch settings.
    pub later_takes: Vec<Setup>,
    /// Whether all the files start again, together, at the end.
    pub looping: bool,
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
            rig_file: None,
            outputs: Vec::new(),
            tolerance: None,
            record: None,
            drift: DriftEntry::default(),
            later_takes: Vec::new(),
            looping: false,
            pace: Pace::RealTime,
            frames: None,
        }
    }

    pub(crate) fn camera_names(&self) -> impl Iterator<Item = String> {
        self.cameras.iter().map(|camera| camera.name.clone())
    }

    /// Whether the run stops of itself.
    pub(crate) fn has_an_end(&self) -> bool {
        let has_file = self.cameras.iter().any(|camera| !camera.live && !camera.looping);
        self.frames.is_some() || has_file && !self.looping
    }

    /// Whether the run has a use other than its outputs.
    pub(crate) fn has_viewers(&self) -> bool {
        self.http.is_some() || self.shared_ring.is_some() || self.record.is_some()
    }

    pub fn of_rig(rig: &RigFile) -> Result<Self> {
        let calibration = calibration_of(rig)?;
        let cameras = CameraSetup::of_calibrated_rig(rig, &calibration)?;
        let stitch = stitch_options(rig)?;
        let record = rig.record.clone().map(|entry| Ok((entry, rig.text_without_secrets()?)));
        let outputs =
            rig.outputs.iter().map(|entry| output_request(rig, entry)).collect::<Result<_>>()?;
        if let Some(name) = &rig.shared_ring {
            SharedName::path_of(&name.value).map_err(|error| name.locate(error))?;
        }
        Ok(Self {
            camera_entries: rig.cameras_in_order(&calibration)?.into_iter().cloned().collect(),
            shared_ring: rig.shared_ring.as_ref().map(|name| name.value.clone()),
            stitch,
            tolerance: rig.tolerance,
            record: record.transpose()?,
            drift: rig.drift,
            ring_slots: rig.ring_slots,
            http: rig.http.clone(),
            rig_file: Some(rig.clone()),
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

pub(crate) fn stitch_options(rig: &RigFile) -> Result<StitchOptions> {
    let entry = &rig.stitch;
    if let Some(name) = &entry.reference
        && !rig.cameras.iter().any(|camera| camera.name.value == name.value)
    {
        let message = format!("the reference {:?} is none of the rig's cameras", name.value);
        return Err(name.locate(Error::invalid(message)));
    }
    let options = StitchOptions {
        exposure: parsed(entry.exposure.as_ref())?.unwrap_or_default(),
        blend: parsed(entry.blend.as_ref())?.unwrap_or_default(),
        interpolation: parsed(entry.interpolation.as_ref())?.unwrap_or_default(),
        feather_px: entry.feather_px,
        reference: entry.reference.as_ref().map(|name| name.value.clone()),
        freeze_after: entry.freeze_after,
        threads: 1,
    };
    Ok(options.threads(entry.threads.unwrap_or(0)))
}

/// The rig's calibration, which learns from a camera's format that its frames are a mosaic.
pub(crate) fn calibration_of(rig: &RigFile) -> Result<Calibration> {
    let mut calibration = Calibration::load(&rig.calibration)?;
    for (index, entry) in rig.cameras_in_order(&calibration)?.into_iter().enumerate() {
        if let Some(WireFormat::Bayer(bayer, _)) = parsed(entry.format.as_ref())? {
            let known = calibration.cameras()[index].sensor().clone();
            calibration.set_sensor(index, SensorModel { bayer: Some(bayer), ..known });
        }
    }
    Ok(calibration)
}

fn parsed<T: FromStr<Err = Error>>(text: Option<&Located<String>>) -> Result<Option<T>> {
    text.map(|text| text.value.parse().map_err(|error| text.locate(error))).transpose()
}

pub(crate) fn source_request(rig: &RigFile, entry: &CameraEntry) -> Result<SourceRequest> {
    let address = SourceAddress::parse(&entry.source.value, &rig.folder);
    Ok(SourceRequest {
        fps: entry.fps,
        size: entry.size,
        crop: entry.crop.map(Crop),
        format: parsed(entry.format.as_ref())?,
        controls: entry.controls.clone(),
        ..SourceRequest::new(address.map_err(|error| entry.source.locate(error))?)
    })
}

/// Refuses an output that would replace what `source` reads.
pub(crate) fn protect_source(source: &SourceAddress, output: &OutputTarget) -> Result<()> {
    let files = match source {
        SourceAddress::Images(images) => images.paths().unwrap_or_default(),
        SourceAddress::Y4m(path) | SourceAddress::Video(path) => vec![path.clone()],
        _ => Vec::new(),
    };
    match files.iter().find(|file| output.would_replace(file)) {
        Some(file) => bail!(
            "the output would replace {}, one of the inputs; choose another name",
            file.display()
        ),
        None => Ok(()),
    }
}

fn output_request(rig: &RigFile, entry: &OutputEntry) -> Result<OutputRequest> {
    let palette = parsed(entry.palette.as_ref())?;
    let checked =
        OutputTarget::parse(OsStr::new(&entry.to.value), &rig.folder).and_then(|target| {
            let (size, quality, ffmpeg_args) =
                (entry.size, entry.quality, entry.ffmpeg_args.clone());
            for camera in &rig.cameras {
                protect_source(&source_request(rig, camera)?.address, &target)?;
            }
            let request = OutputRequest { target, size, quality, palette, ffmpeg_args };
            check_output(&request).map(|()| request)
        });
    checked.map_err(|error| entry.to.locate(error))
}
