//! A lens from views of a board. Nothing here reads a file or a camera: give it detections.

mod collector;
mod coverage;
mod fit;
mod start;
#[cfg(test)]
mod tests;
mod views;

pub use collector::BoardSighting;
pub use coverage::Coverage;
pub use views::BoardViews;
pub(crate) use views::{LOOK_PERIOD, Look};

use super::board::Detection;
use crate::calibrate::statistics::median;
use crate::error::{Error, ErrorKind, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{Lens, LensModel, LensProfile, RawPx};
use crate::size::Size;
use fit::{Problem, Solution, Terms};

/// Fewer views of a plane leave nothing spare to check a lens by.
pub(crate) const MIN_VIEWS: usize = 3;
/// Corners this close come from one picture; the noise of a second would move them further.
const SAME_VIEW_PX: f64 = 0.005;
/// Boards that all face one way cannot tell a focal length from a distance.
/// The widest angle between them, in degrees, that earns a warning and a refusal.
const DOUBTFUL_TILT: [f64; 2] = [15.0, 2.0];
/// The standard error of the focal length, as a share of it, that earns a warning and a refusal.
const DOUBTFUL_FOCAL: [f64; 2] = [0.005, 0.05];

/// One sight of the board.
#[derive(Clone, Debug)]
pub(crate) struct BoardView {
    /// Its file or its moment, for messages.
    pub name: String,
    pub detection: Detection,
}

/// How well the lens explains one view of the board.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct BoardViewReport {
    /// As it was given, or the film's with the number of the frame.
    pub name: String,
    /// How many of the board's corners were found.
    pub corners: usize,
    /// Their distance from where the lens puts them.
    pub rms_px: f64,
}

/// A measured lens, and how good it is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LensReport {
    /// The result.
    pub lens: LensProfile,
    /// The distance between a corner and where the lens puts it, over all corners of `views`.
    pub rms_px: f64,
    /// One standard error of the focal length.
    pub focal_error_px: f64,
    /// Those that were used.
    pub views: Vec<BoardViewReport>,
    /// The parts of the frame that the board has reached.
    pub coverage: Coverage,
    /// What is weak about it.
    pub warnings: Vec<Warning>,
}

/// Fits a lens to views from pictures of one size. With no `model`, it takes the one that fits.
fn estimate_lens(size: Size, views: &[BoardView], model: Option<LensModel>) -> Result<LensReport> {
    /// Views differ in sharpness, but one that is so much worse has another fault.
    const STRAY_VIEW_MEDIANS: f64 = 5.0;
    let mut warnings = Vec::new();
    let mut views = distinct(views, &mut warnings);
    loop {
        if views.len() < MIN_VIEWS {
            return Err(Error::unmatched(format!(
                "a lens needs at least {MIN_VIEWS} different views of the board, and there {}; \
                 take 10 to 30, with the board tilted and in every part of the frame{}",
                if views.len() == 1 { "is 1".into() } else { format!("are {}", views.len()) },
                warnings.iter().map(|warning| format!("\n  {warning}")).collect::<String>()
            )));
        }
        let problem = Problem::new(size, views.iter().map(|view| &view.detection).collect());
        let (solution, advice) = solve(&problem, model)?;
        let errors = problem.view_rms_px(&solution);
        let limit = (STRAY_VIEW_MEDIANS * median(errors.clone())).max(problem.stray_px());
        if errors.iter().all(|&error| error <= limit) {
            warnings.extend(advice);
            return judge(&problem, &solution, &views, warnings);
        }
        let (kept, strays): (Vec<_>, Vec<_>) =
            views.into_iter().zip(errors).partition(|&(_, error)| error <= limit);
        warnings.extend(strays.iter().map(|(view, error)| {
            Warning::new(
                WarningKind::LeftOut,
                format!(
                    "{}: left out, being {error:.1} px off; the board was bent or moving, or the \
                     camera another",
                    view.name
                ),
            )
        }));
        views = kept.into_iter().map(|(view, _)| view).collect();
    }
}

