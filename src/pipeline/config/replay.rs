//! The config of a replay: of a recording, or of a file for each camera.

use std::path::PathBuf;
use std::time::Duration;

use crate::capture::{SourceRequest, Span, Take, open_takes};
use crate::error::{Error, Result, bail};
use crate::frame::Date;
use crate::geometry::Calibration;
use crate::pipeline::{CameraConfig, FileRig, RunConfig};
use crate::stitch::StitchOptions;

impl FileRig {
    /// Of a rig file, only what decides the panoramas counts: not its outputs, nor its loops.
    pub fn replay(self, span: &Span) -> Result<RunConfig> {
        let requests = self.cameras.into_iter().map(|(_, request)| request).collect();
        let config = replay_of_files(requests, self.calibration, span);
        let Some(rig) = self.rig_file else { return config };
        let config = config.map_err(|error| error.in_file(&rig.path))?;
        let (tolerance, longest, drift) = (rig.tolerance, rig.longest, rig.drift);
        Ok(RunConfig { stitch: self.stitch, tolerance, longest, drift, ..config })
    }
}

/// Stitches sources that are in the calibration's order.
fn replay_of_files(
    requests: Vec<SourceRequest>,
    calibration: Calibration,
    span: &Span,
) -> Result<RunConfig> {
    let requests = requests.into_iter().map(|request| {
        let offset = request.offset.unwrap_or_default();
        SourceRequest { span: offset.own_time(span.start)..offset.own_time(span.end), ..request }
    });
    let cameras = CameraConfig::calibrated(requests, &calibration)?;
    Ok(RunConfig::new(calibration, cameras))
}

/// Each take gets the calibration that `choose` makes of its own. `adjust` may change its cameras'
/// requests, which come with their names and in the calibration's order.
pub(crate) fn replay_of_recording(
    files: &[PathBuf],
    choose: impl Fn(Option<Calibration>) -> Result<Calibration>,
    span: &Span,
    follow_sets: bool,
    mut adjust: impl FnMut(&mut [(String, SourceRequest)]) -> Result<()>,
) -> Result<RunConfig> {
    let mut configs = Vec::new();
    for take in open_takes(files)? {
        let place = take.files[0].join("calibration.toml");
        let own = take.header.calibration.as_ref().map(|text| Calibration::from_text(text, &place));
        let calibration = choose(own.transpose()?)?;
        let config = in_order(take.cameras(follow_sets), &calibration)
            .and_then(|requests| {
                let names = calibration.cameras().iter().map(|camera| camera.name().to_owned());
                let mut named: Vec<_> = names.zip(requests).collect();
                adjust(&mut named)?;
                replay_of_files(named.into_iter().map(|it| it.1).collect(), calibration, span)
            })
            .and_then(|config| with_settings(config, &take));
        configs.push(config.map_err(|error| error.in_file(&take.files[0]))?);
    }
    let first = configs.remove(0);
    Ok(RunConfig { later_takes: configs, ..first })
}

fn with_settings(config: RunConfig, take: &Take) -> Result<RunConfig> {
    let manifest = &take.header.manifest;
    let stitch = StitchOptions {
        exposure: manifest.exposure.parse()?,
        blend: manifest.blend.parse()?,
        interpolation: manifest
            .interpolation
            .as_deref()
            .map(str::parse)
            .transpose()?
            .unwrap_or_default(),
        feather_px: manifest.feather_px,
        reference: manifest.reference.clone(),
        freeze_after: manifest.freeze_after,
        threads: 1,
        ..StitchOptions::default()
    };
    let tolerance = manifest.tolerance_ns.map(Duration::from_nanos);
    let recorded_at = Some(Date { unix_ns: take.origin_ns.try_into().unwrap_or(0) });
    Ok(RunConfig { stitch: stitch.threads(0), tolerance, recorded_at, ..config })
}

/// By name; or in order, if the calibration has as many cameras and knows none of the names.
fn in_order(
    recorded: Vec<(String, SourceRequest)>,
    calibration: &Calibration,
) -> Result<Vec<SourceRequest>> {
    let is_unknown = recorded.iter().all(|(name, _)| calibration.camera_index(name).is_err());
    if is_unknown && recorded.len() == calibration.cameras().len() {
        return Ok(recorded.into_iter().map(|(_, request)| request).collect());
    }
    let find = |wanted: &str| -> Result<_, Error> {
        let Some((_, request)) = recorded.iter().find(|(name, _)| name == wanted) else {
            let names: Vec<_> = recorded.iter().map(|(name, _)| name).collect();
            bail!("the calibration's camera {wanted:?} was not recorded; there are {names:?}");
        };
        Ok(request.clone())
    };
    calibration.cameras().iter().map(|camera| find(camera.name())).collect()
}
