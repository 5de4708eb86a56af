//! The world that sheets give, and what the report says of them.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Matrix2, Matrix3, Rotation2, Vector2};

use crate::calibrate::adjust::sheets::rms_px;
use crate::calibrate::adjust::{Evidence, Rig, Sheet, standing};
use crate::calibrate::report::SheetReport;
use crate::calibrate::request::SheetRequest;
use crate::geometry::RawPx;

/// Where the millimetres come from, in words.
pub(in crate::calibrate::world) fn source(
    request: &SheetRequest,
    rig: &Rig,
    evidence: &Evidence,
) -> String {
    let (places, noun) = (evidence.sheets.len(), evidence.sheets[0].noun);
    let count = evidence.sheets.chunk_by(|a, b| a.number == b.number).count();
    let plural = if count == 1 { "" } else { "s" };
    let moved = if places > count { format!(" in {places} places") } else { String::new() };
    let size = match (evidence.measures_the_print(), request.size_mm, &request.markers) {
        (true, ..) => format!(", found to be {:.2}% of their size", 100.0 * rig.print_scale.exp()),
        (_, None, None) => ", if printed at true size".into(),
        _ => ", if the given size is exact".into(),
    };
    format!("{count} {noun}{plural}{moved}{size}")
}

/// Turns the plane about its first sheet until the cameras lie square and the first is upright,
/// unless given places fix the axes. `slopes` says how the plane moves with a camera's pixel.
pub(in crate::calibrate::world) fn upright_axes(
    evidence: &Evidence,
    slopes: impl Fn(usize, RawPx) -> Option<Matrix2<f64>>,
) -> Matrix3<f64> {
    let pivot = match evidence.placed_sheets().collect::<Vec<_>>()[..] {
        [] => Vector2::zeros(),
        [(_, place)] if place.turn_rad.is_none() => Vector2::new(place.corner.x, place.corner.y),
        _ => return Matrix3::identity(),
    };
    let turns = standing(&evidence.sensors).into_iter().filter_map(|(camera, down)| {
        let sensor = &evidence.sensors[camera];
        // A camera that looks at the horizon sees the plane only lower down.
        let lower = RawPx::new(sensor.center().x, 1.5 * sensor.center().y);
        let slopes = slopes(camera, sensor.center()).or_else(|| slopes(camera, lower))?;
        Some((slopes.m21 - slopes.m12).atan2(slopes.trace()) - down.x.atan2(down.y))
    });
    let turns: Vec<_> = turns.collect();
    // Fourfold, turns that differ by quarters are the same.
    let sum: Vector2<f64> = turns.iter().map(|it| Rotation2::new(4.0 * it) * Vector2::x()).sum();
    let square = sum.y.atan2(sum.x) / 4.0;
    let quarters = turns.first().map_or(0.0, |first| ((first - square) / FRAC_PI_2).round());
    let back = Rotation2::new(-square - quarters * FRAC_PI_2).to_homogeneous();
    back.prepend_translation(&-pivot).append_translation(&pivot)
}

/// `to_world` takes the millimetres of the plane's node to the calibration's.
pub(in crate::calibrate::world) fn reports(
    rig: &Rig,
    evidence: &Evidence,
    to_world: impl Fn(Vector2<f64>) -> Vector2<f64>,
) -> Vec<SheetReport> {
    let report = |(index, sheet): (usize, &Sheet)| {
        let sights = || evidence.printed().filter(move |it| it.0 == index).map(|it| it.1);
        let (lying, corner) = (rig.sheets[index], to_world(rig.sheets[index].xy()));
        let along = to_world(lying.xy() + Rotation2::new(lying.z) * Vector2::x()) - corner;
        SheetReport {
            noun: sheet.noun,
            number: sheet.number,
            moment: sheet.moment + 1,
            cameras: sights().map(|it| evidence.sensors[it.nodes[1]].name.clone()).collect(),
            corners: sights().map(|it| it.observations.len()).sum(),
            error_px: rms_px(rig, sights()),
            at_mm: corner.into(),
            turn_deg: along.y.atan2(along.x).to_degrees(),
        }
    };
    evidence.sheets.iter().enumerate().map(report).collect()
}
