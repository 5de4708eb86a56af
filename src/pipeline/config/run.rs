//! All that a pipeline needs to start, checked.

use std::ffi::OsStr;
use std::time::Duration;

use super::audio::choose_audio;
use super::requests::{parsed, requests_in_order};
use crate::capture::{SourceAddress, SourceRequest, WireFormat};
use crate::error::{Error, Phrase, Result, Setting, bail, phrase};
use crate::formats::{CameraEntry, DriftEntry, HttpEntry, OutputEntry, RecordEntry, RigFile};
use crate::frame::Date;
use crate::geometry::{Calibration, SensorModel};
use crate::output::{OutputRequest, OutputTarget, check_output};
use crate::pipeline::CameraConfig;
use crate::ring::SharedName;
use crate::stitch::StitchOptions;

pub(crate) fn usual_step_remedy() -> Phrase {
    phrase!["put them in step with ", Setting::Offsets]
}

/// What a program gives besides a rig file, or in place of its parts.
#[derive(Clone, Default)]
pub(crate) struct Additions {
    pub calibration: Option<Calibration>,
    /// Each takes the place of the source of the file's camera of that name, if there is one.
    pub sources: Vec<(String, SourceAddress)>,
    pub outputs: Vec<OutputTarget>,
}

/// How a rig of files is played. One with a live camera runs at that camera's pace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// At the files' own rate, or slower if the machine or an output is.
    RealTime,
    /// As fast as the machine and the outputs allow.
    Unlimited,
}

pub(crate) struct RunConfig {
    pub calibration: Calibration,
    /// In the calibration's order.
    pub cameras: Vec<CameraConfig>,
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
    /// Whether a run goes on without a file that has ended, until the longest has.
    pub longest: bool,
    /// What to advise if the files are plainly out of step. Without it they are not checked.
    pub step_remedy: Option<Phrase>,
    /// Where to record, and the rig file to attach.
    pub record: Option<(RecordEntry, String)>,
    pub drift: DriftEntry,
    /// What a replay goes on with: their cameras, calibrations and stitch settings.
    pub later_takes: Vec<RunConfig>,
    /// Whether all the files start again, together, at the end.
    pub looping: bool,
    pub pace: Pace,
    /// Of a recording: the date at which its cameras' clock stood at zero.
    pub recorded_at: Option<Date>,
    /// Stop once each output has this many panoramas.
    pub frames: Option<u64>,
}

impl RunConfig {
    /// The usual settings, and no outputs.
    pub fn new(calibration: Calibration, cameras: Vec<CameraConfig>) -> Self {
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
            longest: false,
            step_remedy: None,
            record: None,
            drift: DriftEntry::default(),
            later_takes: Vec::new(),
            looping: false,
            pace: Pace::RealTime,
            recorded_at: None,
            frames: None,
        }
    }

    pub(crate) fn camera_names(&self) -> impl Iterator<Item = String> {
        self.cameras.iter().map(|camera| camera.name.clone())
    }

    /// Each output, the HTTP stream and the page may hold one panorama that has left the ring.
    pub(crate) fn panoramas_held(&self) -> usize {
        self.ring_slots + self.outputs.len() + 2 * usize::from(self.http.is_some())
    }

    /// Whether the run stops of itself.
    pub(crate) fn has_an_end(&self) -> bool {
        let has_file = self.cameras.iter().any(|camera| !camera.live && !camera.looping);
        self.frames.is_some() || has_file && !self.looping
    }

    /// Whether the cameras' times say how near together their frames were taken. Each relayed
    /// source is late by a time of its own, until an offset says what that is.
    pub(crate) fn has_comparable_times(&self) -> bool {
        let unstated =
            || self.cameras.iter().filter(|it| it.shares.is_none() && it.offset.is_none());
        let relayed = unstated().filter(|camera| camera.is_relayed).count();
        relayed + usize::from(unstated().any(|camera| !camera.is_relayed)) <= 1
    }

    /// Whether the run has a use other than its outputs.
    pub(crate) fn has_viewers(&self) -> bool {
        self.http.is_some() || self.shared_ring.is_some() || self.record.is_some()
    }

    pub fn of_rig(rig: &RigFile, added: &Additions) -> Result<Self> {
        let calibration = calibration_of(rig, added.calibration.clone())?;
        let mut requests = requests_in_order(rig, &calibration, &added.sources)?;
        let stitch = stitch_options(rig, &added.sources)?;
        let record = rig.record.clone().map(|entry| (entry, rig.text_without_secrets()));
        let outputs = rig.outputs.iter().map(|entry| output_request(rig, entry, &mut requests));
        let mut outputs = outputs.collect::<Result<Vec<_>>>()?;
        for target in &added.outputs {
            if *target != OutputTarget::Null && outputs.iter().any(|it| it.target == *target) {
                bail!("two outputs go to {target}; change one");
            }
            let mut request = OutputRequest::new(target.clone());
            requests.iter().try_for_each(|(_, camera)| protect_source(&camera.address, target))?;
            choose_audio(&mut request, None, &mut requests, &rig.folder)?;
            outputs.push(check_output(&request).map(|()| request)?);
        }
        let cameras = CameraConfig::of_calibrated_rig(rig, requests, &calibration)?;
        if let Some(name) = &rig.shared_ring {
            SharedName::path_of(&name.value).map_err(|error| name.locate(error))?;
        }
        Ok(Self {
            camera_entries: cameras.iter().filter_map(|it| rig.camera(&it.name)).cloned().collect(),
            shared_ring: rig.shared_ring.as_ref().map(|name| name.value.clone()),
            stitch,
            tolerance: rig.tolerance,
            longest: rig.longest,
            // Files that loop stand in for live cameras, and are not films of one event.
            step_remedy: cameras.iter().all(|camera| !camera.looping).then(usual_step_remedy),
            record,
            drift: rig.drift,
            ring_slots: rig.ring_slots,
            http: rig.http.clone(),
            rig_file: Some(rig.clone()),
            outputs,
            ..Self::new(calibration, cameras)
        })
    }
}

