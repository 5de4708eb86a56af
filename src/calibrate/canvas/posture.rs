//! Which way is down, for a rig that looks outwards.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Matrix3, Vector3};

use super::verticals::Edges;
use crate::calibrate::adjust::{Evidence, Rig, standing};
use crate::calibrate::overlap::matching::CameraPictures;

/// Among the rig's rays: by the cameras, and by the scene where they leave it open.
pub(crate) fn down(rig: &Rig, evidence: &Evidence, pictures: &[CameraPictures]) -> Vector3<f64> {
    /// Level edges meet too, but in most scenes more are upright than lead any one level way.
    const MIN_LEAD: f64 = 1.15;
    let (down, is_sure) = by_cameras(rig, evidence);
    if is_sure {
        return down;
    }
    let edges = Edges::of(rig, pictures);
    let own = edges.meeting_near(down);
    let sideways = darker_side(rig, evidence, pictures, down).and_then(|it| edges.meeting_near(it));
    let sideways =
        sideways.filter(|it| own.as_ref().is_none_or(|own| it.support > MIN_LEAD * own.support));
    sideways.or(own).map_or(down, |meeting| meeting.point)
}

/// Two fisheyes back to back often lie on their sides in their frame, and nothing in their geometry
/// shows it. Light comes from above, so this side may be down, if it differs more than the bottom.
fn darker_side(
    rig: &Rig,
    evidence: &Evidence,
    pictures: &[CameraPictures],
    down: Vector3<f64>,
) -> Option<Vector3<f64>> {
    /// Enough for a mean.
    const SURVEY: usize = 48;
    /// The brighter side must have this share more of all the light than the darker one.
    const MIN_IMBALANCE: f64 = 0.1;
    let is_open = rig.is_back_to_back() && evidence.sensors.iter().all(|it| it.down.is_none());
    let side = is_open.then(|| rig.nodes[0].to_rig.column(2).cross(&down).normalize())?;
    let (mut total, mut leads) = (0.0, [0.0; 2]);
    for ((node, sensor), camera) in rig.nodes.iter().zip(&evidence.sensors).zip(pictures) {
        for at in sensor.grid(SURVEY).filter(|&at| camera.sees(at, 1.0)) {
            let Some(ray) = node.ray(at) else { continue };
            let light = f64::from(camera.moments[0].exposure_at(at.x as usize, at.y as usize));
            total += light;
            leads
                .iter_mut()
                .zip([side, -down])
                .for_each(|(lead, way)| *lead += light * ray.dot(&way).signum());
        }
    }
    let [sideways, upwards] = leads.map(|lead| lead / total);
    (sideways.abs() > MIN_IMBALANCE.max(upwards)).then(|| -side * sideways.signum())
}

/// Cameras may look up or down, but are seldom rolled: down is what their level edges stand at
/// right angles to. Where those are all alike, down is the cameras' own. Also says whether the
/// edges prove it, by fanning out in one plane.
fn by_cameras(rig: &Rig, evidence: &Evidence) -> (Vector3<f64>, bool) {
    /// The pull towards the cameras' own down, against edges that fan out.
    const OWN_DOWN_WEIGHT: f64 = 0.005;
    /// Keeps a camera that looks straight up or down from passing for one on its side.
    const SIDEWAYS_MARGIN: f64 = 0.3;
    /// Of a right angle: a down so far from the cameras' own is likely the wrong axis.
    const MAX_TILT_SHARE: f64 = 0.75;
    /// Edges prove it if they fan out by this many times as much as they stray from a plane.
    const MIN_FAN_STRAYS: f64 = 20.0;
    /// Any two edges lie in a plane.
    const MIN_CAMERAS: usize = 3;
    let (first, way) = standing(&evidence.sensors)[0];
    let first_down = rig.nodes[first].to_rig * way.push(0.0);
    let (mut own_down, mut moments) = (first_down, Matrix3::zeros());
    for node in &rig.nodes[..evidence.sensors.len()] {
        let [x, y] = [0, 1].map(|axis| node.to_rig.column(axis).into_owned());
        // A camera that is mounted on its side has its axes swapped.
        let margin = if way.x == 0.0 { SIDEWAYS_MARGIN } else { -SIDEWAYS_MARGIN };
        let is_sideways = x.dot(&first_down).abs() > y.dot(&first_down).abs() + margin;
        let (level, down) = if is_sideways { (y, x) } else { (x, y) };
        moments += level * level.transpose();
        own_down += down * down.dot(&first_down).signum();
    }
    let mut spreads: [f64; 3] = moments.symmetric_eigenvalues().into();
    spreads.sort_by(f64::total_cmp);
    let is_fan =
        evidence.sensors.len() >= MIN_CAMERAS && spreads[1] > MIN_FAN_STRAYS.powi(2) * spreads[0];
    let own_down = own_down.normalize();
    moments -= own_down * own_down.transpose() * (OWN_DOWN_WEIGHT * moments.trace());
    let eigen = moments.symmetric_eigen();
    let down = eigen.eigenvectors.column(eigen.eigenvalues.imin()).into_owned();
    let down = down * down.dot(&own_down).signum();
    if down.angle(&own_down) < MAX_TILT_SHARE * FRAC_PI_2 {
        (down, is_fan)
    } else {
        (own_down, false)
    }
}
