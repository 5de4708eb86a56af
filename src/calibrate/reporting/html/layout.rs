//! The panorama, and the cameras' outlines and links on top of it.

use super::markup::{Text, fitted, grade_of_pair, picture_address};
use crate::calibrate::Report;
use crate::error::Result;
use crate::frame::{Frame, Resizer};
use crate::geometry::{Calibration, CanvasPx, RawPx};
use crate::size::Size;
use crate::stitch::{StitchOptions, Stitcher};

/// About twice the width at which it is shown, for dense screens.
const LONGEST_SIDE_PX: f64 = 2400.0;
/// Points along each side of a camera's outline.
const OUTLINE_STEPS: usize = 24;

pub(super) fn section(
    calibration: &Calibration,
    report: &Report,
    frames: &[Frame],
) -> Result<String> {
    /// About the width that the page gives the panorama.
    const SHOWN_WIDTH_PX: f64 = 1100.0;
    /// About the height that a screen has for it.
    const SHOWN_HEIGHT_PX: f64 = 720.0;
    /// Shrunk by the root of the number of cameras, as each one's room is.
    const LONE_FONT_PX: f64 = 60.0;
    /// About the size of the page's text.
    const MAX_FONT_PX: f64 = 15.0;
    /// Smaller text cannot be read.
    const MIN_FONT_PX: f64 = 8.0;
    /// More labels would cover each other.
    const MAX_LABELLED_LINKS: usize = 8;
    /// More names do not fit side by side.
    const MAX_NAMES_IN_LINE: usize = 6;
    let Size { width, height } = calibration.canvas_size();
    // About a screen pixel, in the canvas's.
    let unit = (width as f64 / SHOWN_WIDTH_PX).max(height as f64 / SHOWN_HEIGHT_PX);
    let open = |label: &str| {
        format!("<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{label}\"")
    };
    let cameras = 0..calibration.cameras().len();
    let outlines: String = cameras.clone().map(|camera| outline(calibration, camera)).collect();
    let middles: Vec<_> = cameras.map(|camera| middle(calibration, camera)).collect();
    // Text shrinks as the rig grows, and in the end leaves it to the tooltips.
    let font = unit * (LONE_FONT_PX / (middles.len() as f64).sqrt()).min(MAX_FONT_PX);
    let (mut links, mut labels) = (String::new(), String::new());
    let mut label = |at: CanvasPx, class: &str, text: &str| {
        if font >= MIN_FONT_PX * unit {
            let half_width = 0.32 * font * text.chars().count() as f64;
            let (x, y) = (at.x.min(width as f64 - half_width).max(half_width), at.y);
            labels +=
                &format!("<text class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\">{}</text>", Text(text));
        }
    };
    for pair in &report.pairs {
        let [Some(a), Some(b)] = pair.indices.map(|camera| middles[camera]) else { continue };
        let near = |from: CanvasPx, to: CanvasPx| {
            CanvasPx::new(calibration.canvas().unwrap_near(to.x, from.x), to.y)
        };
        // Drawn from both ends, a link across the edge of a full circle shows on either side.
        let path = [(a, near(a, b)), (b, near(b, a))]
            .map(|(from, to)| format!("M{:.1} {:.1}L{:.1} {:.1}", from.x, from.y, to.x, to.y));
        let (class, error) = (grade_of_pair(pair), format!("{:.2}", pair.error_px));
        links += &format!(
            "<path class=\"link {class}\" d=\"{}\"><title>{}: {error} px</title></path>\n",
            path.concat(),
            Text(&pair.cameras.join(" – "))
        );
        // Off the middle, so that the labels of crossing links do not meet.
        let b = near(a, b);
        let along = |from: f64, to: f64| from + 0.42 * (to - from);
        if report.pairs.len() <= MAX_LABELLED_LINKS {
            label(CanvasPx::new(along(a.x, b.x), along(a.y, b.y) + font), class, &error);
        }
    }
    for (index, (camera, middle)) in report.cameras.iter().zip(&middles).enumerate() {
        let Some(CanvasPx { x, y }) = *middle else { continue };
        let (radius, name) = (0.35 * font, Text(&camera.name));
        links += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"><title>{name}</title></circle>\n"
        );
        // In a crowded row, names take turns above and below.
        let is_below = middles.len() > MAX_NAMES_IN_LINE && index % 2 == 1;
        label(CanvasPx::new(x, y + if is_below { 1.2 } else { -1.2 } * font), "name", &camera.name);
    }
    Ok(format!(
        "<h2>Panorama</h2>\n{} class=\"canvas\"><image id=\"panorama\" width=\"{width}\" \
         height=\"{height}\" preserveAspectRatio=\"none\" href=\"{}\"/></svg>\n\
         <h2>Layout</h2>\n<p>Each camera's outline, and the error of each link: \
         <span class=\"good\">under 1 px</span>, <span class=\"fair\">under 2.5 px</span>, \
         <span class=\"poor\">more</span>. A link whose whole overlap is worse than its matches \
         has the colour of half its 90th percentile.</p>\n\
         {} class=\"canvas layout\" font-size=\"{font:.1}\" stroke-width=\"{:.1}\">\
         <use href=\"#panorama\"/>\n{outlines}{links}{labels}</svg>",
        open("The panorama"),
        panorama_address(calibration, frames)?,
        open("The cameras and their links"),
        0.25 * font,
    ))
}

