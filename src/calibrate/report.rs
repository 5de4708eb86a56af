//! How good a calibration is: a value that prints as a table and serialises as JSON.

use crate::error::Warning;
use std::fmt;

use serde::Serialize;

/// How good a calibration is. It displays as a table, and serialises as the command's JSON.
///
/// Cameras, and the cameras of pairs and points, are in the calibration's order.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The [name](super::Model::name) of the model that was taken; `none` if a refinement moved nothing.
    pub model: &'static str,
    /// Why this model, as a sentence.
    pub reason: String,
    /// The best fit of each model that was tried.
    pub trials: Vec<TrialReport>,
    /// The name of the canvas's projection.
    pub projection: &'static str,
    /// Its width and height.
    pub canvas_size: [usize; 2],
    /// Whether the cameras' overlaps go all the way round.
    pub closed_circle: bool,
    /// The mean of the pairs' errors; absent if no cameras overlap.
    pub error_px: Option<f64>,
    /// Each camera.
    pub cameras: Vec<CameraReport>,
    /// Each two cameras that overlap.
    pub pairs: Vec<PairReport>,
    /// Each control point that was given.
    pub points: Vec<PointReport>,
    /// Only if the calibration has millimetres.
    pub world: Option<WorldReport>,
    /// Only if one was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spline: Option<SplineReport>,
    /// Only in a refinement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moved: Option<Vec<MovedReport>>,
    /// How the overlaps were found.
    #[serde(flatten)]
    pub findings: Findings,
    /// What the user should know of the result.
    pub warnings: Vec<Warning>,
}

/// How the overlaps were found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// Those that found any, in the order of their use.
    pub methods: Vec<&'static str>,
    /// The cameras that are mirrored against the others.
    pub mirrored: Vec<String>,
    /// The cameras whose place no overlap confirms.
    pub unconfirmed: Vec<String>,
    /// For each camera, the factor that evens out the fluxes of its point sources.
    pub gains: Vec<f64>,
}

/// What a spline did for a surface that is not flat.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SplineReport {
    /// Whether it helped, and is in the calibration.
    pub kept: bool,
    /// The mean error of what was left out of its fit, without it.
    pub flat_px: f64,
    /// The same with it.
    pub bent_px: f64,
    /// Its largest shift.
    pub largest_px: f64,
}

/// A camera that a refinement has moved.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MovedReport {
    /// Its name.
    pub camera: String,
    /// The furthest that any of its pixels went.
    pub by_px: f64,
}

/// The best fit of one model.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TrialReport {
    /// The model's name.
    pub model: &'static str,
    /// The lens terms that earned their place, in words.
    pub lens_terms: String,
    /// The error on matches that were left out of the fit.
    pub held_out_px: f64,
}

/// One camera of a calibration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CameraReport {
    /// Its name.
    pub name: String,
    /// Its pictures' width and height.
    pub size: [usize; 2],
    /// How many details stood out in them.
    pub features: usize,
    /// Absent if it has no distortion that matters.
    pub lens: Option<CameraLensReport>,
}

/// The lens that a camera has in a calibration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CameraLensReport {
    /// "given" or "estimated".
    pub source: &'static str,
    /// "pinhole" or "fisheye".
    pub model: &'static str,
    /// Absent where the pictures cannot tell it, and the file's is only a unit for `distortion`.
    pub focal_px: Option<f64>,
    /// The principal point.
    pub center_px: [f64; 2],
    /// In OpenCV's order.
    pub distortion: Vec<f64>,
}

/// How well two cameras agree where they overlap.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PairReport {
    /// Their names.
    pub cameras: [String; 2],
    #[serde(skip)]
    pub(crate) indices: [usize; 2],
    /// How many places they share.
    pub matches: usize,
    /// The median distance between a match and where the calibration puts it.
    pub error_px: f64,
    /// Nine matches in ten are closer than this.
    pub p90_px: f64,
    /// An even sample of the matches.
    pub residuals: Vec<Residual>,
    /// Absent if too little of their pictures is alike to compare, and in a refinement.
    pub overlap: Option<OverlapReport>,
}

/// How well two cameras line up all over their overlap. A pair's other figures are of the matches
/// that the fit kept, which parallax can leave good while the seam is bad.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OverlapReport {
    /// Of the places with detail, from 0 to 1. One that is not found at all does not line up.
    pub lined_up_share: f64,
    /// How close a place is if it lines up.
    pub within_px: f64,
    /// Nine in ten of the places that are found are closer than this.
    pub p90_px: f64,
    /// Whether those that do not line up are off in the way that parallax moves things.
    pub parallax: bool,
    /// The places, spread evenly over the overlap.
    pub places: Vec<OverlapPlace>,
    #[serde(skip)]
    pub(crate) spacing_px: f64,
}

/// One place with detail, in raw pixels of a pair's second camera.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct OverlapPlace {
    /// Where the calibration puts it.
    pub at: [f64; 2],
    /// How far from there it is; absent if it is not found.
    pub miss_px: Option<f64>,
}

/// One match's miss, in raw pixels of a pair's second camera.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Residual {
    /// Where the second camera sees the place.
    pub at: [f64; 2],
    /// From `at` to where the calibration puts the first camera's point.
    pub miss: [f64; 2],
}

/// A point that the user gave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PointReport {
    /// What messages call it.
    pub label: String,
    /// Its camera's name.
    pub camera: String,
    /// Its raw pixel.
    pub at: [f64; 2],
    /// How far from there the calibration puts it.
    pub error_px: f64,
}

