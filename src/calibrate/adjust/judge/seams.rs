//! Seams that do not close, why, and what helps.

use super::checks::{Fit, camera_names, error_limit_px, pair_name};
use crate::calibrate::adjust::{Evidence, Group, Model, Sensor};
use crate::calibrate::report::OverlapReport;
use crate::error::{Error, Phrase, Result, Setting, Warning, WarningKind, phrase};

pub(super) fn judge_seams(fit: &Fit, warnings: &mut Vec<Warning>) -> Result<()> {
    let Fit { choice, evidence, links, .. } = *fit;
    let worst = |of: &Evidence, limit: fn(&Sensor) -> f64| {
        let error = |link: &Group| (choice.rig.median_error_px(link), link.nodes);
        let over =
            of.matched().map(error).filter(|(error, [_, b])| *error > limit(&of.sensors[*b]));
        over.max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let poorest = poorest_overlap(fit);
    let is_parallax = poorest.is_some_and(|(_, overlap)| overlap.parallax);
    if let Some((error, pair)) = worst(links, error_limit_px).or(worst(evidence, error_limit_px)) {
        let cause =
            format!("{} stay {error:.1} px apart where they overlap", pair_name(evidence, pair));
        return Err(Error::poor_fit(cause)
            .naming(camera_names(evidence, &pair))
            .advise_all(remedies(fit)));
    }
    let (pair, warning) = match (poorest, worst(evidence, Sensor::visible_error_px)) {
        (Some((pair, overlap)), by_matches) if is_parallax || by_matches.is_none() => {
            let cause = format!(
                "the seam of {} may show: only {:.0}% of their overlap lines up, and a tenth of it \
                 is off by over {:.1} px",
                pair_name(evidence, pair),
                100.0 * overlap.lined_up_share,
                overlap.p90_px
            );
            let warning = Warning::new(WarningKind::Seam, cause.clone()).advise_all(remedies(fit));
            (pair, if is_parallax { parallax(fit, &cause) } else { warning })
        }
        (_, Some((error, pair))) => {
            let cause = format!(
                "the seam of {} is off by {error:.1} px, and may show",
                pair_name(evidence, pair)
            );
            (pair, Warning::new(WarningKind::Seam, cause).advise_all(remedies(fit)))
        }
        _ => return Ok(()),
    };
    warnings.push(warning.naming(camera_names(evidence, &pair)));
    Ok(())
}

/// The overlap that is furthest off, if enough of it is off to show.
fn poorest_overlap<'a>(fit: &Fit<'a>) -> Option<([usize; 2], &'a OverlapReport)> {
    /// False matches and things that move cost even a good overlap a few places.
    const GOOD_SHARE: f64 = 0.85;
    let pairs = fit.evidence.measured().zip(fit.overlaps);
    let pairs = pairs.filter_map(|(group, overlap)| Some((group.nodes, overlap.as_ref()?)));
    let poor = pairs.filter(|(_, it)| it.p90_px > it.within_px && it.lined_up_share < GOOD_SHARE);
    poor.max_by(|(_, a), (_, b)| a.parallax.cmp(&b.parallax).then(a.p90_px.total_cmp(&b.p90_px)))
}

fn parallax(fit: &Fit, fault: &str) -> Warning {
    let cause = format!(
        "{fault}. The cause is parallax: the cameras stand apart, so near and far things cannot \
         both line up"
    );
    let has_spline = fit.choice.rig.nodes.iter().any(|node| node.spline.is_some());
    let is_round = fit.evidence.sensors.iter().any(|sensor| sensor.circle.is_some());
    let bend = phrase!["if the scene is one fixed surface, follow it with ", Setting::Spline];
    Warning::new(WarningKind::Parallax, cause)
        .advise(phrase!["stitch with ", Setting::Blend.set_to("seam")])
        .advise("keep near things out of the overlap")
        .advise_all((!is_round).then(|| "mount the cameras closer together".into()))
        .advise_all((!has_spline && !is_round && fit.evidence.plane.is_none()).then_some(bend))
}

fn remedies(fit: &Fit) -> Vec<Phrase> {
    let (evidence, model) = (fit.evidence, fit.choice.rig.model);
    let doubt = format!("the {} model may not suit this rig, so ", model.name());
    match fit.forced_by {
        Some(Setting::Model) => vec![phrase![doubt, "try ", Setting::Model.set_to("auto")]],
        _ if !evidence.sheets.is_empty() => {
            vec!["lay the sheets flat on the surface that is to line up, and along the seam".into()]
        }
        _ if evidence.given().next().is_some() => {
            let when = " if what matches stands above their plane";
            vec!["check the points".into(), phrase!["go by them with ", Setting::PointsAlone, when]]
        }
        forced_by => {
            let scene = "near objects (parallax), a camera that moved, a repeating pattern or a \
                         strong lens can cause this, so try a flat or distant scene";
            let lacks_lens = evidence.sensors.iter().any(|sensor| sensor.lens.is_none());
            let settings = [Setting::Mask].into_iter().chain(lacks_lens.then_some(Setting::Lens));
            let plane = forced_by.filter(|_| model == Model::Rotation).map(|_| {
                phrase![
                    "if the cameras look at one plane, try ",
                    Setting::Projection.set_to("plane")
                ]
            });
            [scene.into()].into_iter().chain(Phrase::each("give", settings)).chain(plane).collect()
        }
    }
}
