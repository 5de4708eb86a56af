//! What fits well and is still unlikely to be meant.

use super::checks::{camera_names, pair_name};
use super::gap::Gap;
use crate::calibrate::adjust::{Evidence, Group, Rig};
use crate::calibrate::statistics::median;
use crate::error::{Setting, Warning, WarningKind, phrase};
use crate::geometry::{LensModel, RawPx};

pub(super) fn oddities(rig: &Rig, evidence: &Evidence) -> impl Iterator<Item = Warning> {
    let lens =
        (0..evidence.sensors.len()).find_map(|camera| implausible_lens(rig, evidence, camera));
    [open_ring(rig, evidence), coinciding(evidence), lens].into_iter().flatten()
}

fn open_ring(rig: &Rig, evidence: &Evidence) -> Option<Warning> {
    let Gap { cameras, width_rad, .. } = Gap::of(rig, evidence)?;
    let (pair, angle_deg) = (pair_name(evidence, cameras), width_rad.abs().to_degrees());
    let cause = match width_rad > 0.0 {
        true => format!("the ring nearly closes, but {pair} leave a gap of about {angle_deg:.1}°"),
        false => format!(
            "the ring is taken to close, with {pair} overlapping by {angle_deg:.1}°; but nothing \
             matches between them, so that seam may be off by several degrees"
        ),
    };
    let warning =
        Warning::new(WarningKind::OpenRing, cause).naming(camera_names(evidence, &cameras));
    Some(warning.advise("if they do overlap, put something with detail there").advise(phrase![
        "give ",
        Setting::Points,
        " that they share"
    ]))
}

fn coinciding(evidence: &Evidence) -> Option<Warning> {
    /// Of the diagonal: the second camera then adds next to nothing to the first.
    const MAX_SHIFT_SHARE: f64 = 0.02;
    let shift_px =
        |group: &Group| median(group.observations.iter().map(|it| it.from.distance(it.to)));
    let group = evidence.measured().find(|group| {
        shift_px(group) < MAX_SHIFT_SHARE * evidence.sensors[group.nodes[1]].diagonal_px()
    })?;
    let cause = format!(
        "{} almost coincide, with only {:.1} px between their pictures, so together they see \
         hardly more than one",
        pair_name(evidence, group.nodes),
        shift_px(group)
    );
    let warning =
        Warning::new(WarningKind::Coinciding, cause).naming(camera_names(evidence, &group.nodes));
    Some(warning.advise("unless that is meant, check that each input is another camera's"))
}

fn implausible_lens(rig: &Rig, evidence: &Evidence, camera: usize) -> Option<Warning> {
    /// Of the half diagonal. A sensor sits within a few percent of the lens's axis.
    const MAX_OFF_CENTRE_SHARE: f64 = 0.25;
    /// No lens sees more.
    const MAX_FOV_DEG: f64 = 280.0;
    /// A lens that is narrower than this does not bend its corners by the share that follows.
    const NARROW_DEG: f64 = 15.0;
    const NARROW_BEND_SHARE: f64 = 0.05;
    /// Data sheets round, and often give the diagonal.
    const MAX_HINT_RATIO: f64 = 1.3;
    let (sensor, lens) = (&evidence.sensors[camera], &rig.nodes[camera].lens);
    if sensor.lens.is_some() {
        return None;
    }
    let (numbers, field) = (lens.intrinsics(), sensor.field());
    let axis = RawPx::new(numbers.center_px[0], numbers.center_px[1]);
    let ray = |by_px: f64| lens.unproject(RawPx::new(axis.x + by_px, axis.y));
    let half_rad = ray(sensor.half_width_px()).map(|ray| ray.x.atan2(ray.z));
    let fov_deg = half_rad.filter(|_| rig.freedom.has_focal()).map(|it| 2.0 * it.to_degrees());
    let is_bent = numbers.model == LensModel::Pinhole
        && ray(field.radius_px).is_some_and(|ray| {
            (ray.x / ray.z * numbers.focal_px[0] / field.radius_px - 1.0).abs() > NARROW_BEND_SHARE
        });
    let fault = match (fov_deg, sensor.fov_rad.map(f64::to_degrees)) {
        _ if axis.distance(field.center) > MAX_OFF_CENTRE_SHARE * field.radius_px => {
            format!("has its axis {:.0} px from the middle", axis.distance(field.center))
        }
        (Some(fov), Some(said)) if (fov / said).max(said / fov) > MAX_HINT_RATIO => {
            format!("sees {fov:.0}° across, where {said:.0}° were expected")
        }
        (Some(fov), _) if fov > MAX_FOV_DEG => format!("sees {fov:.0}° across"),
        (Some(fov), _) if fov < NARROW_DEG && is_bent => {
            format!("sees only {fov:.1}° across, and yet bends lines as a wide one does")
        }
        _ => return None,
    };
    let name = sensor.name.as_str();
    let cause = format!(
        "the lens that was estimated for camera {name:?} is implausible: it {fault}, so the \
         panorama may be bent or stretched away from the seams"
    );
    Some(
        Warning::new(WarningKind::Lens, cause)
            .naming([name])
            .advise_all(sensor.fov_rad.map(|_| phrase!["check ", Setting::FieldOfView]))
            .advise(phrase!["give ", Setting::Lens]),
    )
}
