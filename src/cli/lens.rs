//! `rigstitch lens`: a lens from pictures of a board.

use std::path::PathBuf;
use std::time::Duration;

use super::common::{Outcome, parse_size, print_result};
use super::progress::ProgressBar;
use super::system::signals::stop_on_signal;
use super::wording::all_worded;
use crate::calibrate::lens::MIN_VIEWS;
use crate::calibrate::{Board, BoardViews, LensReport, Progress};
use crate::capture::{SourceAddress, WireFormat};
use crate::error::{Result, Warning, bail};
use crate::formats::atomic::check_writable;
use crate::formats::overwriting::{FileKind, refuse_another_kind, refuse_to_overwrite};
use crate::geometry::LensModel;
use crate::pipeline::{FilmingLimits, Stop};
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
    filming: FilmingArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Videos and cameras")]
struct FilmingArgs {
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
    #[arg(long, value_name = "SECONDS", default_value_t = FilmingLimits::USUAL_PATIENCE_S)]
    timeout: u32,
}

impl Args {
    fn views(&self) -> Result<BoardViews> {
        let inputs = self.inputs.iter().map(|input| SourceAddress::from_path(input));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        let (FilmingArgs { views: most, size, format, timeout }, mut stop) =
            (&self.filming, Stop::default());
        if inputs.iter().any(SourceAddress::is_live) {
            stop = stop_on_signal()?;
            log::info!("hold the board still in one place after another; Ctrl-C finishes early");
        }
        let mut views = BoardViews::new(self.board);
        (views.size, views.most_of_a_film) = (size.map(|it| (it, "--size".into())), (*most).into());
        let filming = FilmingLimits {
            format: *format,
            patience: Duration::from_secs((*timeout).into()),
            stop,
        };
        // The lines that a film logs would tear the bar.
        let bar =
            inputs.iter().all(|it| matches!(it, SourceAddress::Images(_))).then(ProgressBar::new);
        views.read_as(
            inputs,
            &filming,
            &bar.as_ref().map(ProgressBar::progress).unwrap_or_default(),
        )?;
        if views.size.is_none() {
            bail!("{}: no picture arrived", self.inputs[0].display());
        }
        Ok(views)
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
    let views = args.views()?;
    let model = match args.model {
        Model::Auto => None,
        Model::Pinhole => Some(LensModel::Pinhole),
        Model::Fisheye => Some(LensModel::Fisheye),
    };
    let estimate = views.calibrate(model, &Progress::default())?;
    let size = estimate.lens.size();
    estimate.lens.save(&args.output)?;
    estimate.warnings.iter().for_each(Warning::log);
    log::info!("wrote {}", args.output.display());
    if !json {
        return print_result(table(size, &estimate));
    }
    let lens = estimate.lens.lens.intrinsics();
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
        "warnings": all_worded(&estimate.warnings),
    }))
}

/// A model's name, and how many coefficients of it are fitted.
fn describe(model: LensModel) -> (&'static str, usize) {
    match model {
        LensModel::Pinhole => ("pinhole", 5),
        LensModel::Fisheye => ("fisheye", 4),
    }
}

fn table(size: Size, estimate: &LensReport) -> String {
    let LensReport { lens, rms_px, focal_error_px, views, coverage, .. } = estimate;
    let width = views.iter().map(|view| view.name.chars().count()).fold(4, usize::max);
    let mut text = format!("{:width$}  corners  error (px)\n", "view");
    for view in views {
        text += &format!("{:width$}  {:7}  {:10.2}\n", view.name, view.corners, view.rms_px);
    }
    let lens = lens.lens.intrinsics();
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
