//! Fills in the report of a finished calibration.

use std::f64::consts::{PI, TAU};

use crate::calibrate::adjust::judge::gap::Gap;
use crate::calibrate::adjust::{Choice, Evidence, Group, LOST_PX, Model, Observation, Rig, Trust};
use crate::calibrate::report::{
    CameraLensReport, CameraReport, PairReport, PointReport, Report, Residual,
};
use crate::calibrate::statistics::quantile;
use crate::calibrate::world::PlaneFrame;
use crate::geometry::{Calibration, Camera, Lens, LensModel, RawPx};

/// Enough arrows to see a pattern in.
const RESIDUALS_SHOWN: usize = 150;

pub(crate) fn report(
    calibration: &Calibration,
    choice: Choice,
    evidence: &Evidence,
    frame: &PlaneFrame,
    features: &dyn Fn(usize) -> usize,
) -> Report {
    let rig = &choice.rig;
    let pair = |group: &Group| {
        let names = group.nodes.map(|camera| evidence.sensors[camera].name.as_str());
        pair(names, group, |pixel| rig.transfer(group.nodes, pixel))
    };
    let mut outline = outline(calibration, evidence.measured().map(pair).collect());
    for (index, camera) in outline.cameras.iter_mut().enumerate() {
        camera.features = features(index);
        if let Some(lens) = camera.lens.as_mut().filter(|_| evidence.sensors[index].lens.is_none())
        {
            lens.source = "estimated";
            lens.focal_px = lens.focal_px.filter(|_| rig.freedom.has_focal());
        }
    }
    Report {
        model: rig.model.name(),
        points: evidence.given().flat_map(|group| points(rig, evidence, group)).collect(),
        world: frame.report(calibration, rig, evidence),
        closed_circle: rig.model == Model::Rotation && closes_a_circle(calibration, &outline.pairs)
            || Gap::of(rig, evidence).is_some_and(|gap| gap.width_rad < 0.0),
        reason: choice.reason,
        trials: choice.trials,
        ..outline
    }
}

/// What the calibration itself and its pairs tell, with every lens taken as given.
pub(crate) fn outline(calibration: &Calibration, pairs: Vec<PairReport>) -> Report {
    let (canvas, total_px) =
        (calibration.canvas(), pairs.iter().map(|it| it.error_px).sum::<f64>());
    let camera = |camera: &Camera| CameraReport {
        name: camera.name().to_owned(),
        size: [camera.size().width, camera.size().height],
        features: 0,
        lens: camera.stated_lens().map(Lens::intrinsics).map(|lens| {
            let used = lens.distortion.iter().rposition(|&k| k != 0.0).map_or(0, |last| last + 1);
            CameraLensReport {
                source: "given",
                model: if lens.model == LensModel::Fisheye { "fisheye" } else { "pinhole" },
                focal_px: Some(lens.focal_px[0]),
                center_px: lens.center_px,
                distortion: lens.distortion[..used].to_vec(),
            }
        }),
    };
    Report {
        projection: canvas.projection.name(),
        canvas_size: [canvas.size.width, canvas.size.height],
        closed_circle: canvas.period_px().is_some() && closes_a_circle(calibration, &pairs),
        error_px: (!pairs.is_empty()).then(|| total_px / pairs.len() as f64),
        cameras: calibration.cameras().iter().map(camera).collect(),
        pairs,
        ..Report::default()
    }
}

/// `transfer` takes the first camera's pixels to the second's.
pub(crate) fn pair(
    names: [&str; 2],
    group: &Group,
    transfer: impl Fn(RawPx) -> Option<RawPx>,
) -> PairReport {
    let residual = |seen: &Observation| {
        let at = transfer(seen.from)?;
        Some(Residual { at: [seen.to.x, seen.to.y], miss: [at.x - seen.to.x, at.y - seen.to.y] })
    };
    let error_px =
        |seen: &Observation| transfer(seen.from).map_or(LOST_PX, |at| at.distance(seen.to));
    let errors_px: Vec<_> = group.observations.iter().map(error_px).collect();
    PairReport {
        cameras: names.map(str::to_owned),
        indices: group.nodes,
        matches: group.observations.len(),
        error_px: quantile(errors_px.clone(), 0.5),
        p90_px: quantile(errors_px, 0.9),
        residuals: group.sample(RESIDUALS_SHOWN).filter_map(residual).collect(),
        overlap: None,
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
fn closes_a_circle(calibration: &Calibration, pairs: &[PairReport]) -> bool {
    /// Further apart than any two neighbours in a ring of three.
    const BACK_TO_BACK_RAD: f64 = 0.8 * PI;
    let heading = |camera: usize| {
        let forward = calibration.cameras()[camera].rig_to_camera().row(2);
        forward[0].atan2(forward[2])
    };
    let arc = |[a, b]: [f64; 2]| {
        let (start, end) = if (b - a).rem_euclid(TAU) < PI { (a, b) } else { (b, a) };
        (start, (end - start).rem_euclid(TAU))
    };
    let mut arcs = Vec::new();
    for link in pairs {
        let [a, b] = link.indices.map(heading);
        if arc([a, b]).1 < BACK_TO_BACK_RAD {
            arcs.push(arc([a, b]));
            continue;
        }
        // They may meet on either side, or on both.
        let second = &calibration.cameras()[link.indices[1]];
        let rays =
            link.residuals.iter().filter_map(|it| second.rig_ray(RawPx::new(it.at[0], it.at[1])));
        arcs.extend(rays.flat_map(|ray| [a, b].map(|own| arc([own, ray.x.atan2(ray.z)]))));
    }
    let covered =
        |at: f64| arcs.iter().any(|(start, length)| (at - start).rem_euclid(TAU) <= *length);
    (0..360).all(|degree| covered(f64::from(degree).to_radians()))
}
