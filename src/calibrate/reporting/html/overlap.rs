//! One overlap in two colours, as the pair's second camera sees it, with its residual arrows.

use super::markup::{Text, fitted, grade, picture_address};
use crate::calibrate::picture::Picture;
use crate::calibrate::report::{OverlapPlace, OverlapReport, PairReport, Residual};
use crate::error::Result;
use crate::geometry::{Calibration, Space, Transfer};
use crate::size::Size;

/// Keeps the file small; the close-ups show single pixels.
const LONGEST_SIDE_PX: f64 = 720.0;
/// The side of a close-up, in raw pixels.
const CLOSE_UP_PX: f64 = 120.0;
/// Shows where the two cameras do not both see.
const UNSEEN: [u8; 3] = [16, 18, 22];

/// Left, top, width and height, in the second camera's raw pixels.
type Area = [f64; 4];

struct Overlap<'a> {
    pictures: &'a [Picture; 2],
    second_to_first: Transfer<'a>,
}

pub(super) fn figure(
    calibration: &Calibration,
    pair: &PairReport,
    pictures: &[Picture; 2],
) -> Result<String> {
    /// Round numbers, since the caption states the one that is taken.
    const ARROW_GAINS: [f64; 7] = [200.0, 100.0, 50.0, 20.0, 10.0, 5.0, 2.0];
    /// Longer arrows would hide the picture and each other.
    const SIDE_IN_ARROWS: f64 = 20.0;
    /// Short of the very worst, which is likely a false match.
    const BAD_PERCENTILE: usize = 95;
    let [first, second] = pair.indices.map(Space::Camera);
    let overlap = Overlap { pictures, second_to_first: calibration.transfer(second, first)? };
    let Some(area @ [left, top, width, height]) = overlap.bounds() else {
        return Ok(String::new());
    };
    let longest = width.max(height);
    // The arrows of nine matches in ten stay shorter than a twentieth of the picture.
    let gain = ARROW_GAINS;
    let gain =
        gain.into_iter().find(|gain| gain * pair.p90_px <= longest / SIDE_IN_ARROWS).unwrap_or(1.0);
    let arrows: String =
        pair.residuals.iter().map(|residual| arrow(residual, gain, longest)).collect();

    let mut ranked = pair.residuals.clone();
    ranked.sort_by(|a, b| length(a).total_cmp(&length(b)));
    let mut close_ups = String::new();
    for (percent, caption) in [(50, "A usual match"), (BAD_PERCENTILE, "One of the worst")] {
        let Some(residual) = ranked.get(ranked.len() * percent / 100) else { continue };
        let [x, y] = [0, 1].map(|axis| {
            let centred = (residual.at[axis] - 0.5 * CLOSE_UP_PX).round() - 0.5;
            centred.min(area[axis] + area[2 + axis] - CLOSE_UP_PX).max(area[axis])
        });
        close_ups += &format!(
            "<div><img alt=\"\" src=\"{}\"><small>{caption}: {:.2} px</small></div>",
            overlap.address([x, y, CLOSE_UP_PX, CLOSE_UP_PX])?,
            length(residual)
        );
    }
    let map = pair.overlap.as_ref().map(|it| map(it, area)).unwrap_or_default();
    let [first, second] = pair.cameras.each_ref().map(|name| Text(name));
    Ok(format!(
        "<figure><figcaption><b class=\"first\">{first}</b> and <b class=\"second\">{second}</b>: \
         <span class=\"{}\">{:.2} px</span> over {} matches<small>Arrows are drawn at {gain} times \
         their length.</small></figcaption>\n\
         <svg viewBox=\"{left} {top} {width} {height}\" role=\"img\" aria-label=\"The overlap\">\
         <image x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" \
         preserveAspectRatio=\"none\" href=\"{}\"/>\
         <path class=\"arrow-rim\" d=\"{arrows}\"/><path class=\"arrow\" d=\"{arrows}\"/></svg>\n\
         {map}<div class=\"close-ups\">{close_ups}</div></figure>\n",
        grade(pair.error_px),
        pair.error_px,
        pair.matches,
        overlap.address(area)?,
    ))
}

/// Each place that was compared, in the colour of its miss.
fn map(overlap: &OverlapReport, [left, top, width, height]: Area) -> String {
    /// In limits for lining up. The text above the figures says so too.
    const FAIR_LIMITS: f64 = 3.0;
    let dot = |place: &OverlapPlace| {
        let class = match place.miss_px.map(|miss| miss / overlap.within_px) {
            None => "unfound",
            Some(..=1.0) => "good",
            Some(..=FAIR_LIMITS) => "fair",
            Some(_) => "poor",
        };
        let ([x, y], radius) = (place.at, 0.4 * overlap.spacing_px);
        format!("<circle class=\"{class}\" cx=\"{x:.0}\" cy=\"{y:.0}\" r=\"{radius:.0}\"/>")
    };
    format!(
        "<svg class=\"census\" viewBox=\"{left} {top} {width} {height}\" role=\"img\" \
         aria-label=\"What lines up\">{}</svg>\n<small>{:.0}% lines up within {:.1} px{}.</small>",
        overlap.places.iter().map(dot).collect::<String>(),
        100.0 * overlap.lined_up_share,
        overlap.within_px,
        if overlap.parallax { "; what is further off is parallax" } else { "" }
    )
}

