//! Fills in the report of a finished calibration.

use std::f64::consts::{PI, TAU};

use super::adjust::{Choice, Evidence, Group, Model, Rig, Trust, quantile};
use super::report::{CameraReport, LensReport, PairReport, PointReport, Report, Residual};
use super::world::PlaneFrame;
use crate::geometry::{Calibration, LensModel};

/// Enough arrows to see a pattern in.
const RESIDUALS_SHOWN: usize = 150;

pub(super) fn report(
    calibration: &Calibration,
    choice: Choice,
    evidence: &Evidence,
    frame: &PlaneFrame,
    features: &dyn Fn(usize) -> usize,
) -> Report {
    let (rig, size) = (&choice.rig, calibration.canvas_size());
    let pairs: Vec<_> = evidence.matched().map(|group| pair(rig, evidence, group)).collect();
    let total_px: f64 = pairs.iter().map(|pair| pair.error_px).sum();
    let camera = |(index, camera): (usize, &crate::geometry::Camera)| CameraReport {
        name: camera.name().to_owned(),
        size: [camera.size().width, camera.size().height],
        features: features(index),
        lens: camera.stated_lens().map(|lens| {
            let (given, lens) = (evidence.sensors[index].lens.is_some(), lens.intrinsics());
            let used = lens.distortion.iter().rposition(|&k| k != 0.0).map_or(0, |last| last + 1);
            LensReport {
                source: if given { "given" } else { "estimated" },
                model: if lens.model == LensModel::Fisheye { "fisheye" } else { "pinhole" },
                focal_px: (given || rig.freedom.has_focal()).then_some(lens.focal_px[0]),
                center_px: lens.center_px,
                distortion: lens.distortion[..used].to_vec(),
            }
        }),
    };
    Report {
        model: rig.model.name(),
        projection: calibration.canvas().projection.name(),
        canvas_size: [size.width, size.height],
        closed_circle: rig.model == Model::Rotation && closes_a_circle(calibration, evidence),
        error_px: (!pairs.is_empty()).then(|| total_px / pairs.len() as f64),
        cameras: calibration.cameras().iter().enumerate().map(camera).collect(),
        pairs,
        points: evidence.given().flat_map(|group| points(rig, evidence, group)).collect(),
        world: frame.report(calibration, rig, evidence),
        reason: choice.reason,
        trials: choice.trials,
        warnings: Vec::new(),
    }
}

fn pair(rig: &Rig, evidence: &Evidence, group: &Group) -> PairReport {
    let residuals = group.sample(RESIDUALS_SHOWN).filter_map(|seen| {
        Some(Residual { at: [seen.to.x, seen.to.y], miss: rig.miss(group.nodes, seen)?.into() })
    });
    PairReport {
        cameras: group.nodes.map(|camera| evidence.sensors[camera].name.clone()),
        indices: group.nodes,
        matches: group.observations.len(),
        error_px: rig.median_error_px(group),
        p90_px: quantile(rig.errors_px(group), 0.9),
        residuals: residuals.collect(),
    }
}

fn points(rig: &Rig, evidence: &Evidence, group: &Group) -> Vec<PointReport> {
    let Trust::Given(labels) = &group.trust else { return Vec::new() };
    let points = group.observations.iter().zip(labels).zip(rig.errors_px(group));
    let report = points.map(|((seen, label), error_px)| PointReport {
        label: label.clone(),
        camera: evidence.sensors[group.nodes[1]].name.clone(),
        at: [seen.to.x, seen.to.y],
        error_px,
    });
    report.collect()
}

/// Whether the overlaps, as arcs between the cameras' headings, leave no heading out.
fn closes_a_circle(calibration: &Calibration, evidence: &Evidence) -> bool {
    let heading = |camera: usize| {
        let forward = calibration.cameras()[camera].rig_to_camera().row(2);
        forward[0].atan2(forward[2])
    };
    let arc = |link: &Group| {
        let [a, b] = link.nodes.map(heading);
        let (start, end) = if (b - a).rem_euclid(TAU) < PI { (a, b) } else { (b, a) };
        (start, (end - start).rem_euclid(TAU))
    };
    let arcs: Vec<_> = evidence.matched().map(arc).collect();
    let covered =
        |at: f64| arcs.iter().any(|(start, length)| (at - start).rem_euclid(TAU) <= *length);
    (0..360).all(|degree| covered(f64::from(degree).to_radians()))
}
