//! `rigstitch stitch`: one frame set, from image files or a rig file.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rayon::prelude::*;

use super::common::{DEFAULT_CALIBRATION, DecimalArg, Outcome, StitchArgs, print_result};
use super::map;
use crate::capture::{Crop, SourceAddress};
use crate::error::{Error, Result};
use crate::formats::overwriting::refuse_to_overwrite;
use crate::formats::{
    check_alpha_target, check_image_target, is_image_path, save_image_with_alpha,
};
use crate::frame::{Frame, Palette, Viewer};
use crate::geometry::Space;
use crate::geometry::{Calibration, Camera, CanvasPx};
use crate::mapping::Numbers;
use crate::output::overlay::{Grid, Mark, overlay};
use crate::pipeline::{FileRig, crops_within, rig_file_among};
use crate::stitch::{StitchOptions, Stitcher};
use crate::vetting::{Complaint, judge_frames};

#[derive(clap::Args)]
pub struct Args {
    /// One image for each camera, in the calibration's order; one picture or video that holds them
    /// all, side by side or one above the other; or a rig file
    #[arg(value_name = "IMAGE", required = true)]
    images: Vec<PathBuf>,
    /// The panorama: PNG, JPEG, TIFF or PNM
    #[arg(short, long, value_name = "IMAGE")]
    output: PathBuf,
    /// Make transparent what no camera sees; for PNG and TIFF
    #[arg(long)]
    alpha: bool,
    /// Show gray in an automatic range: gray, inferno, viridis or turbo
    #[arg(long, value_name = "NAME")]
    palette: Option<Palette>,
    /// The calibration file [default: the rig file's, or else calibration.toml]
    #[arg(short, long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    #[command(flatten)]
    stitch: StitchArgs,
    #[command(flatten)]
    overlay: OverlayArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Drawing on the panorama")]
struct OverlayArgs {
    /// Draw the world's axes, and lines this many millimetres apart [default: a round spacing]
    #[arg(long, value_name = "MM", value_parser = parse_spacing)]
    grid: Option<Option<f64>>,
    /// Draw the points of a CSV file with columns x, y and optionally angle (radians)
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// Where the points are: a camera's name, canvas or world [default: the camera column]
    #[arg(long, value_name = "SPACE", requires = "points")]
    from: Option<String>,
    #[command(flatten)]
    decimal: DecimalArg,
}

fn parse_spacing(text: &str) -> Result<f64> {
    // An image that follows a bare --grid arrives here.
    text.parse().map_err(|_| Error::invalid("give millimetres, or put --grid after the images"))
}

impl OverlayArgs {
    fn grid(&self, calibration: &Calibration) -> Result<Option<Grid>> {
        let Some(spacing_mm) = self.grid else { return Ok(None) };
        let world = calibration.world().ok_or_else(|| {
            Error::invalid(
                "--grid needs millimetres, and the calibration has no [world] table; calibrate \
                 with a board in the scene, --distance, --rectangle or --points",
            )
        })?;
        let grid = Grid::new(world, calibration.canvas_size(), spacing_mm);
        grid.map(Some).map_err(|error| error.at("--grid").into_usage())
    }