fn length(residual: &Residual) -> f64 {
    residual.miss[0].hypot(residual.miss[1])
}

/// SVG path commands, in a picture whose longer side is `longest`.
pub(super) fn arrow(residual: &Residual, gain: f64, longest: f64) -> String {
    let ([x, y], [dx, dy]) = (residual.at, residual.miss.map(|miss| gain * miss));
    let (angle, barb) = (dy.atan2(dx), (0.4 * dx.hypot(dy)).min(longest / 100.0));
    let [[ax, ay], [bx, by]] = [angle - 0.5, angle + 0.5]
        .map(|turn| [x + dx - barb * turn.cos(), y + dy - barb * turn.sin()]);
    let tip = format!("{:.1} {:.1}", x + dx, y + dy);
    format!("M{x:.1} {y:.1}L{tip}M{ax:.1} {ay:.1}L{tip}L{bx:.1} {by:.1}")
}

impl Overlap<'_> {
    /// Both cameras' levels at a raw position of the second, each averaged over `span` pixels.
    fn levels(&self, at: [f64; 2], span: usize) -> Option<[f32; 2]> {
        let second = level(&self.pictures[1], at, span)?;
        Some([level(&self.pictures[0], self.second_to_first.point(at)?, span)?, second])
    }

    fn bounds(&self) -> Option<Area> {
        /// The overlap is looked for at this many places along each side, to find a thin one.
        const STEPS: usize = 128;
        let Size { width, height } = self.pictures[1].size();
        let sides = [width as f64, height as f64];
        let places = (0..STEPS * STEPS).map(|at| [at % STEPS, at / STEPS]);
        let raw = |place: [usize; 2]| {
            [0, 1].map(|axis| (place[axis] as f64 + 0.5) / STEPS as f64 * (sides[axis] - 1.0))
        };
        let shared: Vec<_> = places.filter(|&place| self.levels(raw(place), 1).is_some()).collect();
        let [across, down] = [0, 1].map(|axis| {
            let along = || shared.iter().map(|place| place[axis]);
            let pixel = |step: usize| step as f64 / STEPS as f64 * sides[axis];
            Some((pixel(along().min()?).floor(), pixel(along().max()? + 1).ceil()))
        });
        let ((left, right), (top, bottom)) = across.zip(down)?;
        Some([left - 0.5, top - 0.5, right - left, bottom - top])
    }

    fn address(&self, [left, top, width, height]: Area) -> Result<String> {
        /// A sample of the levels gives their ranks, and sorts faster.
        const TONE_STRIDE: usize = 7;
        /// Stretching a blank overlap further would only show its noise.
        const MIN_TONE_RANGE: f32 = 0.1;
        let size = fitted([width, height], LONGEST_SIDE_PX);
        let step = [width / size.width as f64, height / size.height as f64];
        let levels = (0..size.area()).map(|at| {
            let (column, row) = ((at % size.width) as f64 + 0.5, (at / size.width) as f64 + 0.5);
            self.levels(
                [left + column * step[0], top + row * step[1]],
                step[0].max(step[1]) as usize,
            )
        });
        let levels: Vec<_> = levels.collect();
        // The second camera takes the first one's level of the same rank, so that exposure and
        // gamma make no colour.
        let sorted = [0, 1].map(|camera| {
            let mut sample: Vec<_> =
                levels.iter().flatten().step_by(TONE_STRIDE).map(|both| both[camera]).collect();
            sample.sort_by(f32::total_cmp);
            sample
        });
        let tone_at =
            |rank: usize| sorted[0].get(rank).or(sorted[0].last()).copied().unwrap_or(0.0);
        let (black, white) = (tone_at(sorted[0].len() / 100), tone_at(sorted[0].len() * 99 / 100));
        let byte = |level: f32| {
            (20.0 + 215.0 * (level - black) / (white - black).max(MIN_TONE_RANGE)) as u8
        };
        let color = |[first, second]: [f32; 2]| {
            let rank = sorted[1].partition_point(|&level| level < second);
            [byte(first), byte(tone_at(rank)), byte(first)]
        };
        let rgb: Vec<_> = levels.iter().flat_map(|both| both.map_or(UNSEEN, color)).collect();
        picture_address(size, &rgb)
    }
}

/// The mean over a square of `span` pixels, at least 1, centred between pixels if need be.
fn level(picture: &Picture, at: [f64; 2], span: usize) -> Option<f32> {
    /// Averaging over more pixels would cost time, and hardly show.
    const MAX_SPAN: usize = 8;
    let (Size { width, height }, span) = (picture.size(), span.clamp(1, MAX_SPAN));
    let [x, y] = at.map(|at| at - 0.5 * (span - 1) as f64);
    if !(x >= 0.0
        && y >= 0.0
        && x + (span as f64) < width as f64
        && y + (span as f64) < height as f64)
    {
        return None;
    }
    let weight = |step: usize, start: f64| match step {
        0 => 1.0 - start.fract() as f32,
        _ if step == span => start.fract() as f32,
        _ => 1.0,
    };
    let (mut row, mut sum) = ([0.0; MAX_SPAN + 1], 0.0);
    for down in 0..=span {
        picture.read(x as usize, y as usize + down, &mut row[..=span]);
        sum +=
            weight(down, y) * (0..=span).map(|across| weight(across, x) * row[across]).sum::<f32>();
    }
    Some(sum / (span * span) as f32)
}
