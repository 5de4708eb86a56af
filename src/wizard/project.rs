//! The rig that is being set up: its cameras, and the only files that a session writes.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::draft::{CameraDraft, Draft, Mode, Picks, Polygon};
use crate::capture::{CameraListing, SourceAddress, SourceRequest, list_cameras};
use crate::error::{Error, Result, log_warning};
use crate::formats::syntax::text::read_text;
use crate::formats::{RigFile, SourceEntry};
use crate::geometry::{Calibration, Camera, LensProfile};
use crate::pipeline::{camera_requests, stitch_options};
use crate::stitch::StitchOptions;

/// A rig of stills reads them again this often.
const STILL_FPS: f64 = 2.0;
pub(crate) const CHOICES_FORMAT: u32 = 1;

pub(crate) struct Project {
    pub(crate) rig: PathBuf,
    pub(crate) calibration: PathBuf,
    pub(crate) stitch: StitchOptions,
    pub(crate) cameras: Vec<ProjectCamera>,
}

pub(crate) struct ProjectCamera {
    pub name: String,
    /// As the rig file has it, with any password.
    pub source: SourceEntry,
    pub request: SourceRequest,
    pub looping: bool,
    pub used: bool,
    pub lens: Option<LensProfile>,
    /// In the calibration that was there at the start, for its mask and its sensor.
    pub former: Option<Camera>,
}

/// The file from which a later session goes on.
#[derive(Serialize, Deserialize)]
pub(crate) struct Choices {
    pub format: u32,
    /// The names of the cameras that the picks count.
    pub cameras: Vec<String>,
    /// Those of them that have a lens file.
    pub lenses: Vec<usize>,
    pub picks: Picks,
}

impl Project {
    pub fn of_rig(rig: &RigFile) -> Result<Self> {
        let cameras = camera_requests(rig)?.into_iter().zip(&rig.cameras);
        let cameras = cameras.map(|((name, request), entry)| {
            let (source, looping) = (entry.source.value.clone(), entry.looping);
            ProjectCamera { name, source, request, looping, used: true, lens: None, former: None }
        });
        Ok(Self {
            rig: rig.path.clone(),
            calibration: rig.calibration.clone(),
            stitch: stitch_options(rig, &[])?,
            cameras: cameras.collect(),
        })
    }

    /// The rig file at `path`, or the one that is to be there.
    pub fn at(path: &Path) -> Result<Self> {
        if path.exists() {
            return Self::of_rig(&RigFile::load(path)?);
        }
        Ok(Self {
            rig: path.to_owned(),
            calibration: path.with_file_name("calibration.toml"),
            stitch: StitchOptions::default().threads(0),
            cameras: Vec::new(),
        })
    }

    /// Takes these named inputs of a command line in place of its cameras.
    pub fn use_inputs(&mut self, inputs: &[(&str, &Path)]) -> Result<()> {
        self.cameras.clear();
        let folder = self.folder().to_owned();
        for &(name, path) in inputs {
            let address = SourceAddress::from_path(path)?;
            // The rig file's paths start from its own folder.
            let path = match address {
                SourceAddress::Stream(_) | SourceAddress::Webcam(_) => path.to_owned(),
                _ if folder.as_os_str().is_empty() => path.to_owned(),
                _ => match path.strip_prefix(&folder) {
                    Ok(inside) if !inside.as_os_str().is_empty() => inside.to_owned(),
                    _ => std::path::absolute(path).map_err(Error::io)?,
                },
            };
            let not_text = || Error::invalid("a rig file cannot hold this name; rename it");
            let source = path.to_str().ok_or_else(|| not_text().in_file(&path))?;
            let is_still = match &address {
                SourceAddress::Images(set) => set.images().map_err(|e| e.at(set))?.len() == 1,
                _ if address.files().iter().any(|file| !file.exists()) => {
                    return Err(Error::invalid("there is no such file").at_address(&address));
                }
                _ => false,
            };
            let fps = is_still.then_some(STILL_FPS);
            self.add(
                name.into(),
                source,
                SourceRequest { fps, ..SourceRequest::new(address) },
                true,
            );
        }
        Ok(())
    }

    /// The name of a camera that is a program.
    pub fn command_camera(&self) -> Option<&str> {
        let is_command = |camera: &&ProjectCamera| matches!(camera.source, SourceEntry::Command(_));
        self.cameras.iter().find(is_command).map(|camera| camera.name.as_str())
    }