    fn marks(&self, calibration: &Calibration) -> Result<Option<Vec<Mark>>> {
        let Some(file) = &self.points else { return Ok(None) };
        let mapping = map::table_mapping(
            calibration,
            self.from.as_deref(),
            Space::Canvas,
            self.decimal.mark,
        )?;
        let (input, name) = map::open(Some(file))?;
        let (points, lost) = mapping.numbers(input, name)?;
        let mark = |[x, y, angle_rad]: Numbers| Some(Mark { at: CanvasPx::new(x?, y?), angle_rad });
        let mut marks: Vec<_> = points.into_iter().filter_map(mark).collect();
        let (all, size) = (marks.len() + lost as usize, calibration.canvas_size());
        let within = |at: f64, side: usize| (-0.5..side as f64 - 0.5).contains(&at);
        marks.retain(|mark| within(mark.at.x, size.width) && within(mark.at.y, size.height));
        if marks.len() < all {
            log::warn!(
                "{}: {} of {all} points lie outside the panorama",
                file.display(),
                all - marks.len()
            );
        }
        Ok(Some(marks))
    }
}

/// A frame for each of a calibration's cameras, and how they are to be stitched.
struct Scene {
    calibration: Calibration,
    frames: Vec<Frame>,
    options: StitchOptions,
}

impl Args {
    fn scene(&self) -> Result<Scene> {
        let of_rig = |rig: FileRig| {
            let sources = rig.cameras.iter().flat_map(|(_, request)| request.address.files());
            refuse_to_overwrite(&self.output, sources.collect::<Vec<_>>().iter())?;
            let (frames, options) = (rig.first_set()?, self.stitch.over(rig.stitch));
            Ok(Scene { calibration: rig.calibration, frames, options })
        };
        if let Some(path) = rig_file_among(&self.images)? {
            let given = self.calibration.as_ref().map(Calibration::load).transpose()?;
            return of_rig(FileRig::of_rig_file(path, given)?);
        }
        let path = self.calibration.as_deref().unwrap_or(Path::new(DEFAULT_CALIBRATION));
        let calibration = Calibration::load(path)?;
        let cameras = calibration.cameras();
        let frames = match &self.images[..] {
            each if each.len() == cameras.len() => load_each(each, cameras)?,
            [one] if is_image_path(one) => {
                let whole = Frame::load(one)?;
                let cut = |crop: Crop| Frame::copy_of(&crop.of(whole.view())?);
                let crops = crops_within(whole.spec().size(), &calibration);
                let frames = crops.and_then(|crops| crops.into_iter().map(cut).collect());
                frames.map_err(|error: Error| error.in_file(one))?
            }
            [one] => {
                return of_rig(FileRig::of_one_file(calibration, &SourceAddress::from_path(one)?)?);
            }
            given => {
                let names: Vec<_> = cameras.iter().map(|it| format!("{:?}", it.name())).collect();
                return Err(Error::usage(format!(
                    "{} has {} cameras, not {}; give one image each for {}, in that order",
                    path.display(),
                    cameras.len(),
                    given.len(),
                    names.join(", ")
                )));
            }
        };
        Ok(Scene { calibration, frames, options: self.stitch.options() })
    }
}

fn load_each(images: &[PathBuf], cameras: &[Camera]) -> Result<Vec<Frame>> {
    let stems: Vec<_> = images.iter().map(|path| path.file_stem().unwrap_or_default()).collect();
    let names = || cameras.iter().map(Camera::name);
    if names().all(|name| stems.iter().any(|&stem| stem == name))
        && !names().zip(&stems).all(|(name, &stem)| stem == name)
    {
        let order = names().collect::<Vec<_>>();
        log::warn!("the images are named like the cameras, but are not in their order: {order:?}");
    }
    let load = |(camera, path): (&Camera, &PathBuf)| {
        let checked = Frame::load(path).and_then(|frame| {
            camera.check_size(frame.spec().size()).map_err(|error| error.in_file(path))?;
            Ok(frame)
        });
        checked.map_err(|error| error.for_camera(camera.name()))
    };
    // Collected in two steps, so that the error is always the first camera's.
    let frames: Vec<_> = cameras.par_iter().zip(images).map(load).collect();
    frames.into_iter().collect()
}

pub fn run(args: &Args, json: bool) -> Outcome {
    check_image_target(&args.output)?;
    if args.alpha {
        check_alpha_target(&args.output).map_err(Error::into_usage)?;
    }
    refuse_to_overwrite(&args.output, args.images.iter())?;
    let Scene { calibration, frames, options } = args.scene()?;
    let (grid, marks) = (args.overlay.grid(&calibration)?, args.overlay.marks(&calibration)?);
    let specs: Vec<_> = frames.iter().map(Frame::spec).collect();
    let mut stitcher = Stitcher::new(&calibration, &specs, &options)?;
    for complaint in judge_frames(&calibration, &options, &frames) {
        let (Complaint::Swapped(words) | Complaint::Mismatched(words)) = complaint;
        log::warn!("{words}");
    }
    let mut panorama = stitcher.stitch(&frames)?;
    if let Some(palette) = args.palette {
        panorama = Frame::copy_of(&Viewer::new(palette).show(&panorama.view(), Duration::ZERO)?)?;
    }
    if grid.is_some() || marks.is_some() {
        panorama = overlay(&panorama.view(), grid.as_ref(), marks.as_deref().unwrap_or_default())?;
    }
    match args.alpha {
        true => save_image_with_alpha(&panorama.view(), &stitcher.seen(), &args.output)?,
        false => panorama.save(&args.output)?,
    }

    let spec = panorama.spec();
    if json {
        return print_result(serde_json::json!({
            "output": args.output.to_string_lossy(),
            "size": [spec.size().width, spec.size().height],
            "format": spec.format().name(),
            "exposure": Vec::from_iter(stitcher.exposures()),
        }));
    }
    log::info!("wrote {} ({spec})", args.output.display());
    Ok(())
}
