//! `rigstitch edit`: a calibration's canvas or cameras, changed with no pictures.

use std::path::PathBuf;

use super::common::{CalibrationArg, Outcome, parse_size, print_result};
use super::values::{camera_pixel, corners, positive, projection, region, turn};
use crate::edit::Turn;
use crate::error::Result;
use crate::formats::atomic::check_writable;
use crate::formats::overwriting::{FileKind, check_toml_target, refuse_another_kind};
use crate::geometry::{Calibration, CanvasPx, ProjectionKind, RawPx, WorldMm};
use crate::size::Size;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    calibration: CalibrationArg,
    /// The calibration to write; it may be the one that is read
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    changes: Changes,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Changes, which are made in this order")]
#[group(required = true, multiple = true)]
struct Changes {
    /// Show this part of the present canvas
    #[arg(long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = corners)]
    #[arg(conflicts_with_all = ["region", "turn", "projection"])]
    region_px: Option<[[f64; 2]; 2]>,
    /// Look so many degrees to the right, then up, then roll clockwise; a plane can only roll
    #[arg(long, value_name = "YAW,PITCH,ROLL", allow_hyphen_values = true, value_parser = turn)]
    turn: Option<Turn>,
    /// rectilinear, cylindrical or equirectangular, for a canvas that is one of those
    #[arg(long, value_name = "NAME", value_parser = projection)]
    projection: Option<ProjectionKind>,
    /// The world's origin, as a raw pixel of a camera
    #[arg(long, value_name = "CAM:X,Y", value_parser = camera_pixel)]
    origin: Option<(String, RawPx)>,
    /// The resolution, as a multiple of the present one
    #[arg(long, value_name = "FACTOR", value_parser = positive, conflicts_with_all = ["mm_per_px", "size"])]
    scale: Option<f64>,
    /// The width of a canvas pixel on the plane
    #[arg(long, value_name = "MM", value_parser = positive, conflicts_with = "size")]
    mm_per_px: Option<f64>,
    /// The part of the world to show, in millimetres
    #[arg(long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = region)]
    region: Option<[WorldMm; 2]>,
    /// Keep only the largest rectangle that has no gap
    #[arg(long)]
    crop: bool,
    /// The largest canvas that fits in this size
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<Size>,
    /// The size of a camera's frames, or of every camera's, for the same view; may be repeated
    #[arg(long, value_name = "[CAM:]WxH", value_parser = camera_size)]
    camera_size: Vec<(Option<String>, Size)>,
    /// Give a camera another name; may be repeated
    #[arg(long, num_args = 2, value_names = ["OLD", "NEW"])]
    rename: Vec<String>,
}

fn camera_size(text: &str) -> Result<(Option<String>, Size)> {
    let (camera, size) =
        text.rsplit_once(':').map_or((None, text), |(name, size)| (Some(name), size));
    Ok((camera.map(str::to_owned), parse_size(size)?))
}

impl Changes {
    fn apply(&self, mut rig: Calibration) -> Result<Calibration> {
        if let Some(corners) = self.region_px {
            rig = rig.with_region_px(corners.map(|[x, y]| CanvasPx::new(x, y)))?;
        }
        rig = match (self.turn, self.projection) {
            // The projection that it leaves may not be able to show the turned rig.
            (Some(turn), Some(kind)) if kind != rig.projection() => rig.turned_onto(turn, kind)?,
            (Some(turn), _) => rig.turned(turn)?,
            (None, Some(kind)) => rig.with_projection(kind)?,
            (None, None) => rig,
        };
        rig =
            self.origin.iter().try_fold(rig, |rig, (name, pixel)| rig.with_origin(name, *pixel))?;
        rig = self.scale.into_iter().try_fold(rig, |rig, factor| rig.scaled(factor))?;
        rig = self.mm_per_px.into_iter().try_fold(rig, |rig, mm| rig.with_mm_per_px(mm))?;
        rig = self.region.into_iter().try_fold(rig, |rig, corners| rig.with_region(corners))?;
        if self.crop {
            rig = rig.cropped()?;
        }
        rig = self.size.into_iter().try_fold(rig, |rig, room| rig.fitted(room))?;
        for (camera, size) in &self.camera_size {
            let names = camera.clone().map_or_else(|| names_of(&rig), |name| vec![name]);
            rig = names.iter().try_fold(rig, |rig, name| rig.with_camera_size(name, *size))?;
        }
        self.rename
            .chunks_exact(2)
            .try_fold(rig, |rig, names| rig.with_camera_name(&names[0], &names[1]))
    }
}

fn names_of(rig: &Calibration) -> Vec<String> {
    rig.cameras().iter().map(|camera| camera.name().to_owned()).collect()
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let (old, output) = (Calibration::load(&args.calibration.path)?, &args.output);
    refuse_another_kind(output, FileKind::Calibration)?;
    check_toml_target(output)?;
    check_writable(output)?;
    let new = args.changes.apply(old)?;
    new.save(output)?;
    let (size, projection) = (new.canvas_size(), new.projection().name());
    log::info!("wrote {}: a {projection} canvas of {size}", output.display());
    if !args.changes.rename.is_empty() {
        log::info!("a rig file that uses it needs the cameras' new names too");
    }
    if !json {
        return Ok(());
    }
    print_result(serde_json::json!({
        "output": output.to_string_lossy(),
        "projection": projection,
        "canvas_size": [size.width, size.height],
        "mm_per_px": new.mm_per_px(),
        "cameras": names_of(&new),
    }))
}
