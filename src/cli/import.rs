//! `rigstitch import`: other tools' files as a calibration or as lens files.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::common::{LensModelArg, Outcome, parse_size};
use super::values::{positive, projection};
use super::written::print_written;
use crate::exchange::Import;
use crate::exchange::names::{sibling, siblings};
use crate::formats::atomic::check_writable;
use crate::formats::foreign::hugin::Project;
use crate::formats::foreign::{Contents, FoundLens, LensHints, PoseHints};
use crate::formats::overwriting::{
    FileKind, check_toml_target, refuse_another_kind, refuse_to_overwrite,
};
use crate::formats::save_shared_points;
use crate::geometry::{Calibration, LensProfile, ProjectionKind};
use crate::size::Size;

#[derive(clap::Args)]
pub struct Args {
    /// Files of bb_stitcher, OpenCV, ROS, Kalibr, nextcv or Hugin, or lenses and poses in JSON, YAML or NumPy
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The calibration or lens file. Several lenses get their cameras' names added to it
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The size of the pictures, where the files do not say it
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<Size>,
    #[command(flatten)]
    model: LensModelArg,
    /// Take only this camera of the files; may be repeated
    #[arg(long, value_name = "NAME")]
    camera: Vec<String>,
    #[command(flatten)]
    poses: PoseArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Poses")]
struct PoseArgs {
    /// Make a calibration of the poses beside the lenses; each flag below implies it
    #[arg(long)]
    poses: bool,
    /// Take each rotation and translation to go the other way
    #[arg(long)]
    invert_poses: bool,
    /// Millimetres in a unit of the translations, or in a pixel of the homographies' top view
    #[arg(long, value_name = "MM", value_parser = positive)]
    mm_per_unit: Option<f64>,
    /// plane (the ground, z = 0), rectilinear, cylindrical or equirectangular
    #[arg(long, value_name = "NAME", value_parser = projection)]
    projection: Option<ProjectionKind>,
    /// The undistorted picture that homographies start from, with the optical axis in its middle
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    undistorted_size: Option<Size>,
    /// That picture's focal length, as a multiple of the lens's
    #[arg(long, value_name = "FACTOR", value_parser = positive)]
    undistorted_zoom: Option<f64>,
    /// The top view that homographies lead to
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    top_view_size: Option<Size>,
}

impl PoseArgs {
    fn hints(&self) -> Option<PoseHints> {
        let Self {
            mm_per_unit, projection, undistorted_size, undistorted_zoom, top_view_size, ..
        } = *self;
        let hints = PoseHints {
            inverted: self.invert_poses,
            mm_per_unit,
            projection,
            undistorted_size,
            undistorted_zoom,
            top_view_size,
        };
        (self.poses || hints != PoseHints::default()).then_some(hints)
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let output = &args.output;
    let is_toml = check_toml_target(output)?;
    refuse_to_overwrite(output, args.files.iter())?;
    let hints = LensHints { size: args.size, model: args.model.lens_model };
    let (cameras, poses) = (args.camera.clone(), args.poses.hints());
    let imported = Import { hints, cameras, poses, ..Import::new(&args.files) }.read()?;
    if imported.calibration().is_some() {
        refuse_another_kind(output, FileKind::Calibration)?;
    }
    if !is_toml {
        log::warn!("{} will hold TOML; `export` writes other tools' formats", output.display());
    }
    match &imported.contents {
        Contents::Lenses(found) => {
            if found.len() > 1 && found.iter().all(FoundLens::has_pose) {
                log::info!("the cameras' poses are left out; --poses makes a calibration of them");
            }
            save_lenses(args, &imported.lenses()?, json)
        }
        Contents::Rig(calibration) => {
            calibration.save(output)?;
            print_written(std::slice::from_ref(output), describe(calibration), json)
        }
        Contents::Hugin(project) => save_project(output, project, json),
    }
}

fn describe(calibration: &Calibration) -> serde_json::Value {
    let names: Vec<_> = calibration.cameras().iter().map(|camera| camera.name()).collect();
    let (size, projection) = (calibration.canvas_size(), calibration.canvas().projection.name());
    log::info!("cameras {names:?} on a {projection} canvas of {size}");
    json!({"kind": "calibration", "cameras": names})
}

fn save_project(output: &Path, project: &Project, json: bool) -> Outcome {
    let mut written = vec![output.to_owned()];
    check_writable(output)?;
    if !project.points.is_empty() {
        written.push(sibling(output, "points").with_extension("csv"));
        save_shared_points(&written[1], &project.points)?;
    }
    project.calibration.save(output)?;
    let mut result = describe(&project.calibration);
    result["fit_error_px"] = json!(project.errors_px);
    result["control_points"] = json!(project.points.len() / 2);
    print_written(&written, result, json)
}

fn save_lenses(args: &Args, lenses: &[(String, LensProfile)], json: bool) -> Outcome {
    let names: Vec<_> = lenses.iter().map(|(name, _)| name.as_str()).collect();
    let paths = siblings(&args.output, &names);
    for path in &paths {
        refuse_to_overwrite(path, args.files.iter())?;
        check_writable(path)?;
        refuse_another_kind(path, FileKind::Lens)?;
    }
    for ((name, lens), path) in lenses.iter().zip(&paths) {
        log::info!("lens {name:?}: a {} for {}", lens.model().name(), lens.size());
        lens.save(path)?;
    }
    print_written(&paths, json!({"kind": "lens", "cameras": names}), json)
}
