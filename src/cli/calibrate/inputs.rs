//! The cameras that the command line names: their pictures and lenses.

use std::path::{Component, Path, PathBuf};

use rayon::prelude::*;

use super::lenses::{KnownLens, lenses_for};
use crate::calibrate::CameraInput;
use crate::calibrate::matching::CameraPictures;
use crate::calibrate::picture::Picture;
use crate::capture::{SourceAddress, SourceRequest, open_takes, recording_files};
use crate::cli::common::Failure;
use crate::error::{Result, bail};
use crate::formats::RigFile;
use crate::formats::text::read_text;
use crate::frame::Frame;
use crate::geometry::{Calibration, Camera, LensModel};
use crate::pipeline::{camera_requests, collect_moments_in_step};

/// Past this many pixels over all cameras and moments, the moments are thinned out.
const MAX_HELD_PIXELS: usize = 400_000_000;

pub struct Inputs {
    pub sources: Vec<(String, SourceRequest)>,
    /// Where a rig file expects its calibration.
    pub calibration: Option<PathBuf>,
    /// What to advise if the clips are out of step. Without it they are not checked.
    pub step_remedy: Option<&'static str>,
}

impl Inputs {
    pub fn open(paths: &[PathBuf]) -> Result<Self, Failure> {
        let is_rig =
            |path: &&PathBuf| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml"));
        match (paths.iter().find(is_rig), paths.len()) {
            (Some(path), 1) => {
                let rig = RigFile::load(path)?;
                return Ok(Self {
                    sources: camera_requests(&rig)?,
                    calibration: Some(rig.calibration),
                    step_remedy: None,
                });
            }
            (Some(path), _) => {
                let message = format!(
                    "{} is a rig file, which names its cameras; give it alone",
                    path.display()
                );
                return Err(Failure::usage(message));
            }
            (None, _) => {}
        }
        let recordings: Vec<_> = paths.iter().filter_map(|path| recording_files(path)).collect();
        if recordings.len() == paths.len() {
            let sources = open_takes(&recordings.concat())?[0].cameras(false);
            return Ok(Self { sources, calibration: None, step_remedy: None });
        } else if !recordings.is_empty() {
            return Err(Failure::usage("a recording holds all the cameras; give no other input"));
        }
        let addresses =
            paths.iter().map(|path| SourceAddress::from_path(path)).collect::<Result<Vec<_>>>()?;
        // An address shows no secret, so two cameras may look alike. Those are numbered.
        let shown = |own: &SourceAddress| {
            let (text, place) =
                (own.to_string(), addresses.iter().take_while(|it| *it != own).count());
            match addresses.iter().any(|other| other != own && other.to_string() == text) {
                true => Path::new(&text).join(format!("camera{}", place + 1)),
                false => text.into(),
            }
        };
        let shown: Vec<PathBuf> = addresses.iter().map(shown).collect();
        let requests = addresses.into_iter().map(SourceRequest::new);
        Ok(Self {
            sources: camera_names(&shown)?.into_iter().zip(requests).collect(),
            calibration: None,
            step_remedy: None,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.sources.iter().map(|(name, _)| name.as_str())
    }

    /// In the calibration's order and with its names: by name, or else as they stand.
    pub fn arranged(mut self, calibration: &Calibration) -> Result<Self, Failure> {
        let wanted: Vec<_> = calibration.cameras().iter().map(Camera::name).collect();
        let place = |name: &str| wanted.iter().position(|it| *it == name);
        if self.names().all(|name| place(name).is_some()) {
            self.sources.sort_by_cached_key(|(name, _)| place(name));
        }
        let is_in_turn = |(index, name)| place(name).is_none_or(|place| place == index);
        if self.sources.len() != wanted.len() || !self.names().enumerate().all(is_in_turn) {
            return Err(Failure::usage(format!(
                "the inputs are {:?}; give one each for the calibration's {wanted:?}, in that order",
                Vec::from_iter(self.names())
            )));
        }
        self.sources.iter_mut().zip(wanted).for_each(|((name, _), it)| *name = it.to_owned());
        Ok(self)
    }

    pub fn lenses(
        &self,
        files: &[PathBuf],
        model: Option<LensModel>,
    ) -> Result<Vec<KnownLens>, Failure> {
        lenses_for(&self.names().collect::<Vec<_>>(), files, model)
    }

    /// Also gives warnings of clips that are out of step. A copy of the first frame set goes into
    /// `first_frames`.
    pub fn cameras(
        &self,
        moments: usize,
        lenses: Vec<KnownLens>,
        first_frames: Option<&mut Vec<Frame>>,
    ) -> Result<(Vec<CameraInput>, Vec<String>)> {
        let (pictures, warnings) = self.pictures(moments, first_frames)?;
        let cameras = self.names().zip(pictures).zip(lenses);
        let input = |((name, moments), lens): ((&str, Vec<Picture>), KnownLens)| {
            let lens = lens.zip(moments.first()).map(|(found, picture)| {
                found.size_or(Some(picture.size())).map(|size| (size, found.lens))
            });
            let pictures = CameraPictures { moments, mask: None };
            Ok(CameraInput { name: name.to_owned(), pictures, lens: lens.transpose()? })
        };
        Ok((cameras.map(input).collect::<Result<_>>()?, warnings))
    }

    /// For each camera, the moments at which every camera has a picture.
    fn pictures(
        &self,
        moments: usize,
        mut first_frames: Option<&mut Vec<Frame>>,
    ) -> Result<(Vec<Vec<Picture>>, Vec<String>)> {
        let mut cameras = vec![Vec::new(); self.sources.len()];
        let (mut seen, mut every) = (0, 1);
        let remedy = self.step_remedy;
        let warnings = collect_moments_in_step(&self.sources, moments, remedy, &mut |frames| {
            let Some(frames) = frames.iter().map(Option::as_ref).collect::<Option<Vec<_>>>() else {
                return Ok(());
            };
            if let Some(copies) = first_frames.take() {
                *copies =
                    frames.iter().map(|frame| Frame::copy_of(frame)).collect::<Result<_>>()?;
            }
            let pixels: usize = frames.iter().map(|frame| frame.spec().size().area()).sum();
            if seen % every == 0 {
                cameras
                    .par_iter_mut()
                    .zip(frames)
                    .for_each(|(held, frame)| held.push(Picture::from_frame(frame)));
            }
            seen += 1;
            if cameras[0].len() > 1 && cameras[0].len() * pixels > MAX_HELD_PIXELS {
                every *= 2;
                cameras.iter_mut().for_each(|held| *held = held.drain(..).step_by(2).collect());
            }
            Ok(())
        })?;
        Ok((cameras, warnings))
    }
}

pub fn is_calibration(path: &Path) -> bool {
    read_text(path)
        .is_ok_and(|text| text.lines().any(|line| line.trim_start().starts_with("[[camera]]")))
}

/// Each input's stem, with as many of its folders in front as make it unique.
fn camera_names(paths: &[PathBuf]) -> Result<Vec<String>> {
    let parts = |path: &PathBuf| {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
        let bare = if path.is_dir() { path.clone() } else { path.with_extension("") };
        let plain = bare.components().filter(|part| matches!(part, Component::Normal(_)));
        let mut parts: Vec<_> =
            plain.map(|part| part.as_os_str().to_string_lossy().into_owned()).collect();
        // A pattern is named by its folder.
        parts.pop_if(|last| last.contains(['*', '?']));
        parts.retain(|part| part != "***");
        (parts, path)
    };
    let all: Vec<_> = paths.iter().map(parts).collect();
    let name = |index: usize| {
        let (own, path) = &all[index];
        let others =
            || all.iter().enumerate().filter(|other| other.0 != index).map(|other| other.1);
        if others().any(|(_, other)| other == path) {
            bail!(
                "{} is given twice, so two cameras would show the same picture; give each camera's own input once",
                paths[index].display()
            );
        }
        let mut endings = (0..own.len()).rev().map(|first| &own[first..]);
        Ok(match endings.find(|ending| others().all(|(other, _)| !other.ends_with(ending))) {
            Some(ending) => ending.join("-"),
            None => path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        })
    };
    let names = (0..all.len()).map(name).collect::<Result<Vec<_>>>()?;
    if let Some(twice) = (1..names.len()).find(|&at| names[..at].contains(&names[at])) {
        bail!("two cameras would be named {:?}; rename {}", names[twice], paths[twice].display());
    }
    Ok(names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_camera_is_named_by_its_stem_and_as_much_more_as_it_takes() {
        let names =
            |paths: &[&str]| camera_names(&paths.iter().map(PathBuf::from).collect::<Vec<_>>());
        assert_eq!(names(&["a/left.jpg", "b/right.mp4"]).unwrap(), ["left", "right"]);
        assert_eq!(names(&["a/0.png", "b/0.png", "b/1.png"]).unwrap(), ["a-0", "b-0", "1"]);
        assert_eq!(names(&["x.png", "x.jpg"]).unwrap(), ["x.png", "x.jpg"]);
        assert_eq!(names(&["up/*.png", "down/*.png"]).unwrap(), ["up", "down"]);
        assert!(names(&["x.png", "./x.png"]).unwrap_err().to_string().contains("twice"));
    }
}
