//! `rigstitch calibrate`: a calibration from what the cameras see.

mod flags;
pub(super) mod masks;
mod methods;
mod positions;
mod refine;

use std::path::{Path, PathBuf};

use super::common::{LensModelArg, Outcome, print_result};
use super::offsets::OffsetArgs;
use super::progress::ProgressBar;
use super::wording::all_worded;
use crate::calibrate::reporting::html::html_report;
use crate::calibrate::{Model, Moments, Request};
use crate::error::{Error, Warning};
use crate::exchange::lenses::lenses_for;
use crate::formats::atomic::{check_writable, write_atomically};
use crate::formats::overwriting::{FileKind, refuse_another_kind, refuse_to_overwrite};
use crate::geometry::Calibration;
use crate::pipeline::Inputs;
use flags::{CanvasArgs, WorldArgs, is_calibration};
use masks::MaskArgs;
use methods::MethodArgs;
use refine::RefineArgs;

#[derive(clap::Args)]
pub struct Args {
    /// An image, folder or video for each camera, or one rig file, or one with two fisheyes in it
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// The calibration file [default: calibration.toml, or the rig file's]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also write an HTML report, with the panorama and a picture of each overlap
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// How the cameras differ: auto, translation, similarity, rotation, affine or homography
    #[arg(long, default_value = "auto", value_parser = flags::model)]
    // Spelled out, so that clap takes "auto" for a value and the flag not for optional.
    model: std::option::Option<Model>,
    /// A lens file of any kind that `import` reads, once for all cameras or once for each
    #[arg(long, value_name = "FILE")]
    lens: Vec<PathBuf>,
    #[command(flatten)]
    lens_model: LensModelArg,
    /// Roughly how wide the lenses are, across the image circle or else the frame's width
    #[arg(long, value_name = "DEGREES", conflicts_with = "lens")]
    fov: Option<f64>,
    /// Do not estimate lens distortion
    #[arg(long)]
    no_distortion: bool,
    /// Also fit a smooth correction to each camera, for a surface that is not flat
    #[arg(long, alias = "bspline")]
    spline: bool,
    /// Do not match the pictures; place the cameras by points or a board alone
    #[arg(long, conflicts_with = "match_in")]
    no_features: bool,
    /// How many moments of videos, folders and live cameras to use
    #[arg(long, value_name = "N", default_value_t = 24)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=500))]
    moments: u16,
    /// The camera that stands upright, and whose view a plane canvas takes
    #[arg(long, value_name = "CAM")]
    reference: Option<String>,
    #[command(flatten)]
    offsets: OffsetArgs,
    #[command(flatten)]
    masks: MaskArgs,
    #[command(flatten)]
    methods: MethodArgs,
    #[command(flatten)]
    world: WorldArgs,
    #[command(flatten)]
    canvas: CanvasArgs,
    #[command(flatten)]
    refine: RefineArgs,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut request = Request {
        model: args.model,
        reference: args.reference.clone(),
        fov_deg: args.fov,
        no_distortion: args.no_distortion,
        no_features: args.no_features,
        spline: args.spline,
        world: args.world.request()?,
        canvas: args.canvas.request(),
        ..Request::default()
    };
    request.check_options()?;
    let (named, paths) = args.refine.split(&args.inputs)?;
    let paths = args.methods.inputs(&paths)?;
    let mut inputs = Inputs::open(&paths)?;
    let usual = named.or(inputs.calibration.clone());
    let start = args.refine.start(usual.clone(), args.output.as_deref());
    if start.is_none() {
        inputs = inputs.with_circles_apart();
    }
    let output = args.output.as_deref().or(usual.as_deref());
    let output = output.unwrap_or(Path::new("calibration.toml"));
    check_writable(output)?;
    let lenses =
        lenses_for(&Vec::from_iter(inputs.names()), &args.lens, args.lens_model.lens_model)?;
    let lens_files = args.lens.iter().filter(|path| !is_calibration(path));
    refuse_to_overwrite(
        output,
        paths.iter().chain(&args.refine.against).chain(&args.world.points).chain(lens_files),
    )?;
    refuse_another_kind(output, FileKind::Calibration)?;
    request.hints = args.methods.hints(&args.inputs, &inputs, output, args.world.decimal.mark)?;
    request.check_for(&Vec::from_iter(inputs.names().map(str::to_owned)))?;
    if let Some(page) = &args.report {
        check_report_target(page, output)?;
    }

    args.offsets.apply(&mut inputs.sources)?;
    inputs.step_remedy = args.offsets.remedy(inputs.calibration.is_some());

    let bar = ProgressBar::new();
    let progress = bar.progress();
    let read = |inputs: &Inputs, keeps_first_frames| {
        let moments = Moments::new(inputs.names());
        let moments = if keeps_first_frames { moments.keeping_first_frames() } else { moments };
        inputs.read_into(moments, args.moments.into(), &progress)
    };
    let old = Calibration::load(output).ok();
    let first_frames;
    let (calibration, report) = if let Some(start) = start {
        let old = Calibration::load(&start).map_err(|error| error.at("--refine"))?;
        log::debug!("starting from {}", start.display());
        let mut refinement = args.refine.request(&old, |inputs| read(inputs, false))?;
        let moments = read(&inputs.arranged(&old)?, args.report.is_some())?;
        (refinement.model, refinement.match_in) = (args.model, args.masks.match_in(&moments)?);
        first_frames = moments.first_frames();
        refinement.calibrate(moments, &progress)?
    } else {
        let moments = read(&inputs, args.report.is_some())?;
        for ((name, size), found) in moments.names().iter().zip(moments.sizes()?).zip(lenses) {
            request.camera(name).lens = found.map(|it| it.profile(Some(size))).transpose()?;
        }
        args.masks.apply(&mut request, &moments)?;
        first_frames = moments.first_frames();
        old.iter().fold(request, Request::replacing).calibrate(moments, &progress)?
    };
    drop(bar);
    let had_world = old.is_some_and(|old| old.world().is_some());
    calibration.save(output)?;
    if had_world && calibration.world().is_none() {
        log::warn!(
            "the calibration that this replaces had millimetres; give an origin and a scale to have them again"
        );
    }

    let warnings = all_worded(&report.warnings);
    if json {
        let mut result = serde_json::json!(report);
        result["warnings"] = warnings.clone().into();
        result["output"] = output.to_string_lossy().into();
        print_result(result)?;
    } else {
        print_result(&report)?;
    }
    report.warnings.iter().for_each(Warning::log);
    log::info!("wrote {}", output.display());
    args.methods.save_positions(&calibration, &paths)?;
    if let Some(page) = &args.report {
        let html = html_report(&calibration, &report, &first_frames, &warnings)
            .map_err(|e| e.at("--report"))?;
        write_atomically(page, html.as_bytes())?;
        log::info!("wrote {}", page.display());
    }
    Ok(())
}

/// The extension keeps `--report left.jpg right.jpg` from writing over a picture.
fn check_report_target(page: &Path, output: &Path) -> Outcome {
    let is_html = page
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("html") || end.eq_ignore_ascii_case("htm"));
    if !is_html || page == output {
        return Err(Error::usage(format!(
            "--report {}: give the report a file of its own, named .html",
            page.display()
        )));
    }
    check_writable(page)
}
