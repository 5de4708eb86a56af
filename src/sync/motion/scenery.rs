//! Finding the cameras' overlaps from what stands still, which is the same at any offset.

use nalgebra::Vector3;
use rayon::prelude::*;

use super::{Overlap, Trace};
use crate::calibrate::overlap::matching::{CameraPictures, Matchable, Matcher};
use crate::calibrate::picture::Picture;
use crate::frame::{FrameSpec, FrameView, PixelFormat};
use crate::geometry::RawPx;
use crate::size::Size;
use crate::sync::correlation::quantile;

/// Stillness is judged in squares of so many pixels.
const SQUARE: usize = 8;
/// A square is still if its pixels stray by no more than so many levels, or than twice what the
/// camera's calmest squares do, up to the second.
const STRAYS: [f32; 2] = [2.5, 8.0];

/// The largest first.
pub(crate) fn overlaps_of_scenery(traces: &[Trace]) -> Vec<Overlap> {
    let Some(cameras) = traces.par_iter().map(scenery).collect::<Option<Vec<_>>>() else {
        return Vec::new();
    };
    let links = Matcher::new(&cameras, &[], &|_| true).links(&|_| true);
    let overlaps = links.iter().filter_map(|link| {
        let [from_px, to_px] = link.cameras.map(|camera| traces[camera].still_px() as f64);
        Overlap::new(link.cameras, traces, |at| {
            let [x, y] = [at.x, at.y].map(|it| (it + 0.5) / from_px - 0.5);
            let there = link.homography * Vector3::new(x, y, 1.0);
            let [x, y] = [there.x, there.y].map(|it| (it / there.z + 0.5) * to_px - 0.5);
            (there.z > 0.0).then_some(RawPx::new(x, y))
        })
    });
    let mut overlaps: Vec<_> = overlaps.collect();
    overlaps.sort_by_key(|overlap| std::cmp::Reverse(overlap.size()));
    overlaps
}

/// Each pixel's median, masked where it is seldom near that.
fn scenery(trace: &Trace) -> Option<CameraPictures> {
    let ((size, stills), level) = (trace.stills(), trace.level());
    let squares = Size::new(size.width.div_ceil(SQUARE), size.height.div_ceil(SQUARE));
    let square_of =
        |pixel: usize| pixel / size.width / SQUARE * squares.width + pixel % size.width / SQUARE;
    let (mut medians, mut strays) = (Vec::new(), vec![0.0; squares.area()]);
    let (mut values, middle) = (Vec::new(), stills.len().checked_sub(1)? / 2);
    for pixel in 0..size.area() {
        values.clear();
        values.extend(stills.iter().map(|still| still[pixel]));
        let median = *values.select_nth_unstable(middle).1;
        values.iter_mut().for_each(|value| *value = value.abs_diff(median));
        medians.extend(median.to_le_bytes());
        strays[square_of(pixel)] += f32::from(*values.select_nth_unstable(stills.len() / 2).1)
            / level
            / (SQUARE * SQUARE) as f32;
    }
    let most = (2.0 * quantile(strays.clone(), 0.1)).clamp(STRAYS[0], STRAYS[1]);
    let is_calm_around = |square: usize| {
        let around = |at: usize, side: usize| at.saturating_sub(1)..side.min(at + 2);
        let columns = around(square % squares.width, squares.width);
        around(square / squares.width, squares.height)
            .all(|y| strays[y * squares.width..][columns.clone()].iter().all(|&it| it <= most))
    };
    let calm: Vec<_> = (0..squares.area()).map(is_calm_around).collect();
    let picture = FrameView::packed(FrameSpec::new(PixelFormat::Gray16, size), &medians).ok()?;
    Some(CameraPictures {
        moments: vec![Picture::from_frame(&picture)],
        mask: Some(Matchable::of_pixels(size, |pixel| calm[square_of(pixel)])),
    })
}
