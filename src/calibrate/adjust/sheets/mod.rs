//! Fitting a rig to sheets, and leaving out those that do not lie flat.

mod lenses;
mod noise;

pub(in crate::calibrate) use lenses::{settle_lenses, with_doubtful_terms};

use rayon::prelude::*;

use super::evidence::Hold;
use super::judge::checks::{camera_names, names};
use super::{Choice, Evidence, Model, Rig, Search, placed_together};
use crate::calibrate::statistics::median;
use crate::error::{Error, ErrorKind, Phrase, Result, Setting, Warning, WarningKind, phrase};
use lenses::{Fits, first_fits};
use noise::Noise;
pub(in crate::calibrate) use noise::rms_px;

/// However the others fit, a sheet that is off by this much does not lie on their plane.
const GROSS_PX: f64 = 2.0;

/// Whether there are sheets, and the evidence so far leaves no camera to be placed.
pub(in crate::calibrate) fn place_all(evidence: &Evidence) -> bool {
    !evidence.sheets.is_empty() && {
        let clusters = placed_together(evidence, Model::Homography);
        clusters.iter().all(|&cluster| cluster == clusters[0])
    }
}

/// The rig of evidence that has no matches. Sheets that contradict the rest are taken out of it.
pub(in crate::calibrate) fn fit(
    evidence: &mut Evidence,
    search: Search,
    warnings: &mut Vec<Warning>,
) -> Result<Choice> {
    /// If more than one in so many are off, the fault is not theirs.
    const MAX_LEFT_OUT_DIVISOR: usize = 3;
    let mut fits = first_fits(evidence.clone(), search).ok_or_else(|| {
        Error::poor_fit("the sheets cannot be views of one plane")
            .advise("lay them all flat on one surface")
            .advise(phrase!["give ", Setting::Lens])
    })?;
    for _ in 0..evidence.sheets.len() / MAX_LEFT_OUT_DIVISOR {
        let Some((sheet, rest)) = without_a_misfit(&fits, search) else { break };
        // Without it the world would lie elsewhere, and the fault may be in the place.
        if fits.evidence.sheets[sheet].given.is_some() {
            let fault = not_flat(&fits.evidence, sheet, " at the places that are given");
            return Err(fault.into_error(ErrorKind::PoorFit));
        }
        warnings.push(not_flat(&fits.evidence, sheet, ", so it was left out"));
        fits = rest;
    }
    let errors = by_error(&fits.freest, &fits.evidence);
    if let Some(&worst) = standing_out(&errors) {
        warnings.push(misfit(&fits.evidence, search, worst, &errors)?);
    }
    let mut rig = fits.plain;
    *evidence = fits.evidence;
    lenses::free_what_helps(&mut rig, &fits.freest, evidence, search.distortion);
    let reason = "the sheets lie on one plane".into();
    Ok(Choice { rig, reason, trials: Vec::new(), least_steady: (0, 0.0), outward: None })
}

/// Refuses, or warns of, sheets that a finished rig leaves far off.
pub(in crate::calibrate) fn judge_fit(
    rig: &Rig,
    evidence: &Evidence,
    search: Search,
) -> Result<Option<Warning>> {
    let errors = by_error(rig, evidence);
    let worst = errors.first().filter(|worst| worst.1 > GROSS_PX / 2.0);
    worst.map(|&worst| misfit(evidence, search, worst, &errors)).transpose()
}

/// An error if it is gross. If most are off, the fault is not that of one.
fn misfit(
    evidence: &Evidence,
    search: Search,
    (sheet, error_px): (usize, f64),
    all: &[(usize, f64)],
) -> Result<Warning> {
    let warning = match median(all.iter().map(|it| it.1)) > GROSS_PX / 2.0 {
        false => not_flat(evidence, sheet, &format!(", by {error_px:.1} px")),
        true => {
            let cause =
                format!("the sheets do not fit together, and are off by up to {error_px:.1} px");
            let lacks_lens = evidence.sensors.iter().any(|sensor| sensor.lens.is_none());
            Warning::new(WarningKind::Scale, cause)
                .advise_all(
                    (search.models.len() == 1)
                        .then(|| phrase!["try ", Setting::Model.set_to("auto")]),
                )
                .advise_all(place_remedy(evidence))
                .advise("see that all lie flat on one surface, and are printed at one size")
                .advise_all(lacks_lens.then(|| phrase!["give ", Setting::Lens]))
        }
    };
    if error_px > GROSS_PX { Err(warning.into_error(ErrorKind::PoorFit)) } else { Ok(warning) }
}

fn place_remedy(evidence: &Evidence) -> Option<Phrase> {
    let has_places = evidence.sheets.iter().any(|sheet| sheet.given.is_some());
    has_places.then(|| phrase!["check each ", Setting::SheetPlace])
}

fn not_flat(evidence: &Evidence, sheet: usize, outcome: &str) -> Warning {
    let sights = evidence.printed().filter(|it| it.0 == sheet);
    let cameras: Vec<_> = sights.map(|(_, group)| group.nodes[1]).collect();
    let (sheet, seen_by) = (&evidence.sheets[sheet], names(evidence, &cameras));
    let cause = format!("{sheet}, seen by {seen_by}, does not fit the others{outcome}");
    Warning::new(WarningKind::LeftOut, cause)
        .naming(camera_names(evidence, &cameras))
        .advise_all(place_remedy(evidence))
        .advise("see that it is not curled, raised, moving, or printed twice or at another size")
}

