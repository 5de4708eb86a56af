//! The gap in a ring of cameras that no overlap closes.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix3, Rotation3, Vector3};

use crate::calibrate::adjust::solve::{Start, descend};
use crate::calibrate::adjust::{Evidence, Model, Observation, Rig, Sensor, adjust};
use crate::geometry::RawPx;

/// A wider gap is no fault of the fit: the cameras do not go all the way round.
const MAX_GAP_RAD: f64 = 20.0 * PI / 180.0;

pub(crate) struct Gap {
    /// The cameras on either side. A positive turn about the axis leads from the first to the second.
    pub cameras: [usize; 2],
    pub axis: Vector3<f64>,
    /// Negative if the fit has them overlap.
    pub width_rad: f64,
    /// The angle about the axis that the narrower of the two sees.
    pub narrower_rad: f64,
}

impl Gap {
    /// `None` unless the overlaps lead nearly all the way round.
    pub fn of(rig: &Rig, evidence: &Evidence) -> Option<Self> {
        let count = evidence.sensors.len();
        if rig.model != Model::Rotation || count < 3 {
            return None;
        }
        let forward = |camera: usize| rig.nodes[camera].to_rig.column(2).into_owned();
        let mean = (0..count).map(forward).sum::<Vector3<f64>>() / count as f64;
        let scatter: Matrix3<f64> =
            (0..count).map(|at| (forward(at) - mean) * (forward(at) - mean).transpose()).sum();
        let eigen = scatter.symmetric_eigen();
        let axis = eigen.eigenvectors.column(eigen.eigenvalues.imin()).into_owned();
        let upright = Rotation3::rotation_between(&axis, &Vector3::z())
            .unwrap_or(Rotation3::new(Vector3::x() * PI));
        let heading = |ray: Vector3<f64>| (upright * ray).y.atan2((upright * ray).x);
        let ahead = |from: f64, to: f64| (to - from).rem_euclid(TAU);
        let headings: Vec<_> = (0..count).map(|camera| heading(forward(camera))).collect();
        let mut order = Vec::from_iter(0..count);
        order.sort_by(|&a, &b| headings[a].total_cmp(&headings[b]));

        let is_bridged = |&[a, b]: &[usize; 2]| {
            let middle = headings[a] + ahead(headings[a], headings[b]) / 2.0;
            evidence.groups.iter().filter(|it| it.nodes[0] < count).any(|group| {
                let [a, b] = group.nodes.map(|camera| headings[camera]);
                let (first, last) = if ahead(a, b) < PI { (a, b) } else { (b, a) };
                ahead(first, middle) <= ahead(first, last)
            })
        };
        let neighbours = (0..count).map(|at| [order[at], order[(at + 1) % count]]);
        let [cameras] = neighbours.filter(|pair| !is_bridged(pair)).collect::<Vec<_>>()[..] else {
            return None;
        };
        let [[back_a, on_a], [back_b, on_b]] = cameras.map(|camera| {
            let rays = edges(&evidence.sensors[camera]).filter_map(|at| rig.nodes[camera].ray(at));
            let offsets = rays.map(|ray| ahead(headings[camera] - PI, heading(ray)) - PI);
            offsets.fold([0.0_f64; 2], |[back, on], at| [back.max(-at), on.max(at)])
        });
        let width_rad = ahead(headings[cameras[0]], headings[cameras[1]]) - on_a - back_b;
        let narrower_rad = (back_a + on_a).min(back_b + on_b);
        (width_rad < MAX_GAP_RAD).then_some(Self { cameras, axis, width_rad, narrower_rad })
    }
}

/// The middles of a picture's four edges. Corners may overlap while the edges between them gape.
fn edges(sensor: &Sensor) -> impl Iterator<Item = RawPx> + use<> {
    sensor.grid(3).skip(1).step_by(2)
}

/// An open chain hardly fixes the focal lengths. If its overlaps fit as well with its ends drawn
/// together, this closes it: a gap that is not there would be black in every panorama.
pub(crate) fn close_if_free(rig: &mut Rig, evidence: &Evidence) {
    /// A wider gap is more than an error of the focal lengths.
    const MAX_PULL_DEG: f64 = 8.0;
    /// Leaves the blend some room.
    const OVERLAP_DEG: f64 = 1.5;
    /// Firm against the matches, which have no say along the ring.
    const SIGMA_PX: f64 = 0.1;
    const STEPS: usize = 20;
    /// The overlaps may get worse by this factor, and by this much.
    const MAX_WORSENING: f64 = 1.15;
    const NEGLIGIBLE_PX: f64 = 0.02;
    let Some(Gap { cameras, axis, width_rad, .. }) = Gap::of(rig, evidence) else { return };
    let pull_rad = width_rad + OVERLAP_DEG.to_radians();
    if !rig.freedom.has_focal() || !(0.0..MAX_PULL_DEG.to_radians()).contains(&pull_rad) {
        return;
    }
    let ([from, to], pull) =
        (cameras.map(|camera| &rig.nodes[camera]), Rotation3::new(axis * pull_rad));
    let middle = evidence.sensors[cameras[1]].center();
    let pulled = |at| Some(Observation::new(at, to.pixel(&(pull * from.ray(at)?))?, SIGMA_PX));
    let ends = edges(&evidence.sensors[cameras[0]]).filter_map(pulled);
    let Some(end) = ends.min_by(|a, b| a.to.distance(middle).total_cmp(&b.to.distance(middle)))
    else {
        return;
    };
    let (mut closed, mut tied) = (rig.clone(), evidence.clone());
    tied.add_given(cameras, end, String::new());
    descend(&mut closed, &tied, Start::Rough, STEPS);
    adjust(&mut closed, &tied);
    let error_px = |rig: &Rig| {
        evidence.groups.iter().map(|it| rig.median_error_px(it)).sum::<f64>()
            / evidence.groups.len() as f64
    };
    log::debug!(
        "pulled shut by {:.1}°, the ring's overlaps go from {:.2} to {:.2} px",
        pull_rad.to_degrees(),
        error_px(rig),
        error_px(&closed)
    );
    if error_px(&closed) < MAX_WORSENING * error_px(rig) + NEGLIGIBLE_PX {
        *rig = closed;
    }
}
