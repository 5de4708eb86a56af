//! A printed board that lies in the scene.

use rayon::prelude::*;

use super::sheets::moved_px;
use crate::calibrate::adjust::{Evidence, Mark, Model};
use crate::calibrate::board::{Board, Detection, Miss, find_board};
use crate::calibrate::overlap::matching::CameraPictures;
use crate::error::{Error, Result, Warning, WarningKind};
use crate::geometry::WorldMm;

/// Corners are found more precisely than this, but paper is not flatter.
const CORNER_SIGMA_PX: f64 = 0.2;
/// A board that moves further between the first moment and the last is not lying in the scene.
const STILL_PX: f64 = 1.0;

/// Looks for `wanted`, or for any standard board, in each camera's first picture.
pub(super) fn search(
    wanted: Option<&Board>,
    pictures: &[CameraPictures],
) -> Vec<Result<Detection, Miss>> {
    let boards = wanted.map_or_else(|| Board::standard().to_vec(), |board| vec![*board]);
    pictures.par_iter().map(|camera| find_board(&boards, &camera.moments[0])).collect()
}

/// Adds the corners that the search found, and says which board it was.
pub(super) fn add(
    wanted: Option<&Board>,
    results: &[Result<Detection, Miss>],
    pictures: &[CameraPictures],
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<Option<String>> {
    let mut found = Vec::new();
    for (camera, result) in results.iter().enumerate() {
        match result {
            Ok(seen) if lies_still(seen, &pictures[camera]) => found.push((camera, seen)),
            Ok(_) => warnings.push(Warning::new(WarningKind::LeftOut, format!(
                "the board that camera {:?} sees moves, so it was not used; lay it on the plane",
                evidence.sensors[camera].name
            )).naming([&*evidence.sensors[camera].name])),
            Err(_) => {}
        }
    }
    let Some(&(clearest, best)) = found.iter().max_by_key(|(_, seen)| seen.corners.len()) else {
        let Some(board) = wanted else { return Ok(None) };
        let other =
            results.iter().zip(&evidence.sensors).find_map(|(result, sensor)| match result {
                Err(miss @ Miss::OtherGrid(_)) => {
                    Some(format!(" (camera {:?}: {miss})", sensor.name))
                }
                _ => None,
            });
        return Err(Error::unmatched(format!(
            "no camera sees the board {board} lying still{}; check its size, counting the corners \
             where four squares meet, and that a camera sees all of it",
            other.unwrap_or_default()
        )));
    };
    // Without markers, cameras that are turned may disagree about which corner is the first.
    found.retain(|&(camera, seen)| {
        camera == clearest || (seen.board == best.board && seen.board.has_markers())
    });
    let marks = found.iter().flat_map(|&(camera, seen)| {
        seen.corners.iter().map(move |&(pixel, [x, y])| Mark {
            camera,
            pixel,
            world: WorldMm::new(x, y),
            label: format!("the board's corner at {x},{y} mm"),
        })
    });
    evidence.add_plane(Model::Homography, &marks.collect::<Vec<_>>(), CORNER_SIGMA_PX)?;
    let name = best.board.standard_name().map_or_else(|| best.board.to_string(), str::to_owned);
    Ok(Some(format!("the board {name}")))
}

fn lies_still(first: &Detection, camera: &CameraPictures) -> bool {
    let [_, .., last] = &camera.moments[..] else { return true };
    let Ok(last) = find_board(&[first.board], last) else { return false };
    moved_px(&first.corners, &last.corners).is_none_or(|moved| moved < STILL_PX)
}
