//! Features that survive a change of scale, turn and exposure, after Lowe's SIFT.
//!
//! There is no fixed threshold of contrast to speak of: every part of the picture gives its
//! strongest blobs, so that a dim overlap beside a busy centre still has some.

mod describe;
mod detect;
mod raster;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::F32;
use fast_image_resize::{FilterType, ResizeAlg, ResizeOptions, Resizer};

pub(crate) use describe::{DESCRIPTOR_LEN, Descriptor};
use detect::{Blob, ScaleSpace};
pub(crate) use raster::Raster;

use crate::calibrate::picture::Picture;
use crate::geometry::RawPx;

/// Blobs compete within each of about this many regions of the picture.
const REGIONS: f64 = 120.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Feature {
    pub at: RawPx,
    /// The sigma of the blob.
    pub scale_px: f64,
    pub angle: f64,
    /// A bright blob is never the same place as a dark one.
    pub bright: bool,
    /// Whether it is stronger than the picture's noise could make it.
    pub stands_out: bool,
    pub descriptor: Descriptor,
}

/// How much work one picture is worth.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// The picture is searched at this size, or at twice its own if that is less.
    pub pixels: f64,
    pub features: usize,
}

/// The features at positions that are `usable`.
pub(crate) fn detect(
    picture: &Picture,
    budget: Budget,
    usable: impl Fn(RawPx) -> bool,
) -> Vec<Feature> {
    /// The sigma that a picture is taken to have of itself, raw or shrunk.
    const OWN_BLUR_PX: f64 = 0.5;
    let Some((base, step_px)) = resample(picture, budget.pixels) else { return Vec::new() };
    // Raster and picture share their outer edges, half a pixel beyond the first centres.
    let to_raw = |blob: &Blob| {
        let along = |axis: usize| (blob.base_position()[axis] + 0.5) * step_px[axis] - 0.5;
        RawPx::new(along(0), along(1))
    };
    let space = ScaleSpace::new(&base, (OWN_BLUR_PX / step_px[0]).max(OWN_BLUR_PX) as f32);
    let mut blobs = space.blobs();
    blobs.retain(|blob| usable(to_raw(blob)));
    let region_side = (base.levels.len() as f64 / REGIONS).sqrt();
    // The blobs of white noise reach a contrast of half its sigma over their scale.
    let noise = f64::from(picture.noise());
    let mut features = Vec::new();
    for blob in spread(blobs, region_side) {
        if features.len() >= budget.features {
            break;
        }
        features.extend(describe::describe(&space, &blob).map(|(angle, descriptor)| Feature {
            at: to_raw(&blob),
            scale_px: blob.base_sigma() * step_px[0],
            angle: angle.into(),
            bright: blob.contrast < 0.0,
            stands_out: f64::from(blob.contrast.abs()) * blob.base_sigma() * step_px[0] > noise,
            descriptor,
        }));
    }
    features
}

/// The picture at about `pixels`, and the raw pixels in one of them along x and y.
fn resample(picture: &Picture, pixels: f64) -> Option<(Raster, [f64; 2])> {
    /// Enlarging more than twice shows no more blobs.
    const MIN_STEP_PX: f64 = 0.5;
    /// So small a change of size is not worth the blur of resampling.
    const UNSCALED_STEPS_PX: Range<f64> = 0.9..1.1;
    let size = picture.size();
    let step = (size.area() as f64 / pixels).sqrt().max(MIN_STEP_PX);
    let step = if UNSCALED_STEPS_PX.contains(&step) { 1.0 } else { step };
    let [width, height] = [size.width, size.height].map(|side| (side as f64 / step) as usize);
    if width.min(height) < detect::MIN_SIDE {
        return None;
    }
    let bin = (step as usize).max(1);
    let source = Raster::binned(picture, bin, 0..size.width / bin, 0..size.height / bin);
    let steps = [(source.width, width), (source.height, height)];
    let steps = steps.map(|(from, to)| (from * bin) as f64 / to as f64);
    if (source.width, source.height) == (width, height) {
        return Some((source, steps));
    }
    let pixels: Vec<F32> = source.levels.into_iter().map(F32::new).collect();
    let from = TypedImageRef::new(source.width as u32, source.height as u32, &pixels).ok()?;
    let mut to = TypedImage::<F32>::new(width as u32, height as u32);
    let filter = ResizeOptions::new().resize_alg(ResizeAlg::Convolution(FilterType::CatmullRom));
    Resizer::new().resize_typed(&from, &mut to, &filter).ok()?;
    Some((
        Raster { width, height, levels: to.pixels().iter().map(|pixel| pixel.0).collect() },
        steps,
    ))
}

/// Orders blobs by their rank within their own region, with a little regard for contrast, so
/// that the noise of a blank sky does not take the place of real detail.
fn spread(mut blobs: Vec<Blob>, region_side: f64) -> impl Iterator<Item = Blob> {
    // Large blobs are few, and outlast noise, blur and zoom.
    let merit = |blob: &Blob| f64::from(blob.contrast.abs()) * blob.base_sigma().sqrt();
    blobs.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let mut taken = std::collections::HashMap::new();
    let ranked = blobs.into_iter().map(|blob| {
        let region = blob.base_position().map(|at| (at / region_side) as usize);
        let rank = taken.entry(region).or_insert(0.0);
        *rank += 1.0;
        (*rank / merit(&blob).sqrt(), blob)
    });
    let mut ranked: Vec<_> = ranked.collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, blob)| blob)
}