/// `added` are cameras besides those of the file.
pub(crate) fn stitch_options(
    rig: &RigFile,
    added: &[(String, SourceAddress)],
) -> Result<StitchOptions> {
    let entry = &rig.stitch;
    if let Some(name) = &entry.reference
        && rig.camera(&name.value).is_none()
        && added.iter().all(|(own, _)| *own != name.value)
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
        ..StitchOptions::default()
    };
    Ok(options.threads(entry.threads.unwrap_or(0)))
}

/// The `given` calibration or else the rig's, which learns from a camera's format that its frames
/// are a mosaic.
pub(crate) fn calibration_of(rig: &RigFile, given: Option<Calibration>) -> Result<Calibration> {
    let mut calibration = given.map_or_else(|| Calibration::load(&rig.calibration), Ok)?;
    for entry in &rig.cameras {
        let index =
            calibration.camera_index(&entry.name.value).map_err(|it| entry.name.locate(it))?;
        if let Some(WireFormat::Bayer(bayer, _)) = parsed(entry.format.as_ref())? {
            let known = calibration.cameras()[index].sensor().clone();
            calibration.set_sensor(index, SensorModel { bayer: Some(bayer), ..known });
        }
    }
    Ok(calibration)
}

/// Refuses an output that would replace what `source` reads.
pub(crate) fn protect_source(source: &SourceAddress, output: &OutputTarget) -> Result<()> {
    match source.files().iter().find(|file| output.would_replace(file)) {
        Some(file) => bail!(
            "the output would replace {}, one of the inputs; choose another name",
            file.display()
        ),
        None => Ok(()),
    }
}

/// `cameras` are in the calibration's order.
fn output_request(
    rig: &RigFile,
    entry: &OutputEntry,
    cameras: &mut [(String, SourceRequest)],
) -> Result<OutputRequest> {
    let at_target = |error| entry.to.locate(error);
    let target =
        OutputTarget::parse(OsStr::new(&entry.to.value), &rig.folder).map_err(at_target)?;
    let mut sources = cameras.iter().map(|(_, request)| &request.address);
    sources.try_for_each(|source| protect_source(source, &target)).map_err(at_target)?;
    let mut request = OutputRequest {
        size: entry.size,
        quality: entry.quality,
        palette: parsed(entry.palette.as_ref())?,
        ffmpeg_args: entry.ffmpeg_args.clone(),
        fps: entry.fps,
        audio_offset_ms: entry.audio_offset_ms.unwrap_or(0.0),
        every: entry.every_seconds.map(Duration::from_secs_f64),
        budget_bytes: entry.budget_mb.map(|megabytes| (megabytes * 1e6) as u64),
        playlist: parsed(entry.playlist.as_ref())?,
        ..OutputRequest::new(target)
    };
    let audio = entry.audio.as_ref();
    choose_audio(&mut request, audio.map(|text| &*text.value), cameras, &rig.folder)
        .map_err(|error| audio.unwrap_or(&entry.to).locate(error))?;
    check_output(&request).map_err(at_target).map(|()| request)
}
