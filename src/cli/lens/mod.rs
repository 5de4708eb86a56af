//! `rigstitch lens`: a lens from pictures of a board.

mod gather;

use std::path::PathBuf;
use std::time::Duration;

use super::common::{Outcome, parse_size, print_result};
use super::overwriting::{FileKind, refuse_another_kind, refuse_to_overwrite};
use crate::calibrate::board::Board;
use crate::calibrate::lens::{LensEstimate, MIN_VIEWS, estimate_lens};
use crate::capture::WireFormat;
use crate::formats::atomic::check_writable;
use crate::formats::save_lens;
use crate::geometry::LensModel;
use crate::size::Size;

#[derive(clap::Args)]
pub struct Args {
    /// Photos of the board, a folder of them, a video, or a camera
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// chessboard:9x6:25 (inner corners, mm) or charuco:5x7:40:20:6x6_250 (squares, square and
    /// marker in mm, dictionary) [default: any standard board of `rigstitch board`]
    #[arg(long)]
    board: Option<Board>,
    /// The kind of lens
    #[arg(long, value_enum, default_value = "auto", ignore_case = true)]
    model: Model,
    /// The lens file
    #[arg(short, long, value_name = "FILE", default_value = "lens.toml")]
    output: PathBuf,
    #[command(flatten)]
    filming: Filming,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Videos and cameras")]
struct Filming {
    /// The most views to take from each
    #[arg(long, value_name = "N", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u16).range(MIN_VIEWS as i64..))]
    views: u16,
    /// The camera's size in pixels, as the rig will use it
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<Size>,
    /// The camera's format, such as mjpeg or yuyv
    #[arg(long)]
    format: Option<WireFormat>,
    /// Leave a camera once it has given no new view for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    timeout: u32,
}

impl Filming {
    fn patience(&self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Model {
    Auto,
    Pinhole,
    Fisheye,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    refuse_another_kind(&args.output, FileKind::Lens)?;
    refuse_to_overwrite(&args.output, args.inputs.iter())?;
    check_writable(&args.output)?;
    let (size, views) = gather::views(args)?;
    let model = match args.model {
        Model::Auto => None,
        Model::Pinhole => Some(LensModel::Pinhole),
        Model::Fisheye => Some(LensModel::Fisheye),
    };
    let estimate = estimate_lens(size, &views, model)?;
    save_lens(&args.output, size, &estimate.lens)?;
    for warning in &estimate.warnings {
        log::warn!("{warning}");
    }
    log::info!("wrote {}", args.output.display());
    if !json {
        return print_result(table(size, &estimate));
    }
    let lens = estimate.lens.intrinsics();
    let (model, terms) = describe(lens.model);
    print_result(serde_json::json!({
        "output": args.output.to_string_lossy(),
        "size": [size.width, size.height],
        "model": model,
        "focal_px": lens.focal_px,
        "focal_error_px": estimate.focal_error_px,
        "center_px": lens.center_px,
        "distortion": lens.distortion[..terms],
        "rms_px": estimate.rms_px,
        "views": estimate.views.len(),
        "view_errors": estimate.views,
        "coverage": estimate.coverage.share(),
        "missed": estimate.coverage.missed_parts(),
        "warnings": estimate.warnings,
    }))
}

/// A model's name, and how many coefficients of it are fitted.
fn describe(model: LensModel) -> (&'static str, usize) {
    match model {
        LensModel::Pinhole => ("pinhole", 5),
        LensModel::Fisheye => ("fisheye", 4),
    }
}

fn table(size: Size, estimate: &LensEstimate) -> String {
    let LensEstimate { lens, rms_px, focal_error_px, views, coverage, .. } = estimate;
    let width = views.iter().map(|view| view.name.chars().count()).fold(4, usize::max);
    let mut text = format!("{:width$}  corners  error (px)\n", "view");
    for view in views {
        text += &format!("{:width$}  {:7}  {:10.2}\n", view.name, view.corners, view.rms_px);
    }
    let lens = lens.intrinsics();
    let ([fx, fy], [cx, cy]) = (lens.focal_px, lens.center_px);
    text + &format!(
        "\nThe board reached {:.0}% of the frame (#):\n{coverage}\n\n\
         lens    {}, for {size}\n\
         focal   {fx:.1}, {fy:.1} px, give or take {focal_error_px:.1}\n\
         centre  {cx:.1}, {cy:.1} px\n\
         error   {rms_px:.3} px RMS over {} views",
        100.0 * coverage.share(),
        describe(lens.model).0,
        views.len()
    )
}
