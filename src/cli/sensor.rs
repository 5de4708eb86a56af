//! `rigstitch sensor`: a camera's dark, flat and bad pixels, into its calibration.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::common::{CalibrationArg, Outcome, print_result};
use crate::calibrate::sensor::dark_and_flat::{Combine, CombinedFrames};
use crate::capture::{SourceAddress, SourceRequest, open_takes, recording_files};
use crate::error::{Error, Result, bail};
use crate::formats::atomic::{check_writable, folder_of};
use crate::formats::overwriting::refuse_to_overwrite;
use crate::formats::{RigFile, is_toml_path};
use crate::frame::{Family, Frame, PixelFormat};
use crate::geometry::{Bayer, Calibration, Camera, PixelMap};
use crate::pipeline::{camera_requests, collect_moments};

/// Fewer frames are taken than were asked for once they fill this much memory.
const MAX_HELD_BYTES: usize = 1 << 30;
/// A dark that is lighter than this share of white saw light.
const MAX_DARK: f64 = 0.25;

#[derive(clap::Args)]
#[group(id = "what", required = true, multiple = true, args = ["dark", "flat", "bayer"])]
pub struct Args {
    /// The camera's name in the calibration
    camera: String,
    /// Its frames with the lens covered: images, a folder, a video, a recording, a device or a rig file
    #[arg(long, value_name = "INPUT", num_args = 1..)]
    dark: Vec<PathBuf>,
    /// Its frames of a plain, evenly lit surface, at the same exposure
    #[arg(long, value_name = "INPUT", num_args = 1..)]
    flat: Vec<PathBuf>,
    /// Its gray frames are a mosaic with these colours at the top left
    #[arg(long, value_name = "PATTERN", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Bayer::NAMED.map(|it| it.0)).try_map(|it| it.parse::<Bayer>()))]
    bayer: Option<Bayer>,
    /// Take each pixel's median, instead of its mean without the outliers
    #[arg(long)]
    median: bool,
    /// How many frames to take from each folder, video or camera
    #[arg(long, value_name = "N", default_value_t = 16)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1000))]
    frames: u16,
    #[command(flatten)]
    calibration: CalibrationArg,
    /// The calibration to write, with the pictures beside it [default: the one that was read]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut calibration = Calibration::load(&args.calibration.path)?;
    let index = calibration.camera_index(&args.camera)?;
    let (camera, output) =
        (&calibration.cameras()[index], args.output.as_ref().unwrap_or(&args.calibration.path));
    check_writable(output)?;
    let paths =
        ["dark", "flat", "bad-pixels"].map(|kind| picture_path(output, camera, index, kind));
    for path in paths.iter().chain([output]) {
        refuse_to_overwrite(path, args.dark.iter().chain(&args.flat))?;
    }
    let combined = |flag, inputs| args.combined(camera, inputs).map_err(|error| error.at(flag));
    let (dark, flat) = (combined("--dark", &args.dark)?, combined("--flat", &args.flat)?);
    let mut sensor = camera.sensor().clone();
    if let Some(share) = dark.as_ref().map(|it| it.map.mean()).filter(|&it| it > MAX_DARK) {
        let percent = 100.0 * share;
        log::warn!(
            "the dark is {percent:.0}% of white, all of which is taken off; was the lens covered?"
        );
    }
    flat.iter().try_for_each(CombinedFrames::check_as_flat)?;
    sensor.bayer = args.bayer.or(sensor.bayer);

    let mut bad = vec![0; camera.size().area()];
    if let Some(fresh) = dark.as_ref().or(flat.as_ref()) {
        // A map of the user's own is added to; ours is made anew.
        let ours = std::path::absolute(&paths[2]).ok();
        let own = sensor.bad_pixels.take().filter(|map| map.file != ours);
        let marks = own.iter().flat_map(|map| map.marks());
        bad.iter_mut().zip(marks).for_each(|(bad, is)| *bad = u16::MAX * u16::from(is));
        let pitch = 1 + usize::from(sensor.bayer.is_some());
        for (new, kept, is_flat) in
            [(&dark, &mut sensor.dark, false), (&flat, &mut sensor.flat, true)]
        {
            *kept = new.as_ref().map(|it| Arc::new(it.map.clone())).or(kept.take());
            kept.iter().for_each(|map| fresh.beside(map).mark_bad(is_flat, pitch, &mut bad));
        }
    }
    sensor.check()?;
    let bad_count = bad.iter().filter(|&&it| it > 0).count();
    if bad_count > bad.len() / 20 {
        return Err(Error::invalid(format!(
            "{bad_count} pixels stand out from their neighbours, so these frames show a scene; cover \
             the lens for a dark, use a plain surface for a flat, and give --bayer for a mosaic"
        )));
    }
    let bad = (bad_count > 0).then(|| PixelMap {
        size: camera.size(),
        channels: 1,
        samples: bad,
        file: None,
    });

