//! The pictures that a rig is calibrated from.

use std::sync::Arc;

use rayon::prelude::*;

use super::picture::Picture;
use crate::error::{Error, Result, Warning, bail};
use crate::frame::{Frame, FrameView};
use crate::geometry::MAX_CAMERAS;
use crate::size::Size;
use crate::stitch::CameraFrame;

/// Past this many pixels over all cameras and moments, the moments are thinned out.
const MAX_HELD_PIXELS: usize = 400_000_000;

/// What a rig's cameras saw at one or more moments. One moment is enough for a scene with detail;
/// more help where things pass through the overlaps.
///
/// It keeps only the frames' brightness, and thins the moments out evenly if they grow too many.
#[derive(Clone)]
pub struct Moments {
    names: Vec<String>,
    /// By camera, then by moment.
    pub(crate) pictures: Vec<Vec<Picture>>,
    /// If they are to be kept; empty until the first moment.
    first_frames: Option<Arc<[Frame]>>,
    offered: usize,
    /// One in so many of those is kept.
    stride: usize,
    /// For each camera, which way is down in its pictures, if its file says so.
    pub(crate) downs: Vec<Option<[f64; 2]>>,
    /// Of the inputs that they were read from.
    pub(crate) warnings: Vec<Warning>,
}

impl Moments {
    /// No moments yet of the cameras with these names.
    pub fn new(cameras: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names: Vec<_> = cameras.into_iter().map(Into::into).collect();
        let pictures = vec![Vec::new(); names.len()];
        let (downs, warnings) = Default::default();
        Self { names, pictures, first_frames: None, offered: 0, stride: 1, downs, warnings }
    }

    /// Adds a frame from each camera, in their order. A set that lacks one is passed over.
    ///
    /// # Errors
    /// If there are more or fewer frames than cameras.
    pub fn add(&mut self, frames: &[impl CameraFrame]) -> Result<()> {
        if frames.len() != self.names.len() {
            bail!("there are {} cameras, but {} frames were given", self.names.len(), frames.len());
        }
        let frames = frames.iter().map(CameraFrame::pixels).collect::<Option<Vec<FrameView>>>();
        let Some(frames) = frames else { return Ok(()) };
        if let Some(first) = self.first_frames.as_mut().filter(|first| first.is_empty()) {
            *first = frames.iter().map(Frame::copy_of).collect::<Result<_>>()?;
        }
        let pixels: usize = frames.iter().map(|frame| frame.spec().size().area()).sum();
        if self.offered.is_multiple_of(self.stride) {
            let held = self.pictures.par_iter_mut().zip(&frames);
            held.for_each(|(held, frame)| held.push(Picture::from_frame(frame)));
        }
        self.offered += 1;
        if self.count() > 1 && self.count() * pixels > MAX_HELD_PIXELS {
            self.stride *= 2;
            self.pictures.iter_mut().for_each(|held| *held = held.drain(..).step_by(2).collect());
        }
        Ok(())
    }

    /// The cameras' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// How many moments it holds.
    pub fn count(&self) -> usize {
        self.pictures.first().map_or(0, Vec::len)
    }

    /// Also keeps the first moment as the cameras gave it, for people to look at.
    pub(crate) fn keeping_first_frames(self) -> Self {
        Self { first_frames: Some(Arc::default()), ..self }
    }

    pub(crate) fn first_frames(&self) -> Arc<[Frame]> {
        self.first_frames.clone().unwrap_or_default()
    }

    /// As many as before.
    pub(crate) fn renamed(self, names: impl Iterator<Item = String>) -> Self {
        Self { names: names.collect(), ..self }
    }

    /// Each camera's one size, once all are known to have pictures.
    pub(crate) fn sizes(&self) -> Result<Vec<Size>> {
        if !(1..=MAX_CAMERAS).contains(&self.names.len()) {
            bail!("a rig has from 1 to {MAX_CAMERAS} cameras, not {}", self.names.len());
        }
        let size = |(index, (name, pictures)): (usize, (&String, &Vec<Picture>))| {
            let mut sizes = pictures.iter().map(Picture::size);
            let fault = match sizes.next().map(|size| (size, sizes.find(|&other| other != size))) {
                _ if self.names[..index].contains(name) => {
                    format!("two cameras are named {name:?}; give each its own name")
                }
                Some((size, None)) => return Ok(size),
                Some((size, Some(other))) => {
                    format!(
                        "camera {name:?} has pictures of {size} and of {other}; give it one size"
                    )
                }
                None => format!("camera {name:?} gave no picture"),
            };
            Err(Error::invalid(fault).naming([name.as_str()]))
        };
        self.names.iter().zip(&self.pictures).enumerate().map(size).collect()
    }
}
