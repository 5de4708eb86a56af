//! Where a session's frames come from.

use std::sync::Arc;

use parking_lot::Mutex;

use super::draft::{Draft, Mode};
use super::project::Project;
use crate::capture::{SourceRequest, set_controls};
use crate::error::{Result, bail};
use crate::pipeline::{HeldFrame, Monitor, Preview};

/// Cameras that are read together, each by its index in the project.
type Group = Vec<(usize, Mode)>;

pub(crate) enum Cameras {
    Own(Mutex<Vec<(Group, Preview)>>),
    /// Those of the daemon that serves the page, by the names that it knows them by.
    Borrowed(Arc<Monitor>, Mutex<Vec<String>>),
}

/// The name and the source of a camera, as the draft has it.
pub(crate) fn request(
    project: &Project,
    draft: &Draft,
    camera: usize,
) -> Result<(String, SourceRequest)> {
    let chosen = &draft.cameras[camera];
    let request = SourceRequest {
        format: chosen.mode.wire_format()?,
        size: chosen.mode.frame_size(),
        fps: chosen.mode.fps,
        controls: chosen.controls.clone(),
        ..project.cameras[camera].request.clone()
    };
    Ok((chosen.name.clone(), request))
}

impl Cameras {
    /// Makes the cameras as `draft` has them. They are now as `before` has them, or not yet open.
    pub fn follow(&self, project: &Project, draft: &Draft, before: &Draft) -> Result<()> {
        let changed = draft.cameras.iter().zip(&before.cameras).enumerate();
        let Self::Own(previews) = self else {
            if draft.modes() != before.modes()
                || changed.clone().any(|(_, (a, b))| a.controls != b.controls)
            {
                bail!("the running rig has these cameras; stop it, and run `rigstitch setup`");
            }
            return Ok(());
        };
        for (index, (new, old)) in changed {
            let mut controls = new.controls.clone();
            controls.retain(|control| !old.controls.contains(control));
            if !controls.is_empty() {
                set_controls(&project.cameras[index].request.address, &controls)?;
            }
        }
        let (groups, mut previews) = (groups(project, draft), previews.lock());
        // A device opens only once, so the old mode is closed first.
        previews.retain(|(group, _)| groups.contains(group));
        for group in groups {
            if previews.iter().all(|(open, _)| *open != group) {
                let requests = group.iter().map(|(camera, _)| request(project, draft, *camera));
                let preview = Preview::start(requests.collect::<Result<_>>()?)?;
                previews.push((group, preview));
            }
        }
        Ok(())
    }

    /// The camera's latest frame, or why there is none if that is known.
    pub fn frame(&self, camera: usize) -> Result<HeldFrame, Option<String>> {
        match self {
            Self::Own(previews) => {
                let previews = previews.lock();
                let found = previews.iter().find_map(|(group, preview)| {
                    Some((group.iter().position(|(index, _)| *index == camera)?, preview))
                });
                let (place, preview) = found.ok_or(None)?;
                preview.frame(place).ok_or_else(|| preview.fault().map(|it| it.to_string()))
            }
            Self::Borrowed(monitor, names) => {
                let name = names.lock().get(camera).cloned().ok_or(None)?;
                let index =
                    monitor.calibration().camera_index(&name).map_err(|it| it.to_string())?;
                let fault = || {
                    monitor
                        .current_status()
                        .cameras
                        .get(index)?
                        .error
                        .as_ref()
                        .map(ToString::to_string)
                };
                monitor.camera_frame(index).ok_or_else(fault)
            }
        }
    }
}

/// Files play in step. Beside live cameras each source is alone, so that its fault stops no other.
fn groups(project: &Project, draft: &Draft) -> Vec<Group> {
    let address = |camera: usize| &project.cameras[camera].request.address;
    let is_live = draft.used().any(|(camera, _)| address(camera).is_live());
    let mut groups: Vec<Group> = Vec::new();
    for (camera, mode) in draft.modes() {
        match groups.iter_mut().find(|group| !is_live || address(group[0].0) == address(camera)) {
            Some(group) => group.push((camera, mode)),
            None => groups.push(vec![(camera, mode)]),
        }
    }
    groups
}
