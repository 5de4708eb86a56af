//! Cuts a tile into blocks over whose rows each lane's position is a straight line.

use std::ops::Range;

use super::sight::Sight;
use crate::stitch::kernels::sample::{BlockPosition, FRACTION_BITS, LANES, Line};

/// The furthest that a sampled position may lie from the exact one, along each axis.
const TOLERANCE_PX: f64 = 1.0 / 40.0;
/// Keeps the unseen ends of a line near the frame.
const MAX_STEP_PX: f64 = 16.0;
const ONE: f64 = (1 << FRACTION_BITS) as f64;

/// A block's lines, along x and y of the frame.
pub(super) struct Fitted {
    pub place: BlockPosition,
    pub lines: [[Line; LANES]; 2],
}

/// Blocks that cover every sample that the camera sees.
pub(super) fn blocks(sight: &Sight) -> Vec<Fitted> {
    let mut blocks = Vec::new();
    for column in (0..sight.size.width).step_by(LANES) {
        cover(sight, column, 0..sight.size.height, &mut blocks);
    }
    blocks
}

fn cover(sight: &Sight, column: usize, rows: Range<usize>, blocks: &mut Vec<Fitted>) {
    let seen_rows: [_; LANES] = std::array::from_fn(|lane| {
        let sees = |&row: &usize| sight.sees(row * sight.size.width + column + lane);
        rows.clone().find(sees).zip(rows.clone().rfind(sees))
    });
    let seen = seen_rows.iter().flatten();
    let Some((first, last)) = seen.copied().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
        return;
    };
    // Rows go in pairs, since correcting a chroma sample reads all of its pixels, seen or not.
    let rows = (first & !1).max(rows.start)..((last | 1) + 1).min(rows.end);
    let first = rows.start;
    let axis = |axis| fit_axis(sight, axis, column, rows.clone(), &seen_rows);
    if let Some(lines) = axis(0).and_then(|x| Some([x, axis(1)?])) {
        let place =
            BlockPosition { column: column as u8, row: first as u8, height: rows.len() as u8 };
        blocks.push(Fitted { place, lines });
    } else {
        // A single row always fits.
        let middle = first + (rows.len() / 4 * 2).max(1);
        cover(sight, column, first..middle, blocks);
        cover(sight, column, middle..rows.end, blocks);
    }
}

/// Each lane's line, given its first and last seen row; `None` if one strays too far.
fn fit_axis(
    sight: &Sight,
    axis: usize,
    column: usize,
    rows: Range<usize>,
    seen_rows: &[Option<(usize, usize)>; LANES],
) -> Option<[Line; LANES]> {
    let (positions, stride) = (&sight.positions[axis][column..], sight.size.width);
    let chords = std::array::from_fn::<_, LANES, _>(|lane| {
        let (first, last) = seen_rows[lane].filter(|(first, last)| last > first)?;
        let rise = positions[last * stride + lane] - positions[first * stride + lane];
        Some(rise / (last - first) as f64)
    });
    // Lanes with nothing to go by follow a neighbour, which keeps them in its window.
    let steps = fill_from_nearest(chords).map(|step| (step * ONE).round() / ONE);
    if steps.iter().any(|step| step.abs() > MAX_STEP_PX) {
        return None;
    }
    let (mut lowest, mut highest) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    for (passed, row) in rows.enumerate() {
        let positions = &positions[row * stride..][..LANES];
        let claims = &sight.claims[row * stride + column..][..LANES];
        for lane in 0..LANES {
            let (start, seen) = (positions[lane] - steps[lane] * passed as f64, claims[lane] > 0.0);
            lowest[lane] = if seen & (start < lowest[lane]) { start } else { lowest[lane] };
            highest[lane] = if seen & (start > highest[lane]) { start } else { highest[lane] };
        }
    }
    if (0..LANES).any(|lane| highest[lane] - lowest[lane] > 2.0 * TOLERANCE_PX) {
        return None;
    }
    Some(fill_from_nearest(std::array::from_fn(|lane| {
        seen_rows[lane].map(|_| Line {
            start: (0.5 * (lowest[lane] + highest[lane]) * ONE).round() as i32,
            step: (steps[lane] * ONE) as i32,
        })
    })))
}

/// Fills each gap with the value before it, or at the start with the first value.
fn fill_from_nearest<T: Copy + Default>(values: [Option<T>; LANES]) -> [T; LANES] {
    let mut latest = values.iter().flatten().next().copied().unwrap_or_default();
    values.map(|value| {
        latest = value.unwrap_or(latest);
        latest
    })
}
