//! The cameras that a list of paths stands for, and their moments.

use std::path::{Component, Path, PathBuf};

use super::moments::collect_moments_in_step;
use crate::calibrate::picture::Picture;
use crate::calibrate::sensor::shading::circle::cut_between_two;
use crate::calibrate::{Moments, Progress};
use crate::capture::{Crop, SourceAddress, SourceRequest, open_takes, recording_among};
use crate::error::{Error, Phrase, Result, bail};
use crate::formats::RigFile;
use crate::formats::image::reader::tagged_down;
use crate::frame::FrameView;
use crate::geometry::{Calibration, Camera};
use crate::pipeline::config::file_rig::{crops_within, rig_file_among};
use crate::pipeline::config::requests::camera_requests;
use crate::pipeline::config::run::usual_step_remedy;

impl Moments {
    /// Reads up to `count` moments, spread over files or over some seconds of live cameras.
    ///
    /// `inputs` are an image, a folder, a video, a device or a stream for each camera, which is
    /// named after it; or one rig file; or one recording. Clips that seem to be out of step lead
    /// to a warning in the calibration's report. One image or video that holds two image circles
    /// gives the cameras `front` and `back`.
    ///
    /// # Errors
    /// If an input cannot be read, is given twice, or never has a frame when the others do.
    pub fn read(inputs: impl IntoIterator<Item = impl AsRef<Path>>, count: usize) -> Result<Self> {
        let paths: Vec<_> = inputs.into_iter().map(|path| path.as_ref().to_owned()).collect();
        if paths.is_empty() || count == 0 {
            return Err(Error::usage("give at least one input, and ask for at least one moment"));
        }
        let inputs = Inputs::open(&paths)?.with_circles_apart();
        inputs.read_into(Self::new(inputs.names()), count, &Progress::default())
    }
}

pub(crate) struct Inputs {
    pub sources: Vec<(String, SourceRequest)>,
    /// Where a rig file expects its calibration.
    pub calibration: Option<PathBuf>,
    /// What to advise if the clips are out of step. Without it they are not checked.
    pub step_remedy: Option<Phrase>,
}

impl Inputs {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        if let Some(path) = rig_file_among(paths)? {
            let rig = RigFile::load(path)?;
            let sources = camera_requests(&rig)?;
            return Ok(Self { calibration: Some(rig.calibration), ..Self::of(sources) });
        }
        if let Some(files) = recording_among(paths)? {
            return Ok(Self::of(open_takes(&files)?[0].cameras(false)));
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
        Ok(Self::of(camera_names(&shown)?.into_iter().zip(requests).collect()))
    }

    /// One file whose pictures hold two image circles is two cameras.
    pub fn with_circles_apart(self) -> Self {
        let found = self.peek(|frame| {
            Some((frame.spec().size(), cut_between_two(&Picture::from_frame(frame))?))
        });
        let Some((size, (axis, cut))) = found else { return self };
        let [mut front, mut back] = [[0, 0, size.width as u32, size.height as u32]; 2];
        (front[2 + axis], back[axis], back[2 + axis]) =
            (cut as u32, cut as u32, back[2 + axis] - cut as u32);
        self.cut_into([("front", Crop(front)), ("back", Crop(back))])
    }

    /// What `look` first finds in a few frames, if the input is one file. Any fault in that is left
    /// for the proper reading to report.
    fn peek<T>(&self, look: impl Fn(&FrameView) -> Option<T>) -> Option<T> {
        use SourceAddress::{Images, Video, Y4m};
        /// A clip may fade in from black.
        const MOMENTS: usize = 4;
        let ([(_, whole)], None) = (&self.sources[..], &self.calibration) else { return None };
        let is_rereadable = match &whole.address {
            Y4m(path) => path.is_file(),
            other => matches!(other, Images(_) | Video(_)),
        };
        let mut found = None;
        let mut visit = |frames: &[Option<FrameView>]| {
            found = found.take().or_else(|| look(frames[0].as_ref()?));
            Ok(())
        };
        if is_rereadable {
            let _ = collect_moments_in_step(&self.sources, MOMENTS, None, &mut visit);
        }
        found
    }

    /// Makes cameras of parts of the one input.
    fn cut_into<'a>(self, parts: impl IntoIterator<Item = (&'a str, Crop)>) -> Self {
        let whole = &self.sources[0].1;
        let camera = |(name, crop): (&str, _)| {
            (name.into(), SourceRequest { crop: Some(crop), ..whole.clone() })
        };
        Self { sources: parts.into_iter().map(camera).collect(), step_remedy: None, ..self }
    }

    pub fn of(sources: Vec<(String, SourceRequest)>) -> Self {
        Self { sources, calibration: None, step_remedy: Some(usual_step_remedy()) }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.sources.iter().map(|(name, _)| name.as_str())
    }

    /// In the calibration's order and with its names: by name, or else as they stand. One file
    /// may hold them all.
    pub fn arranged(mut self, calibration: &Calibration) -> Result<Self> {
        let wanted: Vec<_> = calibration.cameras().iter().map(Camera::name).collect();
        let crops = |frame: &FrameView| crops_within(frame.spec().size(), calibration).ok();
        if let Some(crops) = (wanted.len() > 1).then(|| self.peek(crops)).flatten() {
            return Ok(self.cut_into(wanted.into_iter().zip(crops)));
        }
        let place = |name: &str| wanted.iter().position(|it| *it == name);
        if self.names().all(|name| place(name).is_some()) {
            self.sources.sort_by_cached_key(|(name, _)| place(name));
        }
        calibration.check_order(&Vec::from_iter(self.names()))?;
        self.sources.iter_mut().zip(wanted).for_each(|((name, _), it)| *name = it.to_owned());
        Ok(self)
    }

    /// Adds up to `count` of their moments to `moments`, which has their names.
    pub fn read_into(
        &self,
        mut moments: Moments,
        count: usize,
        progress: &Progress,
    ) -> Result<Moments> {
        progress.step("taking pictures", 0.0)?;
        let mut add = |frames: &[Option<FrameView>]| {
            moments.add(frames)?;
            progress.step("taking pictures", moments.count() as f64 / count as f64)
        };
        let warnings =
            collect_moments_in_step(&self.sources, count, self.step_remedy.as_ref(), &mut add)?;
        moments.warnings = warnings;
        let tag = |(_, request): &(String, SourceRequest)| match &request.address {
            SourceAddress::Images(images) => tagged_down(images.images().ok()?.first()?),
            _ => None,
        };
        moments.downs = self.sources.iter().map(tag).collect();
        Ok(moments)
    }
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
