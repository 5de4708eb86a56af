//! A lens together with the size of the pictures that it holds for.

use super::lens::{Intrinsics, Lens, LensModel};
use crate::error::{Result, bail};
use crate::size::Size;

/// A lens, and the size of the pictures that it holds for: what a lens file holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LensProfile {
    pub(crate) size: Size,
    pub(crate) lens: Lens,
}

impl LensProfile {
    /// A lens by OpenCV's numbers. `distortion` has none, or 4, 5 or 8 for a pinhole, or 4 for a
    /// fisheye.
    ///
    /// # Errors
    /// If a number is not finite, a focal length or the size is not above zero, or `distortion`
    /// has another length.
    pub fn new(
        model: LensModel,
        size: Size,
        focal_px: [f64; 2],
        center_px: [f64; 2],
        distortion: &[f64],
    ) -> Result<Self> {
        if let Some(wanted) = model.lacking_count(distortion.len()) {
            bail!("the distortion must be {wanted}, not {}", distortion.len());
        }
        let mut intrinsics = Intrinsics { focal_px, ..Intrinsics::ideal(model, 1.0, center_px) };
        intrinsics.distortion[..distortion.len()].copy_from_slice(distortion);
        Ok(Self { size: size.checked()?, lens: Lens::new(intrinsics)? })
    }

    /// The size of the pictures.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The kind of lens.
    pub fn model(&self) -> LensModel {
        self.lens.intrinsics().model
    }

    /// Along x and y.
    pub fn focal_px(&self) -> [f64; 2] {
        self.lens.intrinsics().focal_px
    }

    /// The principal point.
    pub fn center_px(&self) -> [f64; 2] {
        self.lens.intrinsics().center_px
    }

    /// In OpenCV's order.
    pub fn distortion(&self) -> &[f64] {
        self.lens.intrinsics().coefficients()
    }
}
