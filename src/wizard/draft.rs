//! All that a person has chosen on the page. It names no file and no source, so no request can.

use serde::{Deserialize, Serialize};

use crate::calibrate::Model;
use crate::capture::WireFormat;
use crate::error::{Result, bail};
use crate::geometry::{POSITIVE, RawPx};
use crate::size::Size;

const MAX_NAME_CHARS: usize = 100;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Draft {
    /// One for each of the project's cameras, whose indices the picks use.
    pub cameras: Vec<CameraDraft>,
    pub picks: Picks,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CameraDraft {
    pub name: String,
    pub used: bool,
    pub mode: Mode,
    pub controls: Vec<(String, i64)>,
}

/// What is left out is for the camera to choose.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mode {
    pub format: Option<String>,
    pub size: Option<[u32; 2]>,
    pub fps: Option<f64>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Picks {
    pub points: Vec<PointPair>,
    pub masks: Vec<Polygon>,
    pub measure: Measure,
    pub model: Option<String>,
    pub no_features: bool,
}

/// A raw pixel of a camera.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pick {
    pub camera: usize,
    pub at: [f64; 2],
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PointPair {
    pub id: u32,
    pub on: bool,
    /// Only one while the pair is being picked.
    pub ends: Vec<Pick>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Polygon {
    pub camera: usize,
    pub corners: Vec<[f64; 2]>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Measure {
    pub method: Method,
    /// The origin, then the two ends of the distance.
    pub distance: [Option<Pick>; 3],
    pub distance_mm: Option<f64>,
    pub rectangle: [Option<Pick>; 4],
    pub rectangle_mm: [Option<f64>; 2],
    /// A board's name; empty for any standard board.
    pub board: String,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    #[default]
    Distance,
    Rectangle,
    Board,
}

impl Pick {
    pub fn pixel(self) -> RawPx {
        RawPx::new(self.at[0], self.at[1])
    }
}

impl Mode {
    pub fn wire_format(&self) -> Result<Option<WireFormat>> {
        self.format.as_deref().map(str::parse).transpose()
    }

    pub fn frame_size(&self) -> Option<Size> {
        self.size.map(|[width, height]| Size::new(width as usize, height as usize))
    }
}

impl Picks {
    pub fn model(&self) -> Result<Option<Model>> {
        let Some(name) = &self.model else { return Ok(None) };
        match Model::ALL.into_iter().find(|model| model.name() == name) {
            None => bail!("there is no model {name:?}"),
            model => Ok(model),
        }
    }

    /// Gives each pick the camera that `new_index` says, and drops it if that is none.
    pub fn renumber(&mut self, new_index: impl Fn(usize) -> Option<usize>) {
        let renumber = |camera: &mut usize| new_index(*camera).map(|new| *camera = new).is_some();
        self.points.retain_mut(|pair| pair.ends.iter_mut().all(|end| renumber(&mut end.camera)));
        self.masks.retain_mut(|mask| renumber(&mut mask.camera));
        for mark in self.measure.distance.iter_mut().chain(&mut self.measure.rectangle) {
            mark.take_if(|pick| !renumber(&mut pick.camera));
        }
    }

    /// Also rounds the pixels as the saved files do, so that those give the same calibration.
    pub fn check(&mut self, cameras: usize) -> Result<()> {
        self.model()?;
        let mut ids: Vec<_> = self.points.iter().map(|pair| pair.id).collect();
        ids.sort_unstable();
        if ids.windows(2).any(|two| two[0] == two[1]) {
            bail!("two pairs of points have one number");
        }
        let Measure { distance, rectangle, distance_mm, rectangle_mm, .. } = &mut self.measure;
        let mut lengths = rectangle_mm.iter().chain([&*distance_mm]).flatten();
        if lengths.any(|mm| !POSITIVE.contains(mm)) {
            bail!("a length must be a number of millimetres above zero");
        }
        if self.masks.iter().any(|mask| mask.camera >= cameras) {
            bail!("a mask lies in no camera");
        }
        let ends = self.points.iter_mut().flat_map(|pair| &mut pair.ends);
        let picks = ends.chain(distance.iter_mut().chain(rectangle).flatten());
        let corners = self.masks.iter_mut().flat_map(|Polygon { camera, corners }| {
            corners.iter_mut().zip(std::iter::repeat(*camera))
        });
        for (at, camera) in picks.map(|pick| (&mut pick.at, pick.camera)).chain(corners) {
            if camera >= cameras || at.iter().any(|at| at.abs() > Size::MAX_SIDE as f64) {
                bail!("a picked place lies in no camera");
            }
            *at = at.map(|at| (at * 100.0).round() / 100.0);
        }
        Ok(())
    }
}

impl Draft {
    pub fn used(&self) -> impl Iterator<Item = (usize, &CameraDraft)> {
        self.cameras.iter().enumerate().filter(|(_, camera)| camera.used)
    }

    /// What the cameras' pictures depend on.
    pub fn modes(&self) -> Vec<(usize, Mode)> {
        self.used().map(|(index, camera)| (index, camera.mode.clone())).collect()
    }

    /// Refuses what could not follow `before`.
    pub fn check(&mut self, before: &Self) -> Result<()> {
        if self.cameras.len() != before.cameras.len() {
            bail!("this page is of another rig; load it again");
        }
        if self.used().next().is_none() {
            bail!("a rig needs at least one camera");
        }
        for (camera, old) in self.cameras.iter().zip(&before.cameras) {
            if camera.name != old.name {
                check_name(&camera.name)?;
            }
            if self.cameras.iter().filter(|other| other.name == camera.name).count() > 1 {
                bail!("two cameras would be named {:?}; give each its own name", camera.name);
            }
            camera.mode.wire_format()?;
            camera.mode.frame_size().map(Size::checked).transpose()?;
            if camera.mode.fps.is_some_and(|fps| !(1e-5..=1e4).contains(&fps)) {
                bail!("that is no frame rate");
            }
        }
        self.picks.check(self.cameras.len())
    }
}

/// A name must come back unchanged from a table of points and from a command line.
pub(crate) fn check_name(name: &str) -> Result<()> {
    if !(1..=MAX_NAME_CHARS).contains(&name.chars().count()) || name.trim() != name {
        bail!("a name needs 1 to {MAX_NAME_CHARS} characters, with no space at either end");
    }
    if name.starts_with(['-', '+', '=', '@', '#']) || name.contains(char::is_control) {
        bail!(
            "{name:?} would pass for a flag, a formula or a comment; start the camera's name with \
             a letter or a digit, and keep it to one line"
        );
    }
    Ok(())
}