/// The farthest that a corner moves between two views. A tilt on the spot moves only the outer ones.
fn distance_px(a: &Detection, b: &Detection) -> Option<f64> {
    /// A sample is enough, and keeps boards with thousands of corners cheap.
    const SAMPLED_CORNERS: usize = 32;
    let in_b = |place| b.corners.iter().find(|corner| corner.1 == place).map(|corner| corner.0);
    let sample = a.corners.iter().step_by(a.corners.len().div_ceil(SAMPLED_CORNERS).max(1));
    sample.filter_map(|&(at, place)| Some(in_b(place)?.distance(at))).reduce(f64::max)
}

fn distinct<'a>(views: &'a [BoardView], warnings: &mut Vec<Warning>) -> Vec<&'a BoardView> {
    let mut kept: Vec<&BoardView> = Vec::new();
    for view in views {
        let is_same = |other: &&&BoardView| {
            distance_px(&view.detection, &other.detection).is_some_and(|px| px < SAME_VIEW_PX)
        };
        match kept.iter().find(is_same) {
            Some(first) => {
                warnings.push(Warning::new(
                    WarningKind::LeftOut,
                    format!("{}: left out, being the same picture as {}", view.name, first.name),
                ));
            }
            None => kept.push(view),
        }
    }
    kept
}

/// The lens of the model asked for or else the better one, and advice if the other fits better.
fn solve(problem: &Problem, model: Option<LensModel>) -> Result<(Solution, Option<Warning>)> {
    /// A fisheye may be a little worse, where the pinhole falls short of the corners.
    const FISHEYE_ALLOWANCE: f64 = 1.05;
    /// Otherwise it must be clearly better.
    const FISHEYE_HANDICAP: f64 = 0.9;
    let Some(start) = start::rough_fisheye(problem) else {
        return Err(Error::poor_fit(
            "no lens explains these views; check that they show one flat board, from one camera",
        ));
    };
    let fisheye = fit_model(problem, &start);
    if model == Some(LensModel::Fisheye) {
        return Ok((fisheye, None));
    }
    let mut flat = start;
    flat.lens.model = LensModel::Pinhole;
    flat.lens.distortion = [0.0; 8];
    let pinhole = problem.rms_px(&flat).is_finite().then(|| fit_model(problem, &flat));
    let Some(pinhole) = pinhole else {
        if model.is_some() {
            return Err(Error::poor_fit("the lens sees 180° or more, which no pinhole does")
                .advise(phrase!["use ", Setting::LensKind.set_to("fisheye")]));
        }
        return Ok((fisheye, None));
    };
    let (pinhole_px, fisheye_px) = (problem.rms_px(&pinhole), problem.rms_px(&fisheye));
    // Where both fit, the pinhole is the better known, unless it cannot reach the frame's corners.
    let allowance =
        if problem.turns_back(&pinhole.lens) { FISHEYE_ALLOWANCE } else { FISHEYE_HANDICAP };
    Ok(match (fisheye_px < allowance * pinhole_px, model) {
        (true, None) => (fisheye, None),
        (true, Some(_)) => {
            let cause = format!("a fisheye suits this lens better: {fisheye_px:.2} px RMS");
            let remedy = phrase!["use ", Setting::LensKind.set_to("fisheye")];
            (pinhole, Some(Warning::new(WarningKind::Lens, cause).advise(remedy)))
        }
        (false, _) => (pinhole, None),
    })
}

/// Uses no more radial terms than help, since idle ones swing wildly where no board reached.
fn fit_model(problem: &Problem, start: &Solution) -> Solution {
    /// A term that gains less than a hundredth is idle.
    const FEWER_TERMS_ALLOWANCE: f64 = 1.01;
    /// A lens that reaches the frame's corners is worth a slightly larger error.
    const RISING_ALLOWANCE: f64 = 1.03;
    let most = match start.lens.model {
        LensModel::Pinhole => 3,
        LensModel::Fisheye => 4,
    };
    let mut fits = vec![problem.refine(start, Terms::radial(2))];
    for count in 3..=most {
        fits.push(problem.refine(&fits[count - 3], Terms::radial(count)));
    }
    let errors: Vec<_> = fits.iter().map(|fit| problem.rms_px(fit)).collect();
    let least = errors[most - 2];
    let enough =
        errors.iter().position(|&error| error <= FEWER_TERMS_ALLOWANCE * least).unwrap_or(most - 2);
    let free = fits[enough].clone();
    if !problem.turns_back(&free.lens) {
        return free;
    }
    let terms = Terms { must_rise: true, ..Terms::radial(most) };
    let mut rising = fits.iter().chain([start]).map(|from| problem.refine(from, terms));
    rising
        .find(|fit| {
            problem.rms_px(fit) <= RISING_ALLOWANCE * least && !problem.turns_back(&fit.lens)
        })
        .unwrap_or(free)
}

