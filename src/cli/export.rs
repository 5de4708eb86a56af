//! `rigstitch export`: a calibration or a lens for other tools.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::common::{CalibrationArg, DecimalArg, LensModelArg, Outcome, parse_size};
use super::written::print_written;
use crate::exchange::{Export, ExportFormat, Import};
use crate::formats::foreign::LensHints;
use crate::formats::load_points;
use crate::size::Size;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    calibration: CalibrationArg,
    /// The file to write. Where each camera needs its own, their names are added to it
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// For which tool [default: by the extension]
    #[arg(long, value_parser = formats())]
    format: Option<ExportFormat>,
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

const FORMATS: [(&str, ExportFormat, &str); 6] = [
    (
        "bb-stitcher",
        ExportFormat::BbStitcher,
        "bb_stitcher's parameters as .csv, .json or .npz, and its lens as .ini",
    ),
    ("opencv", ExportFormat::Opencv, "A lens for OpenCV's FileStorage, as .yml or .xml"),
    ("ros", ExportFormat::Ros, "A lens as ROS camera_info, .yaml"),
    ("hugin", ExportFormat::Hugin, "A project, .pto"),
    ("remap", ExportFormat::Remap, "Maps and weights for cv2.remap, .npz"),
    ("ffmpeg", ExportFormat::Ffmpeg, "Maps for ffmpeg's remap filter, .pgm"),
];

fn formats() -> impl TypedValueParser<Value = ExportFormat> {
    let values = FORMATS.map(|(name, _, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(values).try_map(|given| {
        FORMATS.iter().find(|(name, ..)| *name == given).map(|it| it.1).ok_or("no such format")
    })
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut export = Export::to(&args.output).images(&args.image);
    export.format = args.format;
    export.points = args.points.as_ref().map(|_| Vec::new());
    export.inputs = [&args.calibration.path].into_iter().chain(&args.points).cloned().collect();
    export.check()?;
    let hints = LensHints { size: args.size, model: args.model.lens_model };
    let source = Import { hints, ..Import::new([&args.calibration.path]) }.read()?;
    export.points =
        args.points.as_ref().map(|it| load_points(it, args.decimal.mark)).transpose()?;
    let exported = export.imported(&source)?;
    let mut result = exported.canvas_offset_px.map_or(
        json!({}),
        |offset_px| json!({"fit_error_px": exported.fit_error_px, "canvas_offset_px": offset_px}),
    );
    result["left_out"] = exported.left_out.into();
    print_written(&exported.files, result, json)
}
