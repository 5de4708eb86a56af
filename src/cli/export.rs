//! `rigstitch export`: a calibration or a lens for other tools.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::common::{CalibrationArg, DecimalArg, Failure, LensModelArg, Outcome, parse_size};
use super::overwriting::{FileKind, refuse_another_kind, refuse_to_overwrite};
use super::written::{print_written, safe_names, sibling, siblings};
use crate::error::{Error, Result};
use crate::formats::atomic::{
    AtomicFile, check_writable, folder_of, write_atomically, write_error,
};
use crate::formats::foreign::bb_stitcher::{INI_HEADING, Parameters};
use crate::formats::foreign::{Hints, Import, Imported, hugin, lens_writer, maps};
use crate::formats::load_points;
use crate::formats::numpy::NpzWriter;
use crate::formats::text::read_text;
use crate::frame::{Frame, FrameSpec, PixelFormat};
use crate::geometry::{Calibration, Camera, SensorModel};
use crate::size::Size;
use crate::stitch::{Exposure, StitchOptions, Stitcher};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    calibration: CalibrationArg,
    /// The file to write. Where each camera needs its own, their names are added to it
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// For which tool [default: by the extension]
    #[arg(long)]
    format: Option<Format>,
    /// The size of the pictures, where another tool's file does not say it
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<Size>,
    #[command(flatten)]
    model: LensModelArg,
    /// For Hugin: each camera's image, in order [default: its name, beside the project]
    #[arg(long, value_name = "FILE")]
    image: Vec<String>,
    /// For Hugin: control points, as a table of camera, x, y and id
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    #[command(flatten)]
    decimal: DecimalArg,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// bb_stitcher's parameters as .csv, .json or .npz, and its lens as .ini
    BbStitcher,
    /// A lens for OpenCV's FileStorage, as .yml or .xml
    Opencv,
    /// A lens as ROS camera_info, .yaml
    Ros,
    /// A project, .pto
    Hugin,
    /// Maps and weights for cv2.remap, .npz
    Remap,
    /// Maps for ffmpeg's remap filter, .pgm
    Ffmpeg,
}

/// The first format of an extension is its default.
const EXTENSIONS: [(&str, &[Format]); 9] = [
    ("csv", &[Format::BbStitcher]),
    ("json", &[Format::BbStitcher]),
    ("npz", &[Format::BbStitcher, Format::Remap]),
    ("ini", &[Format::BbStitcher]),
    ("yml", &[Format::Opencv, Format::Ros]),
    ("xml", &[Format::Opencv]),
    ("yaml", &[Format::Ros, Format::Opencv]),
    ("pto", &[Format::Hugin]),
    ("pgm", &[Format::Ffmpeg]),
];

impl Args {
    fn format(&self) -> Result<(Format, &'static str), Failure> {
        let suited = || {
            EXTENSIONS
                .iter()
                .filter(|(_, formats)| self.format.is_none_or(|it| formats.contains(&it)))
        };
        let extension = self.output.extension().unwrap_or_default();
        let Some((extension, formats)) =
            suited().find(|(name, _)| extension.eq_ignore_ascii_case(name))
        else {
            let names: Vec<_> = suited().map(|(name, _)| *name).collect();
            return Err(Failure::usage(format!(
                "-o {}: end the name in .{}",
                self.output.display(),
                names.join(", .")
            )));
        };
        let format = self.format.unwrap_or(formats[0]);
        if format != Format::Hugin && !(self.image.is_empty() && self.points.is_none()) {
            return Err(Failure::usage("--image and --points are for Hugin's .pto"));
        }
        Ok((format, extension))
    }