    let mut written = Vec::new();
    let maps = [dark.map(|it| it.map), flat.map(|it| it.map), bad];
    for ((map, path), slot) in maps.into_iter().zip(&paths).zip([
        &mut sensor.dark,
        &mut sensor.flat,
        &mut sensor.bad_pixels,
    ]) {
        if let Some(mut map) = map {
            map.save(path)?;
            *slot = Some(Arc::new(map));
            written.push(path.to_string_lossy());
        }
    }
    calibration.set_sensor(index, sensor);
    calibration.save(output)?;
    written.push(output.to_string_lossy());
    if json {
        return print_result(serde_json::json!({ "bad_pixels": bad_count, "written": written }));
    }
    log::info!("camera {:?} has {bad_count} bad pixels; wrote {}", args.camera, written.join(", "));
    Ok(())
}

/// Beside the calibration, and named after both, so that no two cameras share a file.
fn picture_path(calibration: &Path, camera: &Camera, index: usize, kind: &str) -> PathBuf {
    let name = camera.name();
    let is_plain =
        name.len() < 64 && name.chars().all(|it| it.is_alphanumeric() || "-_".contains(it));
    let mut file = calibration.file_stem().unwrap_or_default().to_owned();
    file.push(if is_plain {
        format!("-{name}-{kind}.png")
    } else {
        format!("-#{index}-{kind}.png")
    });
    folder_of(calibration).join(file)
}

impl Args {
    fn combined(&self, camera: &Camera, inputs: &[PathBuf]) -> Result<Option<CombinedFrames>> {
        let mut frames: Vec<Frame> = Vec::new();
        for input in inputs {
            let source = [(camera.name().to_owned(), request(camera, input)?)];
            collect_moments(&source, self.frames.into(), &mut |views| {
                let Some(view) = &views[0] else { return Ok(()) };
                camera.check_size(view.spec().size()).map_err(|error| error.in_file(input))?;
                let mut frame = Frame::copy_of(view)?;
                if view.spec().format().family() != Family::Gray {
                    frame = frame.convert(PixelFormat::Rgb8)?;
                }
                if let Some(first) =
                    frames.first().map(Frame::spec).filter(|&it| it != frame.spec())
                {
                    bail!(
                        "{} is {}, but the frames before it are {first}",
                        input.display(),
                        frame.spec()
                    );
                }
                if frames.len() * frame.spec().packed_len() < MAX_HELD_BYTES {
                    frames.push(frame);
                }
                Ok(())
            })?;
        }
        if frames.is_empty() && !inputs.is_empty() {
            bail!("{} gave no frame", inputs[0].display());
        }
        let combine = if self.median { Combine::Median } else { Combine::ClippedMean };
        Ok((!frames.is_empty()).then(|| CombinedFrames::new(&frames, combine)))
    }
}

fn request(camera: &Camera, input: &Path) -> Result<SourceRequest> {
    let cameras = if let Some(files) = recording_files(input) {
        open_takes(&files)?[0].cameras(false)
    } else if is_toml_path(input) {
        camera_requests(&RigFile::load(input)?)?
    } else {
        vec![(camera.name().to_owned(), SourceRequest::new(SourceAddress::from_path(input)?))]
    };
    let Some((_, request)) = cameras.into_iter().find(|(name, _)| name == camera.name()) else {
        bail!("{} has no camera {:?}", input.display(), camera.name());
    };
    let size = request.size.or(request.crop.is_none().then_some(camera.size()));
    Ok(SourceRequest { size, ..request })
}
