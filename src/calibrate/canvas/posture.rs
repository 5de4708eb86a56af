//! Which way is down, for a rig that looks outwards.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Matrix3, Vector3};

use super::verticals;
use crate::calibrate::adjust::{Evidence, Rig, standing};
use crate::calibrate::overlap::matching::CameraPictures;

/// Among the rig's rays: by the cameras, and by the scene where they leave it open.
pub(crate) fn down(rig: &Rig, evidence: &Evidence, pictures: &[CameraPictures]) -> Vector3<f64> {
    let (down, is_sure) = by_cameras(rig, evidence);
    (!is_sure).then(|| verticals::near(down, rig, pictures)).flatten().unwrap_or(down)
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