    /// Before the first is written.
    fn check_targets(&self, paths: &[PathBuf]) -> Outcome {
        paths.iter().try_for_each(|path| {
            refuse_to_overwrite(path, [&self.calibration.path].into_iter().chain(&self.points))?;
            let is_map = self.format()?.0 == Format::Ffmpeg;
            refuse_another_kind(path, if is_map { FileKind::Picture } else { FileKind::Foreign })?;
            Ok(check_writable(path)?)
        })
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let (format, extension) = args.format()?;
    args.check_targets(std::slice::from_ref(&args.output))?;
    let paths = std::slice::from_ref(&args.calibration.path);
    let hints = Hints { size: args.size, model: args.model.lens_model };
    let source = Import { paths, hints, cameras: &[] }.read()?;
    let mut result = json!({});
    let left_out = source.calibration().map_or(Vec::new(), |rig| left_out(rig, format));
    let written = match (format, source.calibration()) {
        (Format::Opencv | Format::Ros, _) => export_lenses(args, source, format, extension)?,
        (_, None) => {
            let name = args.calibration.path.display();
            return Err(Error::invalid(format!(
                "{name} is a lens, which can be exported for OpenCV or ROS only"
            ))
            .into());
        }
        (Format::BbStitcher | Format::Hugin, Some(rig)) if rig.has_spline() => {
            return Err(Error::invalid(
                "this format cannot hold the calibration's spline; export maps (--format remap), \
                 or calibrate without --spline",
            )
            .into());
        }
        (Format::BbStitcher, Some(rig)) => export_parameters(&args.output, rig, extension)?,
        (Format::Hugin, Some(rig)) => export_project(args, rig, &mut result)?,
        (Format::Remap, Some(rig)) => export_opencv_maps(&args.output, rig)?,
        (Format::Ffmpeg, Some(rig)) => export_ffmpeg_maps(args, rig)?,
    };
    left_out.iter().for_each(|what| log::warn!("this format cannot carry {what}"));
    result["left_out"] = left_out.into();
    print_written(&written, result, json)
}

/// What a calibration holds and a format does not.
fn left_out(calibration: &Calibration, format: Format) -> Vec<String> {
    let of_cameras = |what: &str, is_lost: &dyn Fn(&Camera) -> bool| {
        let names: Vec<_> =
            calibration.cameras().iter().filter(|it| is_lost(it)).map(Camera::name).collect();
        (!names.is_empty()).then(|| format!("the {what} of {names:?}"))
    };
    let lost = [
        of_cameras("mask", &|camera| format != Format::Remap && !camera.mask().is_empty()),
        of_cameras("sensor corrections", &|camera| *camera.sensor() != SensorModel::default()),
        of_cameras("spline", &|camera| {
            matches!(format, Format::Opencv | Format::Ros) && camera.spline().is_some()
        }),
        (format == Format::Hugin && calibration.world().is_some())
            .then(|| "the millimetres".into()),
    ];
    lost.into_iter().flatten().collect()
}

fn write_with(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    let mut buffered = BufWriter::new(&mut file);
    write(&mut buffered)
        .and_then(|()| buffered.flush())
        .map_err(|cause| write_error(path, &cause))?;
    drop(buffered);
    file.commit()
}

fn export_lenses(
    args: &Args,
    source: Imported,
    format: Format,
    extension: &str,
) -> Result<Vec<PathBuf>, Failure> {
    let lenses = source.into_lenses();
    if lenses.is_empty() {
        return Err(
            Error::invalid(format!("{} holds no lenses", args.calibration.path.display())).into()
        );
    }
    let paths =
        siblings(&args.output, &lenses.iter().map(|lens| lens.name.as_str()).collect::<Vec<_>>());
    args.check_targets(&paths)?;
    for (found, path) in lenses.iter().zip(&paths) {
        let (size, lens) = (found.size_or(args.size)?, found.lens.intrinsics());
        if lens.skew != 0.0 {
            log::warn!(
                "lens {:?} has a skew of {}, which most of OpenCV's functions ignore",
                found.name,
                lens.skew
            );
        }
        let text = match (format, extension) {
            (Format::Ros, _) => lens_writer::ros_yaml(&found.name, size, lens),
            (_, "xml") => lens_writer::opencv_xml(size, lens),
            _ => lens_writer::opencv_yaml(size, lens),
        };
        write_atomically(path, text.as_bytes())?;
    }
    Ok(paths)
}

fn export_parameters(
    output: &Path,
    calibration: &Calibration,
    extension: &str,
) -> Result<Vec<PathBuf>> {
    let parameters = Parameters::of(calibration)?;
    write_with(output, |file| match extension {
        "npz" => parameters.write_npz(file),
        "json" => file.write_all(parameters.json().as_bytes()),
        "ini" => file.write_all(parameters.ini().as_bytes()),
        _ => file.write_all(parameters.csv().as_bytes()),
    })?;
    let (mut written, ini) = (vec![output.to_owned()], output.with_extension("ini"));
    if extension == "ini" {
        return Ok(written);
    }
    if ini.exists() && !read_text(&ini).is_ok_and(|text| text.starts_with(INI_HEADING)) {
        log::warn!(
            "{} is not ours, and is left as it is; export the lens with -o and another .ini name",
            ini.display()
        );
    } else {
        write_atomically(&ini, parameters.ini().as_bytes())?;
        written.push(ini);
    }
    Ok(written)
}

fn export_project(
    args: &Args,
    calibration: &Calibration,
    result: &mut serde_json::Value,
) -> Result<Vec<PathBuf>, Failure> {
    let (cameras, folder) = (calibration.cameras(), folder_of(&args.output));
    let beside = |name: &str| {
        let files = ["jpg", "JPG", "jpeg", "png", "tif", "tiff"]
            .map(|extension| format!("{name}.{extension}"));
        files.iter().find(|file| folder.join(file).is_file()).unwrap_or(&files[0]).clone()
    };
    // Hugin looks for a relative path beside the project.
    let reachable = |file: &String| match folder == Path::new(".") {
        true => file.clone(),
        false => std::path::absolute(file)
            .map_or_else(|_| file.clone(), |path| path.display().to_string()),
    };
    let images: Vec<_> = match args.image.len() {
        0 => cameras.iter().map(|camera| beside(camera.name())).collect(),
        count if count == cameras.len() => args.image.iter().map(reachable).collect(),
        count => {
            return Err(Failure::usage(format!(
                "there are {} cameras, but {count} of --image",
                cameras.len()
            )));
        }
    };
    let points =
        args.points.as_ref().map(|path| load_points(path, args.decimal.mark)).transpose()?;
    let project = hugin::write(calibration, &images, &points.unwrap_or_default())?;
    write_atomically(&args.output, project.text.as_bytes())?;
    *result = json!({"fit_error_px": project.errors_px, "canvas_offset_px": project.offset_px});
    Ok(vec![args.output.clone()])
}

fn file_names(calibration: &Calibration) -> Vec<String> {
    safe_names(&calibration.cameras().iter().map(|camera| camera.name()).collect::<Vec<_>>())
}

fn export_opencv_maps(output: &Path, calibration: &Calibration) -> Result<Vec<PathBuf>> {
    let uncorrected =
        calibration.cameras().iter().map(|it| it.clone().with_sensor(SensorModel::default()));
    let calibration = &calibration.with_cameras(uncorrected.collect())?;
    let specs = calibration
        .cameras()
        .iter()
        .map(|camera| FrameSpec::new(PixelFormat::Gray8, camera.size()));
    let specs: Vec<_> = specs.collect();
    let mut stitcher =
        Stitcher::new(calibration, &specs, &StitchOptions::default().exposure(Exposure::None))?;
    let mut frames = specs.iter().map(|&spec| Frame::new(spec)).collect::<Result<Vec<_>>>()?;
    write_with(output, |file| {
        let mut archive = NpzWriter::new(file);
        for (camera, name) in file_names(calibration).iter().enumerate() {
            // One white camera among black ones shows its share of the blend.
            frames[camera].view_mut().rows_mut(0).for_each(|row| row.fill(u8::MAX));
            let share = stitcher.stitch(&frames).map_err(io::Error::other)?;
            frames[camera].view_mut().fill_black();
            let view = share.view();
            let weights =
                view.rows(0).map(|row| row.iter().map(|&level| f32::from(level) / 255.0).collect());
            maps::add_opencv_maps(&mut archive, calibration, (camera, name), weights)?;
        }
        archive.finish()
    })?;
    Ok(vec![output.to_owned()])
}

fn export_ffmpeg_maps(args: &Args, calibration: &Calibration) -> Result<Vec<PathBuf>, Failure> {
    calibration.cameras().iter().try_for_each(maps::check_fits_ffmpeg)?;
    let pair =
        |name: &String| ["x", "y"].map(|axis| sibling(&args.output, &format!("{name}-{axis}")));
    let paths: Vec<_> = file_names(calibration).iter().flat_map(pair).collect();
    args.check_targets(&paths)?;
    for (index, path) in paths.iter().enumerate() {
        write_with(path, |file| maps::write_ffmpeg_map(calibration, index / 2, index % 2, file))?;
    }
    Ok(paths)
}
