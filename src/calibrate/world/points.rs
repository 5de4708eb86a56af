//! Control points: places with world coordinates, and places that cameras share.

use std::collections::BTreeMap;

use nalgebra::Vector3;

use super::{CLICK_SIGMA_PX, camera_named, locate};
use crate::calibrate::adjust::judge::points::LABEL_JOINT;
use crate::calibrate::adjust::{Evidence, Mark, Model, Observation, off_line_share};
use crate::calibrate::request::ControlPoint;
use crate::error::{Error, Place, Result, bail};
use crate::geometry::WorldMm;

/// Points that stray from a line by less than this share of their length fix no plane.
const MIN_OFF_LINE_SHARE: f64 = 0.02;

/// Says what the world's plane came from, if any points have world coordinates.
pub(super) fn add(
    points: &[ControlPoint],
    model: Option<Model>,
    evidence: &mut Evidence,
) -> Result<Option<String>> {
    let mut places: Vec<Vec<(usize, &ControlPoint)>> = Vec::new();
    let mut by_id = BTreeMap::new();
    for point in points {
        let camera = locate(&evidence.sensors, &point.spot).map_err(|error| {
            let known = camera_named(&evidence.sensors, &point.spot.camera).ok();
            let error = error.at_place(Place::Point(point.label.clone()));
            error.naming(known.map(|camera| evidence.sensors[camera].name.as_str()))
        })?;
        let place =
            point.id.as_ref().map_or(places.len(), |id| *by_id.entry(id).or_insert(places.len()));
        places.resize_with(places.len().max(place + 1), Vec::new);
        places[place].push((camera, point));
    }
    let mut marks = Vec::new();
    for place in &mut places {
        place.sort_by_key(|&(camera, _)| camera);
        match world_of(place)? {
            Some(world) => marks.extend(place.iter().map(|&(camera, point)| Mark {
                camera,
                pixel: point.spot.pixel,
                world,
                label: point.label.clone(),
            })),
            None => tie(place, evidence)?,
        }
    }
    if marks.is_empty() {
        return Ok(None);
    }
    evidence.add_plane(plane_model(&marks, model)?, &marks, CLICK_SIGMA_PX)?;
    Ok(Some(format!("{} control points", marks.len())))
}

/// One row's world coordinates hold for all rows with its id.
fn world_of(place: &[(usize, &ControlPoint)]) -> Result<Option<WorldMm>> {
    if let Some([(_, a), (_, b)]) = place.windows(2).find(|rows| rows[0].0 == rows[1].0) {
        return Err(Error::invalid(format!(
            "{} and {} give one id twice for camera {:?}; give each place its own id",
            a.label, b.label, a.spot.camera
        ))
        .naming([a.spot.camera.as_str()]));
    }
    let mut known = place.iter().filter_map(|(_, point)| Some((point.world?, &point.label)));
    let Some((world, first)) = known.next() else { return Ok(None) };
    if let Some((_, other)) = known.find(|(other, _)| *other != world) {
        return Err(Error::invalid(format!(
            "{first} and {other} have one id but different world coordinates; mend one of them"
        ))
        .naming(place.iter().map(|(_, point)| point.spot.camera.as_str())));
    }
    Ok(Some(world))
}

fn tie(place: &[(usize, &ControlPoint)], evidence: &mut Evidence) -> Result<()> {
    if let [(_, point)] = place {
        return Err(Error::invalid(
            "this point has no world coordinates, and no other camera has its id; give it one or \
             the other",
        )
        .at_place(Place::Point(point.label.clone()))
        .naming([point.spot.camera.as_str()]));
    }
    for (at, (a, from)) in place.iter().enumerate() {
        for (b, to) in &place[at + 1..] {
            let sigma_px = CLICK_SIGMA_PX * std::f64::consts::SQRT_2;
            let seen = Observation::new(from.spot.pixel, to.spot.pixel, sigma_px);
            let mut labels = vec![from.label.as_str(), to.label.as_str()];
            labels.dedup();
            evidence.add_given([*a, *b], seen, labels.join(LABEL_JOINT));
        }
    }
    Ok(())
}

/// The freest way for the plane to lie that the marks fix and the cameras' model allows.
fn plane_model(marks: &[Mark], cameras: Option<Model>) -> Result<Model> {
    /// From so far, the angles between rays are in proportion to distances on the plane.
    const VIEW_DISTANCE_SPANS: f64 = 10.0;
    let mut places: Vec<_> = marks.iter().map(|mark| mark.world).collect();
    places.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    places.dedup();
    let model = match (places.len(), cameras) {
        (..2, _) => bail!(
            "one place in the world gives no scale; give two or more, and four to take the perspective out"
        ),
        (2, _) | (_, Some(Model::Translation | Model::Similarity)) => return Ok(Model::Similarity),
        (3, _) | (_, Some(Model::Affine)) => Model::Affine,
        _ => Model::Homography,
    };
    let first = places[0];
    let depth =
        VIEW_DISTANCE_SPANS * places.iter().map(|place| place.distance(first)).fold(0.0, f64::max);
    let rays: Vec<_> =
        places.iter().map(|at| Vector3::new(at.x - first.x, at.y - first.y, depth)).collect();
    if off_line_share(&rays, model == Model::Homography) < MIN_OFF_LINE_SHARE {
        bail!(
            "the world coordinates of the control points are collinear: all, or all but one, lie on a line; give four \
             that spread over an area, such as the corners of the scene"
        );
    }
    Ok(model)
}
