//! The report as one HTML file, which holds its pictures and has no script.

mod field;
mod layout;
mod markup;
mod overlap;

use rayon::prelude::*;

use crate::calibrate::picture::Picture;
use crate::calibrate::report::{PairReport, Report};
use crate::error::Result;
use crate::frame::Frame;
use crate::geometry::Calibration;
use markup::{Text, grade, grade_of_pair, table};

/// Only the worst overlaps of a large rig are pictured, which keeps the file to a few megabytes.
const MAX_PICTURED: usize = 40;

/// `frames` is a frame set that `calibration` was made from. `warnings` are the report's, as the
/// caller words them.
pub(crate) fn html_report(
    calibration: &Calibration,
    report: &Report,
    frames: &[Frame],
    warnings: &[String],
) -> Result<String> {
    /// Enough to tell one rig's report from another's, on one line.
    const NAMES_IN_TITLE: usize = 4;
    let names: Vec<_> =
        report.cameras.iter().take(NAMES_IN_TITLE).map(|camera| camera.name.as_str()).collect();
    let more = if report.cameras.len() > names.len() { ", …" } else { "" };
    let sections = [
        summary(report, warnings),
        layout::section(calibration, report, frames)?,
        overlaps(calibration, report, frames)?,
        field::section(calibration, report, frames)?,
        details(report),
    ];
    Ok(format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>Calibration of {names}{more}</title>\n<style>\n{}</style>\n\
         <main>\n<h1>Calibration of {names}{more}</h1>\n{}\n\
         <footer>rigstitch {}</footer>\n</main>\n</html>\n",
        include_str!("style.css"),
        sections.join("\n"),
        env!("CARGO_PKG_VERSION"),
        names = Text(&names.join(", ")),
    ))
}

fn summary(report: &Report, warnings: &[String]) -> String {
    let [width, height] = report.canvas_size;
    let circle = if report.closed_circle { ", a closed circle" } else { "" };
    let mut figures = Vec::new();
    if let Some(error) = report.error_px {
        let value = format!("<span class=\"{}\">{error:.2} px</span>", grade(error));
        figures.push(("Error in the overlaps".to_owned(), value));
    }
    let overlaps =
        report.pairs.iter().filter_map(|pair| Some((pair, pair.overlap.as_ref()?.lined_up_share)));
    if let Some((pair, share)) = overlaps.min_by(|a, b| a.1.total_cmp(&b.1)) {
        let value = format!("<span class=\"{}\">{:.0}%</span>", grade_of_pair(pair), 100.0 * share);
        figures.push(("Poorest overlap lines up".into(), value));
    }
    if let Some(world) = &report.world {
        let value = format!("{:.2} mm", world.expected_error_mm);
        figures.push(("Expected error on the plane".into(), value));
    }
    figures.push(("Cameras".into(), report.cameras.len().to_string()));
    figures.push((format!("Canvas, {}{circle}", report.projection), format!("{width} × {height}")));
    let figure =
        |(name, value): &(String, String)| format!("<div><dt>{name}</dt><dd>{value}</dd></div>");
    let mut html = format!("<dl>{}</dl>\n", figures.iter().map(figure).collect::<String>());
    for warning in warnings {
        html += &format!("<p class=\"warning\"><b>Warning:</b> {}</p>\n", Text(warning));
    }
    html += &format!("<p>The model is <b>{}</b>: {}.</p>\n", report.model, Text(&report.reason));
    if !report.findings.methods.is_empty() {
        html += &format!("<p>The method is <b>{}</b>.</p>\n", report.findings.methods.join(", "));
    }
    if let Some(world) = &report.world {
        html += &format!(
            "<p>A pixel is {:.4} mm wide, from {}. At the least certain place, expect an error of \
             {:.2} mm. Things above or below the plane are further off.</p>\n",
            world.mm_per_px,
            Text(&world.source),
            world.worst_expected_error_mm
        );
    }
    html
}

