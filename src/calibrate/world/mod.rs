//! Origin and millimetres.
//!
//! Control points, a board and a rectangle all become marks on the world's plane, which is one more
//! node of the adjustment. An origin and distances then only shift and scale that plane.
//! [`sheets`] lie on it at places that the adjustment finds.

mod board;
mod frame;
mod points;
mod proportions;
mod rectangle;
pub(super) mod sheets;

pub(super) use frame::{PlaneFrame, settle};

use super::adjust::{Evidence, Sensor};
use super::board::marker::Outline;
use super::board::{Miss, SheetKind};
use super::overlap::matching::CameraPictures;
use super::request::{BoardSearch, Request, Spot};
use crate::error::{Error, Result, Setting, Warning, bail};

/// How well a person picks a pixel, along each axis.
const CLICK_SIGMA_PX: f64 = 0.5;

/// Adds what is known before any fit. If that includes the world's plane, says what it came from.
pub(super) fn gather(
    request: &Request,
    pictures: &[CameraPictures],
    outlines: &[Vec<Outline>],
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Result<Option<String>> {
    let world = &request.world;
    // These are used last, but a slip in them should not cost the user the wait.
    let origin = world.origin.iter().map(|spot| (Setting::Origin, spot));
    let ends = world.distances.iter().flat_map(|it| &it.ends).map(|spot| (Setting::Distance, spot));
    let corners =
        world.rectangle.iter().flat_map(|it| &it.corners).map(|it| (Setting::Rectangle, it));
    for (setting, spot) in origin.chain(ends).chain(corners) {
        locate(&evidence.sensors, spot).map_err(|error| error.in_setting(setting))?;
    }
    if let Some(source) = points::add(&world.points, request.model, evidence)? {
        return Ok(Some(source));
    }
    let wanted = match &world.board {
        BoardSearch::This(board) => Some(&**board),
        BoardSearch::Standard if world.rectangle.is_none() => None,
        _ => return Ok(None),
    };
    let seeks_board = wanted.is_some() || (world.distances.is_empty() && !world.sheets.is_given());
    let boards = if seeks_board { board::search(wanted, pictures) } else { Vec::new() };
    if wanted.is_none() {
        let mut kinds = sheets::kinds_to_seek(&world.sheets, pictures, outlines);
        // A sheet's squares are seen from further than its markers' outlines.
        if kinds.is_empty() && boards.iter().any(|it| matches!(it, Err(Miss::OtherGrid(_)))) {
            let is_still = pictures.iter().all(|camera| camera.moments.len() == 1);
            kinds.extend(is_still.then_some(SheetKind::Fine));
        }
        if sheets::add(&world.sheets, kinds, pictures, evidence, warnings)? {
            return Ok(Some("the sheets".into()));
        }
    }
    board::add(wanted, &boards, pictures, evidence, warnings)
}

pub(super) fn camera_named(sensors: &[Sensor], name: &str) -> Result<usize> {
    // Spreadsheets capitalise what is typed into them.
    let mut alike = (0..sensors.len()).filter(|&at| sensors[at].name.eq_ignore_ascii_case(name));
    let only = alike.next().filter(|_| alike.next().is_none());
    only.or_else(|| sensors.iter().position(|sensor| sensor.name == name)).ok_or_else(|| {
        let names: Vec<_> = sensors.iter().map(|sensor| format!("{:?}", sensor.name)).collect();
        Error::invalid(format!("there is no camera {name:?}; the cameras are {}", names.join(", ")))
    })
}

/// The camera of a spot that lies within its frame.
fn locate(sensors: &[Sensor], Spot { camera: name, pixel }: &Spot) -> Result<usize> {
    let camera = camera_named(sensors, name)?;
    let sensor = &sensors[camera];
    if !sensor.contains(*pixel) {
        bail!(
            "{},{} lies outside camera {name:?}, which is {}; give raw pixels, x first",
            pixel.x,
            pixel.y,
            sensor.size
        );
    }
    if sensor.lens.is_some_and(|lens| lens.unproject(*pixel).is_none()) {
        bail!(
            "{},{} lies outside the field of the lens of camera {name:?}; choose a place nearer the middle",
            pixel.x,
            pixel.y
        );
    }
    Ok(camera)
}

fn ray_of(
    rig: &super::adjust::Rig,
    evidence: &Evidence,
    spot: &Spot,
) -> Result<nalgebra::Vector3<f64>> {
    let ray = rig.nodes[locate(&evidence.sensors, spot)?].ray(spot.pixel);
    ray.ok_or_else(|| beyond_the_plane(spot))
}

fn beyond_the_plane(Spot { camera, pixel }: &Spot) -> Error {
    Error::invalid(format!(
        "{camera}:{},{} lies beyond the plane's horizon; choose a place on the plane",
        pixel.x, pixel.y
    ))
}