fn panorama_address(calibration: &Calibration, frames: &[Frame]) -> Result<String> {
    let specs: Vec<_> = frames.iter().map(Frame::spec).collect();
    let mut stitcher = Stitcher::new(calibration, &specs, &StitchOptions::default().threads(0))?;
    let panorama = Frame::visible(&stitcher.stitch(frames)?.view())?;
    let Size { width, height } = calibration.canvas_size();
    let size = fitted([width as f64, height as f64], LONGEST_SIDE_PX);
    let packed = Resizer::new(size)?.resize(&panorama.view())?.rows(0).collect::<Vec<_>>().concat();
    picture_address(size, &packed)
}

/// The canvas point of a place in a camera's frame, given as shares of its width and height.
fn on_canvas(calibration: &Calibration, camera: usize, [u, v]: [f64; 2]) -> Option<CanvasPx> {
    let Size { width, height } = calibration.cameras()[camera].size();
    calibration.raw_to_canvas(camera, RawPx::new(u * (width - 1) as f64, v * (height - 1) as f64))
}

/// The middle of what a camera gives to the canvas; its own middle may be sky, or cropped away.
fn middle(calibration: &Calibration, camera: usize) -> Option<CanvasPx> {
    let Size { width, height } = calibration.canvas_size();
    let places = (0..225).map(|at| [at % 15, at / 15].map(|step| (f64::from(step) + 0.5) / 15.0));
    let shown: Vec<_> = places
        .filter_map(|place| Some((place, on_canvas(calibration, camera, place)?)))
        .filter(|(_, at)| {
            (0.0..width as f64).contains(&at.x) && (0.0..height as f64).contains(&at.y)
        })
        .collect();
    let mean =
        |axis: usize| shown.iter().map(|(place, _)| place[axis]).sum::<f64>() / shown.len() as f64;
    on_canvas(calibration, camera, [0, 1].map(mean))
}

fn outline(calibration: &Calibration, camera: usize) -> String {
    /// Of the canvas: far longer than a step of an outline, and shorter than a wrap.
    const MIN_LEAP_SHARE: f64 = 0.4;
    let Size { width, height } = calibration.canvas_size();
    let (mut path, mut last) = (String::new(), None::<CanvasPx>);
    for step in 0..=4 * OUTLINE_STEPS {
        let along = (step % OUTLINE_STEPS) as f64 / OUTLINE_STEPS as f64;
        let sides = [[along, 0.0], [1.0, along], [1.0 - along, 1.0], [0.0, 1.0 - along]];
        let here = on_canvas(calibration, camera, sides[step / OUTLINE_STEPS % 4]);
        if let Some(here) = here {
            // A leap is the canvas wrapping round, or the horizon.
            let joins = last.is_some_and(|last| {
                last.distance(here) < MIN_LEAP_SHARE * width.max(height) as f64
            });
            path += &format!("{}{:.1} {:.1}", if joins { 'L' } else { 'M' }, here.x, here.y);
        }
        last = here;
    }
    let hue = (200 + camera * 137) % 360;
    format!("<path class=\"outline\" stroke=\"hsl({hue} 80% 78%)\" d=\"{path}\"/>\n")
}