/// Refuses a lens that the views do not pin down, and says what is weak about any other.
fn judge(
    problem: &Problem,
    solution: &Solution,
    views: &[&BoardView],
    mut warnings: Vec<Warning>,
) -> Result<LensReport> {
    /// Corners are found far better than this, so the board or the model is wrong.
    const MAX_RMS_SQUARES: f64 = 0.1;
    /// However small the squares, a refusal needs more than a warning does.
    const MAX_RMS_STRAYS: f64 = 2.0;
    const MORE_TILT: &str =
        "add views with the board close, and tilted by 30° or more to each side";
    let rms_px = problem.rms_px(solution);
    let square_px = median(views.iter().map(|view| view.detection.square_px));
    let misfit = Warning::new(
        WarningKind::Lens,
        format!("the corners are {rms_px:.1} px off the best lens"),
    )
    .advise("check that the board is flat and its squares are square")
    .advise("check that zoom and focus stayed the same")
    .advise(phrase!["check ", Setting::LensKind]);
    if rms_px.is_nan()
        || rms_px > (MAX_RMS_SQUARES * square_px).max(MAX_RMS_STRAYS * problem.stray_px())
    {
        return Err(misfit.into_error(ErrorKind::PoorFit));
    }
    if rms_px > problem.stray_px() {
        warnings.push(misfit);
    }

    let tilt = solution.widest_tilt().to_degrees();
    if tilt < DOUBTFUL_TILT[1] {
        return Err(Error::poor_fit(format!(
            "the views are too alike: the board faces the same way within {tilt:.0}°"
        ))
        .advise(MORE_TILT));
    }
    let focal_error_px = problem.focal_error_px(solution);
    let doubt = focal_error_px / solution.lens.focal_px[0];
    if doubt.is_nan() || doubt > DOUBTFUL_FOCAL[1] {
        return Err(
            Error::poor_fit("the views are too alike to tell the focal length").advise(MORE_TILT)
        );
    }
    if tilt < DOUBTFUL_TILT[0] {
        warnings.push(
            Warning::new(
                WarningKind::Lens,
                format!(
                    "the board faces the same way within {tilt:.0}°, so the focal length may be \
                     far off"
                ),
            )
            .advise(MORE_TILT),
        );
    } else if doubt > DOUBTFUL_FOCAL[0] {
        warnings.push(
            Warning::new(
                WarningKind::Lens,
                format!("the focal length is known only to {:.1}%", 100.0 * doubt),
            )
            .advise(MORE_TILT),
        );
    }

    let coverage = Coverage::of(problem.size, views.iter().map(|view| &view.detection));
    let missed = coverage.missed_parts();
    if !missed.is_empty() {
        warnings.push(Warning::new(
            WarningKind::Lens,
            format!(
                "the board hardly reached these parts of the frame, so the lens is a guess there: \
                 {}",
                missed.join(", ")
            ),
        ));
    }
    if problem.turns_back(&solution.lens) {
        warnings.push(Warning::new(
            WarningKind::Lens,
            "the lens's polynomial turns back inside the frame, and what lies beyond will not be \
             stitched; if there is picture in the corners, add views there",
        ));
    }
    let errors = views.iter().zip(problem.view_rms_px(solution)).map(|(view, rms_px)| {
        BoardViewReport { name: view.name.clone(), corners: view.detection.corners.len(), rms_px }
    });
    let lens = LensProfile { size: problem.size, lens: Lens::new(solution.lens)? };
    Ok(LensReport { lens, rms_px, focal_error_px, views: errors.collect(), coverage, warnings })
}

fn diagonal_px(size: Size) -> f64 {
    RawPx::new(size.width as f64, size.height as f64).distance(RawPx::default())
}