    /// Offers the machine's other cameras. A new rig starts with all of them.
    pub fn add_found_cameras(&mut self) -> Result<()> {
        let is_new = self.cameras.is_empty();
        for listing in list_cameras() {
            if self.cameras.iter().all(|camera| !is_listed(&camera.request.address, &listing)) {
                let mut names = (self.cameras.len() + 1..).map(|number| format!("camera{number}"));
                let name = names.find(|name| self.names().all(|taken| taken != name));
                let request =
                    SourceRequest::new(SourceAddress::from_path(listing.source().as_ref())?);
                self.add(name.unwrap_or_default(), listing.source(), request, is_new);
            }
        }
        Ok(())
    }

    fn add(&mut self, name: String, source: &str, request: SourceRequest, used: bool) {
        let (source, looping) = (SourceEntry::One(source.to_owned()), !request.address.is_live());
        self.cameras.push(ProjectCamera {
            name,
            source,
            request,
            looping,
            used,
            lens: None,
            former: None,
        });
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.cameras.iter().map(|camera| camera.name.as_str())
    }

    /// In the cameras' order.
    pub fn use_lenses(&mut self, lenses: Vec<Option<LensProfile>>) {
        self.cameras.iter_mut().zip(lenses).for_each(|(camera, lens)| camera.lens = lens);
    }

    fn folder(&self) -> &Path {
        self.rig.parent().unwrap_or(Path::new(""))
    }

    /// `rig-points.csv`, for `rig.toml` and `points.csv`.
    pub(crate) fn own_file(&self, ending: &str) -> PathBuf {
        let mut name = self.rig.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{ending}"));
        self.folder().join(name)
    }

    /// Named by number, as a camera's name is no safe name for a file.
    pub(crate) fn lens_file(&self, camera: usize) -> PathBuf {
        self.own_file(&format!("lens-{}.toml", camera + 1))
    }

    /// The cameras as they are, with the picks and lenses that were last saved, and the masks of
    /// the `old` calibration.
    pub(crate) fn resume(&mut self, old: Option<&Calibration>) -> Result<Draft> {
        let camera = |ProjectCamera { name, request, used, .. }: &ProjectCamera| CameraDraft {
            name: name.clone(),
            used: *used,
            mode: Mode {
                format: request.format.map(|format| format.to_string()),
                size: request.size.map(|size| [size.width as u32, size.height as u32]),
                fps: request.fps,
            },
            controls: request.controls.clone(),
        };
        let cameras = self.cameras.iter().map(camera).collect();
        let path = self.own_file("setup.json");
        let picks = if path.exists() {
            self.resume_picks(&read_text(&path)?)
        } else {
            Ok(Picks::default())
        };
        let advise = |error: Error| error.advise("mend this file").advise("remove it");
        let mut picks = picks.map_err(|error| advise(error).in_file(&path))?;
        for (index, camera) in self.cameras.iter_mut().enumerate() {
            let mut known = old.into_iter().flat_map(Calibration::cameras);
            camera.former = known.find(|former| former.name() == camera.name).cloned();
            let Some(former) = &camera.former else { continue };
            picks.masks.retain(|mask| mask.camera != index);
            picks.masks.extend(former.mask().exclude.iter().map(|corners| Polygon {
                camera: index,
                corners: corners.iter().map(|at| [at.x, at.y]).collect(),
            }));
        }
        Ok(Draft { cameras, picks })
    }

    fn resume_picks(&mut self, text: &str) -> Result<Picks> {
        let Choices { format, cameras, lenses, mut picks } =
            serde_json::from_str(text).map_err(Error::invalid)?;
        if format != CHOICES_FORMAT {
            return Err(Error::invalid(format!("this rigstitch does not read format {format}")));
        }
        let places: Vec<_> =
            cameras.iter().map(|it| self.names().position(|name| name == it)).collect();
        let place = |saved: usize| places.get(saved).copied().flatten();
        for (saved, index) in lenses.into_iter().filter_map(|saved| Some((saved, place(saved)?))) {
            if self.cameras[index].lens.is_none() {
                self.cameras[index].lens = Some(LensProfile::load(self.lens_file(saved))?);
            }
        }
        let before = picks.clone();
        picks.renumber(|saved| place(saved).map(|_| saved));
        if picks != before {
            log_warning!(
                LeftOut,
                "the rig lacks one of the cameras {cameras:?}, so what was picked in it is left out"
            );
        }
        picks.renumber(place);
        picks.check(self.cameras.len()).map(|()| picks)
    }
}

pub(crate) fn is_listed(address: &SourceAddress, listing: &CameraListing) -> bool {
    match address {
        SourceAddress::Device(path) => {
            path.canonicalize().is_ok_and(|it| it == Path::new(&listing.device))
        }
        other => other.to_string() == listing.device,
    }
}
