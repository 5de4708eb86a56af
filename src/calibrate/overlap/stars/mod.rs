//! Point sources, such as stars and marker dots: finding them, and matching their patterns.

mod background;
mod measure;
mod pairing;
mod quads;
mod segment;

use rayon::prelude::*;

pub(crate) use pairing::Catalogue;

use super::features::Raster;
use super::matching::Matchable;
use crate::calibrate::picture::Picture;
use crate::geometry::RawPx;
use background::Background;

/// Whole counts have this much noise from their rounding alone.
const ROUNDING_NOISE: f32 = 0.29;

/// A picture in its own counts. What is masked or missing is not a number.
pub(crate) struct Field {
    counts: Raster,
    /// A pixel at either of these is clipped.
    limits: [f32; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Detector {
    /// In sigmas of a pixel's noise; it applies to the picture after a slight blur.
    pub threshold: f32,
    pub min_area: usize,
    /// The side of the squares in which the background is judged.
    pub mesh_px: usize,
    /// Whether sources are darker than their background; `None` to judge by the picture.
    pub dark: Option<bool>,
}

impl Default for Detector {
    fn default() -> Self {
        /// Low, since the blur takes away most of the noise.
        const DEFAULT_THRESHOLD_SIGMAS: f32 = 2.0;
        /// Noise seldom lifts so many neighbours at once.
        const DEFAULT_MIN_AREA_PX: usize = 5;
        /// Much wider than a source, and narrow enough to follow shading.
        const DEFAULT_MESH_PX: usize = 64;
        Self {
            threshold: DEFAULT_THRESHOLD_SIGMAS,
            min_area: DEFAULT_MIN_AREA_PX,
            mesh_px: DEFAULT_MESH_PX,
            dark: None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Star {
    pub at: RawPx,
    /// The sigma of `at` along each axis, from the background's noise.
    pub error_px: f64,
    /// Counts above the background, or below it for a dark source.
    pub flux: f64,
    pub flux_error: f64,
    pub peak: f64,
    pub background: f64,
    pub fwhm_px: f64,
    /// The long axis over the short one, and its direction in radians.
    pub elongation: f64,
    pub angle: f64,
    /// The pixels above the threshold, as indices into the picture.
    pub pixels: Vec<u32>,
    pub blended: bool,
    pub saturated: bool,
    /// By the picture's edge or by the mask.
    pub cut_off: bool,
}

impl Field {
    pub fn new(counts: Vec<f32>, width: usize, limits: [f32; 2]) -> Self {
        Self { counts: Raster { width, height: counts.len() / width, levels: counts }, limits }
    }

    pub fn of_picture(picture: &Picture) -> Self {
        let size = picture.size();
        let mut counts = vec![0.0; size.area()];
        let rows = counts.chunks_exact_mut(size.width).enumerate();
        rows.for_each(|(y, row)| picture.read_counts(0, y, row));
        Self::new(counts, size.width, [0.0, picture.max_count()])
    }

    pub fn size(&self) -> crate::Size {
        crate::Size::new(self.counts.width, self.counts.height)
    }

    pub fn saturate_at(&mut self, count: f32) {
        self.limits = [count; 2];
    }

    pub fn hide(&mut self, mask: &Matchable) {
        let width = self.counts.width;
        for (at, count) in self.counts.levels.iter_mut().enumerate() {
            if !mask.allows(RawPx::new((at % width) as f64, (at / width) as f64)) {
                *count = f32::NAN;
            }
        }
    }

    /// What is left of the noise in a picture that has none: a rendered one, or a clipped one.
    fn least_noise(&self) -> f32 {
        /// Of the largest count: a few roundings of an `f32`.
        const FLOAT_NOISE_SHARE: f32 = 1e-6;
        let known = || self.counts.levels.iter().filter(|count| count.is_finite());
        match known().all(|count| count.fract() == 0.0) {
            true => ROUNDING_NOISE,
            false => FLOAT_NOISE_SHARE * known().fold(0.0, |most, count| count.abs().max(most)),
        }
    }
}

/// A field less its background, with its sources positive.
struct Signal<'a> {
    field: &'a Field,
    background: Background,
    levels: Raster,
    dark: bool,
}

impl<'a> Signal<'a> {
    fn new(field: &'a Field, mesh_px: usize, dark: Option<bool>) -> Self {
        let (background, mut levels) = Background::take_from(field, mesh_px);
        let known = levels.levels.iter().filter(|level| level.is_finite());
        let dark =
            dark.unwrap_or_else(|| known.map(|&it| f64::from(it).powi(3)).sum::<f64>() < 0.0);
        if dark {
            levels.levels.iter_mut().for_each(|level| *level = -*level);
        }
        Self { field, background, levels, dark }
    }
}

impl Detector {
    /// The sources of `field`, the brightest first. Their light is measured in `other`, which
    /// has the same size, if that is given.
    pub fn detect(&self, field: &Field, other: Option<&Field>) -> Vec<Star> {
        let signal = Signal::new(field, self.mesh_px, self.dark);
        let other = other.map(|other| Signal::new(other, self.mesh_px, Some(signal.dark)));
        let segments = segment::segment(&signal, self);
        let lit = other.as_ref().unwrap_or(&signal);
        let measure = |index| measure::measure(&segments, index, &signal, lit);
        let mut sources: Vec<_> = (0..segments.all.len()).into_par_iter().map(measure).collect();
        sources.sort_by(|a, b| b.flux.total_cmp(&a.flux));
        sources
    }
}
