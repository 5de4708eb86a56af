//! Each camera's spline: its picture, tinted by how far a place is shifted, under arrows.

use super::markup::{Text, fitted, picture_address};
use super::overlap::arrow;
use crate::calibrate::picture::Picture;
use crate::calibrate::report::{Report, Residual};
use crate::error::Result;
use crate::frame::Frame;
use crate::geometry::{Calibration, Camera, RawPx, Spline};
use crate::size::Size;

/// Only the most bent cameras of a large rig are pictured, which keeps the file small.
const MAX_PICTURED: usize = 24;
/// A field is smooth, so a small picture shows it.
const LONGEST_SIDE_PX: f64 = 480.0;
/// Along a picture's longer side.
const ARROWS: f64 = 24.0;
const TINT: [f64; 3] = [235.0, 50.0, 60.0];

pub(super) fn section(
    calibration: &Calibration,
    report: &Report,
    frames: &[Frame],
) -> Result<String> {
    let mut bent: Vec<_> = (calibration.cameras().iter().zip(frames))
        .filter_map(|(camera, frame)| Some((camera, camera.spline()?, frame)))
        .map(|(camera, spline, frame)| (spline.largest_px(camera.size()), camera, spline, frame))
        .collect();
    bent.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut html = report.spline.as_ref().map(|it| format!("<p>The spline was {it}.</p>\n"));
    if let Some(&(scale_px, ..)) = bent.first() {
        let figures = bent.iter().take(MAX_PICTURED);
        let figures =
            figures.map(|(_, camera, spline, frame)| figure(camera, spline, frame, scale_px));
        *html.get_or_insert_default() += &format!(
            "<p>An arrow runs from where a flat surface would show a place to where the camera sees \
             it. The redder, the further, up to {scale_px:.2} px.</p>\n<div class=\"overlaps\">\n{}</div>",
            figures.collect::<Result<String>>()?
        );
    }
    Ok(html.map(|html| format!("<h2>Surface</h2>\n{html}")).unwrap_or_default())
}

/// `scale_px` is the largest shift of any camera.
fn figure(camera: &Camera, spline: &Spline, frame: &Frame, scale_px: f64) -> Result<String> {
    /// Keeps the gain finite where nothing is shifted.
    const MIN_SCALE_PX: f64 = 1e-3;
    /// Leaves the picture visible under the deepest tint.
    const MAX_TINT_SHARE: f64 = 0.8;
    /// Longer arrows would run into each other.
    const LONGEST_ARROW_SPACINGS: f64 = 1.2;
    /// Of the largest shift: a shorter arrow would be only a dot.
    const MIN_ARROW_SHARE: f64 = 0.03;
    let (picture, Size { width, height }) = (Picture::from_frame(&frame.view()), camera.size());
    let (sides, scale_px) = ([width as f64, height as f64], scale_px.max(MIN_SCALE_PX));
    let places = |count: Size| {
        let along =
            |index: usize, count: usize, side: f64| (index as f64 + 0.5) * side / count as f64;
        (0..count.area()).map(move |at| {
            let x = along(at % count.width, count.width, sides[0]);
            RawPx::new(x, along(at / count.width, count.height, sides[1]))
        })
    };
    let tinted = |at: RawPx| {
        let mut level = [0.0];
        picture.read(at.x as usize, at.y as usize, &mut level);
        let (gray, share) =
            (40.0 + 110.0 * f64::from(level[0]), spline.shift_px(at).norm() / scale_px);
        TINT.map(|tint| (gray + MAX_TINT_SHARE * share * (tint - gray)) as u8)
    };
    let (size, longest) = (fitted(sides, LONGEST_SIDE_PX), sides[0].max(sides[1]));
    let address = picture_address(size, &places(size).flat_map(tinted).collect::<Vec<_>>())?;
    let gain = (LONGEST_ARROW_SPACINGS * longest / ARROWS / scale_px).ceil();
    let shifts = places(fitted(sides, ARROWS)).map(|at| (at, spline.shift_px(at)));
    let arrows: String = shifts
        .filter(|(_, shift)| shift.norm() > MIN_ARROW_SHARE * scale_px)
        .map(|(at, shift)| arrow(&Residual { at: [at.x, at.y], miss: shift.into() }, gain, longest))
        .collect();
    Ok(format!(
        "<figure><figcaption><b>{}</b>: up to {:.2} px<small>Arrows are drawn at {gain} times their \
         length.</small></figcaption>\n\
         <svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"The spline's field\">\
         <image width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" href=\"{address}\"/>\
         <path class=\"arrow-rim\" d=\"{arrows}\"/><path class=\"arrow\" d=\"{arrows}\"/></svg></figure>\n",
        Text(camera.name()),
        spline.largest_px(camera.size())
    ))
}
