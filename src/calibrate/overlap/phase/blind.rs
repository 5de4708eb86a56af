//! Phase correlation with no prior: every offset of every pair, in any orientation.

use rayon::prelude::*;

use super::peaks::{Agreement, Comparison, detail};
use super::spectrum::Fourier;
use super::{Shift, subpixel};
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::upright::{Pixels, Upright};
use crate::calibrate::picture::orientation::Orientation;

/// Pictures are searched at this size; at half of it if there are more comparisons than the next.
const SIDE: usize = 256;
const MANY_COMPARISONS: usize = 400;
/// The least strength and correlation; either pair will do. Among millions of offsets, unrelated
/// pictures reach a strength of 6.5 or a correlation of 0.6, and a honeycomb both.
const SURE: [(f64, f64); 2] = [(6.0, 0.85), (7.5, 0.7)];
/// Beside overlaps that need a free model, fewer cells than this would not hold a camera steady.
const MIN_CELLS: usize = 12;

/// The shifts of those `pairs` that overlap in exactly one way, each with the orientation of its
/// second camera. All of `orientations` are compared, and `least_bin` is a floor to the downscaling.
pub(crate) fn search_blindly(
    views: &[Upright],
    pairs: &[[usize; 2]],
    orientations: &[Orientation],
    least_bin: usize,
) -> Vec<(Shift, Orientation)> {
    let longest = views.iter().map(|view| view.size().max() as usize).max().unwrap_or(1);
    let side = if pairs.len() * orientations.len() > MANY_COMPARISONS { SIDE / 2 } else { SIDE };
    let bin = longest.div_ceil(side).max(least_bin);
    let fourier = Fourier::at_least(Pixels::repeat(2 * (longest / bin) as isize));
    let prepare = |view: Upright| {
        let raster = detail(&view.cut(Pixels::zeros(), view.size(), bin)?, view.noise / bin as f32);
        Some((fourier.spectrum(&raster), raster))
    };
    let upright: Vec<_> = views.par_iter().map(|&view| prepare(view)).collect();
    let with_second = |second: usize| {
        let firsts: Vec<_> = pairs.iter().filter(|it| it[1] == second).map(|it| it[0]).collect();
        let wanted = orientations.iter().filter(|_| !firsts.is_empty());
        let lying: Vec<_> =
            wanted.filter_map(|&it| Some((it, prepare(views[second].lying(it))?))).collect();
        let search = |first: usize| {
            let (spectrum, raster) = upright[first].as_ref()?;
            let answers = lying.iter().filter_map(|(orientation, other)| {
                let comparison = at_any_offset([raster, &other.1]);
                let mut peaks = comparison.peaks(&fourier.correlate(spectrum, &other.0));
                // Dust, borders and time stamps lie at the same pixels of every picture.
                peaks.retain(|peak| peak.offset != Pixels::zeros() || is_twin(peak));
                let strong = peaks.iter().filter(|peak| peak.strength > SURE[0].0);
                let best = *strong.max_by(|a, b| a.correlation.total_cmp(&b.correlation))?;
                log::debug!("cameras {first} and {second}, {orientation:?}: {best:?}");
                Some((*orientation, best, comparison.is_alone(&best, &peaks)))
            });
            let mut answers: Vec<_> = answers.collect();
            answers.sort_by(|a, b| b.1.correlation.total_cmp(&a.1.correlation));
            let (&(orientation, best, is_alone), others) = answers.split_first()?;
            let is_sure = SURE.iter().any(|it| best.strength > it.0 && best.correlation > it.1);
            if !is_sure || !is_alone || others.iter().any(|other| other.1.rivals(&best)) {
                return None;
            }
            let pair = [views[first], views[second].lying(orientation)];
            let (offset, observations) =
                subpixel::refine(pair, best.offset.cast() * bin as f64, bin, MIN_CELLS)?;
            let (cameras, strength) = ([first, second], best.strength);
            Some((Shift { cameras, offset, strength, is_sure, observations }, orientation))
        };
        firsts.into_par_iter().filter_map(search).collect::<Vec<_>>()
    };
    (0..views.len()).into_par_iter().flat_map_iter(with_second).collect()
}

/// Whether much of a picture looks like itself some way further on.
pub(crate) fn repeats(view: Upright) -> bool {
    /// Low, since a repeat need only be good enough to mislead a patch.
    const MIN_CORRELATION: f64 = 0.4;
    /// In samples. Nearer than this, any picture looks like itself.
    const MIN_DISTANCE: isize = 4;
    let bin = (view.size().max() as usize).div_ceil(SIDE);
    let Some(counts) = view.cut(Pixels::zeros(), view.size(), bin) else { return false };
    let raster = detail(&counts, view.noise / bin as f32);
    let comparison = at_any_offset([&raster; 2]);
    let fourier = Fourier::at_least(comparison.transform_size());
    let spectrum = fourier.spectrum(&raster);
    comparison.peaks(&fourier.correlate(&spectrum, &spectrum)).iter().any(|peak| {
        peak.offset.abs().max() >= MIN_DISTANCE
            && peak.strength > SURE[1].0
            && peak.correlation > MIN_CORRELATION
    })
}

/// Whether the whole of both pictures agrees, and not only what the sensor adds.
fn is_twin(peak: &Agreement) -> bool {
    /// Dust and stamps are too small a part of a picture to reach this.
    const MIN_TWIN_CORRELATION: f64 = 0.9;
    peak.correlation > MIN_TWIN_CORRELATION
}

fn at_any_offset(rasters: [&Raster; 2]) -> Comparison<'_> {
    let [a, b] = rasters.map(|it| Pixels::new(it.width as isize, it.height as isize));
    Comparison { rasters, least: -b, most: a }
}