/// Each sheet and its error in the camera where that is largest, the worst first.
fn by_error(rig: &Rig, evidence: &Evidence) -> Vec<(usize, f64)> {
    let mut errors: Vec<_> = (0..evidence.sheets.len()).map(|sheet| (sheet, 0.0_f64)).collect();
    for (sheet, group) in evidence.printed() {
        errors[sheet].1 = errors[sheet].1.max(rms_px(rig, [group]));
    }
    errors.sort_by(|a, b| b.1.total_cmp(&a.1));
    errors
}

/// The worst, if it is far worse than most.
fn standing_out(errors: &[(usize, f64)]) -> Option<&(usize, f64)> {
    /// Sheets that are near and far, or sharp and blurred, differ by less.
    const MIN_MEDIANS: f64 = 4.0;
    /// Paper is hardly flatter, nor a far marker measured better.
    const MIN_ERROR_PX: f64 = 0.25;
    let limit_px =
        (MIN_MEDIANS * median(errors.iter().map(|it| it.1))).clamp(MIN_ERROR_PX, GROSS_PX);
    errors.first().filter(|worst| worst.1 > limit_px)
}

/// A sheet that spoils the fit, and the fits without it. The fit bends to such a sheet, so that
/// its neighbours may look worse than it does, and only leaving each out can tell.
fn without_a_misfit(fits: &Fits, search: Search) -> Option<(usize, Fits)> {
    /// Each costs a fit.
    const MAX_SUSPECTS: usize = 6;
    /// Leaving out any sheet eases the rest a little; a misfit, by this factor.
    const MIN_RELIEF: f64 = 2.5;
    /// Of the smooth misses. With less, no sheet could bring such relief.
    const MIN_EXCESS_SHARE: f64 = 0.75;
    let (errors, noise) =
        (by_error(&fits.freest, &fits.evidence), |it: &Fits| Noise::of(&it.freest, &it.evidence));
    let (worst, before) = (standing_out(&errors), noise(fits)?);
    if worst.is_none() && before.excess_px() < MIN_EXCESS_SHARE * before.smooth_px {
        return None;
    }
    let without = |&(sheet, _): &(usize, f64)| {
        let mut rest = fits.evidence.clone();
        rest.remove_sheet(sheet);
        let rest = first_fits(rest, search)?;
        Some((sheet, noise(&rest)?.smooth_px, rest))
    };
    let mut trials: Vec<_> = errors.par_iter().take(MAX_SUSPECTS).filter_map(without).collect();
    trials.sort_by(|a, b| a.1.total_cmp(&b.1));
    let next_px = trials.get(1).map_or(before.smooth_px, |next| next.1.min(before.smooth_px));
    let culprit = trials.first().filter(|best| MIN_RELIEF * best.1 < next_px).map(|best| best.0);
    // Of several misfits, none brings relief alone.
    let sheet = culprit.or(worst.map(|worst| worst.0))?;
    trials.into_iter().find(|trial| trial.0 == sheet).map(|trial| (sheet, trial.2))
}

/// Refuses, or warns of, given places that the pictures contradict.
pub(in crate::calibrate) fn judge_places(
    rig: &Rig,
    evidence: &Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    /// The fit shares a slip among the places, so each shows only a part of it.
    const DOUBTFUL_SIGMAS: f64 = 4.0;
    /// More than a printer at 100% is off by.
    const DOUBTFUL_SCALE: f64 = 0.01;
    /// So many times the doubtful is no carelessness, but a wrong number.
    const REFUSED_TIMES: f64 = 10.0;
    let of_hold = |hold: &Hold| {
        let (sheet, off) = (&evidence.sheets[hold.sheet], rig.strain(hold).abs());
        let by = match hold.part {
            Hold::TURN => format!("{:.1}°", off.to_degrees()),
            _ => format!("{off:.1} mm"),
        };
        let cause = format!("{sheet} is {by} from where the pictures and the other places put it");
        (off / hold.sigma / DOUBTFUL_SIGMAS, cause)
    };
    let percent = 100.0 * rig.print_scale.exp();
    let cause = format!("the places make the sheets {percent:.1}% of their size");
    let of_scale = (rig.print_scale.abs() / DOUBTFUL_SCALE, cause);
    let faults = evidence.holds().iter().map(of_hold).chain([of_scale]).collect::<Vec<_>>();
    let worst = faults.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((doubt, cause)) = worst.filter(|worst| worst.0 > 1.0) else { return Ok(()) };
    let warning = Warning::new(WarningKind::Points, cause)
        .advise(phrase!["check each ", Setting::SheetPlace])
        .advise(phrase!["give ", Setting::SheetSize, " if the printer scaled them"]);
    if doubt > REFUSED_TIMES {
        return Err(warning.into_error(ErrorKind::PoorFit));
    }
    warnings.push(warning);
    Ok(())
}
