//! The demo's scene: a belt with parts on it, between two rulers, on a terrazzo bench.

use std::time::Duration;

use crate::geometry::WorldMm;

/// Red, green and blue levels.
pub type Color = [f32; 3];

pub const CEMENT: Color = [190.0, 183.0, 170.0];
pub const BELT_MIDDLE_MM: f64 = 110.0;
const BELT_HALF_WIDTH_MM: f64 = 36.0;
const RULER_WIDTH_MM: f64 = 13.0;
const PART_PITCH_MM: f64 = 95.0;
const PART_RADIUS_MM: f64 = 24.0;
/// Edges are this soft, which stands in for a lens's blur.
const EDGE_MM: f64 = 0.8;

/// A fixed pseudo-random number in 0..1 for a cell and a purpose.
fn random(x: f64, y: f64, purpose: u64) -> f64 {
    let seed = (x as i64 as u64).wrapping_mul(0x9E37_79B9).wrapping_add((y as i64 as u64) << 40);
    fastrand::Rng::with_seed(seed ^ (purpose << 56)).f64()
}

/// Paints a shape over `under`, given the distance to its edge: negative inside.
fn paint(under: Color, over: Color, distance_mm: f64) -> Color {
    let cover = (0.5 - distance_mm / EDGE_MM).clamp(0.0, 1.0) as f32;
    std::array::from_fn(|channel| under[channel] + (over[channel] - under[channel]) * cover)
}

/// One layer of stone chips, one in most cells of the given size.
fn chips(under: Color, place: WorldMm, cell_mm: f64, layer: u64) -> Color {
    const STONES: [Color; 6] = [
        [72.0, 78.0, 88.0],
        [176.0, 104.0, 74.0],
        [96.0, 128.0, 122.0],
        [216.0, 212.0, 204.0],
        [196.0, 160.0, 96.0],
        [128.0, 122.0, 118.0],
    ];
    let (column, row) = ((place.x / cell_mm).floor(), (place.y / cell_mm).floor());
    let draw = |purpose: u64| random(column, row, 16 * layer + purpose);
    let radius = 0.08 + 0.16 * draw(0);
    let offset = |at: f64, cell: f64, purpose| {
        at / cell_mm - cell - 0.5 - (draw(purpose) - 0.5) * (1.0 - 4.0 * radius)
    };
    let (x, y) = (offset(place.x, column, 1), offset(place.y, row, 2));
    let side = |side: u64| {
        let (sin, cos) = (1.257 * (side as f64 + 0.5 * draw(5 + side)) + 6.0 * draw(3)).sin_cos();
        x * cos + y * sin - radius * (0.7 + 0.6 * draw(10 + side))
    };
    if x * x + y * y > 4.0 * radius * radius {
        return under;
    }
    let distance = (0..5).map(side).fold(f64::MIN, f64::max);
    paint(under, STONES[(draw(4) * 6.0) as usize], distance * cell_mm)
}

pub fn terrazzo(place: WorldMm) -> Color {
    let layers = [5.3, 9.1, 14.7, 23.3].into_iter().zip(0..);
    layers.fold(CEMENT, |under, (cell, layer)| chips(under, place, cell, layer))
}

/// All that stands still.
pub fn background(place: WorldMm) -> Color {
    let from_belt = (place.y - BELT_MIDDLE_MM).abs() - BELT_HALF_WIDTH_MM;
    let mut color = paint(terrazzo(place), [214.0, 184.0, 70.0], from_belt - RULER_WIDTH_MM);
    for (pitch_mm, length_mm) in [(5.0, 4.0), (10.0, 7.0), (50.0, 11.5)] {
        let from_tick = (place.x - pitch_mm * (place.x / pitch_mm).round()).abs() - 0.4;
        color = paint(color, [36.0, 34.0, 30.0], from_tick.max(from_belt - length_mm));
    }
    paint(color, [44.0, 58.0, 66.0], from_belt)
}

pub fn belt_travel_mm(time: Duration) -> f64 {
    60.0 * time.as_secs_f64()
}

/// `behind`, with the parts that the belt carries.
pub fn with_parts(place: WorldMm, travel_mm: f64, behind: Color) -> Color {
    const PAINTS: [Color; 4] =
        [[208.0, 84.0, 66.0], [74.0, 150.0, 206.0], [190.0, 196.0, 202.0], [104.0, 184.0, 110.0]];
    if (place.y - BELT_MIDDLE_MM).abs() > BELT_HALF_WIDTH_MM {
        return behind;
    }
    let part = ((place.x - travel_mm) / PART_PITCH_MM).round();
    let x = place.x - travel_mm - part * PART_PITCH_MM;
    if x.abs() > PART_RADIUS_MM + EDGE_MM {
        return behind;
    }
    let y = place.y - BELT_MIDDLE_MM - 18.0 * (random(part, 0.0, 99) - 0.5);
    let from = |dx: f64, dy: f64| ((x.abs() - dx).powi(2) + (y.abs() - dy).powi(2)).sqrt();
    // A flange: a disc with a bore and four bolt holes.
    let holes = (from(0.0, 0.0) - 8.0).min(from(11.5, 11.5) - 3.0);
    paint(
        behind,
        PAINTS[part.rem_euclid(4.0) as usize],
        (from(0.0, 0.0) - PART_RADIUS_MM).max(-holes),
    )
}
