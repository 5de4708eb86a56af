//! Numbered sheets, or loose markers, that lie scattered on the plane.

mod describe;
mod seams;
mod search;

pub(super) use describe::{reports, source, upright_axes};
pub(in crate::calibrate) use seams::complete_fit;
pub(in crate::calibrate) use search::first_outlines;

use crate::calibrate::adjust::judge::checks::{camera_names, names, pair_name};
use crate::calibrate::adjust::{Evidence, Group, Observation, Sheet, Trust};
use crate::calibrate::board::SheetKind;
use crate::calibrate::board::marker::Outline;
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::request::SheetRequest;
use crate::error::{Error, Result, Setting, Warning, WarningKind};
use crate::geometry::RawPx;
pub(super) use search::moved_px;
use search::{Found, Wanted, averaged, likely_kinds};

/// Until the fit shows how precise the corners are.
const CORNER_SIGMA_PX: f64 = 0.2;

/// The kinds of sheet that are worth a search of every picture.
pub(super) fn kinds_to_seek(
    request: &SheetRequest,
    pictures: &[CameraPictures],
    outlines: &[Vec<Outline>],
) -> Vec<SheetKind> {
    if request.is_given() { SheetKind::ALL.to_vec() } else { likely_kinds(pictures, outlines) }
}

/// Adds the sheets of these kinds, or else the markers that are asked for, and says if there are any.
pub(super) fn add(
    request: &SheetRequest,
    kinds: Vec<SheetKind>,
    pictures: &[CameraPictures],
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<bool> {
    let (noun, wanted) = match &request.markers {
        Some(markers) => ("marker", Wanted::Markers(markers)),
        None => ("sheet", Wanted::Sheets(kinds)),
    };
    let Found { stays, twins } = wanted.search(pictures);
    for (number, camera) in twins {
        let cause = format!(
            "camera {} sees {noun} {number} twice, so it was left out",
            names(evidence, &[camera])
        );
        let warning =
            Warning::new(WarningKind::LeftOut, cause).naming(camera_names(evidence, &[camera]));
        warnings.push(warning.advise("use each number once"));
    }
    let unseen = |what: String, setting| {
        Error::unmatched(format!("no camera can read {what}"))
            .in_setting(setting)
            .advise("check that it is in view once, sharp and large enough")
    };
    if stays.is_empty() {
        return match (&request.markers, request.size_mm, request.places.first()) {
            (Some(_), ..) => {
                Err(unseen("such a marker".into(), Setting::Markers).advise("check the dictionary"))
            }
            (_, Some(_), _) => Err(unseen("a sheet".into(), Setting::SheetSize)),
            (.., Some(_)) => Err(unseen("a sheet".into(), Setting::SheetPlace)),
            _ => Ok(false),
        };
    }
    let sheets = stays.iter().map(|it| Sheet {
        noun,
        number: it.number,
        moment: it.first_moment,
        given: None,
    });
    let mut sheets: Vec<_> = sheets.collect();
    for &(number, place) in &request.places {
        let first = sheets.iter_mut().find(|sheet| sheet.number == number);
        first.ok_or_else(|| unseen(format!("{noun} {number}"), Setting::SheetPlace))?.given =
            Some(place);
    }
    evidence.add_sheets(sheets)?;
    let [across, down] = request.size_mm.map_or([1.0; 2], SheetKind::stretch);
    for (sheet, stay) in stays.iter().enumerate() {
        let sights: Vec<_> =
            stay.sights.iter().map(|(&camera, all)| (camera, averaged(all))).collect();
        for (at, (camera, corners)) in sights.iter().enumerate() {
            if let Some((other, _)) = sights[..at].iter().find(|it| it.1 == *corners) {
                let pair = [*other, *camera];
                return Err(Error::invalid(format!(
                    "{} show the same picture",
                    pair_name(evidence, pair)
                ))
                .naming(camera_names(evidence, &pair))
                .advise("give each camera's own input once"));
            }
            let observations = corners.iter().map(|&(pixel, [x, y])| {
                Observation::new(RawPx::new(x * across, y * down), pixel, CORNER_SIGMA_PX)
            });
            let (nodes, observations) =
                ([evidence.sheet_node(sheet), *camera], observations.collect());
            evidence.groups.push(Group { nodes, observations, trust: Trust::Printed });
        }
    }
    Ok(true)
}
