//! Writing the project's files.

use std::path::PathBuf;

use serde::Serialize;

use super::draft::{Draft, check_name};
use super::project::Project;
use super::project::{CHOICES_FORMAT, Choices};
use super::solution::Solution;
use crate::calibrate::{ControlPoint, Spot};
use crate::error::{Error, Result};
use crate::formats::atomic::replace_all_keeping_old;
use crate::formats::rig::rig_has_secrets;
use crate::formats::syntax::text::read_text;
use crate::formats::{CameraKeys, PointRow, rig_with_cameras, shared_points_text};

/// What a new rig file has besides its cameras.
const NEW_RIG: &str = "calibration = \"calibration.toml\"\n\n[http]\nlisten = \"127.0.0.1:8080\"\n";

#[derive(Clone, Serialize)]
pub(crate) struct Saved {
    pub revision: u64,
    pub files: Vec<SavedFile>,
    /// Whether a daemon was asked to take the files up.
    pub is_reloaded: bool,
}

#[derive(Clone, Serialize)]
pub(crate) struct SavedFile {
    name: String,
    /// Where the file that it replaced is now.
    previous: Option<String>,
}

/// `former_names` are the cameras' names in the rig file as it stands.
pub(crate) fn save(
    project: &Project,
    draft: &Draft,
    former_names: &[String],
    solution: &Solution,
) -> Result<Vec<SavedFile>> {
    draft.used().try_for_each(|(_, camera)| check_name(&camera.name))?;
    let (recipe, mut files, mut lenses) = (&solution.recipe, Vec::new(), Vec::new());
    for camera in &recipe.cameras {
        if let Some(lens) = camera.asked.lens {
            files.push((project.lens_file(camera.index), lens.to_text()));
            lenses.push(camera.index);
        }
    }
    let points_file = project.own_file("points.csv");
    if !recipe.points.is_empty() || points_file.exists() {
        let row = |ControlPoint { spot: Spot { camera, pixel }, id, .. }| PointRow {
            line: 0,
            camera,
            pixel,
            id,
            world: None,
        };
        let rows: Vec<_> = recipe.points.iter().cloned().map(row).collect();
        files.push((points_file, shared_points_text(&rows)));
    }
    let cameras = draft.cameras.iter().map(|camera| camera.name.clone()).collect();
    let choices = Choices { format: CHOICES_FORMAT, cameras, lenses, picks: draft.picks.clone() };
    let choices = serde_json::to_string_pretty(&choices).map_err(Error::io)?;
    files.push((project.own_file("setup.json"), choices + "\n"));
    files.push((project.calibration.clone(), solution.calibration.text_for(&project.calibration)));
    let rig = rig_text(project, draft, former_names)?;
    let private = rig_has_secrets(&rig).then_some(&*project.rig);
    files.push((project.rig.clone(), rig));

    let kept = replace_all_keeping_old(&files, private)?;
    let shown = |path: PathBuf| path.display().to_string();
    let saved = files.into_iter().zip(kept).map(|((path, _), previous)| {
        log::info!("wrote {}", path.display());
        SavedFile { name: shown(path), previous: previous.map(shown) }
    });
    Ok(saved.collect())
}

/// From the file as it is now, so that what was edited by hand meanwhile stays.
fn rig_text(project: &Project, draft: &Draft, former_names: &[String]) -> Result<String> {
    let old = if project.rig.exists() { read_text(&project.rig)? } else { NEW_RIG.to_owned() };
    let cameras = draft.used().map(|(index, camera)| {
        let given = &project.cameras[index];
        CameraKeys {
            former_name: &former_names[index],
            name: &camera.name,
            source: &given.source,
            fps: camera.mode.fps,
            format: camera.mode.format.as_deref(),
            size: camera.mode.size,
            crop: given.request.crop.map(|crop| crop.0),
            looping: given.looping,
            controls: &camera.controls,
        }
    });
    rig_with_cameras(&old, &cameras.collect::<Vec<_>>()).map_err(|e| e.in_file(&project.rig))
}
