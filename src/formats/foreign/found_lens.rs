//! A lens as another tool's file gives it, which may leave things open.

use std::collections::HashSet;

use nalgebra::Matrix3;

use super::pose_reader::StatedPose;
use crate::error::{Error, Result, Setting, log_warning, phrase};
use crate::geometry::{Camera, Lens, LensModel, LensProfile};
use crate::size::Size;

/// What the user says of files that do not say it themselves.
#[derive(Clone, Copy, Default)]
pub(crate) struct LensHints {
    pub size: Option<Size>,
    pub model: Option<LensModel>,
}

#[derive(Clone, Debug)]
pub(crate) struct FoundLens {
    pub name: String,
    pub size: Option<Size>,
    pub lens: Lens,
    /// The file's, which OpenCV's pinhole leaves out.
    pub unused_skew: f64,
    /// Camera ray to rig ray.
    pub rotation: Option<Matrix3<f64>>,
    pub(super) pose: Option<StatedPose>,
}

impl FoundLens {
    pub fn of_camera(camera: &Camera) -> Option<Self> {
        Some(Self::plain(camera.name().to_owned(), camera.size(), *camera.stated_lens()?))
    }

    pub(super) fn plain(name: String, size: Size, lens: Lens) -> Self {
        Self { name, size: Some(size), lens, unused_skew: 0.0, rotation: None, pose: None }
    }

    /// Whether its files hold a pose that can be read.
    pub fn has_pose(&self) -> bool {
        self.pose.as_ref().is_some_and(|pose| pose.placing.is_ok())
    }

    pub(super) fn has_pose_apart(&self) -> bool {
        self.pose.as_ref().is_some_and(|pose| pose.is_apart)
    }

    pub fn profile(&self, given: Option<Size>) -> Result<LensProfile> {
        Ok(LensProfile { size: self.size_or(given)?, lens: self.lens })
    }

    /// Its own size, or else `given`, if the lens can be for that.
    pub fn size_or(&self, given: Option<Size>) -> Result<Size> {
        let [x, y] = self.lens.intrinsics().center_px;
        let is_near_middle = |at: f64, side: usize| (0.25..0.75).contains(&(at / side as f64));
        match (self.size, given) {
            (Some(own), _) => Ok(own),
            (None, Some(size)) => {
                if !(is_near_middle(x, size.width) && is_near_middle(y, size.height)) {
                    log_warning!(
                        Lens,
                        "lens {:?} has its principal point at {x:.0}, {y:.0}, far from the middle \
                         of {size}; was it calibrated at another size?",
                        self.name
                    );
                }
                Ok(size)
            }
            (None, None) => Err(Error::invalid(format!(
                "the file does not say for which image size lens {:?} holds",
                self.name
            ))
            .advise(phrase![
                "give it with ",
                Setting::Size.set_to("WxH"),
                format!(" (the principal point suggests about {:.0}x{:.0})", 2.0 * x, 2.0 * y)
            ])),
        }
    }
}

/// Numbers the names that would be the same.
pub(crate) fn make_unique<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut taken = HashSet::new();
    for (index, name) in names.enumerate() {
        while name.trim().is_empty() || !taken.insert(name.to_lowercase()) {
            *name += &format!("_{index}");
        }
    }
}