fn overlaps(calibration: &Calibration, report: &Report, frames: &[Frame]) -> Result<String> {
    if report.pairs.is_empty() {
        return Ok(
            "<h2>Overlaps</h2>\n<p>No overlap was matched, so none confirms the layout.</p>".into(),
        );
    }
    let mut pairs: Vec<_> = report.pairs.iter().collect();
    let worst_px = |pair: &PairReport| pair.overlap.as_ref().map_or(pair.p90_px, |it| it.p90_px);
    pairs.sort_by(|a, b| worst_px(b).total_cmp(&worst_px(a)));
    let row = |pair: &&PairReport| {
        [
            Text(&pair.cameras.join(" – ")).to_string(),
            pair.matches.to_string(),
            format!("<span class=\"{}\">{:.2}</span>", grade(pair.error_px), pair.error_px),
            pair.overlap
                .as_ref()
                .map_or("–".into(), |it| format!("{:.0}%", 100.0 * it.lined_up_share)),
            pair.overlap.as_ref().map_or("–".into(), |it| {
                format!("<span class=\"{}\">{:.2}</span>", grade(it.p90_px), it.p90_px)
            }),
        ]
    };
    let list = table(
        [
            "Pair",
            "Matches",
            "Their median error (px)",
            "Overlap that lines up",
            "9 in 10 of it within (px)",
        ],
        pairs.iter().map(row),
    );
    let figures = pairs.par_iter().take(MAX_PICTURED).map(|pair| {
        let pictures = pair.indices.map(|camera| Picture::from_frame(&frames[camera].view()));
        overlap::figure(calibration, pair, &pictures)
    });
    let figures = figures.collect::<Result<String>>()?;
    let which = match pairs.len() > MAX_PICTURED {
        true => format!("The {MAX_PICTURED} worst overlaps follow"),
        false => "Each overlap follows, the worst first".into(),
    };
    Ok(format!(
        "<h2>Overlaps</h2>\n{list}<p>{which}, with one camera in magenta and the other in green. \
         Where they agree the picture is gray; coloured fringes are misalignment. An arrow shows \
         how far a match is off. Arrows that point every way are noise; a patch of them that \
         point one way is a lens not fully corrected, or something nearer than the rest. Below each, \
         a map of the whole overlap is green where it lines up, amber where it is up to three times \
         that far off, red beyond, and gray where detail was not found in the other camera.</p>\n\
         <div class=\"overlaps\">\n{figures}</div>"
    ))
}

fn details(report: &Report) -> String {
    let cameras = report.cameras.iter().map(|camera| {
        let lens = camera.lens.as_ref().map_or("no distortion".into(), ToString::to_string);
        let [width, height] = camera.size;
        [
            Text(&camera.name).to_string(),
            format!("{width} × {height}"),
            camera.features.to_string(),
            lens,
        ]
    });
    let mut html =
        format!("<h2>Cameras</h2>\n{}", table(["Camera", "Size", "Features", "Lens"], cameras));
    if !report.points.is_empty() {
        let points = report.points.iter().map(|point| {
            let ([x, y], error) = (point.at, format!("{:.2}", point.error_px));
            [
                Text(&point.label).to_string(),
                Text(&point.camera).to_string(),
                format!("{x:.1}, {y:.1}"),
                error,
            ]
        });
        let list = table(["Point", "Camera", "Raw pixel", "Error (px)"], points);
        let count = report.points.len();
        html +=
            &format!("<h2>Points</h2>\n<details><summary>All {count}</summary>{list}</details>\n");
    }
    if report.trials.len() > 1 {
        let trials = report.trials.iter().map(|trial| {
            [
                trial.model.into(),
                Text(&trial.lens_terms).to_string(),
                format!("{:.2}", trial.held_out_px),
            ]
        });
        html += "<h2>Models tried</h2>\n";
        html += &table(["Model", "Lens terms", "Error on matches left out (px)"], trials);
    }
    html
}