/// The millimetres of a calibration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WorldReport {
    /// Where the millimetres come from, in words.
    pub source: String,
    /// The width of a canvas pixel on the plane.
    pub mm_per_px: f64,
    /// RMS over what the cameras see of the canvas, for points on the plane.
    pub expected_error_mm: f64,
    /// The same at the least certain place.
    pub worst_expected_error_mm: f64,
    /// Each numbered sheet or loose marker, once for each place in which it lay.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sheets: Vec<SheetReport>,
}

/// A numbered sheet or a loose marker, in one place.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SheetReport {
    #[serde(skip)]
    pub(crate) noun: &'static str,
    /// The sheet's number, or the marker's id.
    pub number: usize,
    /// The first moment at which it lies there, counting from 1.
    pub moment: usize,
    /// The cameras that see it.
    pub cameras: Vec<String>,
    /// How many of its corners they see in all.
    pub corners: usize,
    /// The RMS distance between a corner and where the calibration puts it.
    pub error_px: f64,
    /// Where the top-left corner of its pattern lies in the world.
    pub at_mm: [f64; 2],
    /// The turn of its top edge, from the world's x towards its y.
    pub turn_deg: f64,
}

impl fmt::Display for SheetReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { noun, number, corners, error_px, at_mm: [x, y], turn_deg, .. } = self;
        // Adding zero takes the sign off a zero.
        let [x, y, turn_deg] = [x, y, turn_deg].map(|it| (it * 10.0).round() / 10.0 + 0.0);
        write!(
            f,
            "{noun:7} {number} at {x:.1},{y:.1} mm and {turn_deg:.1}°, in {}",
            self.cameras.join(", ")
        )?;
        write!(f, ": {corners} corners, off by {error_px:.2} px")
    }
}

/// Warnings are not part of the table: they belong on standard error.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.pairs.iter().map(|pair| pair.cameras.join(" - ")).collect();
        if let Some(width) = names.iter().map(|name| name.chars().count()).max() {
            writeln!(f, "{:width$}  matches  error (px)  lines up  9 in 10 (px)", "pair")?;
            for (name, pair) in names.iter().zip(&self.pairs) {
                write!(f, "{name:width$}  {:7}  {:10.2}", pair.matches, pair.error_px)?;
                match &pair.overlap {
                    Some(it) => {
                        writeln!(f, "  {:7.0}%  {:12.2}", 100.0 * it.lined_up_share, it.p90_px)?
                    }
                    None => writeln!(f, "  {:>8}  {:>12}", "-", "-")?,
                }
            }
            writeln!(f)?;
        }
        if !self.findings.methods.is_empty() {
            writeln!(f, "method  {}", self.findings.methods.join(", "))?;
        }
        if !self.findings.gains.is_empty() {
            let gains: Vec<_> = self.findings.gains.iter().map(|it| format!("{it:.3}")).collect();
            writeln!(f, "gains   {}", gains.join(", "))?;
        }
        writeln!(f, "model   {}: {}", self.model, self.reason)?;
        for MovedReport { camera, by_px } in self.moved.iter().flatten() {
            writeln!(f, "moved   {camera}, by up to {by_px:.2} px")?;
        }
        let mut lenses: Vec<(String, Vec<&str>)> = Vec::new();
        for camera in &self.cameras {
            let text =
                camera.lens.as_ref().map_or("no distortion".into(), CameraLensReport::to_string);
            match lenses.iter_mut().find(|(other, _)| *other == text) {
                Some((_, cameras)) => cameras.push(&camera.name),
                None => lenses.push((text, vec![&camera.name])),
            }
        }
        for (text, cameras) in &lenses {
            match lenses.len() {
                1 => writeln!(f, "lens    {text}")?,
                _ => writeln!(f, "lens    {}: {text}", cameras.join(", "))?,
            }
        }
        if let Some(spline) = &self.spline {
            writeln!(f, "spline  {spline}")?;
        }
        if let Some(worst) = self.points.iter().map(|point| point.error_px).reduce(f64::max) {
            writeln!(f, "points  {}, the worst off by {worst:.2} px", self.points.len())?;
        }
        if let Some(world) = &self.world {
            world.sheets.iter().try_for_each(|sheet| writeln!(f, "{sheet}"))?;
            writeln!(
                f,
                "world   {:.4} mm a pixel, from {}; expect errors of {:.2} mm, at worst {:.2} mm",
                world.mm_per_px,
                world.source,
                world.expected_error_mm,
                world.worst_expected_error_mm
            )?;
        }
        let [width, height] = self.canvas_size;
        let circle = if self.closed_circle { ", a closed circle" } else { "" };
        write!(f, "canvas  {width}x{height}, {}{circle}", self.projection)
    }
}

impl fmt::Display for SplineReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kept, flat_px, bent_px, largest_px } = self;
        match kept {
            false if *flat_px == 0.0 => {
                return write!(f, "left out: too little evidence to test it");
            }
            false => write!(f, "left out")?,
            true => write!(f, "kept, and shifts by up to {largest_px:.2} px")?,
        }
        write!(f, ": unseen places are off by {bent_px:.2} px with it, {flat_px:.2} px without")
    }
}

impl fmt::Display for CameraLensReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.source, self.model)?;
        if let Some(focal) = self.focal_px {
            write!(f, ", focal length {focal:.1} px")?;
        }
        match self.distortion.first() {
            Some(k1) if *k1 != 0.0 => write!(f, ", k1 {k1:.4}"),
            _ => Ok(()),
        }
    }
}
